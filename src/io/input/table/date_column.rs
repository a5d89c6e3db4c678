//! A column of dates or timestamps. The order of day and month is decided from the whole column, since `01/02/2024`
//! alone can be read two ways.

use std::collections::BTreeSet;

use jiff::civil::{Date, Time};

use super::date_text::{CenturyRule, DateOrder, WrittenDate};
use super::number_text::is_missing;
use super::reader::Table;
use crate::basics::error::{InputError, Problem, quoted};
use crate::basics::{Cell, Moment};

/// Reads a column's cells in the date order that was settled for it.
pub(crate) struct DateColumn<'a> {
    table: &'a Table,
    column: usize,
    century: CenturyRule,
    pub order: DateOrder,
    /// Whether any date's own form leaves the order open, so that `order` matters.
    pub needs_order: bool,
    /// Whether any cell has a time of day. Timestamps that are all at midnight are dates.
    pub has_times: bool,
}

impl DateColumn<'_> {
    /// The date or timestamp in a row. `None` for a missing value.
    pub fn get(&self, row: usize) -> Result<Option<Moment>, Problem> {
        self.read(self.table.cell(row, self.column))
    }

    /// As `get`, for a cell of the column that the caller already has.
    #[inline]
    pub fn read(&self, cell: Cell<'_>) -> Result<Option<Moment>, Problem> {
        let to_moment = |written: WrittenDate| {
            let date = written.date(self.order, self.century)?;
            Some(Moment { local: date.to_datetime(written.time), offset: written.offset })
        };
        match WrittenDate::from_cell(cell, true).and_then(to_moment) {
            None if !is_missing(cell) => {
                Err(cell.is_not("a date", "write it like 2024-12-31 or 2024-12-31T16:00:00Z"))
            }
            moment => Ok(moment),
        }
    }
}

impl Table {
    /// A column as dates. It is an error if neither the dialect nor the column settles the order of day and month.
    pub(in crate::io::input) fn date_column(
        &self,
        column: usize,
        century: CenturyRule,
    ) -> Result<DateColumn<'_>, InputError> {
        let mut ambiguous = Vec::new();
        let mut first_order_shown = None;
        let mut has_times = false;
        for row in 0..self.rows() {
            let Some(written) = WrittenDate::from_cell(self.cell(row, column), true) else { continue };
            has_times |= written.time != Time::midnight();
            first_order_shown = first_order_shown.or(written.order);
            if written.order.is_none() {
                ambiguous.push((row, written));
            }
        }
        let needs_order = !ambiguous.is_empty();
        let order = match self.dialect.date_format {
            _ if !needs_order => first_order_shown.unwrap_or(DateOrder::Ymd),
            Some(order) => order,
            None => self.infer_date_order(column, &ambiguous, century)?,
        };
        Ok(DateColumn { table: self, column, century, order, needs_order, has_times })
    }

    /// The distinct dates in a column. `None` if the order of day and month is not settled.
    pub fn dates_in(&self, column: usize) -> Option<BTreeSet<Date>> {
        let dates = self.date_column(column, CenturyRule::Until2079).ok()?;
        let moments = (0..self.rows()).filter_map(|row| dates.get(row).ok().flatten());
        Some(moments.map(|moment| moment.local.date()).collect())
    }

    /// The one order in which all `dates` exist. Each comes with its row, and there is at least one.
    fn infer_date_order(
        &self,
        column: usize,
        dates: &[(usize, WrittenDate)],
        century: CenturyRule,
    ) -> Result<DateOrder, InputError> {
        use DateOrder::{Dmy, Mdy, Ymd};
        let text = |row: usize| quoted(&self.cell(row, column).to_string());
        let refuse = |row: usize, what: String, remedy: &str| {
            Err(Problem::new(what, remedy).at(self.place(row, column)))
        };
        let first_row_valid_only_in = |order, other_order| {
            let is_proof = |date: &WrittenDate| {
                date.date(order, century).is_some() && date.date(other_order, century).is_none()
            };
            dates.iter().find(|(_, date)| is_proof(date)).map(|(row, _)| *row)
        };
        let order = match (first_row_valid_only_in(Dmy, Mdy), first_row_valid_only_in(Mdy, Dmy)) {
            (Some(day_first), Some(month_first)) => {
                let what = format!(
                    "{} has its month first, but {} at {} has its day first",
                    text(month_first),
                    text(day_first),
                    self.row_place(day_first)
                );
                let remedy = "write the whole column one way, or set `date_format` if one of them is a slip";
                return refuse(month_first, what, remedy);
            }
            (Some(_), None) => Dmy,
            (None, Some(_)) => Mdy,
            (None, None) => {
                let depends_on_order =
                    |date: &WrittenDate| date.date(Dmy, century) != date.date(Mdy, century);
                if let Some(&(row, _)) = dates.iter().find(|(_, date)| depends_on_order(date)) {
                    let what = format!(
                        "{} may have its day or its month first, and no date in the column settles it",
                        text(row)
                    );
                    let remedy = "set `date_format` (or --date-format) to \"%d/%m/%Y\" or \"%m/%d/%Y\"";
                    return refuse(row, what, remedy);
                }
                // Every date is like 01/01/2024, so either order will do.
                Dmy
            }
        };

        // With two-digit years, 24/03/07 and 24/03/08 are a day apart if the year is first, and otherwise a year. So
        // the year may be first if that brings the dates closer together.
        let span_in = |order| {
            let all: Vec<Date> =
                dates.iter().map(|(_, date)| date.date(order, century)).collect::<Option<_>>()?;
            Some(all.iter().max()?.duration_since(*all.iter().min()?))
        };
        if let Some(year_first_span) = span_in(Ymd)
            && span_in(order).is_none_or(|span| year_first_span < span)
        {
            let (row, _) = dates[0];
            let remedy = "set `date_format` to \"%y/%m/%d\", \"%d/%m/%y\" or \"%m/%d/%y\"";
            return refuse(row, format!("{} may have its year first", text(row)), remedy);
        }
        Ok(order)
    }
}
