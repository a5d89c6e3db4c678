//! Messages applied one by one give the portfolio and the sums that building and valuing everything anew gives.

use std::sync::Arc;

use jiff::Timestamp;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::aggregator::IncrementalAggregator;
use super::{ClosedState, LiveHoldings};
use crate::engine::Engine;
use crate::engine::messages::{PendingPositions, PositionMessage};
use crate::market::{Close, MarketData};
use crate::pricing::{BookAggregates, Totals, Valuation};
use crate::risk::{ScenarioSets, Snapshot};
use crate::testing::day;

const FACTORS: [(&str, f64); 6] =
    [("EURUSD", 1.1), ("A", 40.0), ("B", 90.0), ("C", 15.0), ("U1Y", 4.0), ("U30Y", 4.5)];

fn engine() -> Engine {
    let config = "base_currency = 'USD'\ncurve.U.quotes = 'zero'
measure = [{ name = 'm', method = 'historical', confidence = 0.5 }]\nstress = [{ name = 's', shocks = { A = '-20%' } }]
limit = [{ name = 'l', book = 'Z', metric = 'gross_exposure', amount = 1 }]";
    let factors = "factor,kind,curve,tenor,unit\nEURUSD,fx\nA,price\nB,price\nC,price\nUNSEEN,price
U1Y,rate,U,1Y,percent\nU30Y,rate,U,30Y,percent";
    let held =
        "id,book,type,quantity,currency,factor\np0,X,spot,3,USD,A\np1,X/Y,spot,-2,USD,B\np2,Z,cash,70,EUR";
    let mut engine = Engine::from_text(config, factors, held).unwrap();
    for n in 0..5 {
        engine
            .close(day(n), FACTORS.map(|(name, level)| (name, level * (1.0 + 0.01 * (n % 3) as f64))))
            .unwrap();
    }
    engine
}

/// A tombstone, a faulty message or a position of any type. One in fifty is far larger than the rest.
fn message(random: &mut StdRng) -> PositionMessage {
    let mut pick = |choices: &[&'static str]| choices[random.random_range(0..choices.len())];
    let factor = pick(&["A", "A", "B", "B", "C", "UNSEEN"]);
    let maturity = pick(&["1M", "2Y", "7Y", "40Y"]);
    let book = pick(&["X", "X", "X", "X/Y", "Z", "New/Deep"]);
    let currency = pick(&["USD", "USD", "EUR"]);
    let mut terms = match pick(&["spot", "spot", "cash", "bond", "spread", "future", "option", "faulty"]) {
        "spot" => json!({ "type": "spot", "factor": factor }),
        "cash" => json!({ "type": "cash" }),
        "bond" => json!({ "type": "bond", "curve": "U", "maturity": maturity, "rate_pct": 4 }),
        "spread" => {
            json!({ "type": "bond", "curve": "U", "maturity": maturity, "rate_pct": 4, "spread_bp": 90 })
        }
        "future" => json!({ "type": "future", "factor": factor }),
        "option" => json!({
            "type": "option", "factor": factor, "right": "put", "strike": 40, "maturity": maturity, "vol": 30, "rate_pct": 3
        }),
        _ => json!({ "type": "nonsense" }),
    };
    let scale = if random.random_bool(0.02) { 1e15 } else { 1.0 };
    terms["quantity"] = json!(scale * f64::from(random.random_range(-100..100)));
    terms["book"] = book.into();
    terms["currency"] = currency.into();
    PositionMessage {
        id: format!("p{}", random.random_range(0..40)).into(),
        payload: random.random_bool(0.75).then(|| terms.to_string().into()),
        fault: None,
        day: None,
        reconciled: None,
    }
}

#[track_caller]
fn assert_same_sums(kept: &BookAggregates, afresh: &BookAggregates) {
    assert_eq!(Vec::from_iter(kept.books.keys()), Vec::from_iter(afresh.books.keys()));
    let exact = |totals: &Totals| {
        let factors: Vec<_> = totals.deltas.iter().map(|(factor, _)| *factor).collect();
        let counts = [totals.priced, totals.unpriced, totals.void];
        (factors, counts, totals.caveats, totals.first_expiry, totals.holds_futures)
    };
    for (kept, afresh) in kept.books.values().zip(afresh.books.values()) {
        assert_eq!(exact(&kept.totals), exact(&afresh.totals));
        let [kept, afresh] = [kept, afresh].map(|sums| {
            let Totals { value, net_exposure, gross_exposure, deltas, .. } = &*sums.totals;
            let amounts = [*value, *net_exposure, *gross_exposure].into_iter();
            amounts.chain(deltas.iter().map(|(_, delta)| *delta)).chain(sums.pnl.concat()).collect::<Vec<_>>()
        });
        assert_eq!(kept.len(), afresh.len());
        let largest = afresh.iter().fold(0.0, |largest, amount| amount.abs().max(largest));
        for (kept, afresh) in kept.into_iter().zip(afresh) {
            assert!((kept - afresh).abs() <= 1e-12 * largest, "{kept} for {afresh}, of {largest}");
        }
    }
}

#[test]
fn any_messages_and_ticks_leave_the_positions_and_sums_of_a_fresh_valuation() {
    for seed in 0..12 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut engine = engine();
        for _ in 0..15 {
            engine.holdings.apply(message(&mut random));
        }
        let base = Arc::new(ClosedState {
            settings: engine.settings.clone(),
            date: day(4),
            state: engine.state.clone(),
            portfolio: engine.holdings.on(day(4)),
            holdings: engine.holdings.clone(),
        });
        let closed = base.state.snapshot(&base.settings);
        let mut live = LiveHoldings::new(base.clone(), day(5), PendingPositions::default());
        let mut pending = PendingPositions::default();
        let mut levels = Close::new(day(5), vec![None; closed.universe.len()]);
        let mut aggregator = IncrementalAggregator::new(closed.market, closed.universe.len());
        for round in 0..300 {
            let mut changed = PendingPositions::default();
            for _ in 0..random.random_range(0..4) {
                let message = message(&mut random);
                let own = pending.entry(message.id.clone()).or_default();
                own.push((Timestamp::UNIX_EPOCH, message.clone()));
                changed.insert(message.id.clone(), own.clone());
                engine.holdings.apply(message);
            }
            live.apply(changed);
            // More and more factors tick, so that each is quiet for a while and then moves.
            let (name, level) =
                FACTORS[(seed as usize + random.random_range(0..=round / 60)) % FACTORS.len()];
            levels.values[closed.universe.get(name).unwrap().index()] =
                Some(level * random.random_range(0.99..1.01));

            let expected = engine.holdings.on(day(5));
            assert_eq!(**live.portfolio().whole(), *expected);
            let (market, _) = closed.market.during_day(closed.universe, closed.calendar, &levels);
            let market_data = MarketData::new(closed.universe, &market, day(5));
            let sets = ScenarioSets::new(
                Snapshot { market: &market, ..closed },
                &base.settings.measures,
                &base.settings.stress,
            );
            let kept =
                aggregator.update(&live.portfolio(), &live.take_amended(), &market, &market_data, &sets);
            assert_same_sums(&kept, &sets.sums(&Valuation::new(&expected, &market_data)));
        }
    }
}
