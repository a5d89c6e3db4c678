//! From P&L vectors and sensitivities to VaR, expected shortfall, their parts, stress results and limit use.
//!
//! A `Measure` defines one VaR and ES. `evaluation` sets it up on a portfolio with one of the `VarMethod`s
//! (`parametric`, `delta_gamma`, `simulation`), `decomposition` splits the result into contributions, and
//! `assessment` gathers all measures, stress tests and limits.

mod assessment;
mod best_size;
mod blocks;
mod caveat_checks;
mod caveats;
mod contributors;
mod cornish_fisher;
mod decomposition;
mod delta_gamma;
mod evaluation;
mod figure;
mod limit;
mod liquidity;
mod measure;
mod member;
mod method;
mod parametric;
mod quantile;
mod reverse_stress;
mod scenario_sets;
mod simulation;
mod snapshot;
mod stress;
mod tail;
mod tail_losses;
mod utility;

pub(crate) use assessment::Assessment;
pub(crate) use best_size::{PROBE, Point, best_size};
pub(crate) use caveats::{CaveatScope, CaveatSources};
pub(crate) use contributors::top_contributors;
pub(crate) use decomposition::Part;
pub(crate) use evaluation::forecast;
pub(crate) use figure::{Figure, Risk};
pub use limit::LimitStatus;
pub(crate) use limit::{Limit, LimitMetric, LimitSubject};
pub(crate) use liquidity::{LIQUIDITY_WINDOW, liquidity_es, worst_liquidity_es};
pub(crate) use measure::{Benchmark, Contributions, Drift, Measure, Method, MethodName, Scaling, Source};
pub(crate) use member::{Member, pnl_under};
pub(crate) use quantile::QuantileRule;
pub(crate) use scenario_sets::ScenarioSets;
pub(crate) use snapshot::Snapshot;
pub(crate) use tail::{TailEstimator, estimate_tail};
pub(crate) use utility::{certainty_equivalent, equally_likely, log_mean_exp};
