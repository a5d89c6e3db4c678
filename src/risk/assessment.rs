//! Every figure for one portfolio in one state of the market.

use jiff::civil::Date;

use super::decomposition::{Attribution, Decomposition};
use super::parametric::Parametric;
use super::simulation::Simulation;
use super::tail::Tail;
use super::{Figure, Limit, Measure, Method, Risk, Watched};
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe};
use crate::models::Models;
use crate::pricing::{BookId, Revaluation, Valuation};
use crate::scenarios::{self, Episodes, Scenarios, Stress};

/// The market and its models at one close.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot<'a> {
    pub universe: &'a Universe,
    pub market: &'a Market,
    pub models: &'a Models,
    pub episodes: &'a Episodes,
    /// The fewest changes from which a volatility is trusted.
    pub min_changes: u32,
}

/// One measure in every book.
#[derive(Debug, Default)]
pub(crate) struct MeasureResult {
    pub figures: Vec<Figure<Risk>>,
    pub parts: Decomposition,
    /// Each book's P&L by scenario, before scaling to the horizon. Empty for a closed form.
    pub pnl: Vec<Vec<f64>>,
    pub scenario_dates: Vec<Date>,
}

#[derive(Debug)]
pub(crate) struct Assessment {
    pub measures: Vec<MeasureResult>,
    /// P&L by stress scenario and book.
    pub stress: Vec<Vec<Figure>>,
    /// What each limit's figure stands at.
    pub limits: Vec<Figure>,
}

impl Snapshot<'_> {
    pub fn assess(
        self,
        valuation: &Valuation<'_>,
        measures: &[Measure],
        stress: &[Stress],
        limits: &[Limit],
    ) -> Assessment {
        let scenario = |stress: &Stress| stress.scenario(self.universe, self.market, self.episodes);
        let mut assessment = Assessment {
            measures: measures.iter().map(|measure| self.measure(measure, valuation)).collect(),
            stress: stress.iter().map(|stress| self.pnl(scenario(stress), valuation)).collect(),
            limits: Vec::new(),
        };
        // What going back to the last close would gain is what today has lost.
        let losses = self.pnl(Some(scenarios::previous_close(self.universe, self.market)), valuation);
        let used = |limit: &Limit| {
            let book = valuation.portfolio.books.find(&limit.book)?;
            let totals = valuation.totals(book);
            let exposure = |amount| self.figure(valuation, book, Some(amount), |_| Quality::Ok);
            Some(match limit.watched {
                Watched::Var(measure) => assessment.measures[measure].figures[book].map(|risk| risk.var),
                Watched::Es(measure) => assessment.measures[measure].figures[book].map(|risk| risk.es),
                Watched::Stress(stress) => assessment.stress[stress][book].map(|pnl| (0.0 - pnl).max(0.0)),
                Watched::Loss => losses[book].map(|loss| loss.max(0.0)),
                Watched::GrossExposure => exposure(totals.gross_exposure),
                Watched::NetExposure => exposure(totals.net_exposure.abs()),
            })
        };
        let no_book = Figure { value: None, quality: Quality::Unpriced };
        assessment.limits = limits.iter().map(|limit| used(limit).unwrap_or(no_book)).collect();
        assessment
    }

    /// Gives a book's figure its quality. A missing `value` means that the book could not be revalued.
    fn figure<T>(
        self,
        valuation: &Valuation<'_>,
        book: BookId,
        value: Option<T>,
        of_factor: impl Fn(FactorId) -> Quality,
    ) -> Figure<T> {
        let totals = valuation.totals(book);
        let quality = totals.quality(|factor| of_factor(factor).max(self.market.freshness(factor)));
        match value.filter(|_| totals.is_known()) {
            None => Figure { value: None, quality: Quality::Unpriced },
            value => Figure { value, quality },
        }
    }

    /// Each book's figure when there is no history to compute from. Only a book with no risk is known.
    fn without_history<T: Default>(self, valuation: &Valuation<'_>) -> Vec<Figure<T>> {
        let figure = |book| {
            let figure = self.figure(valuation, book, Some(T::default()), |_| Quality::ShortHistory);
            Figure { value: figure.value.filter(|_| valuation.totals(book).deltas.is_empty()), ..figure }
        };
        (0..valuation.books.len()).map(figure).collect()
    }

    /// Each book's P&L in a single scenario.
    fn pnl(self, scenario: Option<Scenarios>, valuation: &Valuation<'_>) -> Vec<Figure> {
        let Some(scenario) = scenario else { return self.without_history(valuation) };
        let revaluation = Revaluation::new(valuation, &scenario);
        let figure = |book| {
            let pnl = Some(revaluation.book(book)[0]).filter(|pnl| pnl.is_finite());
            self.figure(valuation, book, pnl, |factor| scenario.quality[factor.index()])
        };
        (0..valuation.books.len()).map(figure).collect()
    }

    fn measure(self, measure: &Measure, valuation: &Valuation<'_>) -> MeasureResult {
        let result = match measure.method {
            Method::DeltaNormal { covariance } => {
                self.models.covariance(self.universe, covariance).map(|covariance| {
                    self.result(
                        measure,
                        valuation,
                        &Parametric::new(measure, valuation, &covariance),
                        |factor| {
                            let enough = self.market[factor].changes_seen >= self.min_changes;
                            if enough { Quality::Ok } else { Quality::ShortHistory }
                        },
                    )
                })
            }
            Method::Historical { window, quantile } => {
                scenarios::historical(self.universe, self.market, &self.models.window, window).map(
                    |scenarios| {
                        let tail = Tail::new(scenarios.count(), measure.confidence, quantile);
                        self.simulate(measure, valuation, &scenarios, &tail)
                    },
                )
            }
        };
        result.unwrap_or_else(|| MeasureResult {
            figures: self.without_history(valuation),
            ..Default::default()
        })
    }

    fn simulate(
        self,
        measure: &Measure,
        valuation: &Valuation<'_>,
        scenarios: &Scenarios,
        tail: &Tail,
    ) -> MeasureResult {
        let revaluation = Revaluation::new(valuation, scenarios);
        let method = Simulation::new(&revaluation, tail, measure.root_of_horizon());
        let too_few = scenarios.count() < measure.confidence.fewest_scenarios();
        let result = self.result(measure, valuation, &method, |factor| {
            if too_few { Quality::ShortHistory } else { scenarios.quality[factor.index()] }
        });
        MeasureResult { scenario_dates: scenarios.dates.clone(), pnl: revaluation.into_books(), ..result }
    }

    fn result(
        self,
        measure: &Measure,
        valuation: &Valuation<'_>,
        method: &impl Attribution,
        of_factor: impl Fn(FactorId) -> Quality,
    ) -> MeasureResult {
        let figure = |book| {
            let mut figure = self.figure(valuation, book, method.risk(book), &of_factor);
            let deltas = &valuation.totals(book).deltas;
            // With no change seen in any of its factors, a book's zero would be ignorance and not calm.
            if !deltas.is_empty() && deltas.iter().all(|(factor, _)| self.market[*factor].changes_seen == 0) {
                figure.value = None;
            }
            figure
        };
        MeasureResult {
            figures: (0..valuation.books.len()).map(figure).collect(),
            parts: Decomposition::new(method, valuation, measure.contributions),
            ..Default::default()
        }
    }
}
