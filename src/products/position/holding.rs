//! One holding in one book.

use std::sync::Arc;

use jiff::civil::Date;
use smol_str::SmolStr;

use super::source::{SetAside, SourceData};
use crate::basics::error::{FieldError, Problem};
use crate::basics::{BookPath, Caveat, Cell, Fields, Keyword, Subject};
use crate::market::{CurrencyId, Universe, Unpriced};
use crate::products::breakdown::Breakdown;
use crate::products::catalog::Instrument;
use crate::products::columns::PositionCells;
use crate::products::terms::TermReader;

/// How many positions ahead a pass asks the processor to fetch.
const PREFETCH_DISTANCE: usize = 12;

/// Far above any real holding, and low enough that no sum of squared values overflows.
const LARGEST_QUANTITY: f64 = 1e24;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Position {
    /// A short id is held in place, so that a pass over many positions follows no pointer for it.
    pub id: SmolStr,
    pub book: BookPath,
    pub quantity: f64,
    pub multiplier: f64,
    pub currency: CurrencyId,
    pub instrument: Instrument,
    /// What its source says of it besides its terms. Most positions have nothing of the kind.
    pub source: Option<Arc<SourceData>>,
}

impl Position {
    /// `&all[index]`, in a pass that takes positions in order. It has a later one's terms fetched from memory meanwhile.
    #[inline]
    pub fn in_turn(all: &[Self], index: usize) -> &Self {
        if let Some(later) = all.get(index + PREFETCH_DISTANCE) {
            later.instrument.prefetch();
        }
        &all[index]
    }

    /// What a caveat on this position is about.
    pub fn subject(&self) -> Subject<'_> {
        Subject::Position { id: &self.id, book: &self.book }
    }

    /// Fills `breakdown` with one unit of this position. A skipped position leaves it empty.
    #[inline]
    pub fn break_down(&self, breakdown: &mut Breakdown<'_>) -> Result<(), Unpriced> {
        breakdown.reset(self.as_of());
        match self.aside() {
            None => self.instrument.break_down(breakdown),
            Some(aside) if aside.reason.is_some() => Err(Unpriced::SetAside),
            Some(_) => Ok(()),
        }
    }

    pub fn read_id(fields: &Fields<'_>) -> Result<SmolStr, FieldError> {
        fields.need_parsed("id", |id| Ok(id.into()))
    }

    /// `None` when the quantity is zero, which removes a position and needs no other field.
    pub fn read(id: SmolStr, fields: &Fields<'_>, universe: &Universe) -> Result<Option<Self>, FieldError> {
        Self::read_in(None, id, fields, universe)
    }

    /// Like `read`. A caller that has already parsed the row's `book` passes it, so that positions share one path.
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
        let instrument = Instrument::read(&TermReader { fields, universe, currency })?;
        let source = SourceData::read(fields, instrument.has_fixing())?.map(Arc::new);
        Ok(Some(Self { id, book, quantity, multiplier, currency, instrument, source }))
    }

    /// A position that is stored and shown as its row came, and is never priced.
    fn set_aside(id: SmolStr, book: BookPath, fields: &Fields<'_>, source: SourceData) -> Self {
        let number = |name| fields.number(name).ok().flatten();
        let source = SourceData {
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
            instrument: Instrument::PLACEHOLDER,
            source: Some(Arc::new(source)),
        }
    }

    /// A row that is held but cannot be priced. Its books are `unpriced`.
    pub fn unpriced(id: SmolStr, book: BookPath, fields: &Fields<'_>, reason: String) -> Self {
        let set_aside = Some(SetAside::new(Some(reason), fields));
        Self::set_aside(id, book, fields, SourceData { set_aside, ..SourceData::default() })
    }

    fn with_unsupported_terms(id: SmolStr, book: BookPath, fields: &Fields<'_>, terms: String) -> Self {
        let set_aside = Some(SetAside::new(Some(format!("its terms cannot be priced: {terms}")), fields));
        Self::set_aside(
            id,
            book,
            fields,
            SourceData { set_aside, unsupported_terms: Some(terms), ..SourceData::default() },
        )
    }

    /// A row that is left out of the figures, which carry a caveat for it.
    pub fn skipped(id: SmolStr, book: BookPath, fields: &Fields<'_>, caveat: Caveat, cause: String) -> Self {
        let set_aside = Some(SetAside::new(None, fields));
        Self::set_aside(
            id,
            book,
            fields,
            SourceData { set_aside, causes: vec![(caveat, cause)], ..SourceData::default() },
        )
    }

    #[inline]
    fn aside(&self) -> Option<&SetAside> {
        self.source.as_ref()?.set_aside.as_ref()
    }

    /// Why no market could price it, if none could.
    pub fn unpriced_reason(&self) -> Option<&str> {
        self.aside()?.reason.as_deref()
    }

    pub fn is_skipped(&self) -> bool {
        self.aside().is_some_and(|aside| aside.reason.is_none())
    }

    pub fn source_mut(&mut self) -> &mut SourceData {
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

    /// The `number`-th proposed trade. Without an id it is named by its number, and without a book it is in `/`.
    pub fn read_trade(
        number: usize,
        fields: &mut Fields<'_>,
        universe: &Universe,
    ) -> Result<Self, FieldError> {
        let id = Self::read_id(fields).unwrap_or_else(|_| format!("trade {number}").into());
        if fields.cell("book").is_none() {
            fields.set("book", Cell::Text("/"));
        }
        let nothing = || {
            Problem::new("a trade of quantity 0 does nothing", "propose any size; the best one is reported")
                .of("quantity")
        };
        Self::read(id, fields, universe)?.ok_or_else(nothing)
    }

    /// The inverse of `read`.
    pub fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        if let Some(aside) = self.aside() {
            aside.cells.write(fields);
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
        self.multiplier == other.multiplier
            && self.currency == other.currency
            && self.instrument == other.instrument
            && self.book == other.book
            && self.aside().is_none()
            && other.aside().is_none()
    }

    /// How many units of its product it holds.
    pub fn size(&self) -> f64 {
        self.quantity * self.multiplier
    }
}
