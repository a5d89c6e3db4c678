//! `demo --live`: the example portfolio on a broker inside the process, with simulated ticks.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord};

use super::options::RunOptions;
use super::threads::cannot_start;
use crate::basics::error::{Place, Result};
use crate::io::KnownCloses;
use crate::io::config::{Config, KafkaSettings, StreamRules};
use crate::io::store::Store;

const NOTICE: &str = "Simulated ticks on an example desk. The shocks to the Swiss franc are made up.";
/// The last close that is read as history. Later real closes are streamed.
const HISTORY_END: Date = Date::constant(2014, 10, 15);
/// The last real close that is streamed. Simulated days follow.
const LAST_REAL_CLOSE: Date = Date::constant(2015, 1, 14);
/// A simulated day has this many steps, each of one minute, shown four to the second.
const STEPS: i64 = 540;
const STEP: Duration = Duration::from_millis(250);
/// The franc jumps at this step of every twentieth day, the first among them.
const SHOCK_STEP: i64 = 60;
/// This factor stops ticking each morning, to show what a silent feed looks like.
const SILENT: &str = "EURZAR";

fn kafka(brokers: String) -> KafkaSettings {
    let rules = StreamRules { grace: SignedDuration::ZERO, wall_clock: false, ..StreamRules::default() };
    let properties = Vec::new();
    let checkpoint_every = Duration::from_secs(10);
    KafkaSettings {
        brokers,
        properties,
        checkpoint_every,
        rules,
        limit_events_topic: None,
        registry: None,
        place: Place::named("the demo"),
    }
}

/// Runs until stopped. Its tables go to a new folder in `output`, apart from any real ones.
pub(crate) fn run(path: PathBuf, output: &Path, listen: SocketAddr) -> Result<()> {
    let cluster = MockCluster::new(1).map_err(cannot_start)?;
    cluster.create_topic("ticks", 1, 1).map_err(cannot_start)?;
    let kafka = kafka(cluster.bootstrap_servers());
    let output = output.join(format!("simulated-{}", Timestamp::now().strftime("%Y%m%dT%H%M%S%.3f")));
    let mut config = Config { history_until: Some(LAST_REAL_CLOSE), ..Config::load(&path)? };
    let history = KnownCloses::read(&mut config, &Store::at(&output))?.history;
    let producer: BaseProducer = super::kafka::producer_config(&kafka).create().map_err(cannot_start)?;
    let feed = move || {
        let universe = &config.settings.universe;
        let calendar = &config.settings.calendar;
        let send = |at: Timestamp, factor: &str, value: f64| {
            let tick = serde_json::json!({ "ts": at, "factor": factor, "value": value }).to_string();
            // A tick that does not fit in the queue is replaced by the next.
            let _ = producer.send(BaseRecord::<(), _>::to("ticks").payload(&tick));
            producer.poll(Duration::ZERO);
        };
        let mut levels = vec![1.0; universe.len()];
        for close in history.iter().filter(|close| close.date > HISTORY_END) {
            for ((factor, level), value) in universe.factors().iter().zip(&mut levels).zip(&close.values) {
                *level = value.unwrap_or(*level);
                send(calendar.close_of(close.date), &factor.name, *level);
            }
        }
        let mut random = StdRng::seed_from_u64(1);
        let mut date = LAST_REAL_CLOSE;
        for (day, step) in (0_u32..).flat_map(|day| (0..STEPS).map(move |step| (day, step))) {
            if step == 0 {
                date = calendar.day_after(date);
            }
            let at = calendar.close_of(date) - SignedDuration::from_mins(STEPS - step);
            for (factor, level) in universe.factors().iter().zip(&mut levels) {
                let daily_volatility = if factor.name == "EURCHF" { 0.001 } else { 0.004 };
                let normal: f64 = random.sample(rand_distr::StandardNormal);
                *level *= (daily_volatility / (STEPS as f64).sqrt() * normal).exp();
                if (factor.name.as_str(), day % 20, step) == ("EURCHF", 0, SHOCK_STEP) {
                    *level *= 0.965;
                }
                if factor.name != SILENT || !(20..200).contains(&step) {
                    send(at, &factor.name, *level);
                }
            }
            std::thread::sleep(STEP);
        }
    };
    std::thread::Builder::new().name("simulator".into()).spawn(feed).map_err(cannot_start)?;
    tracing::info!(
        "{NOTICE} The first comes in 15 seconds. Open the address below, and press Ctrl-C to end."
    );
    let load = move || {
        let kafka = Some(kafka.clone());
        let output = output.clone();
        let mut config = Config { history_until: Some(HISTORY_END), kafka, output, ..Config::load(&path)? };
        config.http.listen = listen;
        Ok(config)
    };
    super::run::run(load, RunOptions::default(), Some(NOTICE)).map(drop)
}
