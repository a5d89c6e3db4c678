//! How fast ticks are taken in.

use std::process::{Command, Stdio};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::producer::{BaseRecord, Producer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
use serde_json::{Value, json};

use crate::kafka::{brokers, create_topic, producer};
use crate::{history, median, seconds};

const PARTITIONS: i32 = 4;
const TICKS: usize = 5_000_000;

/// The `i`-th tick of the day after the history.
pub fn tick(i: usize, name: &str, level: f64) -> String {
    let at = Timestamp::constant(1_727_877_600, 0) + SignedDuration::from_millis(i as i64 / 50);
    let wobble = 1.0 + 1e-3 * (i as f64).sin();
    format!(r#"{{"ts": "{at:.3}", "factor": "{name}", "value": {:.6}}}"#, level * wobble)
}

fn ticks(count: usize) -> Vec<String> {
    let (names, days) = history();
    let levels = &days[days.len() - 1].1;
    (0..count)
        .map(|i| (i, i * 7919 % names.len()))
        .map(|(i, factor)| tick(i, &names[factor], levels[factor]))
        .collect()
}

fn write_config(brokers: &str, topic: &str) {
    let desk = std::fs::read_to_string("ingest.toml").unwrap();
    std::fs::write(
        "ingest-run.toml",
        format!("{desk}\nkafka = {{ brokers = '{brokers}', ticks_topic = '{topic}' }}"),
    )
    .unwrap();
}

/// On one thread, from the bytes of a message to the open day.
pub fn decode() -> Value {
    write_config("127.0.0.1:1", "ticks");
    let ticks = ticks(TICKS);
    let time = || {
        seconds(|| {
            assert_eq!(riskstream::probes::take_in("ingest-run.toml".as_ref(), &ticks), Some(TICKS as u64))
        })
    };
    json!({ "rate": TICKS as f64 / median((0..5).map(|_| time()).collect()) })
}

/// Reads a topic to its end and discards it, with the settings that the service uses.
fn read_bare(brokers: &str, topic: &str) -> usize {
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", brokers).set("group.id", "bare").set("enable.partition.eof", "true");
    config.set("enable.auto.commit", "false").set("enable.auto.offset.store", "false");
    config.set("fetch.wait.max.ms", "100").set("fetch.queue.backoff.ms", "10");
    let (consumer, mut all): (BaseConsumer, _) = (config.create().unwrap(), TopicPartitionList::new());
    (0..PARTITIONS).for_each(|index| all.add_partition_offset(topic, index, Offset::Offset(0)).unwrap());
    consumer.assign(&all).unwrap();
    let (mut count, mut ended) = (0, 0);
    while ended < PARTITIONS {
        match consumer.poll(Duration::from_millis(100)) {
            Some(Err(KafkaError::PartitionEOF(_))) => ended += 1,
            message => count += message.transpose().unwrap().iter().count(),
        }
    }
    count
}

/// The whole process, on a new output folder. Returns how many messages its manifest says it read.
fn read_service(brokers: &str, topic: &str) -> usize {
    write_config(brokers, topic);
    let output = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_riskstream"));
    command.args(["run", "ingest-run.toml", "--until-end", "--output"]).arg(output.path());
    assert!(command.stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap().success());
    assert!(!output.path().join("rejects").exists());
    let manifest: Value =
        serde_json::from_slice(&std::fs::read(output.path().join("manifests/2024-10-02.json")).unwrap())
            .unwrap();
    manifest["offsets"][topic]
        .as_object()
        .unwrap()
        .values()
        .map(|offset| offset.as_u64().unwrap() as usize)
        .sum()
}

/// Each reader's time for a nearly empty topic is taken off its time for a full one.
pub fn ingest() -> Value {
    let brokers = brokers();
    let topics = [("few", PARTITIONS as usize), ("many", TICKS)];
    let ticks = ticks(TICKS);
    let producer = producer();
    for (topic, count) in topics {
        create_topic(topic, PARTITIONS, "delete");
        for (index, ticks) in (0..).zip(ticks[..count].chunks(count / PARTITIONS as usize)) {
            ticks.iter().for_each(|tick| {
                producer
                    .send(BaseRecord::<(), _>::to(topic).partition(index).payload(tick))
                    .map_err(|(cause, _)| cause)
                    .unwrap()
            });
            producer.flush(Duration::from_secs(60)).unwrap();
        }
    }
    let rate = |read: fn(&str, &str) -> usize| {
        let [few, many] = topics.map(|(topic, count)| seconds(|| assert_eq!(read(&brokers, topic), count)));
        TICKS as f64 / (many - few)
    };
    let (bare, service) = (0..3).map(|_| (rate(read_bare), rate(read_service))).unzip();
    json!({ "bare": median(bare), "rate": median(service) })
}
