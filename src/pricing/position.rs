//! One holding in one book.

use smol_str::SmolStr;

use super::instruments::{Instrument, Reading};
use crate::basics::{BookPath, Cell, Column, Fields, Keyword, Kind};
use crate::error::{FieldError, Problem};
use crate::market::{CurrencyId, Universe};

/// The columns of the positions file, the fields of a position message, and the terms in the
/// `positions` table.
pub(crate) const POSITION_COLUMNS: &[Column] = &[
    Column::required("id", Kind::Text, "Names the position across all books."),
    Column::required("book", Kind::Text, "A path such as /FX/G10; / is the whole portfolio."),
    Column::required("type", Kind::Text, "The type of instrument."),
    Column::required("quantity", Kind::Number, "An amount or a number of units; negative is short."),
    Column::required("currency", Kind::Text, "The currency of the amount or the price."),
    Column::optional("multiplier", Kind::Number, "Scales the quantity. Default: 1."),
    Column::optional("factor", Kind::Text, "The price, or an exchange rate derived from the quoted ones."),
    Column::optional("curve", Kind::Text, "The curve that discounts it."),
    Column::optional("maturity", Kind::Text, "A date, or a tenor such as 5Y for a constant maturity."),
    Column::optional(
        "rate_pct",
        Kind::Number,
        "The coupon or fixed rate, or a flat rate in place of a curve.",
    ),
    Column::optional("frequency", Kind::Number, "Payments a year. Default: 2."),
    Column::optional("spread_bp", Kind::Number, "Added to the zero rates that discount it."),
    Column::optional("margin_bp", Kind::Number, "Added to the floating rate that it pays."),
    Column::optional(
        "float_frequency",
        Kind::Number,
        "A swap's floating payments a year. Default: frequency.",
    ),
    Column::optional("fixing_pct", Kind::Number, "A swap's floating rate for the period under way."),
    Column::optional("start", Kind::Date, "The day from which a swap accrues."),
    Column::optional("right", Kind::Text, "call or put."),
    Column::optional("strike", Kind::Number, "The agreed price."),
    Column::optional("vol", Kind::Text, "A vol factor, or a number in percent (price units for bachelier)."),
    Column::optional("yield_pct", Kind::Number, "What the underlying earns, continuously compounded."),
    Column::optional("foreign_curve", Kind::Text, "The same as a curve."),
    Column::optional(
        "model",
        Kind::Text,
        "black-scholes (the default), garman-kohlhagen, black or bachelier.",
    ),
];

/// A position as it is written: a cell for each of `POSITION_COLUMNS`.
pub(crate) struct PositionCells<'a>(pub [Cell<'a>; POSITION_COLUMNS.len()]);

impl<'a> PositionCells<'a> {
    pub fn empty() -> Self {
        Self([Cell::Empty; POSITION_COLUMNS.len()])
    }

    /// Where it is inlined, the compiler finds the column.
    #[inline(always)]
    pub fn set(&mut self, name: &'static str, cell: Cell<'a>) {
        if let Some(column) = POSITION_COLUMNS.iter().position(|column| column.name == name) {
            self.0[column] = cell;
        }
    }

    #[inline(always)]
    pub fn set_number(&mut self, name: &'static str, number: Option<f64>) {
        self.set(name, number.map_or(Cell::Empty, Cell::Number));
    }
}

/// Far above any real holding, and low enough that no sum of squared values overflows.
const LARGEST_QUANTITY: f64 = 1e24;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Position {
    /// A short one is held in place, so that a pass over many positions follows no pointer for it.
    pub id: SmolStr,
    pub book: BookPath,
    pub quantity: f64,
    pub multiplier: f64,
    pub currency: CurrencyId,
    pub instrument: Instrument,
}

/// Names under which other systems say which way a position is. Here only the sign of `quantity` does.
pub(crate) const SIDE_NAMES: [&str; 9] =
    ["side", "direction", "buy_sell", "buysell", "buy/sell", "b/s", "long_short", "longshort", "long/short"];

/// Whether a word under one of those means short.
pub(crate) fn is_sale(side: &str) -> bool {
    ["sell", "sold", "short", "s"].iter().any(|word| word.eq_ignore_ascii_case(side.trim()))
}

impl Position {
    /// The one at `index`, in a pass that takes them in order. It asks for the terms of a later one meanwhile.
    #[inline]
    pub fn in_turn(all: &[Self], index: usize) -> &Self {
        all.get(index + 12).inspect(|later| later.instrument.prefetch());
        &all[index]
    }

    pub fn read_id(fields: &Fields<'_>) -> Result<SmolStr, FieldError> {
        fields.need_parsed("id", |id| Ok(id.into()))
    }

    /// `None` when the quantity is zero, which removes a position and needs no other field.
    pub fn read(id: SmolStr, fields: &Fields<'_>, universe: &Universe) -> Result<Option<Self>, FieldError> {
        Self::read_in(None, id, fields, universe)
    }

    /// The same where the row's book may already be known, and can be shared.
    pub fn read_in(
        book: Option<&BookPath>,
        id: SmolStr,
        fields: &Fields<'_>,
        universe: &Universe,
    ) -> Result<Option<Self>, FieldError> {
        let quantity = fields.need("quantity", Fields::number)?;
        if quantity == 0.0 {
            return Ok(None);
        }
        let multiplier = fields.number("multiplier")?.unwrap_or(1.0);
        if multiplier <= 0.0 {
            let what = format!("multiplier {multiplier} is not above zero");
            return Err(Problem::new(what, "put the sign on the quantity, or leave the multiplier blank")
                .of("multiplier"));
        }
        if (quantity * multiplier).abs() > LARGEST_QUANTITY {
            let what =
                format!("quantity {:e} is past the limit of {LARGEST_QUANTITY:e}", quantity * multiplier);
            return Err(Problem::new(what, "correct it").of("quantity"));
        }
        let book =
            book.map_or_else(|| fields.need_parsed("book", BookPath::parse), |book| Ok(book.clone()))?;
        let currency = fields.need_parsed("currency", |code| universe.currency(code))?;
        let instrument = Instrument::read(&Reading { fields, universe, currency })?;
        Ok(Some(Self { id, book, quantity, multiplier, currency, instrument }))
    }

    /// The `number`-th proposed trade. Without an id it is named by that, and without a book it is in `/`.
    pub fn read_trade(
        number: usize,
        fields: &mut Fields<'_>,
        universe: &Universe,
    ) -> Result<Self, FieldError> {
        let id = Self::read_id(fields).unwrap_or_else(|_| format!("trade {number}").into());
        fields.set("book", if fields.cell("book").is_none() { Cell::Text("/") } else { Cell::Empty });
        let nothing = || {
            Problem::new("a trade of quantity 0 does nothing", "propose any size; the best one is reported")
                .of("quantity")
        };
        Self::read(id, fields, universe)?.ok_or_else(nothing)
    }

    /// The inverse of `read`.
    pub fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("id", Cell::Text(&self.id));
        fields.set("book", Cell::Text(self.book.as_str()));
        fields.set("type", Cell::Text(self.instrument.kind().word()));
        fields.set("quantity", Cell::Number(self.quantity));
        fields.set("currency", Cell::Text(universe.fx.name(self.currency)));
        fields.set("multiplier", Cell::Number(self.multiplier));
        self.instrument.write(universe, fields);
    }

    /// Whether the two differ in nothing but id and quantity.
    pub fn has_terms_of(&self, other: &Self) -> bool {
        (self.multiplier, self.currency, &self.instrument, &self.book)
            == (other.multiplier, other.currency, &other.instrument, &other.book)
    }

    pub fn size(&self) -> f64 {
        self.quantity * self.multiplier
    }
}
