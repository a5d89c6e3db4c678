//! All that pricing asks of a position on one day, short of its value.

use jiff::civil::Date;

use super::checks::TermChecks;
use super::components::Components;
use super::dates::ValuationDates;
use super::product::{Family, FastForm, Product};
use crate::basics::Caveats;
use crate::market::{MarketData, Unpriced};

/// One unit of a position today. It is scratch space, which `Position::break_down` fills for one position after another.
pub(crate) struct Breakdown<'a> {
    pub dates: ValuationDates,
    pub has_matured: bool,
    /// The product's fast form. Empty if it has none, or has matured.
    pub components: Components,
    /// Whether the product is in force and has no fast form, so that its `present_value` must be called.
    pub needs_repricing: bool,
    /// In the position's currency. `None` if its exposure is its market value.
    pub notional: Option<f64>,
    /// For an option, the days until it expires.
    pub expires_in: Option<u32>,
    pub checks: TermChecks<'a>,
}

impl<'a> Breakdown<'a> {
    pub fn new(market_data: &'a MarketData<'a>) -> Self {
        Self {
            dates: ValuationDates::on(market_data.date),
            has_matured: false,
            components: Components::default(),
            needs_repricing: false,
            notional: None,
            expires_in: None,
            checks: TermChecks { market_data, caveats: Caveats::NONE, causes: None },
        }
    }

    #[inline]
    pub fn market_data(&self) -> &'a MarketData<'a> {
        self.checks.market_data
    }

    /// Whether there is nothing to price, as the position has matured or is skipped.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.components.is_empty() && !self.needs_repricing
    }

    /// Forgets the last position. `as_of` is the day of the next one's fixing.
    #[inline]
    pub(super) fn reset(&mut self, as_of: Option<Date>) {
        self.dates.as_of = as_of;
        self.has_matured = false;
        self.components.clear();
        self.needs_repricing = false;
        self.notional = None;
        self.expires_in = None;
        self.checks.caveats = Caveats::NONE;
    }

    /// Asks a product for its maturity, caveats, notional and fast form. `reset` comes first.
    #[inline]
    pub(super) fn fill<P: Product>(&mut self, product: &P) -> Result<(), Unpriced> {
        let today = self.market_data();
        if let Some(maturity) = product.maturity() {
            self.dates.maturity = maturity.seen_from(today.date).ok_or(Unpriced::OutOfRange)?;
            // What falls due on the valuation date is already paid.
            if self.dates.maturity <= today.date {
                self.has_matured = true;
                return Ok(());
            }
            if P::FAMILY == Family::Option {
                self.expires_in = Some(self.dates.days_to_maturity() as u32);
            }
        }
        product.check(&self.dates, &mut self.checks)?;
        self.notional = product.notional(today)?;
        if P::FAST_FORM == FastForm::None {
            self.needs_repricing = true;
            return Ok(());
        }
        product.decompose(&self.dates, today, &mut self.components)
    }
}
