//! Prices a batch of one book's positions today, and nets their components for the scenarios.

use std::num::NonZeroU16;

use super::component::PricingComponent;
use super::fast::buckets::{CashflowBucket, CashflowBucketer, CurveSegment, DiscountSeries};
use super::fast::netted_cashflows::{NetAndGross, NettedCashflows, NettedCurrency};
use super::fast::{delivery, european};
use super::greeks::Greeks;
use super::position_value::PositionValue;
use super::reconciliation::differences;
use super::sparse_sums::SparseSums;
use super::totals::Totals;
use crate::basics::{Caveat, Map};
use crate::market::{CurrencyId, Deltas, FactorId, MarketData, Underlying, Unpriced};
use crate::products::{Breakdown, Cause, Delivery, Family, Payment, Position};

/// What a batch's positions in one currency net to.
pub(super) struct NetHoldings {
    pub currency: CurrencyId,
    /// Today's value, in that currency.
    pub value: f64,
    /// Units of quoted prices that are held now, by the index of the factor.
    pub assets: Vec<(usize, f64)>,
    pub buckets: Vec<CashflowBucket>,
    /// What does not net: options, forward deliveries of assets, and products with no fast form.
    pub others: Vec<(PricingComponent, f64)>,
}

/// `NetHoldings` while they are being added up.
#[derive(Default)]
struct Accumulator {
    /// `None` while the batch has nothing in this currency.
    currency: Option<CurrencyId>,
    value: f64,
    assets: SparseSums,
    /// By curve.
    payments: Vec<CashflowBucketer>,
    /// The buckets of the book's `NettedCashflows`.
    netted_buckets: Vec<CashflowBucket>,
    others: Vec<(PricingComponent, f64)>,
}

impl Accumulator {
    /// The accumulator of a currency, which is marked as in use.
    #[inline]
    fn of<'l>(all: &'l mut Vec<Self>, currency: CurrencyId, today: &MarketData<'_>) -> &'l mut Self {
        while all.len() <= currency.index() {
            let payments = today.curves.iter().map(|_| CashflowBucketer::default()).collect();
            all.push(Self { payments, ..Self::default() });
        }
        let accumulator = &mut all[currency.index()];
        accumulator.currency = Some(currency);
        accumulator
    }
}

/// Replaces each payment's amount by the present value of `size` times it. Returns their total value and DV01.
#[inline]
fn discount_payments(
    payments: &mut [Payment],
    size: f64,
    today: &MarketData<'_>,
) -> Result<(f64, f64), Unpriced> {
    let mut value = 0.0;
    let mut dv01 = 0.0;
    for payment in payments {
        let unit = today.unit_payment(payment.curve, payment.days)?;
        let held = payment.amount * size;
        payment.amount = held * unit.discount_factor;
        value += payment.amount;
        dv01 += held * unit.dv01;
    }
    Ok((value, dv01))
}

/// Scratch space for pricing. It serves one batch after another, and no result depends on an earlier batch.
pub(crate) struct Pricer<'a> {
    today: &'a MarketData<'a>,
    /// Of the position that is being priced.
    breakdown: Breakdown<'a>,
    /// That position's sensitivities in its own currency. Its payments' come later, from their buckets.
    deltas: Deltas,
    /// By currency.
    accumulators: Vec<Accumulator>,
    /// The batch's sensitivities in base currency, by factor.
    batch_deltas: SparseSums,
    discount_series: Map<CurveSegment, Option<DiscountSeries>>,
}

impl<'a> Pricer<'a> {
    pub fn new(today: &'a MarketData<'a>) -> Self {
        Self {
            today,
            breakdown: Breakdown::new(today),
            deltas: Deltas::new(),
            accumulators: Vec::new(),
            batch_deltas: SparseSums::default(),
            discount_series: Map::default(),
        }
    }

    /// A position's caveats with their causes, if it has a price. A pricer that explains must not price batches.
    pub fn explain(&mut self, position: &Position) -> Result<Vec<Cause>, Unpriced> {
        self.breakdown.checks.causes = Some(Vec::new());
        let priced = self.price(position);
        for accumulator in &mut self.accumulators {
            accumulator.others.clear();
        }
        let causes = self.breakdown.checks.causes.take().unwrap_or_default();
        priced.map(|_| causes)
    }

    /// Writes each position's value to `results`. Returns the totals and the net holdings of those that have a price,
    /// together with `netted`.
    pub(super) fn price_batch(
        &mut self,
        positions: &[Position],
        results: &mut [Result<PositionValue, Unpriced>],
        netted: Option<&NettedCashflows>,
    ) -> (Totals, Vec<NetHoldings>) {
        let mut totals = Totals::default();
        if let Some(netted) = netted {
            totals.priced = netted.positions as i64;
            totals.caveats = netted.caveats;
            for in_currency in &netted.currencies {
                let NetAndGross { net, gross, .. } = self.accumulate_netted(in_currency);
                totals.value += net;
                totals.net_exposure += net;
                totals.gross_exposure += gross;
            }
        }
        for (index, result) in results.iter_mut().enumerate() {
            let position = Position::in_turn(positions, index);
            *result = self.price(position);
            match result {
                Ok(priced) => self.add_to_totals(position, priced, &mut totals),
                Err(_) => totals.unpriced += 1,
            }
        }
        let holdings =
            (0..self.accumulators.len()).filter_map(|currency| self.take_holdings(currency)).collect();
        totals.deltas = self.batch_deltas.take(FactorId::new);
        (totals, holdings)
    }

    #[inline]
    fn add_to_totals(&self, position: &Position, priced: &PositionValue, totals: &mut Totals) {
        let accepted = &self.today.universe.accepted;
        totals.value += priced.value;
        totals.net_exposure += priced.exposure;
        totals.gross_exposure += priced.exposure.abs();
        totals.priced += 1;
        totals.void += i64::from(priced.has_matured || position.is_skipped());
        totals.holds_futures |= position.instrument.kind().family() == Family::Future;
        totals.caveats |= accepted.open(priced.caveats, position.subject());
        if let Some(days) = priced.expires_in
            && totals.first_expiry.is_none_or(|first| days < first)
            && !accepted.covers(Caveat::ExpiresInHorizon, position.subject())
        {
            totals.first_expiry = Some(days);
        }
    }

    /// Prices a position by its terms, and adds the caveats that come from its source.
    #[inline]
    fn price(&mut self, position: &Position) -> Result<PositionValue, Unpriced> {
        let priced = self.price_terms(position)?;
        let Some(source) = &position.source else { return Ok(priced) };
        let mut causes = source.causes.clone();
        if source.awaits_reconciling() {
            causes.extend(differences(position, source, &priced, &self.breakdown)?);
        }
        for (caveat, cause) in causes {
            self.breakdown.checks.flag(caveat, || cause);
        }
        Ok(PositionValue { caveats: self.breakdown.checks.caveats, ..priced })
    }

    #[inline]
    fn price_terms(&mut self, position: &Position) -> Result<PositionValue, Unpriced> {
        let today = self.today;
        let Self { breakdown, deltas, .. } = self;
        position.break_down(breakdown)?;
        if breakdown.is_empty() {
            return Ok(PositionValue { has_matured: breakdown.has_matured, ..PositionValue::default() });
        }

        // Until `fx_rate` is applied, all figures are in the position's currency.
        let size = position.size();
        let mut value = 0.0;
        let mut greeks = Greeks::default();
        let mut add = |units: f64, (unit_value, unit_greeks): (f64, Greeks)| {
            value += units * unit_value;
            greeks = greeks.plus(units, unit_greeks);
        };
        deltas.clear();
        for &(terms, amount) in &breakdown.components.deliveries {
            add(amount * size, delivery::price(terms, today, amount * size, deltas)?);
        }
        for (terms, amount) in &breakdown.components.options {
            add(amount * size, european::price(terms, today, amount * size, deltas)?);
        }
        if breakdown.needs_repricing {
            add(size, PricingComponent::repriced(position, breakdown).price(today, today, size, deltas)?);
        }
        let mut dv01 = 0.0;
        for &(factor, delta) in &*deltas {
            dv01 += today.dv01(factor, delta).unwrap_or(0.0);
        }
        if !breakdown.components.payments.is_empty() {
            let (payments_value, payments_dv01) =
                discount_payments(&mut breakdown.components.payments, size, today)?;
            value += payments_value;
            dv01 += payments_dv01;
        }

        let fx_rate = today.fx(position.currency)?;
        // The sum is finite only if every figure in it is.
        let sum_of_figures = deltas.iter().fold(value + dv01, |sum, (_, delta)| sum + delta);
        if !(sum_of_figures * fx_rate).is_finite() {
            return Err(Unpriced::OutOfRange);
        }
        let priced = PositionValue {
            value: value * fx_rate,
            exposure: breakdown.notional.map_or(value, |notional| notional * size) * fx_rate,
            greeks: Greeks::default().plus(fx_rate, greeks),
            dv01: dv01 * fx_rate,
            has_matured: false,
            expires_in: breakdown
                .expires_in
                .and_then(|days| NonZeroU16::new(days.try_into().unwrap_or(u16::MAX))),
            caveats: breakdown.checks.caveats,
        };
        self.accumulate(position, value, fx_rate);
        Ok(priced)
    }

    /// Adds the position that has just been priced to the batch. Its payments' amounts are present values by now.
    #[inline]
    fn accumulate(&mut self, position: &Position, value: f64, fx_rate: f64) {
        for (factor, delta) in &self.deltas {
            self.batch_deltas.add(factor.index(), delta * fx_rate);
        }
        let size = position.size();
        let components = &self.breakdown.components;
        let accumulator = Accumulator::of(&mut self.accumulators, position.currency, self.today);
        accumulator.value += value;
        for &(terms, amount) in &components.deliveries {
            match terms {
                // Cash has no risk but its currency's, which `value` carries.
                Delivery { asset: None, due: None } => {}
                Delivery { asset: Some(Underlying::Factor(factor)), due: None } => {
                    accumulator.assets.add(factor.index(), amount * size);
                }
                _ => accumulator.others.push((PricingComponent::Delivery(terms), amount * size)),
            }
        }
        for &(terms, amount) in &components.options {
            accumulator.others.push((PricingComponent::Option(terms), amount * size));
        }
        if self.breakdown.needs_repricing {
            accumulator.others.push((PricingComponent::repriced(position, &self.breakdown), size));
        }
        for on_one_curve in components.payments.chunk_by(|a, b| a.curve == b.curve) {
            accumulator.payments[on_one_curve[0].curve].add(self.today, on_one_curve);
        }
    }

    /// Adds one currency of the book's `NettedCashflows` to the batch, and returns its value in base currency.
    fn accumulate_netted(&mut self, netted: &NettedCurrency) -> NetAndGross {
        let today = self.today;
        let accumulator = Accumulator::of(&mut self.accumulators, netted.currency, today);
        let fx_rate = today.fx(netted.currency).unwrap_or(f64::NAN);
        let mut value = netted.cash;
        for &(factor, units) in &netted.assets {
            value.add(units, today.level(factor).unwrap_or(f64::NAN));
            self.batch_deltas
                .add(factor.index(), units.net * today.slope(factor).unwrap_or(f64::NAN) * fx_rate);
            accumulator.assets.add(factor.index(), units.net);
        }
        self.deltas.clear();
        for payments in &netted.buckets {
            let segment = payments.segment;
            let series =
                self.discount_series.entry(segment).or_insert_with(|| segment.discount_series(today));
            let Some(series) = series else { return NetAndGross::new(f64::NAN, f64::NAN) };
            let (bucket, gross) = payments.discounted(series, today, &mut self.deltas);
            value.add(NetAndGross::new(bucket.moments[0], gross), 1.0);
            accumulator.netted_buckets.push(bucket);
        }
        for (factor, delta) in &self.deltas {
            self.batch_deltas.add(factor.index(), delta * fx_rate);
        }
        accumulator.value += value.net;
        NetAndGross::new(value.net * fx_rate, value.gross * fx_rate)
    }

    /// Empties the accumulator at a currency's index. Adds to the batch the sensitivities that are cheaper to find
    /// from sums than position by position: those of payments, and those to the currency's exchange rate.
    fn take_holdings(&mut self, currency_index: usize) -> Option<NetHoldings> {
        let accumulator = &mut self.accumulators[currency_index];
        let currency = accumulator.currency.take()?;
        let value = std::mem::take(&mut accumulator.value);
        let mut buckets = std::mem::take(&mut accumulator.netted_buckets);
        self.deltas.clear();
        for on_one_curve in &mut accumulator.payments {
            on_one_curve.take(self.today, &mut buckets, &mut self.deltas);
        }
        self.today.add_fx_deltas(currency, value, &mut self.deltas);
        let fx_rate = self.today.fx(currency).unwrap_or(f64::NAN);
        for (factor, delta) in &self.deltas {
            self.batch_deltas.add(factor.index(), delta * fx_rate);
        }
        let assets = accumulator.assets.take(|factor| factor);
        // Draining keeps the accumulator's allocation for the next batch.
        let others = accumulator.others.drain(..).collect();
        Some(NetHoldings { currency, value, assets, buckets, others })
    }
}
