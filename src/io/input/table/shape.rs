//! What a caller expects of a table. The header and the data rows are found from that.

/// A column whose cells tell a row of data from a title, a total or a note.
#[derive(Debug, Clone, Copy)]
pub(crate) struct KeyColumn {
    pub name: &'static str,
    /// Whether a cell's text is what a row of data has in this column.
    pub fits: fn(&str) -> bool,
    /// Other columns that the table must have. If no header is found, the error names any of them that is
    /// missing too.
    pub comes_with: &'static [&'static str],
}

/// What kind of table is expected.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Shape<'a> {
    /// A fund's or a broker's list of holdings. Its header has one name from each of these groups of synonyms.
    Listing(&'a [&'a [&'a str]]),
    /// Columns with known names. The header is the first row that has all these key columns.
    Named(&'static [KeyColumn]),
    /// A column of dates or timestamps, and series.
    Dated,
    /// Series of numbers, with or without dates.
    Series,
}
