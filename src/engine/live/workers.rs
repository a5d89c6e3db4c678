//! Splits the settings among live workers, which compute side by side, so that a slow figure delays no other.

use crate::engine::Settings;
use crate::models::{Correlation, Estimator};
use crate::risk::{Limit, LimitSubject, Measure, Method};
use crate::scenarios::{Stress, StressKind};

/// Whether a measure cannot be updated incrementally, is delta-gamma, or has a costly covariance estimator.
fn is_slow(measure: &Measure) -> bool {
    !measure.is_factorwise()
        || matches!(measure.method, Method::Quadratic(_))
        || measure.covariance().is_some_and(|spec| {
            matches!(spec.estimator, Estimator::Sample { .. } | Estimator::Garch(_, Correlation::Dcc))
        })
}

/// Whether a stress scenario has to be searched for, and is not given.
fn is_search(stress: &Stress) -> bool {
    matches!(stress.kind, StressKind::WorstRun { .. } | StressKind::Reverse { .. })
}

/// The settings of each worker: one for all that is quick, then one for each slow measure, then one for the stress
/// searches. A limit goes to the worker that computes its figure.
pub(crate) fn workers(settings: &Settings) -> Vec<Settings> {
    let (slow_measures, quick_measures): (Vec<usize>, _) =
        (0..settings.measures.len()).partition(|&i| is_slow(&settings.measures[i]));
    let (searches, given_stress): (Vec<usize>, _) =
        (0..settings.stress.len()).partition(|&i| is_search(&settings.stress[i]));
    let whole = settings.headlines_only();

    let mut workers = vec![subset(&whole, &quick_measures, &given_stress, true)];
    for measure in slow_measures {
        workers.push(subset(&whole, &[measure], &[], false));
    }
    if !searches.is_empty() {
        workers.push(subset(&whole, &[], &searches, false));
    }
    workers
}

/// `whole` with only the measures and stress scenarios at these indices, and the limits on them. The first worker also
/// gets today's P&L, and the limits on loss and exposure.
fn subset(whole: &Settings, measures: &[usize], stress: &[usize], is_first: bool) -> Settings {
    let new_index = |kept: &[usize], old_index| kept.iter().position(|index| *index == old_index);
    let renumbered = |limit: &Limit| {
        let watched = match limit.watched {
            LimitSubject::Var(i) => LimitSubject::Var(new_index(measures, i)?),
            LimitSubject::Es(i) => LimitSubject::Es(new_index(measures, i)?),
            LimitSubject::Stress(i) => LimitSubject::Stress(new_index(stress, i)?),
            other => is_first.then_some(other)?,
        };
        Some(Limit { watched, ..limit.clone() })
    };
    Settings {
        measures: measures.iter().map(|&i| whole.measures[i].clone()).collect(),
        stress: stress.iter().map(|&i| whole.stress[i].clone()).collect(),
        limits: whole.limits.iter().filter_map(renumbered).collect(),
        shows_pnl: is_first,
        ..whole.clone()
    }
}
