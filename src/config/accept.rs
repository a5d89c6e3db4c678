//! The `[[accept]]` sections.

use wildmatch::WildMatch;

use super::file::AcceptSection;
use crate::basics::{Acceptance, BookPath, Caveat};
use crate::error::{FieldError, Problem};
use crate::market::Universe;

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
