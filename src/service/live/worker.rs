//! A live worker: computes its share of the measures, stress tests and limits, round after round.

use std::sync::Arc;

use super::mailbox::Round;
use super::{LimitLog, Mailbox};
use crate::basics::error::Result;
use crate::engine::Settings;
use crate::engine::live::{Cause, Rounds};
use crate::io::config::LiveSettings;
use crate::service::published::{Figures, PublishedState};
use crate::service::threads::thread_pool;

/// Runs until the pipeline ends. The worker with `index` 0 is the quick one, which updates its last round's
/// sums.
pub(in crate::service) fn run(
    index: usize,
    settings: Arc<Settings>,
    mailbox: &Mailbox,
    log: &LimitLog,
    published: &PublishedState,
    live: LiveSettings,
) -> Result<()> {
    // With threads of its own, a worker never queues behind another worker or a close.
    let pool = thread_pool("round", if index == 0 { 1 } else { 2 })?;
    let mut rounds = Rounds::new(settings.clone());
    let mut seen = 0;
    let mut last = None::<Figures>;
    while let Some(Round { live_state, amended, waiting_since }) = mailbox.next(index, &mut seen) {
        let started = std::time::Instant::now();
        let mut has_computed = false;
        let reusable = last.take().filter(|last| live_state.leaves_unchanged(&last.live_state, &last.report));
        let (report, products) = match reusable {
            Some(last) => (last.report, last.products),
            None => {
                let (report, products) = pool.install(|| match index {
                    0 => rounds.next(&live_state, &amended),
                    // A slow worker starts afresh: its time goes on work that keeping sums would not save.
                    _ => (live_state.report(settings.clone()), Default::default()),
                });
                published.metrics.count_round(index);
                has_computed = true;
                (Arc::new(report), Arc::new(products))
            }
        };
        let explain = |limit: &_| pool.install(|| live_state.top_contributors(&settings, limit));
        let Some(statuses) = log.judge(&settings, &report, live_state.as_of, Cause::Live, explain)? else {
            break;
        };
        let figures = Figures { report, statuses, live_state, products };
        last = Some(figures.clone());
        published.publish_live(index, figures);
        mailbox.finish_round(index, has_computed.then(|| started.elapsed()));
        if let Some(since) = waiting_since {
            published.metrics.observe_latency(index, since.elapsed());
        }
        if !mailbox.sleep_unless_ended(live.pause) {
            break;
        }
    }
    Ok(())
}
