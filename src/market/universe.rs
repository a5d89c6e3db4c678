//! The set of factors, and how they refer to one another.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use wildmatch::WildMatch;

use super::curve::Node;
use super::{CurrencyId, Curve, CurveId, CurveSettings, Factor, FactorId, FxRoutes, Shift, Unit};
use crate::basics::error::{FieldError, Problem, quoted};
use crate::basics::{Acceptances, Currency, TextMap};

/// Every risk factor, with the currency routes, curves and proxies that the factors make up.
#[derive(Debug, Clone)]
pub(crate) struct Universe {
    factors: Vec<Factor>,
    by_name: TextMap<FactorId>,
    proxies: Vec<Option<FactorId>>,
    /// Each factor's quoting convention. Pricing reads these in random order, so they are packed apart from `factors`.
    conventions: Vec<Convention>,
    pub fx: FxRoutes,
    pub curves: Vec<Curve>,
    /// The caveats that the configuration accepts. They are kept here since pricing and risk both ask for them.
    pub accepted: Acceptances,
    /// Factors whose history files do not fit the calendar, each with the reason in words.
    pub misdated: Vec<(FactorId, String)>,
}

#[derive(Debug, Clone, Copy)]
struct Convention {
    shift: Shift,
    /// `None` unless the factor is a rate.
    rate_unit: Option<Unit>,
}

impl Universe {
    /// An error carries the index of the factor at fault.
    pub fn new(
        base: Currency,
        factors: Vec<Factor>,
        curves: &[CurveSettings],
    ) -> Result<Self, (usize, FieldError)> {
        let mut by_name = TextMap::default();
        for (i, factor) in factors.iter().enumerate() {
            if by_name.insert(factor.name.as_bytes(), FactorId::new(i)).is_some() {
                let what = format!("factor {} is listed twice", quoted(&factor.name));
                return Err((i, Problem::new(what, "remove or rename one").of("factor")));
            }
        }
        let fx = FxRoutes::new(base, &factors);
        let curves = curves_of(&factors, curves)?;
        let conventions = factors
            .iter()
            .map(|factor| Convention { shift: factor.shift, rate_unit: factor.rate_unit() })
            .collect();
        let mut universe = Self {
            factors,
            by_name,
            proxies: Vec::new(),
            conventions,
            fx,
            curves,
            accepted: Acceptances::default(),
            misdated: Vec::new(),
        };
        for (i, factor) in universe.factors.iter().enumerate() {
            let proxy = universe.proxy_of(factor).map_err(|problem| (i, problem.of("proxy")))?;
            universe.proxies.push(proxy);
        }
        // A chain of proxies that is longer than the list of factors must visit one of them twice.
        let has_circle = |id: &FactorId| universe.stand_ins(*id).nth(universe.len()).is_some();
        if let Some(id) = universe.ids().find(has_circle) {
            let what = format!("the proxies of {} run in a circle", quoted(&universe[id].name));
            let problem = Problem::new(what, "end the chain at a factor with no proxy");
            return Err((id.index(), problem.of("proxy")));
        }
        Ok(universe)
    }

    /// Looks up a factor's proxy, whose changes must be in the same units as the factor's own.
    fn proxy_of(&self, factor: &Factor) -> Result<Option<FactorId>, Problem> {
        let Some(name) = &factor.proxy else { return Ok(None) };
        let id = self.find(name)?;
        let proxy = &self[id];
        if proxy.shift != factor.shift || (factor.shift == Shift::Absolute && proxy.unit != factor.unit) {
            let what = format!(
                "the changes of proxy {} are not in the same units as {}'s",
                quoted(name),
                factor.name
            );
            return Err(Problem::new(what, "choose a proxy with the same shift and unit"));
        }
        Ok(Some(id))
    }

    /// Records a split of `ratio` new shares for one old, in force from `date`.
    pub fn add_split(&mut self, name: &str, date: Date, ratio: f64) -> Result<(), Problem> {
        let id = self.find(name)?;
        let factor = &mut self.factors[id.index()];
        if factor.shift != Shift::Log {
            return Err(Problem::new(
                format!("{} has absolute shifts, whose history a split would put out of scale", quoted(name)),
                "use log shifts for it",
            ));
        }
        if factor.splits.iter().any(|(known, _)| *known == date) {
            return Err(Problem::new(
                format!("{} already has a split on {date}", quoted(name)),
                "remove one",
            ));
        }
        let place = factor.splits.partition_point(|(known, _)| *known < date);
        factor.splits.insert(place, (date, ratio));
        Ok(())
    }

    /// Replaces a factor's splits with the `ratios` that its adjusted closes imply, over the days that those
    /// cover. A split on the first such day stays: no earlier adjusted close is there to show it.
    pub fn adjust(&mut self, id: FactorId, covered: RangeInclusive<Date>, ratios: &[(Date, f64)]) {
        let splits = &mut self.factors[id.index()].splits;
        splits.retain(|(date, _)| date == covered.start() || !covered.contains(date));
        splits.extend(ratios);
        splits.sort_by_key(|(date, _)| *date);
    }

    pub fn len(&self) -> usize {
        self.factors.len()
    }

    pub fn ids(&self) -> impl Iterator<Item = FactorId> + use<> {
        (0..self.len()).map(FactorId::new)
    }

    pub fn factors(&self) -> &[Factor] {
        &self.factors
    }

    #[inline]
    pub fn shift(&self, factor: FactorId) -> Shift {
        self.conventions[factor.index()].shift
    }

    /// `None` unless the factor is a rate.
    #[inline]
    pub fn rate_unit(&self, factor: FactorId) -> Option<Unit> {
        self.conventions[factor.index()].rate_unit
    }

    #[inline]
    pub fn get(&self, name: &str) -> Option<FactorId> {
        self.by_name.get(name.as_bytes())
    }

    /// `get`, with an error for the user if there is no such factor.
    pub fn find(&self, name: &str) -> Result<FactorId, Problem> {
        self.get(name).ok_or_else(|| self.unknown(name))
    }

    /// The error for a `name` that is no factor's.
    pub fn unknown(&self, name: &str) -> Problem {
        let names = self.factors.iter().map(|factor| factor.name.as_str());
        Problem::unknown("factor", name, names, "add it to the factors file")
    }

    pub fn curve(&self, name: &str) -> Result<CurveId, Problem> {
        let names = self.curves.iter().map(|curve| curve.settings.name.as_str());
        let found = names.clone().position(|known| known == name);
        found
            .ok_or_else(|| Problem::unknown("curve", name, names, "give it rate factors in the factors file"))
    }

    /// The factor of that exact name, or else all that fit it as a pattern with `*` and `?`.
    pub fn matching(&self, pattern: &str) -> Result<Vec<FactorId>, Problem> {
        if self.get(pattern).is_some() || !pattern.contains(['*', '?']) {
            return Ok(vec![self.find(pattern)?]);
        }
        let wildcard = WildMatch::new(pattern);
        let found: Vec<_> = self.ids().filter(|&id| wildcard.matches(&self[id].name)).collect();
        if found.is_empty() {
            let what = format!("pattern {} matches no factor", quoted(pattern));
            return Err(Problem::new(what, "correct it or remove it"));
        }
        Ok(found)
    }

    pub fn currency(&self, code: &str) -> Result<CurrencyId, Problem> {
        self.fx.find(Currency::parse(code)?)
    }

    /// The chain of proxies: the factor itself, then its proxy, then that one's proxy. Each comes with the sign by
    /// which its change stands in for the factor's. That is −1 for EURUSD as the proxy of USDSEK, since the dollar
    /// is on the other side.
    pub fn stand_ins(&self, factor: FactorId) -> impl Iterator<Item = (FactorId, f64)> {
        std::iter::successors(Some((factor, 1.0)), |&(id, sign)| {
            let proxy = self.proxies[id.index()]?;
            let is_inverted = match (self[id].pair, self[proxy].pair) {
                (Some(own), Some(other)) => own.unit == other.quote || own.quote == other.unit,
                _ => false,
            };
            Some((proxy, if is_inverted { -sign } else { sign }))
        })
    }
}

/// Builds each configured curve that has at least one rate factor. An error carries the index of the factor at fault.
fn curves_of(factors: &[Factor], settings: &[CurveSettings]) -> Result<Vec<Curve>, (usize, FieldError)> {
    let mut nodes = vec![Vec::<Node>::new(); settings.len()];
    for (i, factor) in factors.iter().enumerate() {
        let (Some((name, tenor)), Some(unit)) = (&factor.node, factor.unit) else { continue };
        let Some(curve) = settings.iter().position(|curve| curve.name == *name) else {
            let remedy =
                format!("add [curve.{name}] to the configuration, with quotes = \"zero\" or \"par\"");
            let names = settings.iter().map(|curve| curve.name.as_str());
            return Err((i, Problem::unknown("curve", name, names, &remedy).of("curve")));
        };
        if nodes[curve].iter().any(|node| (node.tenor.years - tenor.years).abs() < 1e-9) {
            let what = format!("curve {} already has a factor at {}", quoted(name), tenor.label);
            return Err((i, Problem::new(what, "remove one, or correct its tenor").of("tenor")));
        }
        nodes[curve].push(Node { factor: FactorId::new(i), tenor: tenor.clone(), unit: unit.size() });
    }
    let mut curves = Vec::new();
    for (settings, mut nodes) in settings.iter().zip(nodes) {
        if !nodes.is_empty() {
            nodes.sort_by(|a, b| a.tenor.years.total_cmp(&b.tenor.years));
            curves.push(Curve::new(settings.clone(), nodes));
        }
    }
    Ok(curves)
}

impl std::ops::Index<FactorId> for Universe {
    type Output = Factor;

    fn index(&self, id: FactorId) -> &Factor {
        &self.factors[id.index()]
    }
}
