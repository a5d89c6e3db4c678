//! Tells what one row of a list of holdings is, and makes its cells those of a position.

use super::mapping::Mapping;
use super::words::{self, Class};
use crate::basics::error::quoted;
use crate::basics::{Cell, Currency, Fields, Keyword};
use crate::io::input::table::{Number, Table, headings, is_missing_word};
use crate::market::Universe;
use crate::products::{InstrumentType, is_sale};

/// What a row of a list of holdings is.
pub(super) enum Line {
    /// A title of a section, or a disclaimer.
    Note,
    Total,
    Holding,
    /// A holding that cannot be priced, and why.
    Unpriced(String),
}

/// Classifies the rows of one file.
pub(super) struct LineReader<'a> {
    pub table: &'a Table,
    pub mapping: &'a Mapping,
    pub universe: &'a Universe,
    /// The indices of the columns that may name a holding, best first.
    labels: Vec<usize>,
    /// The indices of the columns that may give its asset class, best first.
    classes: Vec<usize>,
    /// The index of the column that is read as `factor`.
    symbol: Option<usize>,
    /// Whether any column can give a row's currency. If none can, the default is the base currency.
    has_currencies: bool,
    /// The index of the column `stated_local_value`, whose amounts may carry their currency.
    local_value: Option<usize>,
}

fn number(fields: &Fields<'_>, name: &'static str) -> Option<f64> {
    fields.number(name).ok().flatten()
}

impl<'a> LineReader<'a> {
    /// `place_of` gives the index of the file's column from which one of our columns is read.
    pub fn new(
        table: &'a Table,
        mapping: &'a Mapping,
        universe: &'a Universe,
        place_of: impl Fn(&str) -> Option<usize>,
    ) -> Self {
        let named = [headings::SYMBOL, headings::NAME]
            .map(|names| headings::find_all(table.header(), names))
            .concat();
        let mapped = ["factor", "id"].into_iter().filter_map(&place_of);
        Self {
            table,
            mapping,
            universe,
            labels: mapped.chain(named).chain([0]).collect(),
            classes: place_of("type")
                .into_iter()
                .chain(headings::find_all(table.header(), headings::CLASS))
                .collect(),
            symbol: place_of("factor"),
            has_currencies: place_of("currency").or(place_of("stated_local_value")).is_some(),
            local_value: place_of("stated_local_value"),
        }
    }

    fn text(&self, row: usize, place: usize) -> Option<&'a str> {
        match self.table.cell(row, place) {
            Cell::Text(text) if !is_missing_word(text) => Some(text),
            _ => None,
        }
    }

    /// The texts that may name a row, best first.
    fn labels(&self, row: usize) -> impl Iterator<Item = &'a str> {
        self.labels
            .iter()
            .filter_map(move |&place| self.text(row, place))
            .filter(|text| !Number::is_written(text))
    }

    /// What a row is called, for one that has no symbol.
    pub fn name(&self, row: usize) -> Option<&'a str> {
        self.labels(row).next()
    }

    /// The row's amounts, in whatever column.
    fn amounts(&self, row: usize) -> impl Iterator<Item = f64> {
        let amount = move |place| {
            let is_written = Number::is_written(&self.table.cell(row, place).to_string());
            is_written.then(|| self.table.number_column(place).ok()?.get(row).ok()?).flatten()
        };
        (0..self.table.header().len())
            .filter_map(amount)
            .filter(|number| !number.is_percent)
            .map(|number| number.value)
    }

    /// Whether a row that could not be loaded is only words, and names no factor.
    pub fn is_note(&self, row: usize) -> bool {
        let symbol = self.symbol.and_then(|place| self.text(row, place));
        let filled =
            (0..self.table.header().len()).filter(|&place| self.table.cell(row, place) != Cell::Empty);
        symbol.is_none_or(|symbol| self.universe.get(symbol).is_none())
            && (filled.count() <= 1 || self.amounts(row).next().is_none())
    }

    /// Whether a row's words mark it as a total. A row that names a factor never is one.
    pub fn is_total(&self, row: usize, fields: &Fields<'_>) -> bool {
        let symbol = fields.text("factor");
        if symbol.as_ref().is_some_and(|symbol| self.universe.get(symbol).is_some()) {
            return false;
        }
        match number(fields, "quantity") {
            None => self.labels(row).any(words::may_say_total),
            Some(_) => symbol
                .map_or_else(|| self.labels(row).any(words::says_total), |symbol| words::says_total(&symbol)),
        }
    }

    /// The row's class, and the word for it. Under a bare `Type`, some brokers say "Cash" of a share in a
    /// cash account.
    fn class(&self, row: usize) -> Option<(Class, &'a str)> {
        self.classes.iter().find_map(|&place| {
            let text = self.text(row, place)?;
            let is_account_type = self.table.header()[place].eq_ignore_ascii_case("type")
                && self.mapping.default_of("type").is_some()
                && self.symbol.and_then(|place| self.text(row, place)).is_some();
            words::class_of(text)
                .filter(|class| !is_account_type || *class != Class::Known(InstrumentType::Cash))
                .zip(Some(text))
        })
    }

    /// Whether a row that names no factor is cash or a money fund.
    fn is_cash(&self, row: usize, fields: &Fields<'_>, class: Option<Class>) -> bool {
        match class {
            Some(Class::Known(InstrumentType::Cash)) => true,
            Some(Class::Known(InstrumentType::Spot)) | None => {
                let units_and_value = number(fields, "quantity").zip(number(fields, "stated_value"));
                // A fund with no ticker whose units are each worth one is a money fund.
                let is_at_par = fields.cell("factor").is_none()
                    && units_and_value
                        .is_some_and(|(units, value)| units.abs() > 100.0 && (units - value).abs() <= 1.0);
                // CASH is also the ticker of a bank, whose shares are not worth one each.
                let is_a_share = fields.text("factor").is_some_and(|symbol| symbol == "CASH")
                    && !self.labels(row).all(words::says_cash)
                    && units_and_value
                        .is_some_and(|(units, value)| value.abs() > 5.0 * units.abs() && units.abs() > 1.0);
                is_at_par || (self.labels(row).any(words::says_cash) && !is_a_share)
            }
            // One broker lists the cash of a futures account among its futures.
            Some(_) => fields.cell("quantity").is_none() && self.labels(row).any(words::says_cash),
        }
    }

    /// Turns `fields` into those of a cash position, whose quantity is the amount in its own currency.
    fn make_cash(&self, row: usize, fields: &mut Fields<'a>, has_own_currency: bool) -> Line {
        if let Some(code) = self.labels(row).find_map(words::currency_in).filter(|_| !has_own_currency) {
            fields.replace("currency", Cell::Text(code));
        }
        let is_in_base = fields
            .text("currency")
            .is_some_and(|code| code.eq_ignore_ascii_case(self.universe.fx.base().as_str()));
        let value =
            number(fields, "stated_local_value").or(number(fields, "stated_value").filter(|_| is_in_base));
        // One broker puts the amount of pending trades under the wrong heading.
        let only_amount =
            || self.amounts(row).collect::<Vec<_>>().try_into().ok().map(|[amount]: [f64; 1]| amount);
        let amount = match value.or(number(fields, "quantity")) {
            None if number(fields, "stated_value").is_some() => {
                return Line::Unpriced("its amount is not given in its own currency".into());
            }
            amount => amount.or_else(only_amount),
        };
        let Some(amount) = amount else { return Line::Note };
        for name in ["factor", "multiplier", "maturity"] {
            fields.replace(name, Cell::Empty);
        }
        fields.replace("type", Cell::Text("cash"));
        fields.replace("quantity", Cell::Number(amount));
        Line::Holding
    }

    /// Fills in the currency, and turns pence into pounds. Returns whether the row itself gave a currency.
    fn settle_currency(&self, row: usize, fields: &mut Fields<'a>) -> bool {
        let own = fields
            .cell("currency")
            .or_else(|| Some(Cell::Text(words::currency_in(self.text(row, self.local_value?)?)?)));
        let default = self.mapping.default_of("currency");
        let base = (!self.has_currencies).then(|| self.universe.fx.base().as_str());
        let code = own.or(default.or(base).map(Cell::Text)).unwrap_or(Cell::Empty);
        fields.replace("currency", code);
        if let Some((major, _)) = Currency::major_unit(&code.to_string()) {
            fields.replace("currency", Cell::Text(major));
            fields.replace("multiplier", Cell::Number(0.01 * number(fields, "multiplier").unwrap_or(1.0)));
            let value = number(fields, "stated_local_value");
            fields
                .replace("stated_local_value", value.map_or(Cell::Empty, |value| Cell::Number(0.01 * value)));
        }
        own.is_some()
    }

    /// Fills blank fields from the mapping's defaults. The type and the currency have rules of their own.
    fn apply_defaults(&self, fields: &mut Fields<'a>) {
        for (name, value) in &self.mapping.defaults {
            if !matches!(*name, "type" | "currency") && fields.cell(name).is_none() {
                fields.set(name, Cell::Text(value));
            }
        }
    }

    /// Says what a row is. For a holding, `fields` become those of a position.
    pub fn read(&self, row: usize, fields: &mut Fields<'a>) -> Line {
        let overrides = fields.text("factor").and_then(|symbol| self.mapping.overrides.get(&*symbol));
        if overrides.is_none() && self.is_total(row, fields) {
            return Line::Total;
        }
        let mut class = self.class(row);
        let has_own_currency = self.settle_currency(row, fields);
        for (name, value) in overrides.into_iter().flatten() {
            fields.replace(name, Cell::Text(value));
            if *name == "type" {
                class = words::class_of(value).zip(Some(value.as_str()));
            }
        }
        self.apply_defaults(fields);

        let is_known = fields.text("factor").is_some_and(|name| self.universe.get(&name).is_some());
        let values = ["stated_value", "stated_local_value"];
        let has_amount = values.iter().chain(&["quantity"]).any(|name| fields.cell(name).is_some());
        if !self.mapping.is_native() && !is_known && self.is_cash(row, fields, class.map(|(class, _)| class))
        {
            return self.make_cash(row, fields, has_own_currency);
        }
        if !has_amount && !is_known && (self.name(row).is_none() || self.is_note(row)) {
            return Line::Note;
        }
        let is_worth_nothing = values.iter().find_map(|name| number(fields, name)) == Some(0.0);
        if is_worth_nothing && !is_known && fields.cell("quantity").is_none() {
            return Line::Note;
        }
        let kind = match class {
            // A money fund that has a history is priced from it.
            Some((Class::Known(InstrumentType::Cash), _)) if is_known && !self.mapping.is_native() => "spot",
            Some((Class::Known(kind), _)) => kind.word(),
            Some((Class::Unsupported, word)) => word,
            None if self.mapping.is_native() => return Line::Holding,
            None => match self.mapping.default_of("type") {
                Some(kind) => kind,
                None => return Line::Holding,
            },
        };
        fields.replace("type", Cell::Text(kind));
        if let Some((side, quantity)) = fields.cell("side").zip(number(fields, "quantity"))
            && is_sale(side, kind == "swap")
        {
            fields.replace("quantity", Cell::Number(-quantity.abs()));
        }
        match class {
            _ if self.mapping.is_native() => Line::Holding,
            Some((Class::Unsupported, word)) => {
                Line::Unpriced(format!("its class {} cannot be priced from this row", quoted(word)))
            }
            _ if fields.cell("quantity").is_none() => Line::Unpriced("it has no quantity".into()),
            None if kind == "spot" && self.labels(row).any(words::names_a_bond) => {
                Line::Unpriced("its name is that of a bond; give its terms under `overrides`".into())
            }
            Some((Class::Known(InstrumentType::Option), _)) if fields.cell("strike").is_none() => {
                Line::Unpriced("it is an option; give its terms under `overrides`".into())
            }
            // Sources count contracts, and a unit here is one of the underlying.
            Some((Class::Known(InstrumentType::Future), word))
                if word != "future" && fields.cell("multiplier").is_none() =>
            {
                Line::Unpriced("it is a future whose multiplier is not given".into())
            }
            _ => Line::Holding,
        }
    }
}
