//! The rows that explain a report's headline figures: DV01s, tail scenarios, P&L vectors and stressed levels.

use super::{Dv01Row, PnlRow, Report, StressMoveRow, TailRow};

impl Report {
    /// Each book's DV01 to each curve node that it depends on.
    pub(crate) fn dv01(&self) -> impl Iterator<Item = Dv01Row<'_>> {
        self.by_book(1).flat_map(move |(id, book, _)| {
            let dv01s = self.dv01s.get(id).into_iter().flatten();
            dv01s.filter_map(move |&(factor, dv01)| {
                let factor = &self.settings.universe[factor];
                let (curve, tenor) = factor.node.as_ref()?;
                Some(Dv01Row {
                    book,
                    curve,
                    tenor: &tenor.label,
                    years: tenor.years,
                    factor: &factor.name,
                    dv01,
                })
            })
        })
    }

    /// For each book and measure, the past scenarios that VaR and expected shortfall are read from, worst first.
    pub(crate) fn tail_scenarios(&self) -> impl Iterator<Item = TailRow<'_>> {
        self.by_book(self.settings.measures.len()).flat_map(|(id, book, i)| {
            let measure = self.settings.measures[i].name.as_str();
            let result = &self.assessment.measures[i];
            let tail = result.estimate(id).into_iter().flat_map(|estimate| &estimate.tail);
            tail.zip(1..).map(move |(day, rank)| TailRow {
                book,
                measure,
                rank,
                scenario_date: result.dates[day.scenario],
                pnl: -day.loss,
                var_weight: day.weights.map(|weights| weights.var),
                es_weight: day.weights.map(|weights| weights.es),
            })
        })
    }

    /// For each book and measure, the P&L of every past scenario.
    pub(crate) fn pnl_vectors(&self) -> impl Iterator<Item = PnlRow<'_>> {
        self.by_book(self.settings.measures.len()).flat_map(|(id, book, i)| {
            let measure = self.settings.measures[i].name.as_str();
            let result = &self.assessment.measures[i];
            let estimate = result.estimate(id);
            let vector = estimate.into_iter().flat_map(|estimate| estimate.pnl.iter());
            let first_scenario = estimate.map_or(0, |estimate| estimate.first_scenario);
            let scenarios = result.dates.iter().zip(1..).skip(first_scenario);
            // In a flat book, P&L that is only rounding error is written as zero.
            let is_flat = estimate.is_some_and(|estimate| estimate.is_flat);
            let totals = &self.totals[id];
            vector.zip(scenarios).map(move |(&pnl, (&scenario_date, scenario))| PnlRow {
                book,
                measure,
                scenario,
                scenario_date,
                pnl: if is_flat { totals.without_noise(pnl) } else { pnl },
            })
        })
    }

    /// For each stress scenario, the factors that it moves, with their levels at the close and in the scenario.
    pub(crate) fn stress_moves(&self) -> impl Iterator<Item = StressMoveRow<'_>> {
        self.settings.stress.iter().zip(&self.assessment.stress).flat_map(move |(stress, result)| {
            // `is_normal` leaves out the moves that are zero or not finite.
            let moved =
                self.settings.universe.ids().zip(&result.moves).filter(|(_, movement)| movement.is_normal());
            moved.filter_map(move |(id, movement)| {
                let value = self.market[id].level?;
                Some(StressMoveRow {
                    scenario: &stress.name,
                    factor: &self.settings.universe[id].name,
                    value,
                    stressed_value: value + movement,
                })
            })
        })
    }
}
