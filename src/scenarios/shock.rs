//! Hypothetical shocks such as `"UST*" = "+200bp"`, and which factor each one hits.

use crate::basics::Map;
use crate::basics::error::{Problem, quoted};
use crate::market::{Bracket, Curve, Factor, FactorId, FactorKind, Tenor, Universe};

/// A hypothetical move of one factor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Shock {
    /// A fraction of today's level.
    Relative(f64),
    /// An amount in the factor's quoted units.
    Added(f64),
}

impl Shock {
    /// Reads `-20%` (of the level), `+200bp` (for a rate or a volatility) or `+15` (in the factor's quoted
    /// units).
    fn parse(text: &str, factor: &Factor) -> Result<Self, Problem> {
        let refuse = |why: &str, remedy| {
            Problem::new(format!("shock {} on {} {why}", quoted(text), factor.name), remedy)
        };
        let number = |digits: &str| {
            (digits.trim().parse().ok().filter(|size: &f64| size.is_finite()))
                .ok_or_else(|| refuse("is not a size", "write it like \"-20%\", \"+200bp\" or \"+15\""))
        };
        let lower = text.trim().to_ascii_lowercase();
        if let Some(digits) = lower.strip_suffix('%') {
            let fraction = number(digits)? / 100.0;
            match factor.kind {
                FactorKind::Rate => {
                    Err(refuse("is ambiguous for a rate", "write it in basis points, like \"+100bp\""))
                }
                FactorKind::Fx if fraction <= -1.0 => {
                    Err(refuse("leaves no exchange rate", "keep it above -100%"))
                }
                _ if fraction < -1.0 => Err(refuse(
                    "falls by more than the whole",
                    "to go below zero, add an amount, like \"-50\"",
                )),
                _ => Ok(Self::Relative(fraction)),
            }
        } else if let Some(digits) = lower.strip_suffix("bp").or_else(|| lower.strip_suffix("bps")) {
            let unit = factor
                .unit
                .ok_or_else(|| refuse("needs a rate or a vol", "write a percentage or a bare number"))?;
            Ok(Self::Added(number(digits)? * 0.0001 / unit.size()))
        } else {
            number(&lower).map(Self::Added)
        }
    }

    /// The move from `level`, in the factor's quoted units.
    pub fn movement(self, level: f64) -> f64 {
        match self {
            Self::Relative(fraction) => level * fraction,
            Self::Added(amount) => amount,
        }
    }
}

/// The shock on each factor, from `(pattern, size)` pairs. An exact name wins, then the longer pattern.
/// An error carries the index of the pair at fault.
pub(crate) fn resolve_shocks(
    universe: &Universe,
    given: &[(&str, String)],
) -> Result<Vec<Option<Shock>>, (usize, Problem)> {
    // By factor, the precedence and the index of each pattern that matches it.
    let mut matches: Map<FactorId, Vec<(usize, usize)>> = Map::default();
    for (i, (pattern, _)) in given.iter().enumerate() {
        let precedence = if universe.get(pattern).is_some() { usize::MAX } else { pattern.chars().count() };
        for factor in universe.matching(pattern).map_err(|problem| (i, problem))? {
            matches.entry(factor).or_default().push((precedence, i));
        }
    }
    let resolve = |factor: FactorId| {
        let matches = matches.get(&factor).map_or(&[][..], Vec::as_slice);
        let Some(&(highest, winner)) = matches.iter().max() else { return Ok(None) };
        let parse = |i: usize| Shock::parse(&given[i].1, &universe[factor]).map_err(|problem| (i, problem));
        let shock = parse(winner)?;
        for &(_, rival) in matches.iter().filter(|(precedence, _)| *precedence == highest) {
            if parse(rival)? != shock {
                let [a, b] = [rival, winner].map(|i| quoted(given[i].0));
                let name = &universe[factor].name;
                let what = format!("patterns {a} and {b} are equally long and shock {name} differently");
                return Err((winner, Problem::new(what, "give that factor a shock by its exact name")));
            }
        }
        Ok(Some(shock))
    };
    universe.ids().map(resolve).collect()
}

/// The shock on each node of a curve, from `(tenor, size)` pairs: linear between them, and flat beyond.
pub(crate) fn twist(
    universe: &Universe,
    curve: &Curve,
    given: &[(&str, String)],
) -> Result<Vec<(FactorId, Shock)>, Problem> {
    let mut points = given
        .iter()
        .map(|(tenor, size)| Ok((Tenor::parse(tenor)?.years, size)))
        .collect::<Result<Vec<_>, Problem>>()?;
    points.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let knots: Vec<f64> = points.iter().map(|(years, _)| *years).collect();
    if knots.is_empty() || knots.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err(Problem::new(
            "a twist has no tenor, or one twice",
            "write it like { 2Y = \"-25bp\", 10Y = \"+25bp\" }",
        ));
    }
    let of_node = |factor: FactorId, years: f64| {
        // Nodes may be quoted in different units, so the sizes are read anew for each.
        let sizes = points.iter().map(|(_, size)| Ok(Shock::parse(size, &universe[factor])?.movement(0.0)));
        let sizes = sizes.collect::<Result<Vec<_>, Problem>>()?;
        Ok((factor, Shock::Added(Bracket::among(&knots, years).mix(&sizes))))
    };
    curve.nodes.iter().map(|node| of_node(node.factor, node.tenor.years)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::universe;

    fn resolve(given: &[(&str, &str)]) -> Result<Vec<Option<Shock>>, String> {
        let universe =
            universe("factor,kind,unit\nUST2Y,rate,percent\nUST10Y,rate,bp\nUSO,price,\nSPX,price,");
        let given: Vec<_> = given.iter().map(|(pattern, size)| (*pattern, size.to_string())).collect();
        resolve_shocks(&universe, &given).map_err(|(_, problem)| problem.what)
    }

    #[test]
    fn an_exact_name_wins_and_then_the_longer_pattern() {
        let shocks = resolve(&[("U*", "-10%"), ("UST*****", "+200bp"), ("UST2Y", "-0.5")]).unwrap();
        assert_eq!(
            shocks,
            [Some(Shock::Added(-0.5)), Some(Shock::Added(200.0)), Some(Shock::Relative(-0.1)), None]
        );
    }

    #[test]
    fn doubtful_shocks_are_refused() {
        for (given, expected) in [
            (&[("UST*", "+1%")][..], "ambiguous"),
            (&[("SPX", "+10bp")], "needs a rate"),
            (&[("SPX", "-120%")], "more than the whole"),
            (&[("SPX", "lots")], "not a size"),
            (&[("DAX*", "-1%")], "matches no factor"),
            (&[("S*", "-1%"), ("*X", "-2%")], "equally long"),
        ] {
            assert!(resolve(given).unwrap_err().contains(expected), "{expected}");
        }
    }
}
