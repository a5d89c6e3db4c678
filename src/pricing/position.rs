//! One holding in one book.

use std::sync::Arc;

use jiff::civil::Date;
use smol_str::SmolStr;

use super::instruments::{Instrument, Reading};
use super::source::{SetAside, Source};
use crate::basics::{BookPath, Caveat, Cell, Column, Fields, Keyword, Kind};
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
    /// Most positions have none.
    pub source: Option<Arc<Source>>,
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
        if let Some(terms) = fields.text("unsupported_terms") {
            return Ok(Some(Self::with_unsupported_terms(id, book, fields, terms.into_owned())));
        }
        let currency = fields.need_parsed("currency", |code| universe.currency(code))?;
        let instrument = Instrument::read(&Reading { fields, universe, currency })?;
        let source = Source::read(fields, instrument.has_fixing())?.map(Arc::new);
        Ok(Some(Self { id, book, quantity, multiplier, currency, instrument, source }))
    }

    fn set_aside(id: SmolStr, book: BookPath, fields: &Fields<'_>, source: Source) -> Self {
        let number = |name| fields.number(name).ok().flatten();
        let source = Source {
            stated_value: number("stated_value"),
            stated_local_value: number("stated_local_value"),
            ..source
        };
        Self {
            id,
            book,
            quantity: number("quantity").unwrap_or(0.0),
            multiplier: 1.0,
            currency: CurrencyId::BASE,
            instrument: Instrument::NOTHING,
            source: Some(Arc::new(source)),
        }
    }

    /// A row that is held but cannot be priced. Its books are `unpriced`.
    pub fn unpriced(id: SmolStr, book: BookPath, fields: &Fields<'_>, reason: String) -> Self {
        let set_aside = Some(SetAside::new(Some(reason), fields));
        Self::set_aside(id, book, fields, Source { set_aside, ..Source::default() })
    }

    fn with_unsupported_terms(id: SmolStr, book: BookPath, fields: &Fields<'_>, terms: String) -> Self {
        let set_aside = Some(SetAside::new(Some(format!("its terms cannot be priced: {terms}")), fields));
        Self::set_aside(
            id,
            book,
            fields,
            Source { set_aside, unsupported_terms: Some(terms), ..Source::default() },
        )
    }

    /// A row that is left out of the figures, which carry a caveat for it.
    pub fn skipped(id: SmolStr, book: BookPath, fields: &Fields<'_>, caveat: Caveat, cause: String) -> Self {
        let set_aside = Some(SetAside::new(None, fields));
        Self::set_aside(
            id,
            book,
            fields,
            Source { set_aside, causes: vec![(caveat, cause)], ..Source::default() },
        )
    }

    #[inline]
    pub(super) fn aside(&self) -> Option<&SetAside> {
        self.source.as_ref()?.set_aside.as_ref()
    }

    /// Why no market could price it, if none could.
    pub fn unpriced_reason(&self) -> Option<&str> {
        self.aside()?.reason.as_deref()
    }

    pub fn is_skipped(&self) -> bool {
        self.aside().is_some_and(|aside| aside.reason.is_none())
    }

    pub fn source_mut(&mut self) -> &mut Source {
        Arc::make_mut(self.source.get_or_insert_default())
    }

    pub fn as_of(&self) -> Option<Date> {
        self.source.as_ref()?.as_of
    }

    /// Whether it has a fixing, and nothing says for which period.
    pub fn has_undated_fixing(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.as_of.is_none() && self.instrument.has_fixing())
    }

    #[inline]
    pub fn awaits_reconciling(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.awaits_reconciling())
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
        if let Some(aside) = self.aside() {
            aside.cells().for_each(|(name, cell)| fields.set(name, cell));
        }
        fields.set("id", Cell::Text(&self.id));
        fields.set("book", Cell::Text(self.book.as_str()));
        if self.aside().is_some() {
            return;
        }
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
            && self.aside().or(other.aside()).is_none()
    }

    pub fn size(&self) -> f64 {
        self.quantity * self.multiplier
    }
}
