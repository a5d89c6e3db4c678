//! Checks our value of a position against the value and the clean price that its source states.

use super::position_value::PositionValue;
use crate::basics::Caveat;
use crate::basics::display::money;
use crate::market::Unpriced;
use crate::products::{Breakdown, Cause, Family, Position, SourceData};

/// The share by which our value may differ from a stated one.
const VALUE_TOLERANCE: f64 = 0.05;
/// The share by which our clean price may differ from a stated one.
const PRICE_TOLERANCE: f64 = 0.01;

/// Sources round their amounts, and 5% means nothing for a swap that is worth nearly nothing. So a difference of one
/// unit of currency, or of a hundred-thousandth of the exposure, always passes.
fn is_near(ours: f64, stated: f64, exposure: f64) -> bool {
    let tolerance = (VALUE_TOLERANCE * stated.abs()).max(1e-5 * exposure.abs()).max(1.0);
    (ours - stated).abs() <= tolerance
}

/// Our figure and the stated one, if they are far apart. `fx_rate` is the price in base currency of the stated one's.
fn value_difference(family: Family, priced: &PositionValue, stated: f64, fx_rate: f64) -> Option<(f64, f64)> {
    let value = priced.value / fx_rate;
    let exposure = priced.exposure / fx_rate;
    // For a future, a source gives either the small gain that is not yet settled, or the notional.
    let ours = match family {
        Family::Future if stated.abs() < 0.2 * exposure.abs() => return None,
        Family::Future if !is_near(value, stated, exposure) => exposure,
        _ => value,
    };
    (!is_near(ours, stated, exposure)).then_some((ours, stated))
}

/// A caveat for each stated figure that is far from ours. `breakdown` is that of `position`.
pub(super) fn differences(
    position: &Position,
    source: &SourceData,
    priced: &PositionValue,
    breakdown: &Breakdown<'_>,
) -> Result<Vec<Cause>, Unpriced> {
    let today = breakdown.market_data();
    let date = today.date;
    let fx_rate = today.fx(position.currency)?;
    let family = position.instrument.kind().family();
    let mut causes = Vec::new();

    let in_base = source.stated_value.and_then(|stated| value_difference(family, priced, stated, 1.0));
    let in_local =
        source.stated_local_value.and_then(|stated| value_difference(family, priced, stated, fx_rate));
    // A column that does not say its currency fills both figures, and may agree in either.
    let is_currency_unknown = source.stated_value == source.stated_local_value;
    let difference = if is_currency_unknown { in_local.and(in_base) } else { in_base.or(in_local) };
    if let Some((ours, stated)) = difference {
        let [ours, stated] = [ours, stated].map(|amount| money(Some(amount)));
        causes.push((
            Caveat::StatedValue,
            format!("it is worth {ours} on {date}, but its source states {stated}"),
        ));
    }

    if let Some(stated) = source.clean_price
        && family.is_note()
    {
        let accrued =
            if breakdown.has_matured { 0.0 } else { position.instrument.accrued(&breakdown.dates, today)? };
        let ours = 100.0 * (priced.value / fx_rate / position.size() - accrued);
        if (ours - stated).abs() > PRICE_TOLERANCE * stated.abs() {
            let cause = format!("its clean price is {ours:.2} on {date}, but its source states {stated}");
            causes.push((Caveat::StatedPrice, cause));
        }
    }
    Ok(causes)
}
