//! From P&L vectors and sensitivities to VaR, expected shortfall, their parts, stress results and limit use.

mod assessment;
mod best_size;
mod contributors;
mod decomposition;
mod delta_gamma;
mod evaluation;
mod figure;
mod limit;
mod liquidity;
mod measure;
mod member;
mod parametric;
mod quantile;
mod reverse_stress;
mod simulation;
mod snapshot;
mod stress;
mod tail;
mod utility;
mod worst;

pub(crate) use assessment::Assessment;
pub(crate) use best_size::best_size;
pub(crate) use contributors::top_contributors;
pub(crate) use decomposition::Part;
pub(crate) use evaluation::forecast;
pub(crate) use figure::{Figure, Risk};
pub use limit::LimitStatus;
pub(crate) use limit::{Limit, LimitMetric, Watched};
pub(crate) use liquidity::{LIQUIDITY_WINDOW, liquidity_es};
pub(crate) use measure::{Benchmark, Contributions, Drift, Measure, Method, MethodName, Scaling, Source};
pub(crate) use member::{Member, pnl_under};
pub(crate) use quantile::QuantileRule;
pub(crate) use snapshot::Snapshot;
pub(crate) use tail::{Reader, read_sample};
pub(crate) use utility::{certainty_equivalent, equally_likely, log_mean_exp};
