//! The `[[accept]]` sections.

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::Deserialize;
use wildmatch::WildMatch;

use crate::basics::error::{FieldError, Problem};
use crate::basics::{Acceptance, BookPath, Caveat};
use crate::market::Universe;

/// A caveat that has been looked into. It no longer marks figures, and is listed with its reason.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct AcceptSection {
    pub caveat: Caveat,
    /// Why it does no harm, for whoever audits the desk.
    pub reason: String,
    /// Only for this book and those below it.
    pub book: Option<String>,
    /// Only for the positions with these ids or patterns.
    #[serde(default)]
    pub positions: Vec<String>,
    /// Only for the factors with these names or patterns.
    #[serde(default)]
    pub factors: Vec<String>,
    /// Only for the doubtful value, or the run of them, that starts on this day.
    #[schemars(with = "Option<String>")]
    pub date: Option<Date>,
}

/// The keys by which a caveat can be narrowed. Any other would match nothing, or everything.
fn keys_of(caveat: Caveat) -> &'static [&'static str] {
    use Caveat::*;
    match caveat {
        NoPositions | SimilarBooks | MildStress | ImplausiblePnl | ExpiredTombstone | UnconfirmedPosition => {
            &["book"]
        }
        Spike | Jump | RollJumps | RepeatedValue => &["factors", "date"],
        Misdated | ImplausibleUnit | MissingNode | NoLiquidityHorizon | OldPrice => &["factors"],
        FuturePositions | Unlisted | SkippedRow | StatedValue | StatedPrice | ImplausibleTerm
        | ConstantSpread | ConstantVol | OldFixing | ExpiresInHorizon => &["book", "positions"],
    }
}

/// Validates an acceptance: it needs a reason, and may be narrowed only by the keys that its caveat has.
pub(super) fn read(section: &AcceptSection, universe: &Universe) -> Result<Acceptance, FieldError> {
    let AcceptSection { caveat, reason, book, positions, factors, date } = section;
    if reason.trim().is_empty() {
        return Err(Problem::new("the reason is blank", "say why this caveat does no harm").of("reason"));
    }
    let given = [
        ("book", book.is_some()),
        ("positions", !positions.is_empty()),
        ("factors", !factors.is_empty()),
        ("date", date.is_some()),
    ];
    if let Some((key, _)) =
        given.into_iter().find(|(key, is_given)| *is_given && !keys_of(*caveat).contains(key))
    {
        let remedy = format!("narrow it by `{}`", keys_of(*caveat).join("` or `"));
        return Err(Problem::new(format!("caveat \"{caveat}\" has no `{key}`"), remedy).of(key));
    }
    for pattern in factors {
        universe.matching(pattern).map_err(|problem| problem.of("factors"))?;
    }
    Ok(Acceptance {
        caveat: *caveat,
        reason: reason.trim().into(),
        book: BookPath::parse(book.as_deref().unwrap_or("/")).map_err(|problem| problem.of("book"))?,
        names: positions.iter().chain(factors).map(|pattern| WildMatch::new(pattern)).collect(),
        date: *date,
    })
}
