//! Sends stored limit events to Kafka, in order and at least once.

use std::time::{Duration, Instant};

use futures_util::FutureExt;
use rdkafka::producer::{FutureProducer, FutureRecord};

use super::{Hub, LimitLog};
use crate::config::KafkaSettings;
use crate::error::Result;
use crate::service::kafka::{self, Listener, Throttle};
use crate::service::metrics::Metrics;

const BEAT: Duration = Duration::from_millis(20);
/// The wait after a failure, before a new producer tries.
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// How long an ending service keeps trying. What is left goes out at the next start.
const LAST_TRY: Duration = Duration::from_secs(3);

pub(in crate::service) fn run(
    settings: &KafkaSettings,
    hub: &Hub,
    log: &LimitLog,
    metrics: &Metrics,
) -> Result<()> {
    let Some(topic) = &settings.limit_events_topic else { return Ok(()) };
    let connect = || {
        kafka::producer_config(settings)
            .create_with_context::<_, FutureProducer<Listener>>(Listener::default())
            .map_err(|cause| kafka::refusal(settings, &cause).at(settings.place.clone()))
    };
    let mut producer = connect()?;
    let (mut sent, mut delivery, mut ended_at, complaints) = (0, None, None::<Instant>, Throttle::default());
    while ended_at.is_none_or(|at| at.elapsed() < LAST_TRY) {
        let next = log.next_unsent(sent);
        metrics.set_unsent_events(next.as_ref().map_or(0, |(_, count)| *count));
        match next {
            None if ended_at.is_some() => break,
            None => {}
            Some((event, _)) => {
                let payload = serde_json::to_string(&event).unwrap_or_default();
                let record = FutureRecord::to(topic).key(&event.name).payload(&payload);
                let sending = delivery
                    .take()
                    .map_or_else(|| producer.send_result(record).map_err(|(cause, _)| cause), Ok);
                let failure = match sending {
                    Err(cause) => Some(cause.to_string()),
                    Ok(mut pending) => match (&mut pending).now_or_never() {
                        None => {
                            delivery = Some(pending);
                            None
                        }
                        Some(Ok(Ok(_))) => {
                            log.store.mark_event_sent(event.sequence)?;
                            sent = event.sequence;
                            continue;
                        }
                        Some(Ok(Err((cause, _)))) => Some(cause.to_string()),
                        Some(Err(_)) => Some("cancelled".into()),
                    },
                };
                if let Some(cause) = failure {
                    complaints.warn(format_args!("cannot send to topic {topic:?}: {cause}; retrying"));
                    // An idempotent producer that was once refused stays unusable, even after its ACL is granted.
                    hub.rest(RETRY_AFTER);
                    producer = connect()?;
                }
            }
        }
        if !hub.rest(BEAT) {
            ended_at.get_or_insert_with(Instant::now);
            std::thread::sleep(BEAT);
        }
    }
    Ok(())
}
