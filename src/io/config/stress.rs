//! The `[[stress]]` sections.

use std::collections::BTreeMap;

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::Deserialize;

use super::checks::{section_index, within};
use super::document::Key;
use super::measures::{Context, MAX_WINDOW};
use super::scalar::Scalar;
use crate::basics::error::{FieldError, InputError, Problem, quoted};
use crate::basics::{BookPath, Keyword};
use crate::market::{CurveId, Universe};
use crate::models::CovarianceSpec;
use crate::risk::Measure;
use crate::scenarios::{BaselShock, BaselSizes, Shocks, Stress, StressKind, resolve_shocks, twist};

/// A stress scenario: a past episode, shocks, the worst run of days, or a reverse stress.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct StressSection {
    /// Names the scenario in tables, metrics and limits.
    pub name: String,
    /// The close at which a past episode starts.
    #[schemars(with = "Option<String>")]
    from: Option<Date>,
    /// The close at which it ends.
    #[schemars(with = "Option<String>")]
    to: Option<Date>,
    /// A shock by factor name or pattern: "-20%" is relative; "+200bp" and a bare number are added.
    shocks: Option<BTreeMap<String, Scalar>>,
    /// By curve, a shock at each of some tenors. It is linear between them and flat beyond.
    twists: Option<BTreeMap<String, BTreeMap<String, Scalar>>>,
    /// parallel-up, parallel-down, short-up, short-down, steepener, flattener, or all for six scenarios.
    basel: Option<String>,
    /// 2016 or 2026, the year of the standard whose sizes apply. Default: 2026.
    basel_sizes: Option<Scalar>,
    /// The curves that a Basel shock hits. Default: all.
    curves: Option<Vec<String>>,
    /// Whether unshocked factors move by their conditional expectation. Default: false.
    propagate: Option<bool>,
    /// Finds each book's worst run of this many days.
    worst_days: Option<usize>,
    /// How many past closes that search covers. Default: all.
    window: Option<usize>,
    /// Finds the most plausible move in which `book` loses this amount.
    reverse_loss: Option<f64>,
    /// Default: /, the whole portfolio.
    book: Option<String>,
    /// The measure whose covariance serves propagation or a reverse stress. Default: the model's EWMA.
    measure: Option<String>,
}

/// The keys of one kind of scenario.
struct KindKeys {
    /// Any of these makes a section of this kind.
    defining: &'static [&'static str],
    optional: &'static [&'static str],
}

const KINDS: [KindKeys; 4] = [
    KindKeys { defining: &["from", "to"], optional: &[] },
    KindKeys {
        defining: &["shocks", "twists", "basel"],
        optional: &["basel_sizes", "curves", "propagate", "measure"],
    },
    KindKeys { defining: &["worst_days"], optional: &["window"] },
    KindKeys { defining: &["reverse_loss"], optional: &["book", "measure"] },
];

/// One scenario, or six for `basel = "all"`.
pub(super) fn scenarios(
    section: &StressSection,
    at: Key<'_>,
    context: &Context<'_>,
    measures: &[Measure],
) -> Result<Vec<Stress>, InputError> {
    let name = quoted(&section.name);
    let Some(kind) = KINDS.iter().find(|kind| at.keys().any(|key| kind.defining.contains(&key))) else {
        let remedy =
            "give it `from` and `to`, or `shocks`, `twists`, `basel`, `worst_days` or `reverse_loss`";
        return Err(at.refuse(Problem::new(format!("stress {name} does not say what happens"), remedy)));
    };
    let keys = [kind.defining, kind.optional].concat();
    if let Some(key) = at.keys().find(|key| *key != "name" && !keys.contains(key)) {
        let remedy =
            format!("remove it, or give it a section of its own; this kind takes {}", keys.join(", "));
        return Err(at.key(key).refuse(Problem::new(
            format!("`{key}` does not go with the other keys of stress {name}"),
            remedy,
        )));
    }
    let covariance = section.covariance(context, measures).map_err(|error| at.locate(error))?;
    if let Some(kind) = section.search_or_episode(covariance.clone()).map_err(|error| at.locate(error))? {
        return Ok(vec![Stress { name: section.name.clone(), kind }]);
    }
    let shocks = Shocks {
        propagate: section.propagate.unwrap_or(false).then_some(covariance),
        ..section.shocks(at, context.universe)?
    };
    let with = |name: String, zero_shifts| Stress {
        name,
        kind: StressKind::Shocks(Shocks { zero_shifts, ..shocks.clone() }),
    };
    let shifts = |shock| section.basel_shifts(shock, context.universe).map_err(|error| at.locate(error));
    match section.basel.as_deref() {
        None if shocks.by_factor.iter().all(Option::is_none) => {
            Err(at.refuse(Problem::new(format!("stress {name} shocks nothing"), "add a shock")))
        }
        None => Ok(vec![with(section.name.clone(), Vec::new())]),
        Some("all") => BaselShock::ALL
            .iter()
            .map(|shock| Ok(with(format!("{} {shock}", section.name), shifts(*shock)?)))
            .collect(),
        Some(word) => {
            let shock =
                BaselShock::parse("basel", word).map_err(|problem| at.key("basel").refuse(problem))?;
            Ok(vec![with(section.name.clone(), shifts(shock)?)])
        }
    }
}

fn pairs(table: &BTreeMap<String, Scalar>) -> Vec<(&str, String)> {
    table.iter().map(|(key, size)| (key.as_str(), size.to_string())).collect()
}

impl StressSection {
    /// The covariance for propagation or a reverse stress: that of the named measure, or else the model's EWMA.
    fn covariance(&self, context: &Context<'_>, measures: &[Measure]) -> Result<CovarianceSpec, FieldError> {
        let Some(name) = &self.measure else { return Ok(CovarianceSpec::ewma(context.decay)) };
        let index = section_index("measure", name, measures.iter().map(|measure| measure.name.as_str()))?;
        let spec = measures[index].covariance();
        let is_used = self.reverse_loss.is_some() || self.propagate == Some(true);
        let refusal = || {
            Problem::new(
                format!("measure {} gives no covariance here", quoted(name)),
                "name one that has a covariance, with `propagate` or `reverse_loss`",
            )
        };
        spec.filter(|_| is_used).cloned().ok_or_else(|| refusal().of("measure"))
    }

    /// A past episode, a search for the worst run of days, or a reverse stress. `None` if the section is one of shocks.
    fn search_or_episode(&self, covariance: CovarianceSpec) -> Result<Option<StressKind>, FieldError> {
        Ok(Some(match (self.from, self.to, self.worst_days, self.reverse_loss) {
            (None, None, None, None) => return Ok(None),
            (Some(from), Some(to), ..) if from < to => StressKind::Episode { from, to },
            (Some(from), Some(to), ..) => {
                return Err(Problem::new(
                    format!("`to` {to} is not after `from` {from}"),
                    "correct the dates",
                )
                .of("to"));
            }
            (.., Some(days), _) => {
                let days = within("worst_days", days, 1..=2600)?;
                StressKind::WorstRun {
                    days,
                    window: within("window", self.window.unwrap_or(MAX_WINDOW), days..=MAX_WINDOW)?,
                }
            }
            (.., Some(loss)) if loss.is_normal() && loss > 0.0 => {
                let book = BookPath::parse(self.book.as_deref().unwrap_or("/"))
                    .map_err(|problem| problem.of("book"))?;
                StressKind::Reverse { book, loss, covariance }
            }
            (.., Some(loss)) => {
                return Err(Problem::new(
                    format!("reverse_loss {loss} is not above zero"),
                    "write the loss as a positive amount",
                )
                .of("reverse_loss"));
            }
            _ => {
                return Err(Problem::new("an episode needs both `from` and `to`", "add the other").of("from"));
            }
        }))
    }

    /// A factor's own shock wins over a twist of its curve.
    fn shocks(&self, at: Key<'_>, universe: &Universe) -> Result<Shocks, InputError> {
        let given = self.shocks.as_ref().map(pairs).unwrap_or_default();
        let mut by_factor = resolve_shocks(universe, &given)
            .map_err(|(i, problem)| at.key("shocks").key(given[i].0).refuse(problem))?;
        for (curve, points) in self.twists.iter().flatten() {
            let shocks = universe
                .curve(curve)
                .and_then(|curve| twist(universe, &universe.curves[curve], &pairs(points)));
            for (factor, shock) in shocks.map_err(|problem| at.key("twists").key(curve).refuse(problem))? {
                by_factor[factor.index()].get_or_insert(shock);
            }
        }
        Ok(Shocks { by_factor, zero_shifts: Vec::new(), propagate: None })
    }

    /// For each curve that is hit, the shift of the zero rate at each node, as a fraction.
    fn basel_shifts(
        &self,
        shock: BaselShock,
        universe: &Universe,
    ) -> Result<Vec<(CurveId, Vec<f64>)>, FieldError> {
        let year = self
            .basel_sizes
            .as_ref()
            .map(|year| BaselSizes::parse("basel_sizes", &year.to_string()))
            .transpose();
        let year = year.map_err(|problem| problem.of("basel_sizes"))?.unwrap_or_default();
        let curves: Vec<CurveId> = match &self.curves {
            Some(names) => names
                .iter()
                .map(|name| universe.curve(name))
                .collect::<Result<_, _>>()
                .map_err(|problem| problem.of("curves"))?,
            None => (0..universe.curves.len()).collect(),
        };
        if curves.is_empty() {
            return Err(Problem::new("there is no curve to shock", "give rate factors a curve and a tenor")
                .of("basel"));
        }
        let shifts = |id: CurveId| {
            let curve = &universe.curves[id];
            let name = &curve.settings.name;
            let remedy = format!(
                "under [curve.{name}], set `currency` to USD or EUR, or give basel_bp = [parallel, short, long]"
            );
            let sizes = year.of(&curve.settings).ok_or_else(|| {
                Problem::new(format!("curve {} has no Basel sizes", quoted(name)), remedy).of("basel")
            })?;
            Ok((id, curve.nodes.iter().map(|node| 1e-4 * shock.at(node.tenor.years, sizes)).collect()))
        };
        curves.into_iter().map(shifts).collect()
    }
}
