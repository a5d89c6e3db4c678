//! What every registered product must satisfy, on the `EXAMPLES` in its file. The reference throughout is the
//! product's `present_value` in a market that is built anew, which shares no code with the kernels or the netting.

use super::repriced::RepricedProduct;
use super::*;
use crate::basics::{Fields, Keyword};
use crate::market::{Deltas, FactorId, MarketData};
use crate::numerics::merge_entries;
use crate::products::testing::{FACTORS, TODAY, engine_holding};
use crate::products::{InstrumentType, OWN_COLUMNS, POSITION_COLUMNS, Position, PositionCells};
use crate::scenarios::Scenarios;
use crate::testing::{assert_near, normals, on_each_instruction_set};

fn examples() -> Vec<String> {
    let mut rows = Vec::new();
    for kind in InstrumentType::ALL {
        assert!(!kind.examples().is_empty(), "{kind} has no example");
        rows.extend(kind.examples().iter().map(|example| format!("type={kind} {example}")));
    }
    rows
}

/// Payments on, beside and past the curves' nodes, and options from far in the money to far out of it.
fn edges_of_the_kernels() -> Vec<String> {
    let mut rows = Vec::new();
    for (curve, currency) in [("U", "USD"), ("E", "EUR")] {
        for end in ["1D", "365D", "366D", "3650D", "17Y", "30Y", "100Y"] {
            rows.push(format!("type=bond currency={currency} curve={curve} maturity={end} rate_pct=5"));
        }
    }
    for strike in [50, 3000, 4999, 5000, 5600, 20_000] {
        for end in ["1D", "3M", "20Y"] {
            for right in ["call", "put"] {
                let market = "currency=USD factor=SPX curve=U vol=VIX yield_pct=1.5";
                rows.push(format!("type=option {market} maturity={end} right={right} strike={strike}"));
            }
        }
    }
    rows
}

/// Runs a check on today's valuation of some rows. Position `i` is row `i`, alone in book `i + 1`.
fn with_valuation(rows: &[String], check: impl Fn(&Valuation<'_>, &crate::market::Market)) {
    let mut engine = engine_holding(rows);
    let portfolio = engine.holdings.on(TODAY);
    let snapshot = engine.snapshot();
    let today = MarketData::new(snapshot.universe, snapshot.market, TODAY);
    check(&Valuation::new(&portfolio, &today), snapshot.market);
}

fn whole_product(valuation: &Valuation<'_>, index: usize) -> RepricedProduct {
    let dates = valuation.breakdown(index).expect("an example has a price").dates;
    RepricedProduct::new(valuation.portfolio.positions[index].instrument.clone(), dates)
}

/// A position's `present_value` in a shift of today's market, in base currency.
fn present_value(valuation: &Valuation<'_>, index: usize, market: &MarketData<'_>) -> Option<f64> {
    let value = whole_product(valuation, index).value(valuation.market_data, market).ok()?;
    Some(value * market.fx(valuation.portfolio.positions[index].currency).ok()?)
}

/// The size against which a position's rounding is judged.
fn scale(valuation: &Valuation<'_>, index: usize) -> f64 {
    let priced = valuation.positions[index].unwrap();
    priced.exposure.abs() + priced.value.abs()
}

fn usual_change(factor: FactorId) -> f64 {
    FACTORS[factor.index()].2
}

#[test]
fn values_equal_present_values() {
    let rows = [examples(), edges_of_the_kernels()].concat();
    with_valuation(&rows, |valuation, _| {
        for index in 0..rows.len() {
            let expected = present_value(valuation, index, valuation.market_data).unwrap();
            assert_near(valuation.positions[index].unwrap().value, expected, 1e-14 * scale(valuation, index));
        }
    });
}

/// Scenarios whose changes are `size` times the usual ones.
fn check_scenarios(valuation: &Valuation<'_>, market: &crate::market::Market, count: usize, size: f64) {
    let today = valuation.market_data;
    let draws = normals(count as u64, count * FACTORS.len());
    let change = |factor: FactorId, scenario: usize| {
        // The first four factors are lognormal prices, which a wilder move would take past any meaning.
        let size = if factor.index() < 4 { size.min(60.0) } else { size };
        draws[factor.index() * count + scenario] * usual_change(factor) * size
    };
    let fill = |factor, row: &mut [f64]| {
        for (scenario, cell) in row.iter_mut().enumerate() {
            *cell = change(factor, scenario);
        }
    };
    let revaluation = Revaluation::of(valuation, Scenarios::of_changes(today.universe, market, count, fill));
    let markets: Vec<_> = (0..count)
        .map(|scenario| today.after(today.universe.ids().map(|id| (id, change(id, scenario)))))
        .collect();
    let mut unnetted = Vec::new();
    for (index, position) in valuation.portfolio.positions.iter().enumerate() {
        revaluation.position(index, &mut unnetted);
        let value_today = present_value(valuation, index, today).unwrap();
        let reprice = Repricer::new(valuation, index..index + 1).into_gain_function();
        for (scenario, market) in markets.iter().enumerate() {
            let expected = present_value(valuation, index, market).map(|value| value - value_today);
            let repriced = reprice(market).map_or(f64::NAN, |(gain, _)| gain);
            for found in [revaluation.book(index + 1)[scenario], unnetted[scenario], repriced] {
                match expected {
                    Some(gain) => assert_near(found, gain, 1e-12 * (scale(valuation, index) + gain.abs())),
                    None => assert!(!found.is_finite(), "{} has no price, but gains {found}", position.id),
                }
            }
        }
    }
}

#[test]
fn scenario_pnl_equals_the_change_in_present_value_for_small_large_and_wild_moves() {
    let rows = [examples(), edges_of_the_kernels()].concat();
    // The choice of an instruction set holds for one thread.
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    // The last size takes prices and vols below zero, par curves past any bootstrap, and the series past its terms.
    for (count, size) in [(1, 1.0), (7, 1e-6), (40, 1.0), (40, 10.0), (40, 60.0), (9, 900.0)] {
        one_thread.install(|| {
            on_each_instruction_set(|| {
                with_valuation(&rows, |valuation, market| check_scenarios(valuation, market, count, size));
            });
        });
    }
}

#[test]
fn a_scenario_that_moves_nothing_gains_exactly_nothing() {
    with_valuation(&[examples(), edges_of_the_kernels()].concat(), |valuation, market| {
        let scenarios = Scenarios::of_changes(valuation.market_data.universe, market, 3, |_, _| ());
        let revaluation = Revaluation::of(valuation, scenarios);
        for book in 0..valuation.books.len() {
            assert_eq!(revaluation.book(book), [0.0; 3]);
        }
    });
}

#[test]
fn sensitivities_equal_central_differences_of_present_value_by_each_factor() {
    let rows = examples();
    with_valuation(&rows, |valuation, _| {
        let today = valuation.market_data;
        for factor in today.universe.ids() {
            let bump = 1e-3 * usual_change(factor);
            let [up, down] = [bump, -bump].map(|x| today.after([(factor, x)]));
            for index in 0..rows.len() {
                let rise = present_value(valuation, index, &up).unwrap()
                    - present_value(valuation, index, &down).unwrap();
                let deltas = &valuation.totals(index + 1).deltas;
                let delta =
                    deltas.iter().find(|(listed, _)| *listed == factor).map_or(0.0, |(_, delta)| *delta);
                assert_near(2.0 * bump * delta, rise, 1e-7 * rise.abs() + 1e-14 * scale(valuation, index));
            }
        }
    });
}

#[test]
fn analytic_greeks_and_sensitivities_equal_bumped_ones() {
    let rows = examples();
    with_valuation(&rows, |valuation, _| {
        let today = valuation.market_data;
        for (index, position) in valuation.portfolio.positions.iter().enumerate() {
            let fx_rate = today.fx(position.currency).unwrap();
            let mut bumped_deltas = Deltas::new();
            let (value, bumped) =
                whole_product(valuation, index).price(today, today, fx_rate, &mut bumped_deltas).unwrap();
            let analytic = valuation.positions[index].unwrap().greeks;
            assert_near(analytic.delta, fx_rate * bumped.delta, 1e-8 * analytic.delta.abs());
            assert_near(analytic.vega, fx_rate * bumped.vega, 1e-8 * analytic.vega.abs());
            // A second difference of a price near one loses ten digits to rounding.
            assert_near(
                analytic.gamma,
                fx_rate * bumped.gamma,
                1e-4 * analytic.gamma.abs().max(0.1 * analytic.delta.abs()),
            );

            today.add_fx_deltas(position.currency, fx_rate * value, &mut bumped_deltas);
            merge_entries(&mut bumped_deltas);
            for (factor, bumped) in bumped_deltas {
                let deltas = &valuation.totals(index + 1).deltas;
                let analytic =
                    deltas.iter().find(|(listed, _)| *listed == factor).map_or(0.0, |(_, delta)| *delta);
                assert_near(analytic, bumped, 1e-7 * analytic.abs() + 1e-10 * scale(valuation, index));
            }
        }
    });
}

#[test]
fn netted_sensitivities_are_the_sums_of_each_components() {
    let rows = [examples(), edges_of_the_kernels()].concat();
    with_valuation(&rows, |valuation, _| {
        let mut unnetted = Deltas::new();
        for (index, row) in rows.iter().enumerate() {
            valuation.position_deltas(index, &mut unnetted);
            let netted = &valuation.totals(index + 1).deltas;
            assert!(
                netted.iter().map(|(factor, _)| factor).eq(unnetted.iter().map(|(factor, _)| factor)),
                "{row}"
            );
            for ((_, netted), (_, unnetted)) in netted.iter().zip(&unnetted) {
                assert_near(*netted, *unnetted, 1e-14 * (1.0 + unnetted.abs()));
            }
        }
    });
}

#[test]
fn a_factor_that_is_not_declared_changes_nothing() {
    let rows = examples();
    with_valuation(&rows, |valuation, _| {
        let today = valuation.market_data;
        let mut declared = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            valuation.position_factors(index, &mut declared);
            let others = today.universe.ids().filter(|factor| !declared.contains(factor));
            let moved = today.after(others.map(|factor| (factor, 5.0 * usual_change(factor))));
            assert_eq!(
                present_value(valuation, index, &moved),
                present_value(valuation, index, today),
                "{row}"
            );
            // Nor does it as today's market, from which fixings and fast forms are taken.
            let revalued = Valuation::new(valuation.portfolio, &moved).positions[index].unwrap();
            assert_eq!(revalued.value, valuation.positions[index].unwrap().value, "{row}");
            let sensitive_to = &valuation.totals(index + 1).deltas;
            assert!(sensitive_to.iter().all(|(factor, _)| declared.contains(factor)), "{row}");
        }
    });
}

#[test]
fn what_is_stored_reads_back() {
    with_valuation(&examples(), |valuation, _| {
        let universe = valuation.market_data.universe;
        for position in valuation.portfolio.positions.iter() {
            let mut cells = PositionCells::empty();
            position.write(universe, &mut cells);
            let mut fields = Fields::default();
            let mut columns = POSITION_COLUMNS.iter();
            cells.for_each(OWN_COLUMNS, |cell| fields.set(columns.next().unwrap().name, cell));
            let read_back = Position::read(position.id.clone(), &fields, universe).unwrap().unwrap();
            assert!(
                read_back.has_terms_of(position) && read_back.quantity == position.quantity,
                "{position:?}"
            );
        }
    });
}
