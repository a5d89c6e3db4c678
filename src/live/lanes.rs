//! Splits a desk into parts that are computed side by side, so that a slow figure delays no other.

use crate::desk::Desk;
use crate::models::{Correlation, Estimator};
use crate::risk::{Limit, Measure, Method, Watched};
use crate::scenarios::{Stress, StressKind};

fn is_slow(measure: &Measure) -> bool {
    !measure.is_factorwise()
        || matches!(measure.method, Method::Quadratic(_))
        || measure.covariance().is_some_and(|spec| {
            matches!(spec.estimator, Estimator::Sample { .. } | Estimator::Garch(_, Correlation::Dcc))
        })
}

fn is_search(stress: &Stress) -> bool {
    matches!(stress.kind, StressKind::WorstRun { .. } | StressKind::Reverse { .. })
}

/// First all that is quick, then each slow measure, then the stress searches. A limit goes with its figure.
pub(crate) fn lanes(desk: &Desk) -> Vec<Desk> {
    let (slow, quick): (Vec<usize>, _) = (0..desk.measures.len()).partition(|&i| is_slow(&desk.measures[i]));
    let (searches, plain): (Vec<usize>, _) =
        (0..desk.stress.len()).partition(|&i| is_search(&desk.stress[i]));
    let whole = desk.headlines_only();
    let part = |measures: &[usize], stress: &[usize], is_first: bool| {
        let among = |kept: &[usize], i| kept.iter().position(|own| *own == i);
        let limit = |limit: &Limit| {
            let watched = match limit.watched {
                Watched::Var(i) => Watched::Var(among(measures, i)?),
                Watched::Es(i) => Watched::Es(among(measures, i)?),
                Watched::Stress(i) => Watched::Stress(among(stress, i)?),
                other => is_first.then_some(other)?,
            };
            Some(Limit { watched, ..limit.clone() })
        };
        Desk {
            measures: measures.iter().map(|&i| whole.measures[i].clone()).collect(),
            stress: stress.iter().map(|&i| whole.stress[i].clone()).collect(),
            limits: whole.limits.iter().filter_map(limit).collect(),
            shows_pnl: is_first,
            ..whole.clone()
        }
    };
    std::iter::once(part(&quick, &plain, true))
        .chain(slow.iter().map(|&i| part(&[i], &[], false)))
        .chain((!searches.is_empty()).then(|| part(&[], &searches, false)))
        .collect()
}
