//! From P&L vectors and sensitivities to VaR, expected shortfall, their parts, and limit use.

mod assessment;
mod decomposition;
mod figure;
mod limit;
mod measure;
mod parametric;
mod simulation;
mod tail;

pub(crate) use assessment::{Assessment, Snapshot};
pub(crate) use decomposition::{Member, Part};
pub(crate) use figure::{Figure, Risk};
pub use limit::LimitStatus;
pub(crate) use limit::{Limit, LimitMetric, Watched};
pub(crate) use measure::{Contributions, Measure, Method, MethodName};
pub(crate) use tail::QuantileRule;
