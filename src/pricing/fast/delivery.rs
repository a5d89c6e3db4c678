//! The delivery of one unit of an asset or of currency, which is worth `S × D(t)`.

use crate::basics::day_count::years;
use crate::market::{Deltas, MarketData, Unpriced};
use crate::numerics::kernels::{add_exp_m1, add_terms};
use crate::pricing::greeks::Greeks;
use crate::pricing::scenario_market::ScenarioMarket;
use crate::products::Delivery;

/// `S` and `D(t)`. Currency has a spot price of one, and what is held now has a discount factor of one.
#[inline]
fn spot_and_discount(delivery: Delivery, market: &MarketData<'_>) -> Result<(f64, f64), Unpriced> {
    let spot = delivery.asset.map_or(Ok(1.0), |asset| asset.level(market))?;
    let discount = delivery.due.map_or(Ok(1.0), |(curve, days)| market.discount(curve, days))?;
    Ok((spot, discount))
}

/// The value and the Greeks of one unit. Appends the sensitivities of `amount` units to `deltas`.
#[inline]
pub(in crate::pricing) fn price(
    delivery: Delivery,
    market: &MarketData<'_>,
    amount: f64,
    deltas: &mut Deltas,
) -> Result<(f64, Greeks), Unpriced> {
    let (spot, discount) = spot_and_discount(delivery, market)?;
    let value = spot * discount;
    let mut greeks = Greeks::default();
    if let Some(asset) = delivery.asset {
        asset.add_deltas(market, amount * discount, deltas)?;
        greeks.delta = discount;
    }
    if let Some((curve, days)) = delivery.due {
        market.add_rate_deltas(curve, years(days), -years(days) * amount * value, deltas);
    }
    Ok((value, greeks))
}

/// Adds to `values` the gain of `amount` units in each scenario: `ΔS × D + (S + ΔS) × ΔD`.
pub(in crate::pricing) fn revalue(
    delivery: Delivery,
    scenarios: &ScenarioMarket<'_>,
    amount: f64,
    values: &mut [f64],
) {
    let (spot, discount) = spot_and_discount(delivery, scenarios.today).unwrap_or((f64::NAN, f64::NAN));
    let spot_moves = delivery.asset.map(|asset| scenarios.spot_moves(asset, spot));
    if let Some(spot_moves) = &spot_moves {
        add_terms(values, &[(amount * discount, spot_moves)]);
    }
    let Some((curve, days)) = delivery.due else { return };
    let log_discount_moves = scenarios.log_discount_moves(curve, years(days));
    let Some(spot_moves) = spot_moves else {
        return add_exp_m1(values, amount * discount, log_discount_moves);
    };
    let mut discount_gains = vec![0.0; values.len()];
    add_exp_m1(&mut discount_gains, amount * discount, log_discount_moves);
    for ((value, discount_gain), spot_move) in values.iter_mut().zip(discount_gains).zip(&*spot_moves) {
        *value += discount_gain * (spot + spot_move);
    }
}
