//! Each limit's current status, and the rule by which a new figure changes it.

use jiff::civil::Date;

use super::Cause;
use crate::basics::Map;
use crate::engine::report::LimitRow;
use crate::risk::{Figure, Limit, LimitStatus};

#[derive(Debug, Clone, Copy)]
struct State {
    status: LimitStatus,
    /// The latest business day of any figure that the limit has been checked against.
    date: Date,
}

/// Each limit's status, by name.
#[derive(Debug, Default)]
pub(crate) struct LimitStates(Map<String, State>);

impl LimitStates {
    /// A limit that has not been seen yet is ok.
    pub fn status(&self, name: &str) -> LimitStatus {
        self.0.get(name).map_or(LimitStatus::Ok, |state| state.status)
    }

    pub fn set(&mut self, name: &str, status: LimitStatus, date: Date) {
        match self.0.get_mut(name) {
            Some(state) => *state = State { status, date: state.date.max(date) },
            None => drop(self.0.insert(name.into(), State { status, date })),
        }
    }

    /// The status that a limit takes after `row`, a figure of `date`.
    ///
    /// Live figures have hysteresis, so that a status does not flap at a threshold: it gets worse at once, but better
    /// only if `used / (1 − margin)` is below the threshold too.
    pub fn next(
        &self,
        limit: &Limit,
        row: &LimitRow<'_>,
        date: Date,
        cause: Cause,
        margin: f64,
    ) -> LimitStatus {
        use LimitStatus::{Breach, Ok, Warning};
        let before = self.status(&limit.name);
        // A day closes after the next has begun. Its figure may then reveal a breach, but must not undo a newer status.
        if self.0.get(&limit.name).is_some_and(|state| state.date > date) {
            return match cause {
                Cause::LimitChanged => row.status,
                Cause::Close if row.status == Breach => Breach,
                _ => before,
            };
        }
        let used_with_margin = row.used.map(|used| used / (1.0 - margin));
        let status_with_margin = limit.status(Figure { value: used_with_margin, quality: row.quality });
        match (cause, before, row.status, status_with_margin) {
            (Cause::Live, Breach, _, Breach) => Breach,
            (Cause::Live, Breach | Warning, Ok, Warning | Breach) => Warning,
            _ => row.status,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::{BookPath, Quality};
    use crate::risk::LimitSubject;
    use crate::testing::day;

    /// The first letter of each status, for a limit of 100 that warns from 80.
    fn statuses(figures: &[(usize, Cause, f64)]) -> String {
        let limit = Limit {
            name: "L".into(),
            book: BookPath::root(),
            watched: LimitSubject::Loss,
            amount: 100.0,
            warn_at: 0.8,
        };
        let mut states = LimitStates::default();
        let step = |&(n, cause, used): &(usize, Cause, f64)| {
            let used = Some(used).filter(|used| used.is_finite());
            let quality = Quality::Ok;
            let status = limit.status(Figure { value: used, quality });
            let row = LimitRow {
                name: "L",
                book: "/",
                metric: "loss",
                measure: None,
                currency: "USD",
                amount: 100.0,
                used,
                utilisation: None,
                status,
                quality,
                caveats: Default::default(),
            };
            let status = states.next(&limit, &row, day(n), cause, 0.05);
            states.set("L", status, day(n));
            status.to_string().remove(0)
        };
        figures.iter().map(step).collect()
    }

    #[test]
    fn a_live_status_does_not_flap_at_a_threshold() {
        let used = [79.0, 80.0, 79.0, 100.1, 99.0, 100.2, 95.1, 94.0, 77.0, 75.0, f64::NAN, 99.0];
        assert_eq!(statuses(&used.map(|used| (0, Cause::Live, used))), "owwbbbbwwouw");
    }

    #[test]
    fn a_close_is_taken_as_it_is_unless_live_figures_are_newer() {
        use Cause::{Close, Live};
        assert_eq!(statuses(&[(0, Live, 101.0), (0, Close, 99.0)]), "bw");
        assert_eq!(statuses(&[(1, Live, 101.0), (0, Close, 10.0)]), "bb");
        assert_eq!(statuses(&[(1, Live, 10.0), (0, Close, 101.0), (1, Live, 10.0)]), "obo");
    }
}
