//! The running service under 50,000 ticks a second. The sender and the broker share its cores.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};

use crate::broker::tick;
use crate::kafka::{create_topic, producer};
use crate::service::Service;
use crate::{history, seconds};

const TICKS_A_SECOND: f64 = 50_000.0;
const MEASURED_FOR: Duration = Duration::from_secs(15);
const WHAT_IFS: usize = 900;

/// Ticks accepted, and for each bound in seconds how many rounds showed their oldest tick within it.
fn counts(service: &Service) -> (f64, Vec<(f64, f64)>) {
    let text = service.request("GET /metrics", "").unwrap();
    let bucket = |line: &str| {
        let (bound, count) = line
            .strip_prefix("riskstream_tick_to_risk_seconds_bucket{pace=\"quick\",le=\"")?
            .split_once("\"} ")?;
        bound.parse().ok().zip(count.parse().ok())
    };
    let ticks = text.lines().find_map(|line| line.strip_prefix("riskstream_ticks_total ")?.parse().ok());
    (ticks.unwrap(), text.lines().filter_map(bucket).collect())
}

fn send_ticks(topic: &str, factors: usize, stop: &AtomicBool) {
    let (names, days) = history();
    let producer = producer();
    let (levels, started, mut sent) = (&days[days.len() - 1].1, Instant::now(), 0);
    while !stop.load(Ordering::Relaxed) {
        let due = (started.elapsed().as_secs_f64() * TICKS_A_SECOND) as usize;
        for i in std::mem::replace(&mut sent, due)..due {
            let payload = tick(i, &names[i % factors], levels[i % factors]);
            let record = BaseRecord::to(topic).key(&names[i % factors]).payload(&payload);
            producer.send(record).map_err(|(cause, _)| cause).unwrap();
        }
        sleep(Duration::from_millis(1));
    }
}

fn what_if_times(service: &Service) -> Vec<f64> {
    let terms = [
        r#""type": "spot", "factor": "S0007""#,
        r#""type": "bond", "curve": "C1", "maturity": "25Y", "rate_pct": 4"#,
        r#""type": "option", "factor": "S0003", "right": "put", "strike": 200, "maturity": "1Y", "vol": "V03", "curve": "C0""#,
    ];
    let ask = |i: usize| {
        let (book, quantity) = (format!("/D{}/B{:03}", i % 200 / 20, i % 200), 1000 + i);
        let body = format!(
            r#"{{"trades": [{{"book": "{book}", "quantity": {quantity}, "currency": "USD", {}}}]}}"#,
            terms[i % 3]
        );
        sleep(Duration::from_millis(7));
        seconds(|| {
            assert!(service.request("POST /api/v1/what-if", &body).unwrap().contains(r#""verdict":"fits""#))
        })
    };
    let mut times: Vec<f64> = (0..WHAT_IFS).map(ask).collect();
    times.sort_by(f64::total_cmp);
    times
}

/// The first `factors` factors tick in turn.
pub fn run(config: &str, factors: usize) -> Value {
    let topic = format!("ticks-of-{factors}");
    create_topic(&topic, 4, "delete");
    let service =
        Service::start(&std::fs::read_to_string(config).unwrap(), &format!("ticks_topic = '{topic}'"));

    let stop = AtomicBool::new(false);
    let result = std::thread::scope(|scope| {
        scope.spawn(|| send_ticks(&topic, factors, &stop));
        let measure = scope.spawn(|| {
            sleep(Duration::from_secs(3));
            let (before, started) = (counts(&service), Instant::now());
            sleep(MEASURED_FOR);
            let (after, took) = (counts(&service), started.elapsed().as_secs_f64());
            let within: Vec<_> =
                after.1.iter().zip(&before.1).map(|(after, before)| (after.0, after.1 - before.1)).collect();
            let rounds = within[within.len() - 1].1;
            let bound = |share: f64| within.iter().find(|(_, count)| *count >= share * rounds).unwrap().0;
            let times = what_if_times(&service);
            json!({
                "rate": (after.0 - before.0) / took,
                "rounds": rounds,
                "p50": bound(0.5),
                "p99": bound(0.99),
                "what_if_p50": times[WHAT_IFS / 2],
                "what_if_p99": times[WHAT_IFS * 99 / 100],
            })
        });
        let result = measure.join();
        stop.store(true, Ordering::Relaxed);
        result
    });

    result.unwrap()
}
