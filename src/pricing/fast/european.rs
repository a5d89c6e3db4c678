//! A European option's analytic sensitivities, and its values across scenarios. Its forward is `F = S e^((r − q) T)`.

use super::black_kernel::{BlackInputs, add_values};
use crate::market::{Deltas, MarketData, MarketState, Rate, Underlying, Unpriced, VolSource};
use crate::numerics::kernels::Term;
use crate::pricing::greeks::Greeks;
use crate::pricing::scenario_market::ScenarioMarket;
use crate::products::{European, undiscounted_option};

fn zero_rate(rate: Rate, market: &MarketData<'_>, years: f64) -> Result<f64, Unpriced> {
    match rate {
        Rate::Flat(rate) => Ok(rate),
        Rate::Curve(curve) => market.zero_rate(curve, years),
    }
}

fn add_rate_deltas(rate: Rate, market: &MarketData<'_>, years: f64, by_rate: f64, deltas: &mut Deltas) {
    if let Rate::Curve(curve) = rate {
        market.add_rate_deltas(curve, years, by_rate, deltas);
    }
}

/// The value and the Greeks of one unit. Appends the sensitivities of `amount` units to `deltas`.
pub(in crate::pricing) fn price(
    option: &European,
    market: &MarketData<'_>,
    amount: f64,
    deltas: &mut Deltas,
) -> Result<(f64, Greeks), Unpriced> {
    let years = option.years;
    let spot = option.underlying.level(market)?;
    let rate = zero_rate(option.rate, market, years)?;
    let income = option.income.map(|income| zero_rate(income, market, years)).transpose()?;
    let discount = (-rate * years).exp();
    // F/S
    let growth = income.map_or(1.0, |income| ((rate - income) * years).exp());
    let std_dev = market.volatility(option.volatility)? * years.sqrt();
    let undiscounted =
        undiscounted_option(option.sign, spot * growth, option.strike, std_dev, option.volatility.is_normal);

    let value = discount * undiscounted.value;
    let delta = discount * growth * undiscounted.by_forward;
    let gamma = discount * growth * growth * undiscounted.by_forward_twice;
    let by_vol = discount * undiscounted.by_std_dev * years.sqrt();

    option.underlying.add_deltas(market, amount * delta, deltas)?;
    if let VolSource::Factor(factor, unit) = option.volatility.source {
        deltas.push((factor, amount * by_vol * unit * market.slope(factor)?));
    }
    // `r` raises the forward and discounts the payoff. `q` only lowers the forward.
    let by_carry = if option.income.is_some() { amount * delta * spot * years } else { 0.0 };
    add_rate_deltas(option.rate, market, years, by_carry - amount * years * value, deltas);
    if let Some(income) = option.income {
        add_rate_deltas(income, market, years, -by_carry, deltas);
    }
    Ok((value, Greeks { delta, gamma, vega: option.volatility.vega_unit() * by_vol }))
}

/// Today's discount factor, and the change in its logarithm in each scenario.
fn discount_and_moves<'a>(rate: Rate, scenarios: &'a ScenarioMarket<'_>, years: f64) -> (f64, [Term<'a>; 2]) {
    match rate {
        Rate::Flat(rate) => ((-rate * years).exp(), [(0.0, &scenarios.zeros); 2]),
        Rate::Curve(curve) => {
            let at = scenarios.today.curve(curve).bracket(years);
            let rate = scenarios.today.rate_at(curve, at).unwrap_or(f64::NAN);
            ((-rate * years).exp(), at.terms(-years, scenarios.zero_moves(curve)))
        }
    }
}

/// The rows of price moves, log changes and volatility moves that an option on a quoted price will read.
fn rows_to_prefetch<'a>(option: &European, market: &'a ScenarioMarket<'_>) -> Option<[&'a [f64]; 3]> {
    let Underlying::Factor(factor) = option.underlying else { return None };
    let vol_moves = match option.volatility.source {
        VolSource::Fixed(_) => &market.zeros,
        VolSource::Factor(vol, _) => market.scenarios.moves(vol),
    };
    Some([market.scenarios.moves(factor), market.scenarios.logs(factor).unwrap_or(vol_moves), vol_moves])
}

/// Adds to `values` the value of `amount` units in each scenario. `next` is the option that will be revalued next.
pub(in crate::pricing) fn revalue(
    option: &European,
    market: &ScenarioMarket<'_>,
    amount: f64,
    values: &mut [f64],
    next: Option<&European>,
) {
    let spot = option.underlying.level(market.today).unwrap_or(f64::NAN);
    let spot_moves = market.spot_moves(option.underlying, spot);
    let root_of_time = option.years.sqrt();
    let std_dev = market.today.volatility(option.volatility).unwrap_or(f64::NAN) * root_of_time;
    let std_dev_moves = match option.volatility.source {
        VolSource::Fixed(_) => (0.0, market.zeros.as_slice()),
        VolSource::Factor(factor, unit) => (unit * root_of_time, market.scenarios.moves(factor)),
    };
    let (discount, log_discount_moves) = discount_and_moves(option.rate, market, option.years);

    // Bachelier's formula has no vector kernel. Its underlying is always a futures price.
    if option.volatility.is_normal {
        for (scenario, value) in values.iter_mut().enumerate() {
            let move_of = |(weight, row): Term<'_>| weight * row[scenario];
            let forward = spot + spot_moves[scenario];
            let undiscounted = undiscounted_option(
                option.sign,
                forward,
                option.strike,
                std_dev + move_of(std_dev_moves),
                true,
            );
            let discount_ratio = (move_of(log_discount_moves[0]) + move_of(log_discount_moves[1])).exp();
            *value += amount * discount * discount_ratio * undiscounted.value;
        }
        return;
    }
    // A futures price is its own forward, like an asset whose yield equals the interest rate.
    let income = option.income.unwrap_or(option.rate);
    let (income_discount, log_income_moves) = discount_and_moves(income, market, option.years);
    let inputs = BlackInputs {
        amount,
        is_call: option.sign > 0.0,
        asset: income_discount * spot,
        asset_moves: (income_discount, &spot_moves),
        asset_logs: &market.spot_logs(option.underlying),
        strike: discount * option.strike,
        std_dev,
        std_dev_moves,
        log_discount_moves,
        log_income_moves: matches!(income, Rate::Curve(_)).then_some(log_income_moves),
        to_prefetch: next.and_then(|next| rows_to_prefetch(next, market)),
    };
    add_values(values, &inputs);
}
