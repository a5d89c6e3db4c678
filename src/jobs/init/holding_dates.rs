//! What several dates in a list of holdings mean: a whole list for each, or the days on which lots were bought.

use std::collections::{BTreeMap, BTreeSet};

use super::question::{Interview, Question};
use crate::io::input::headings;
use crate::market::UNSETTLED;

/// The headings of a file of trades or of tax lots.
const OF_TRADES: &[&str] =
    &["action", "buysell", "transactiontype", "purchaseprice", "tradeprice", "tradedate", "commission"];

/// One row of a list of holdings, with its cells as the file writes them.
pub(super) struct DatedRow {
    pub date: String,
    pub book: String,
    pub symbol: String,
    pub quantity: Option<f64>,
}

/// Works out what the dates under `heading` mean, or else asks. Returns the column of a position to map them to (empty
/// to ignore them), and whether each date lists all holdings.
pub(super) fn settle(
    heading: &str,
    header: &[String],
    rows: Vec<DatedRow>,
    interview: &mut Interview<'_>,
) -> (&'static str, bool) {
    // The books of each date, and the dates of each holding of one size.
    let mut books = BTreeMap::<_, BTreeSet<_>>::new();
    let mut dates = BTreeMap::<_, BTreeSet<_>>::new();
    for DatedRow { date, book, symbol, quantity } in &rows {
        books.entry(date).or_default().insert(book);
        dates.entry((book, symbol, quantity.map(f64::to_bits))).or_default().insert(date);
    }
    // A list repeats what has not been traded since the last.
    let repeats = dates.values().filter(|dates| dates.len() > 1).count();
    // One row a date is as likely a savings plan, which buys the same amount each month.
    let has_lists = rows.len() > books.len();
    if has_lists && 5 * repeats >= dates.len() && headings::find(header, OF_TRADES).is_none() {
        // A book that one date lacks may only be late. Without `snapshots` it stays, with a caveat.
        return ("date", books.values().collect::<BTreeSet<_>>().len() == 1);
    }
    let question = Question {
        text: format!("The holdings have several dates under {heading:?}. Does each date list all of them, or are the rows lots that add up?"),
        choices: vec!["lists".into(), "lots".into()],
        remedy: "Under [positions], map that column to \"date\" for lists and add `snapshots = true`, or to \"\" for lots.".into(),
    };
    let understand = |answer: &str| match answer {
        "lists" => Some(("date", true)),
        "lots" => Some(("", false)),
        _ => None,
    };
    interview.settle(question, understand).unwrap_or((UNSETTLED, false))
}
