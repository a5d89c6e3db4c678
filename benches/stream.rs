//! Streams 50 million ticks through `run` and reports its memory at each tenth: `cargo bench --bench stream`.
//! It needs Linux. The broker is librdkafka's in-process one, so the sender shares the cores.
#![allow(missing_docs, clippy::unwrap_used, clippy::print_stdout)]

use std::fmt::Write as _;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use jiff::ToSpan;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rdkafka::ClientConfig;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord};
use riskstream::Date;

const TICKS: usize = 50_000_000;
const TICKS_A_DAY: usize = 500_000;
const FACTORS: usize = 200;
const HISTORY_DAYS: usize = 600;
/// The broker keeps little, so the sender stays within two of these of the service.
const BATCH: usize = 50_000;

fn day(n: usize) -> Date {
    Date::constant(2020, 1, 6) + ((n / 5 * 7 + n % 5) as i64).days()
}

fn metric(address: &str, series: &str) -> Option<f64> {
    let (mut stream, mut text) = (TcpStream::connect(address).ok()?, String::new());
    stream
        .write_all(b"GET /metrics HTTP/1.0\r\n\r\n")
        .and_then(|()| stream.read_to_string(&mut text))
        .ok()?;
    text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

fn megabytes(process: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap().parse::<f64>().unwrap() / 1024.0
}

fn main() {
    let (cluster, folder) = (MockCluster::new(1).unwrap(), tempfile::tempdir().unwrap());
    cluster.create_topic("ticks", 4, 1).unwrap();
    let (brokers, address) = (
        cluster.bootstrap_servers(),
        TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string(),
    );
    let (mut random, names): (_, Vec<_>) =
        (StdRng::seed_from_u64(1), (0..FACTORS).map(|i| format!("S{i}")).collect());
    let mut history = format!("date,{}", names.join(","));
    for n in 0..HISTORY_DAYS {
        write!(history, "\n{}", day(n)).unwrap();
        (0..FACTORS).for_each(|_| write!(history, ",{}", random.random_range(990..1010)).unwrap());
    }
    let positions: String = (0..2000)
        .map(|i| format!("\np{i},B{},spot,{},USD,S{}", i % 23, i - 900, i as usize % FACTORS))
        .collect();
    let config = format!(
        "base_currency = 'USD'\nfactors = 'f.csv'\npositions = 'p.csv'\nhistory = [{{ path = 'h.csv' }}]
         measure = [{{ name = 'normal', method = 'delta-normal', confidence = 0.99 }}, {{ name = 'hist', method = 'historical', confidence = 0.99 }}]
         calendar.wall_clock = false\nhttp.listen = '{address}'\nkafka.brokers = '{brokers}'"
    );
    let (factors, positions) = (
        format!("factor,kind\n{},price", names.join(",price\n")),
        format!("id,book,type,quantity,currency,factor{positions}"),
    );
    for (name, text) in [("desk.toml", config), ("f.csv", factors), ("p.csv", positions), ("h.csv", history)]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_riskstream"));
    let mut service =
        command.current_dir(folder.path()).args(["run", "desk.toml"]).stderr(Stdio::null()).spawn().unwrap();
    let producer: BaseProducer = ClientConfig::new()
        .set("bootstrap.servers", brokers)
        .set("queue.buffering.max.messages", "0")
        .set("delivery.report.only.error", "true")
        .create()
        .unwrap();
    let (started, mut peak, mut tick) = (Instant::now(), 0.0_f64, String::new());
    for end in (BATCH..=TICKS).step_by(BATCH) {
        let noon = day(HISTORY_DAYS + (end - 1) / TICKS_A_DAY)
            .at(12, 0, 0, 0)
            .in_tz("UTC")
            .unwrap()
            .timestamp()
            .as_millisecond();
        for i in end - BATCH..end {
            let (ts, value) = (noon + (i % TICKS_A_DAY) as i64, random.random_range(990..1010));
            tick.clear();
            write!(tick, r#"{{"ts":{ts},"factor":"{}","value":{value}}}"#, names[i % FACTORS]).unwrap();
            producer
                .send(BaseRecord::<(), _>::to("ticks").partition(i as i32 % 4).payload(&tick))
                .map_err(|(cause, _)| cause)
                .unwrap();
        }
        let due = if end == TICKS { end } else { end - BATCH };
        while metric(&address, "riskstream_ticks_total") < Some(due as f64) {
            assert!(service.try_wait().unwrap().is_none(), "the service has ended");
            std::thread::sleep(Duration::from_millis(10));
        }
        producer.poll(Duration::from_millis(1));
        peak = peak.max(megabytes(service.id()));
        if end % (TICKS / 10) == 0 {
            println!(
                "{end:>9} ticks {:>5.0} s  peak {:.0} MB",
                started.elapsed().as_secs_f64(),
                std::mem::take(&mut peak)
            );
        }
    }
    let [sum, count] = ["sum", "count"].map(|part| {
        metric(&address, &format!("riskstream_tick_to_risk_seconds_{part}{{pace=\"quick\"}}")).unwrap()
    });
    println!("tick to risk: {:.0} ms on average over {count} rounds", 1e3 * sum / count);
    service.kill().and_then(|()| service.wait()).unwrap();
}
