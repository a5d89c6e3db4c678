//! A column of numbers. Its decimal mark is decided from the whole column, since `1,234` alone can be read two ways.

use super::number_text::{DecimalMark, Number, WrittenNumber, is_missing};
use super::reader::{Body, Table};
use crate::basics::error::{InputError, Problem, quoted};
use crate::basics::{Cell, fold};

/// Reads a column's cells with the decimal mark that was settled for it.
pub(crate) struct NumberColumn<'a> {
    table: &'a Table,
    column: usize,
    pub mark: DecimalMark,
}

impl NumberColumn<'_> {
    /// The number in a row. `None` for a missing value.
    #[inline]
    pub fn get(&self, row: usize) -> Result<Option<Number>, Problem> {
        self.read(self.table.cell(row, self.column))
    }

    /// The fast path for a cell's text: a number as a program writes one, such as `-1234.5`.
    #[inline]
    pub fn parse_plain(&self, text: &str) -> Option<f64> {
        text.parse().ok().filter(|number: &f64| self.mark == DecimalMark::Point && number.is_finite())
    }

    /// As `get`, for a cell of the column that the caller already has.
    #[inline]
    pub fn read(&self, cell: Cell<'_>) -> Result<Option<Number>, Problem> {
        let finite = |value: f64| value.is_finite().then_some(Number { value, is_percent: false });
        let number = match cell {
            Cell::Number(value) => finite(value),
            Cell::Integer(value) => finite(value as f64),
            Cell::Percent(value) => finite(value).map(|number| Number { is_percent: true, ..number }),
            Cell::Text(text) => self.parse_plain(text).and_then(finite).or_else(|| {
                let written = WrittenNumber::parse(text.trim())?;
                Some(Number { value: written.value(self.mark)?, is_percent: written.is_percent })
            }),
            _ => None,
        };
        match number {
            None if !is_missing(cell) => {
                Err(cell.is_not("a number", &format!("write it like -1234{}5, or leave it blank", self.mark)))
            }
            number => Ok(number),
        }
    }
}

/// What a column's cells show about its decimal mark. Each field is the first row of its kind.
#[derive(Default)]
struct MarkEvidence {
    /// A number that can be read only with a decimal point, such as `1.5`.
    point: Option<usize>,
    /// A number that can be read only with a decimal comma, such as `1,5`.
    comma: Option<usize>,
    /// A number whose value depends on the mark, such as `1,234`.
    ambiguous: Option<usize>,
}

impl Table {
    /// A column as numbers. It is an error if neither the dialect nor the file settles its decimal mark.
    pub(in crate::io::input) fn number_column(&self, column: usize) -> Result<NumberColumn<'_>, InputError> {
        let mark = match self.dialect.decimal {
            Some(mark) => mark,
            None => self.infer_mark(column)?,
        };
        Ok(NumberColumn { table: self, column, mark })
    }

    /// A column's value in each row. `None` for a cell that is no number, and for all cells if the decimal mark is
    /// not settled.
    pub fn numbers_in(&self, column: usize) -> Vec<Option<f64>> {
        let Ok(numbers) = self.number_column(column) else { return vec![None; self.rows()] };
        (0..self.rows()).map(|row| numbers.get(row).ok().flatten().map(|number| number.value)).collect()
    }

    /// The column's own cells decide first, then the other columns, and then custom.
    fn infer_mark(&self, column: usize) -> Result<DecimalMark, InputError> {
        let text = |row: usize| quoted(&self.cell(row, column).to_string());
        match self.mark_evidence(column) {
            MarkEvidence { point: Some(point), comma: Some(comma), .. } => {
                let what = format!(
                    "{} has a decimal comma, but {} at {} has a decimal point",
                    text(comma),
                    text(point),
                    self.row_place(point)
                );
                Err(Problem::new(what, "write the whole column one way").at(self.place(comma, column)))
            }
            MarkEvidence { comma: Some(_), .. } => Ok(DecimalMark::Comma),
            MarkEvidence { point: None, ambiguous: Some(row), .. } => {
                if let Some(mark) = self.shared_mark().or_else(|| self.customary_mark(column)) {
                    return Ok(mark);
                }
                let what = format!(
                    "the mark in {} may be for decimals or for thousands, and nothing in the file settles it",
                    text(row)
                );
                let remedy = "set `decimal` (or --decimal) to \".\" or \",\"";
                Err(Problem::new(what, remedy).at(self.place(row, column)))
            }
            _ => Ok(DecimalMark::Point),
        }
    }

    /// The cells of a column that are text, each with its row.
    fn text_cells(&self, column: usize) -> impl Iterator<Item = (usize, &str)> {
        (0..self.rows()).filter_map(move |row| match self.cell(row, column) {
            Cell::Text(text) => Some((row, text)),
            _ => None,
        })
    }

    /// Whether anything in a column could call for a decimal comma.
    fn may_have_decimal_comma(&self, column: usize) -> bool {
        match &self.body {
            Body::Grid(grid) => !grid.has_plain_numbers,
            Body::Parquet(columns) => columns[column].has_text(),
        }
    }

    fn mark_evidence(&self, column: usize) -> MarkEvidence {
        let mut evidence = MarkEvidence::default();
        if !self.may_have_decimal_comma(column) {
            return evidence;
        }
        for (row, text) in self.text_cells(column) {
            let mut points = 0;
            let mut commas = 0;
            for byte in text.bytes() {
                points += usize::from(byte == b'.');
                commas += usize::from(byte == b',');
            }
            // A number with no mark shows nothing. Once a point is proved, neither does one with a single point.
            if commas == 0 && points <= usize::from(evidence.point.is_some()) {
                continue;
            }
            let Some(number) = WrittenNumber::parse(text.trim()) else { continue };
            let first_row = match (number.value(DecimalMark::Point), number.value(DecimalMark::Comma)) {
                (Some(_), None) => &mut evidence.point,
                (None, Some(_)) => &mut evidence.comma,
                (with_point, with_comma) if with_point != with_comma => &mut evidence.ambiguous,
                _ => continue,
            };
            first_row.get_or_insert(row);
        }
        evidence
    }

    /// The mark on which all columns that show one agree. Dates and names do not count.
    fn shared_mark(&self) -> Option<DecimalMark> {
        *self.shared_mark.get_or_init(|| {
            let is_label = |column: usize| {
                Some(column) == self.time_column()
                    || ["id", "book", "factor"].contains(&fold(&self.header()[column]).as_str())
            };
            let mut has_point = false;
            let mut has_comma = false;
            for column in (0..self.header().len()).filter(|&column| !is_label(column)) {
                let evidence = self.mark_evidence(column);
                has_point |= evidence.point.is_some();
                has_comma |= evidence.comma.is_some();
            }
            match (has_point, has_comma) {
                (true, false) => Some(DecimalMark::Point),
                (false, true) => Some(DecimalMark::Comma),
                _ => None,
            }
        })
    }

    /// Programs write decimal points, and so does anyone whose delimiter is a comma. In such a file, a comma inside a
    /// cell is for thousands if some number of the column is in English style, or is whole with several digits.
    fn customary_mark(&self, column: usize) -> Option<DecimalMark> {
        let expects_points = match &self.body {
            Body::Grid(grid) => grid.delimiter == Some(b','),
            Body::Parquet(_) => true,
        };
        if !expects_points {
            return None;
        }
        let numbers = || self.text_cells(column).filter_map(|(_, text)| WrittenNumber::parse(text.trim()));
        let implies_thousands = |number: WrittenNumber<'_>| {
            number.is_english_style
                || (number.digits.len() > 1 && number.digits.bytes().all(|byte| byte.is_ascii_digit()))
        };
        let has_commas = numbers().any(|number| number.digits.contains(','));
        (!has_commas || numbers().any(implies_thousands)).then_some(DecimalMark::Point)
    }
}
