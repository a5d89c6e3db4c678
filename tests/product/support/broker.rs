//! librdkafka's in-process cluster, on loopback. `tests/kafka` has the tests on Apache Kafka.

use std::net::TcpListener;

use rdkafka::ClientConfig;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};

use super::{Desk, day, wait_until};

pub type Cluster = MockCluster<'static, DefaultProducerContext>;

/// One broker with topics `ticks` (three partitions) and `positions` (one).
pub fn cluster() -> Cluster {
    let cluster = MockCluster::new(1).unwrap();
    cluster.create_topic("ticks", 3, 1).unwrap();
    cluster.create_topic("positions", 1, 1).unwrap();
    cluster
}

impl Desk {
    /// Writes `live.toml`: the desk as a replay, with history up to day `last`. Its last section is `[kafka]`.
    pub fn go_live(&self, brokers: &str, last: usize) {
        let config = self
            .read("desk.toml")
            .replace("[calendar]", "[calendar]\nidle_after = '200ms'\nwall_clock = false");
        let live = format!(
            "[http]\nlisten = '127.0.0.1:0'\n[kafka]\nbrokers = '{brokers}'\ncheckpoint_every = '100ms'\n"
        );
        self.write("live.toml", format!("history_until = {}\n{config}\n{live}", day(last)));
    }
}

pub struct Sender(BaseProducer);

impl Sender {
    pub fn to(brokers: &str) -> Self {
        Self(ClientConfig::new().set("bootstrap.servers", brokers).create().unwrap())
    }

    /// Sends one message and waits for the broker to have it. No payload is a tombstone.
    pub fn send(&self, topic: &str, partition: i32, key: &str, payload: Option<&[u8]>) {
        self.send_record(BaseRecord { payload, ..BaseRecord::to(topic).partition(partition).key(key) });
    }

    pub fn send_record(&self, record: BaseRecord<'_, str, [u8]>) {
        self.0.send(record).map_err(|(cause, _)| cause).unwrap();
        wait_until("delivery", || {
            self.0.poll(std::time::Duration::ZERO);
            (self.0.in_flight_count() == 0).then_some(())
        });
    }

    /// A tick at noon UTC on day `n`.
    pub fn tick(&self, partition: i32, n: usize, factor: &str, value: f64) {
        let tick =
            serde_json::json!({ "ts": format!("{}T12:00:00Z", day(n)), "factor": factor, "value": value });
        self.send("ticks", partition, factor, Some(tick.to_string().as_bytes()));
    }
}

pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}
