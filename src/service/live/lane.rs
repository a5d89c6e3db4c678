//! Computes one part of the desk, round after round.

use std::sync::Arc;

use super::{Hub, LimitLog};
use crate::config::LiveSettings;
use crate::desk::Desk;
use crate::error::Result;
use crate::live::{Cause, Situation};
use crate::pricing::Memo;
use crate::report::Report;
use crate::service::board::{Board, Figures};

pub(in crate::service) fn run(
    (index, desk): (usize, Arc<Desk>),
    hub: &Hub,
    log: &LimitLog,
    board: &Board,
    settings: LiveSettings,
) -> Result<()> {
    // With threads of its own, its work never queues behind another lane's or a close's.
    let pool = crate::service::pool(if index == 0 { 1 } else { 2 })?;
    let (memo, mut seen, mut last) = (Memo::default(), 0, None::<(Situation, Arc<Report>)>);
    while let Some((situation, waiting_since)) = hub.next(index, &mut seen) {
        let report = match last.take().filter(|(earlier, report)| situation.leaves_unchanged(earlier, report))
        {
            Some((_, report)) => report,
            None => {
                let report = pool.install(|| situation.report(desk.clone(), Some(&memo)));
                memo.end_round();
                board.metrics.count_round(index);
                Arc::new(report)
            }
        };
        let explain = |limit: &_| pool.install(|| situation.top_contributors(&desk, limit));
        let Some(statuses) = log.judge(&desk, &report, situation.as_of, Cause::Live, explain)? else { break };
        board.show_live(index, Figures { report: report.clone(), statuses, situation: situation.clone() });
        waiting_since.inspect(|since| board.metrics.observe_latency(index, since.elapsed()));
        last = Some((situation, report));
        if !hub.rest(settings.pause) {
            break;
        }
    }
    Ok(())
}
