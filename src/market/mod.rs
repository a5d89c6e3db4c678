//! What is observed: factors, currencies, business days, closes and the changes between them.

mod calendar;
mod curve;
mod doubt;
mod factor;
mod fx;
mod jumps;
mod remark;
mod screen;
mod state;
mod tenor;
mod universe;
mod window;

pub(crate) use calendar::Calendar;
pub(crate) use curve::{Bracket, Curve, CurveId, CurveSettings, Node, Quotes};
pub(crate) use doubt::{Doubt, Lookback};
pub(crate) use factor::{
    FACTOR_COLUMNS, Factor, FactorId, FactorKind, LIQUIDITY_HORIZONS, Pair, Shift, UNSETTLED, Unit,
};
pub(crate) use fx::{CurrencyId, FxRoutes};
pub(crate) use remark::Remark;
pub(crate) use state::{Changes, Close, Market};
pub(crate) use tenor::Tenor;
pub(crate) use universe::Universe;
pub(crate) use window::Window;
