//! Caveats: known simplifications, and doubts about data. They stand beside a figure and never change it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Keyword;

super::keywords! {
    /// A reason why a figure may be wrong although it could be computed.
    #[non_exhaustive]
    pub enum Caveat {
        /// The portfolio holds nothing at all.
        NoPositions = "no_positions",
        /// All rows of a book are dated after the last close.
        FuturePositions = "future_positions",
        /// A later list of holdings leaves a position out, and it is still counted.
        Unlisted = "unlisted",
        /// A row that has a value is skipped.
        SkippedRow = "skipped_row",
        /// Two books differ only in letter case or spacing.
        SimilarBooks = "similar_books",
        /// A position's value is far from the one that its source states.
        StatedValue = "stated_value",
        /// A bond's price on its curve is far from the one that its source states.
        StatedPrice = "stated_price",
        /// A term looks as if it were in another unit, such as a fraction for a percentage.
        ImplausibleTerm = "implausible_term",
        /// A credit spread is held constant, so its risk is not in the figure.
        ConstantSpread = "constant_spread",
        /// An implied volatility is held constant, so its risk is not in the figure.
        ConstantVol = "constant_vol",
        /// A floating rate was given for another period than the one under way.
        OldFixing = "old_fixing",
        /// An option expires within the measure's horizon.
        ExpiresInHorizon = "expires_in_horizon",
        /// One close lies far from those on both sides of it.
        Spike = "spike",
        /// A level jumps as it does in a split, a change of unit or a change of instrument.
        Jump = "jump",
        /// A price jumps at regular intervals, as spliced futures contracts do.
        RollJumps = "roll_jumps",
        /// A value repeats as if it had been filled forward.
        RepeatedValue = "repeated_value",
        /// The days of a history do not fit the calendar.
        Misdated = "misdated",
        /// A rate's size does not fit its unit.
        ImplausibleUnit = "implausible_unit",
        /// A curve is flat beyond a node, since its longer nodes have no value.
        MissingNode = "missing_node",
        /// FRTB's expected shortfall takes ten days for a factor with no liquidity horizon.
        NoLiquidityHorizon = "no_liquidity_horizon",
        /// A stressed figure is below the current one.
        MildStress = "mild_stress",
        /// A supplied hypothetical P&L has another size or sign than the model's.
        ImplausiblePnl = "implausible_pnl",
        /// The day closed on a tick from well before the close, as its topic had fallen silent.
        OldPrice = "old_price",
        /// A position was removed during an outage, and it is not known on which day.
        ExpiredTombstone = "expired_tombstone",
        /// Messages of the positions topic were lost, and a position has not been sent again since.
        UnconfirmedPosition = "unconfirmed_position",
    }
}

impl Caveat {
    /// What the caveat means and what to do about it, in words that fit any subject.
    pub(crate) fn advice(self) -> &'static str {
        match self {
            Self::NoPositions => "Nothing is held, so every figure is zero. Check the source of positions.",
            Self::FuturePositions => {
                "A book's rows are dated after the last close. Add history, or correct the dates."
            }
            Self::Unlisted => {
                "A holding that a later date omits is still counted. Set `snapshots` under [positions] to true if \
                 each date lists all holdings, or else to false."
            }
            Self::SkippedRow => "A skipped row has a value, which the figures leave out.",
            Self::SimilarBooks => "A limit on one spelling of a book misses the other. Spell it one way.",
            Self::StatedValue => {
                "Our value is over 5% from the source's. Check the currency, the multiplier, the price and its date."
            }
            Self::StatedPrice => {
                "A bond is valued on its curve, over 1% from its stated price. Set `spread_bp`."
            }
            Self::ImplausibleTerm => {
                "A term may be in another unit. Write 25 for 25%, and spreads in basis points."
            }
            Self::ConstantSpread => "Credit spread risk is not modelled, as `spread_bp` never moves.",
            Self::ConstantVol => "Volatility risk is not modelled, as `vol` is a number. Name a vol factor.",
            Self::OldFixing => {
                "The curve stands in for a fixing of another period. Give the present one, with its `as_of` date."
            }
            Self::ExpiresInHorizon => {
                "Scenarios leave out the passing of time, in which an option loses its premium."
            }
            Self::Spike => "A close that looks wrong counts in the figure. Correct it in the history.",
            Self::Jump => "A jump counts as a market move. Add a [[split]], or correct or cut the history.",
            Self::RollJumps => {
                "Gaps between futures contracts count as returns. Use a ratio-adjusted series."
            }
            Self::RepeatedValue => {
                "A repeated value wears volatility away. Leave missing days blank, or set the factor's `peg` to true."
            }
            Self::Misdated => {
                "Rows count towards the wrong close. Check `weekend`, `timezone` and `close` under [calendar]."
            }
            Self::OldPrice => {
                "The feed stopped before the close. Add the true closes to the history, and restate the day."
            }
            Self::UnconfirmedPosition => {
                "A lost message may have changed or ended a position. Send it again, or send its tombstone."
            }
            Self::ExpiredTombstone => {
                "A position that is left out may still have been held at this close. Check it in its source."
            }
            Self::ImplausibleUnit => "Check the factor's `unit`.",
            Self::MissingNode => "Longer payments are discounted at the last rate that has a value.",
            Self::NoLiquidityHorizon => {
                "FRTB ES takes ten days for a factor with no `liquidity_horizon`, which may be too few."
            }
            Self::MildStress => "A stressed figure is below the current one. Choose a worse period.",
            Self::ImplausiblePnl => {
                "The supplied hypothetical P&L is unlike the model's. Give it in base currency, and negative for a loss."
            }
        }
    }
}

/// A set of caveats. It is shown as their codes between commas.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Caveats(u32);

impl Caveats {
    pub(crate) const NONE: Self = Self(0);

    /// Whether there is none.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether this one is among them.
    pub fn contains(self, caveat: Caveat) -> bool {
        self.0 & Self::from(caveat).0 != 0
    }

    /// Each of them, always in the same order.
    pub fn iter(self) -> impl Iterator<Item = Caveat> {
        Caveat::ALL.iter().copied().filter(move |caveat| self.contains(*caveat))
    }

    /// The set of `caveat` alone if the condition `holds`, and otherwise the empty set.
    pub(crate) fn when(holds: bool, caveat: Caveat) -> Self {
        if holds { caveat.into() } else { Self::NONE }
    }

    pub(crate) fn without(self, others: impl Into<Self>) -> Self {
        Self(self.0 & !others.into().0)
    }

    /// The inverse of `to_string`, for a stored table.
    pub(crate) fn read(codes: &str) -> Self {
        codes.split(',').filter_map(Caveat::from_word).collect()
    }
}

/// A caveat's bit is its place in the enum. The bits are stored, so new caveats go last.
impl From<Caveat> for Caveats {
    fn from(caveat: Caveat) -> Self {
        Self(1 << caveat as u32)
    }
}

impl<T: Into<Self>> std::ops::BitOr<T> for Caveats {
    type Output = Self;

    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl<T: Into<Self>> std::ops::BitOrAssign<T> for Caveats {
    fn bitor_assign(&mut self, other: T) {
        *self = *self | other;
    }
}

impl<T: Into<Self>> FromIterator<T> for Caveats {
    fn from_iter<I: IntoIterator<Item = T>>(all: I) -> Self {
        all.into_iter().fold(Self::NONE, |sum, more| sum | more)
    }
}

impl fmt::Display for Caveats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (i, caveat) in self.iter().enumerate() {
            f.write_str(if i == 0 { "" } else { "," })?;
            f.write_str(caveat.word())?;
        }
        Ok(())
    }
}

impl fmt::Debug for Caveats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
