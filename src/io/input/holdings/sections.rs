//! What the titles and totals of a list of holdings say about the rows between them.

use super::words;
use crate::basics::display::money;

/// The running state of a list that is read from top to bottom. A section ends at a total.
#[derive(Default)]
pub(super) struct Sections {
    /// The sums of the values so far, by which a total that has no label is known.
    sum_of_section: f64,
    sum_of_all: f64,
    /// Whether a title has said that this section's holdings are short.
    is_short: bool,
    totals: Vec<Total>,
}

/// A row that states a total.
#[derive(Clone, Copy)]
struct Total {
    /// In base currency.
    stated: Option<f64>,
    /// What all holdings above the row add up to.
    sum_before: f64,
}

impl Sections {
    /// Takes note of a title.
    pub fn start(&mut self, title: &str) {
        self.is_short = words::says_short(title).unwrap_or(self.is_short);
    }

    pub fn add(&mut self, value: f64) {
        self.sum_of_section += value;
        self.sum_of_all += value;
    }

    /// Ends the section at a total, which may state an amount in base currency.
    pub fn end(&mut self, stated: Option<f64>) {
        self.totals.push(Total { stated, sum_before: self.sum_of_all });
        self.sum_of_section = 0.0;
        self.is_short = false;
    }

    pub fn is_short(&self) -> bool {
        self.is_short
    }

    /// Whether `value` is within 0.01% of the sum of this section, or of all rows so far.
    pub fn add_up_to(&self, value: f64) -> bool {
        [self.sum_of_section, self.sum_of_all].iter().any(|sum| (sum - value).abs() <= 1e-4 * value.abs())
    }

    /// A message if the file's only total is over 1% from the sum of its rows, as when some were cut out. A
    /// file with several totals is not checked, since any of them may be in another currency or span several
    /// sections.
    pub fn shortfall(&self) -> Option<String> {
        let [Total { stated: Some(total), sum_before }] = self.totals[..] else { return None };
        let is_far = |sum: &f64| (sum - total).abs() > 0.01 * total.abs();
        [sum_before, self.sum_of_all].iter().all(is_far).then(|| {
            let [total, sum] = [total, self.sum_of_all].map(|amount| money(Some(amount)));
            format!("the file states a total of {total}, but its rows add up to {sum}")
        })
    }
}
