//! The series on which GARCH and filtering work: each currency's rate against the base, not the quoted legs.
//!
//! GARCH is not linear, so fitting the legs of a cross would make the risk depend on how the market
//! happens to be quoted. Each pair that joins a currency to the route tree stands for that currency, so
//! series and factors share their indices, and the map between them is linear and invertible.

use crate::market::{Changes, FactorId, FxRoutes, Universe};

/// The changes of the series, from those of the quoted factors.
pub(crate) fn against_base(fx: &FxRoutes, quoted: &Changes) -> Changes {
    let mut series = quoted.clone();
    for (_, leg) in fx.legs() {
        // The leg links its currency to one that is nearer the base, and whose series is already worked out.
        let nearer = fx.leg(leg.toward).map_or(Some(0.0), |next| series.x[next.factor.index()]);
        let change = &mut series.x[leg.factor.index()];
        *change = change.zip(nearer).map(|(of_pair, nearer)| nearer + leg.sign * of_pair);
    }
    series
}

/// A quoted factor's change as `sign × (its own series − another series)`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Mix {
    pub sign: f64,
    /// The index of the series to subtract. Only a cross rate has one.
    pub less: Option<usize>,
}

/// How each quoted factor is made of the series.
pub(crate) fn mixes(universe: &Universe) -> Vec<Mix> {
    let mut mixes = vec![Mix { sign: 1.0, less: None }; universe.len()];
    for (_, leg) in universe.fx.legs() {
        let less = universe.fx.leg(leg.toward).map(|next| next.factor.index());
        mixes[leg.factor.index()] = Mix { sign: leg.sign, less };
    }
    mixes
}

/// The name of the series that shares a factor's index: `CHFUSD` for `EURCHF` when the base is dollars.
pub(crate) fn series_name(universe: &Universe, factor: FactorId) -> String {
    let fx = &universe.fx;
    match fx.legs().find(|(_, leg)| leg.factor == factor) {
        Some((currency, _)) => format!("{}{}", fx.code(currency), fx.base()),
        None => universe[factor].name.clone(),
    }
}
