//! The vector kernels and the netting, against pricing each claim anew in each scenario.

use super::*;
use crate::engine::Engine;
use crate::market::FactorId;
use crate::scenarios::Scenarios;
use crate::testing::{assert_near, day, normals, on_each_instruction_set};

const LEVELS: [(&str, f64); 13] = [
    ("EURUSD", 1.1),
    ("EURCHF", 0.95),
    ("SPX", 5000.0),
    ("WTI", 40.0),
    ("VIX", 20.0),
    ("U3M", 4.0),
    ("U1Y", 4.2),
    ("U10Y", 3.9),
    ("U30Y", 4.4),
    ("E6M", 200.0),
    ("E2Y", 230.0),
    ("E20Y", -10.0),
    ("NV", 9.0),
];

const FACTORS: &str = "factor,kind,curve,tenor,unit,shift\nEURUSD,fx\nEURCHF,fx\nSPX,price\nWTI,price,,,,absolute\nVIX,vol,,,percent,absolute
U3M,rate,U,3M,percent\nU1Y,rate,U,1Y,percent\nU10Y,rate,U,10Y,percent\nU30Y,rate,U,30Y,percent
E6M,rate,E,6M,bp\nE2Y,rate,E,2Y,bp\nE20Y,rate,E,20Y,bp\nNV,vol,,,decimal";

/// Each in a book of its own.
fn positions() -> String {
    let mut rows = vec![
        "cash,CHF,,,,,,,,,,".to_owned(),
        "spot,USD,CHFUSD,,,,,,,,,".into(),
        "spot,EUR,SPX,,,,,,,,,".into(),
        "fx_forward,USD,CHFUSD,U,2Y,,,1.2,,,E,".into(),
        "swap,EUR,,E,12Y,2,,,,,,".into(),
        "floater,USD,,U,7Y,,,,,,,".into(),
        "option,USD,WTI,U,1Y,,call,45,NV,,,bachelier".into(),
        "option,USD,WTI,U,1Y,,put,45,VIX,,,black".into(),
        "option,USD,CHFUSD,U,3Y,,put,1.2,12,,E,".into(),
    ];
    for (curve, currency) in [("U", "USD"), ("E", "EUR")] {
        rows.extend(
            ["1D", "365D", "366D", "3650D", "17Y", "30Y", "100Y"]
                .map(|end| format!("bond,{currency},,{curve},{end},5,,,,,,")),
        );
    }
    for (strike, end) in [50, 3000, 4999, 5000, 5600, 20_000]
        .into_iter()
        .flat_map(|strike| ["1D", "3M", "20Y"].map(|end| (strike, end)))
    {
        rows.extend(
            ["call", "put"].map(|right| format!("option,USD,SPX,U,{end},,{right},{strike},VIX,1.5,,")),
        );
    }
    let rows: String = rows.iter().enumerate().map(|(i, row)| format!("\np{i},B{i},1,{row}")).collect();
    format!(
        "id,book,quantity,type,currency,factor,curve,maturity,rate_pct,right,strike,vol,yield_pct,foreign_curve,model{rows}"
    )
}

fn engine() -> Engine {
    let config = "base_currency = 'USD'\ncurve.U.quotes = 'par'\ncurve.E.quotes = 'zero'";
    let mut engine = Engine::from_text(config, FACTORS, &positions()).unwrap();
    engine.close(day(0), LEVELS).unwrap();
    engine
}

#[test]
fn revaluation_equals_pricing_anew_for_small_large_and_wild_moves() {
    let mut engine = engine();
    let (portfolio, snapshot) = (engine.holdings.on(day(0)), engine.snapshot());
    let prices = Prices::new(snapshot.universe, snapshot.market, day(0));
    let usual = [0.005, 0.005, 0.01, 1.0, 1.0, 0.05, 0.05, 0.05, 0.05, 5.0, 5.0, 5.0, 0.02];
    // The last size takes prices and vols below zero, par curves past any bootstrap, and the series past its terms.
    for (count, size) in [(1, 1.0), (7, 1e-6), (40, 1.0), (40, 10.0), (40, 60.0), (9, 900.0)] {
        let draws = normals(count as u64, count * usual.len());
        let x = |factor: FactorId, s: usize| {
            draws[factor.index() * count + s]
                * usual[factor.index()]
                * if factor.index() > 2 { size } else { f64::min(size, 60.0) }
        };
        let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        alone.install(|| {
            on_each_instruction_set(|| {
                let fill = |factor, row: &mut [f64]| {
                    row.iter_mut().enumerate().for_each(|(s, cell)| *cell = x(factor, s))
                };
                let valuation = Valuation::new(&portfolio, &prices);
                let revaluation = Revaluation::of(
                    &valuation,
                    Scenarios::of_changes(snapshot.universe, snapshot.market, count, fill),
                );
                let markets: Vec<_> = (0..count)
                    .map(|s| prices.after(snapshot.universe.ids().map(|id| (id, x(id, s)))))
                    .collect();
                for (book, node) in portfolio.books.iter().enumerate().skip(1) {
                    let (reprice, worth, mut own) = (
                        Ledger::new(&valuation, node.own.clone()).into_repricer(),
                        valuation.positions[node.own.start].unwrap(),
                        Vec::new(),
                    );
                    revaluation.position(node.own.start, &mut own);
                    for (s, market) in markets.iter().enumerate() {
                        for found in [revaluation.book(book)[s], own[s]] {
                            match reprice(market) {
                                Some((gain, _)) => assert_near(
                                    found,
                                    gain,
                                    1e-12 * (worth.exposure.abs() + worth.value.abs() + gain.abs()),
                                ),
                                None => assert!(
                                    !found.is_finite(),
                                    "{} has no price, but gains {found}",
                                    node.path
                                ),
                            }
                        }
                    }
                }
            })
        });
    }
}

#[test]
fn netted_sensitivities_are_the_sums_of_each_claims_and_no_move_gains_exactly_nothing() {
    let mut engine = engine();
    let (portfolio, snapshot) = (engine.holdings.on(day(0)), engine.snapshot());
    let prices = Prices::new(snapshot.universe, snapshot.market, day(0));
    let (valuation, mut plain) = (Valuation::new(&portfolio, &prices), Deltas::new());
    let still =
        Revaluation::of(&valuation, Scenarios::of_changes(snapshot.universe, snapshot.market, 3, |_, _| ()));
    for (book, node) in portfolio.books.iter().enumerate().skip(1) {
        valuation.position_deltas(node.own.start, &mut plain);
        let netted = &valuation.totals(book).deltas;
        assert!(
            netted.iter().map(|(factor, _)| factor).eq(plain.iter().map(|(factor, _)| factor)),
            "{}",
            node.path
        );
        netted
            .iter()
            .zip(&plain)
            .for_each(|(netted, plain)| assert_near(netted.1, plain.1, 1e-14 * (1.0 + plain.1.abs())));
        assert_eq!(still.book(book), [0.0; 3]);
    }
}
