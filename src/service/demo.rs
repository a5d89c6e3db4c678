//! `demo --live`: the example desk on a broker inside the process, with simulated ticks.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord};

use super::run::{RunOptions, cannot_start};
use crate::config::{Config, KafkaSettings};
use crate::error::{Place, Result};
use crate::jobs::Past;
use crate::store::Store;
use crate::stream::StreamRules;

const NOTICE: &str = "Simulated ticks on an example desk. The shocks to the Swiss franc are made up.";
/// Real closes after the first of these are streamed, up to the second. Simulated days follow.
const REAL: [Date; 2] = [Date::constant(2014, 10, 15), Date::constant(2015, 1, 14)];
/// A simulated day has this many steps, each of one minute, shown four to the second.
const STEPS: i64 = 540;
const STEP: Duration = Duration::from_millis(250);
/// The franc jumps at this step of every twentieth day, the first among them.
const SHOCK_STEP: i64 = 60;
/// This feed falls silent each morning, to show what that looks like.
const SILENT: &str = "EURZAR";

fn settings(brokers: String) -> KafkaSettings {
    let rules = StreamRules { grace: SignedDuration::ZERO, wall_clock: false, ..StreamRules::default() };
    let (properties, checkpoint_every) = (Vec::new(), Duration::from_secs(10));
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
    let settings = settings(cluster.bootstrap_servers());
    let output = output.join(format!("simulated-{}", Timestamp::now().strftime("%Y%m%dT%H%M%S%.3f")));
    let mut config = Config { history_until: Some(REAL[1]), ..Config::load(&path)? };
    let history = Past::read(&mut config, &Store::at(&output))?.history;
    let producer: BaseProducer = super::kafka::producer_config(&settings).create().map_err(cannot_start)?;
    let feed = move || {
        let (universe, calendar) = (&config.desk.universe, &config.desk.calendar);
        let send = |at: Timestamp, factor: &str, value: f64| {
            let tick = serde_json::json!({ "ts": at, "factor": factor, "value": value }).to_string();
            // A tick that does not fit in the queue is replaced by the next.
            let _ = producer.send(BaseRecord::<(), _>::to("ticks").payload(&tick));
            producer.poll(Duration::ZERO);
        };
        let mut levels = vec![1.0; universe.len()];
        for close in history.iter().filter(|close| close.date > REAL[0]) {
            for ((factor, level), value) in universe.factors().iter().zip(&mut levels).zip(&close.values) {
                *level = value.unwrap_or(*level);
                send(calendar.close_of(close.date), &factor.name, *level);
            }
        }
        let (mut random, mut date) = (StdRng::seed_from_u64(1), REAL[1]);
        for (day, step) in (0_u32..).flat_map(|day| (0..STEPS).map(move |step| (day, step))) {
            date = if step == 0 { calendar.day_after(date) } else { date };
            let at = calendar.close_of(date) - SignedDuration::from_mins(STEPS - step);
            for (factor, level) in universe.factors().iter().zip(&mut levels) {
                let daily = if factor.name == "EURCHF" { 0.001 } else { 0.004 };
                *level *= (daily / (STEPS as f64).sqrt()
                    * random.sample::<f64, _>(rand_distr::StandardNormal))
                .exp();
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
        let (kafka, output) = (Some(settings.clone()), output.clone());
        let mut config = Config { history_until: Some(REAL[0]), kafka, output, ..Config::load(&path)? };
        config.http.listen = listen;
        Ok(config)
    };
    super::run(load, RunOptions::default(), Some(NOTICE)).map(drop)
}
