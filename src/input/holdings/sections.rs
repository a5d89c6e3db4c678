//! What the titles and totals of a list of holdings say about the rows between them.

use super::words;
use crate::basics::display::money;

#[derive(Default)]
pub(super) struct Sections {
    /// The sums of the values so far, by which a total that has no label is known.
    sum_of_section: f64,
    sum_of_all: f64,
    is_short: bool,
    /// What each total states in base currency, and what all rows before it add up to.
    totals: Vec<(Option<f64>, f64)>,
}

impl Sections {
    pub fn start(&mut self, title: &str) {
        self.is_short = words::says_short(title).unwrap_or(self.is_short);
    }

    pub fn add(&mut self, value: f64) {
        self.sum_of_section += value;
        self.sum_of_all += value;
    }

    pub fn end(&mut self, total: Option<f64>) {
        self.totals.push((total, self.sum_of_all));
        (self.sum_of_section, self.is_short) = (0.0, false);
    }

    pub fn is_short(&self) -> bool {
        self.is_short
    }

    pub fn add_up_to(&self, value: f64) -> bool {
        [self.sum_of_section, self.sum_of_all].iter().any(|sum| (sum - value).abs() <= 1e-4 * value.abs())
    }

    /// Says so if the file's only total is over 1% from its rows, as when some were cut out. Of several totals, any
    /// may be in another currency or span several sections.
    pub fn shortfall(&self) -> Option<String> {
        let [(Some(total), sum_before)] = self.totals[..] else { return None };
        let is_far = |sum: &f64| (sum - total).abs() > 0.01 * total.abs();
        [sum_before, self.sum_of_all].iter().all(is_far).then(|| {
            let [total, sum] = [total, self.sum_of_all].map(|amount| money(Some(amount)));
            format!("the file states a total of {total}, but its rows add up to {sum}")
        })
    }
}
