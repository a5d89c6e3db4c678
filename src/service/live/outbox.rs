//! Sends stored limit events to Kafka, in order and at least once.

use std::time::{Duration, Instant};

use futures_util::FutureExt;
use rdkafka::producer::{FutureProducer, FutureRecord};

use super::{LimitLog, Mailbox};
use crate::basics::error::Result;
use crate::io::config::KafkaSettings;
use crate::service::kafka::{self, KafkaContext, WarningThrottle};
use crate::service::metrics::Metrics;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The wait after a failure, before a new producer tries.
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// How long an ending service keeps trying. What is left goes out at the next start.
const LAST_TRY: Duration = Duration::from_secs(3);

/// Sends one event at a time, and records each that Kafka confirms. Returns at once if there is no topic for
/// events.
pub(in crate::service) fn run(
    kafka: &KafkaSettings,
    mailbox: &Mailbox,
    log: &LimitLog,
    metrics: &Metrics,
) -> Result<()> {
    let Some(topic) = &kafka.limit_events_topic else { return Ok(()) };
    let connect = || {
        kafka::producer_config(kafka)
            .create_with_context::<_, FutureProducer<KafkaContext>>(KafkaContext::default())
            .map_err(|cause| kafka::refusal(kafka, &cause).at(kafka.place.clone()))
    };
    let mut producer = connect()?;
    let mut sent = 0;
    // The send that Kafka has yet to confirm. It is polled, so that a stop is noticed meanwhile.
    let mut delivery = None;
    let mut ended_at = None::<Instant>;
    let warnings = WarningThrottle::default();
    while ended_at.is_none_or(|at| at.elapsed() < LAST_TRY) {
        let next = log.next_unsent(sent);
        metrics.set_unsent_events(next.as_ref().map_or(0, |(_, count)| *count));
        match next {
            None if ended_at.is_some() => break,
            None => {}
            Some((event, _)) => {
                let payload = serde_json::to_string(&event).unwrap_or_default();
                let record = FutureRecord::to(topic).key(&event.name).payload(&payload);
                let sending = match delivery.take() {
                    Some(pending) => Ok(pending),
                    None => producer.send_result(record).map_err(|(cause, _)| cause),
                };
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
                    warnings.warn(format_args!("cannot send to topic {topic:?}: {cause}; retrying"));
                    // An idempotent producer that was once refused stays unusable, even after its ACL is
                    // granted.
                    mailbox.sleep_unless_ended(RETRY_AFTER);
                    producer = connect()?;
                }
            }
        }
        if !mailbox.sleep_unless_ended(POLL_INTERVAL) {
            ended_at.get_or_insert_with(Instant::now);
            std::thread::sleep(POLL_INTERVAL);
        }
    }
    Ok(())
}
