//! Computes one part of the desk, round after round.

use std::sync::Arc;

use super::hub::Round;
use super::{Hub, LimitLog};
use crate::config::LiveSettings;
use crate::desk::Desk;
use crate::error::Result;
use crate::live::{Cause, Rounds};
use crate::service::board::{Board, Figures};

pub(in crate::service) fn run(
    (index, desk): (usize, Arc<Desk>),
    hub: &Hub,
    log: &LimitLog,
    board: &Board,
    settings: LiveSettings,
) -> Result<()> {
    // With threads of its own, its work never queues behind another lane's or a close's.
    let pool = crate::service::pool("round", if index == 0 { 1 } else { 2 })?;
    let (mut rounds, mut seen, mut last) = (Rounds::new(desk.clone()), 0, None::<Figures>);
    while let Some(Round { situation, amended, waiting_since }) = hub.next(index, &mut seen) {
        let started = std::time::Instant::now();
        let mut has_computed = false;
        let (report, products) =
            match last.take().filter(|last| situation.leaves_unchanged(&last.situation, &last.report)) {
                Some(last) => (last.report, last.products),
                None => {
                    let (report, products) = pool.install(|| match index {
                        0 => rounds.next(&situation, &amended),
                        // A slow lane's time goes on what sums would not save.
                        _ => (situation.report(desk.clone()), Default::default()),
                    });
                    board.metrics.count_round(index);
                    has_computed = true;
                    (Arc::new(report), Arc::new(products))
                }
            };
        let explain = |limit: &_| pool.install(|| situation.top_contributors(&desk, limit));
        let Some(statuses) = log.judge(&desk, &report, situation.as_of, Cause::Live, explain)? else { break };
        board.show_live(index, last.insert(Figures { report, statuses, situation, products }).clone());
        hub.shown(index, has_computed.then(|| started.elapsed()));
        waiting_since.inspect(|since| board.metrics.observe_latency(index, since.elapsed()));
        if !hub.rest(settings.pause) {
            break;
        }
    }
    Ok(())
}
