//! The Apache Kafka broker that `table.py` has started.

use rdkafka::ClientConfig;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::producer::BaseProducer;

pub fn brokers() -> String {
    std::env::var("BROKERS").unwrap()
}

pub fn create_topic(name: &str, partitions: i32, cleanup_policy: &str) {
    let admin: AdminClient<DefaultClientContext> =
        ClientConfig::new().set("bootstrap.servers", brokers()).create().unwrap();
    let topic =
        NewTopic::new(name, partitions, TopicReplication::Fixed(1)).set("cleanup.policy", cleanup_policy);
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(admin.create_topics([&topic], &AdminOptions::new())).unwrap().remove(0).unwrap();
}

/// Its queue has no limit. It batches as librdkafka does by default, for up to 5 ms.
pub fn producer() -> BaseProducer {
    ClientConfig::new()
        .set("bootstrap.servers", brokers())
        .set("queue.buffering.max.messages", "0")
        .set("delivery.report.only.error", "true")
        .set("enable.idempotence", "true")
        .create()
        .unwrap()
}
