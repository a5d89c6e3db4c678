//! The service's peak memory in each tenth of 50 million ticks, over 100 days.

use std::fmt::Write;
use std::time::Duration;

use jiff::ToSpan;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rdkafka::producer::BaseRecord;
use riskstream::Date;
use serde_json::{Value, json};

use crate::kafka::{create_topic, producer};
use crate::service::Service;

const TICKS: usize = 50_000_000;
const TICKS_A_DAY: usize = 500_000;
const FACTORS: usize = 200;
const POSITIONS: usize = 2000;
const HISTORY_DAYS: usize = 600;
const PARTITIONS: usize = 4;
/// The sender stays within two of these of the service.
const BATCH: usize = 50_000;

const DESK: &str =
    "base_currency = 'USD'\nfactors = 'f.csv'\npositions = 'p.csv'\nhistory = [{ path = 'h.csv' }]
measure = [
    { name = 'normal', method = 'delta-normal', confidence = 0.99 },
    { name = 'hist', method = 'historical', confidence = 0.99 },
]";

fn day(n: usize) -> Date {
    Date::constant(2020, 1, 6) + ((n / 5 * 7 + n % 5) as i64).days()
}

fn write_files(names: &[String], random: &mut StdRng) {
    let mut history = format!("date,{}", names.join(","));
    for n in 0..HISTORY_DAYS {
        write!(history, "\n{}", day(n)).unwrap();
        (0..FACTORS).for_each(|_| write!(history, ",{}", random.random_range(990..1010)).unwrap());
    }
    let position = |i: usize| format!("\np{i},B{},spot,{},USD,S{}", i % 23, i as i64 - 900, i % FACTORS);
    let positions: String = (0..POSITIONS).map(position).collect();
    std::fs::write("h.csv", history).unwrap();
    std::fs::write("f.csv", format!("factor,kind\n{},price", names.join(",price\n"))).unwrap();
    std::fs::write("p.csv", format!("id,book,type,quantity,currency,factor{positions}")).unwrap();
}

pub fn run() -> Value {
    let mut random = StdRng::seed_from_u64(1);
    let names: Vec<String> = (0..FACTORS).map(|i| format!("S{i}")).collect();
    write_files(&names, &mut random);
    create_topic("long", PARTITIONS as i32, "delete");
    let mut service = Service::start(DESK, "ticks_topic = 'long'");
    let producer = producer();
    let mut peaks = [0.0_f64; 10];
    let mut tick = String::new();
    for start in (0..TICKS).step_by(BATCH) {
        let noon = day(HISTORY_DAYS + start / TICKS_A_DAY).at(12, 0, 0, 0).in_tz("UTC").unwrap().timestamp();
        for i in start..start + BATCH {
            let ts = noon.as_millisecond() + (i % TICKS_A_DAY) as i64;
            let value = random.random_range(990..1010);
            tick.clear();
            write!(tick, r#"{{"ts":{ts},"factor":"{}","value":{value}}}"#, names[i % FACTORS]).unwrap();
            let record = BaseRecord::<(), _>::to("long").partition((i % PARTITIONS) as i32).payload(&tick);
            producer.send(record).map_err(|(cause, _)| cause).unwrap();
        }
        service.wait_until(|service| service.metric("riskstream_ticks_total") >= Some(start as f64));
        producer.poll(Duration::from_millis(1));
        let peak = &mut peaks[10 * start / TICKS];
        *peak = peak.max(service.megabytes());
    }
    json!(peaks)
}
