//! The set of factors, and how they refer to one another.

use wildmatch::WildMatch;

use super::{CurrencyId, Factor, FactorId, FxRoutes};
use crate::basics::{Currency, Map};
use crate::error::{FieldError, Problem, quoted};

#[derive(Debug, Clone)]
pub(crate) struct Universe {
    factors: Vec<Factor>,
    by_name: Map<String, FactorId>,
    proxies: Vec<Option<FactorId>>,
    pub fx: FxRoutes,
}

impl Universe {
    /// An error carries the index of the factor at fault.
    pub fn new(base: Currency, factors: Vec<Factor>) -> Result<Self, (usize, FieldError)> {
        let mut by_name = Map::default();
        for (i, factor) in factors.iter().enumerate() {
            if by_name.insert(factor.name.clone(), FactorId::new(i)).is_some() {
                let what = format!("factor {} is listed twice", quoted(&factor.name));
                return Err((i, Problem::new(what, "remove or rename one").of("factor")));
            }
        }
        let fx = FxRoutes::new(base, &factors);
        let mut universe = Self { factors, by_name, proxies: Vec::new(), fx };
        universe.proxies = (universe.factors.iter().enumerate())
            .map(|(i, factor)| universe.proxy_of(factor).map_err(|problem| (i, problem.of("proxy"))))
            .collect::<Result<_, _>>()?;
        if let Some(id) = universe.ids().find(|&id| universe.stand_ins(id).nth(universe.len()).is_some()) {
            let what = format!("the proxies of {} run in a circle", quoted(&universe[id].name));
            return Err((
                id.index(),
                Problem::new(what, "end the chain at a factor with no proxy").of("proxy"),
            ));
        }
        Ok(universe)
    }

    fn proxy_of(&self, factor: &Factor) -> Result<Option<FactorId>, Problem> {
        let Some(name) = &factor.proxy else { return Ok(None) };
        let id = self.find(name)?;
        let proxy = &self[id];
        if proxy.shift != factor.shift
            || (factor.shift == super::Shift::Absolute && proxy.unit != factor.unit)
        {
            let what = format!(
                "the changes of proxy {} are not in the same units as {}'s",
                quoted(name),
                factor.name
            );
            return Err(Problem::new(what, "choose a proxy with the same shift and unit"));
        }
        Ok(Some(id))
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

    pub fn get(&self, name: &str) -> Option<FactorId> {
        self.by_name.get(name).copied()
    }

    pub fn find(&self, name: &str) -> Result<FactorId, Problem> {
        self.get(name).ok_or_else(|| {
            let names = self.factors.iter().map(|factor| factor.name.as_str());
            Problem::unknown("factor", name, names, "add it to the factors file")
        })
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

    /// The factor itself, then its proxy, then that one's proxy.
    pub fn stand_ins(&self, factor: FactorId) -> impl Iterator<Item = FactorId> {
        std::iter::successors(Some(factor), |id| self.proxies[id.index()])
    }
}

impl std::ops::Index<FactorId> for Universe {
    type Output = Factor;

    fn index(&self, id: FactorId) -> &Factor {
        &self.factors[id.index()]
    }
}
