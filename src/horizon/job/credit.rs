//! `credit`: the losses of a loan book, and the capital that it needs.

use serde_json::{Value, json};

use super::options::{ModelOptions, Results};
use super::sheet::Sheet;
use crate::basics::error::Result;
use crate::horizon::charts::{self, TailMark};
use crate::horizon::credit::Loans;
use crate::horizon::model_file::credit::{CreditModel, CreditScenario, read};

use crate::numerics::{mean_and_deviation, normal};
use crate::risk::estimate_tail;

/// `(income − expected loss) / capital`, if the income is known and the capital is positive.
fn return_on_capital(income: Option<f64>, expected_loss: f64, capital: Option<f64>) -> Option<f64> {
    Some((income? - expected_loss) / capital.filter(|capital| *capital > 0.0)?)
}

impl CreditModel {
    /// The whole book's figures in one scenario, from the P&L of its paths.
    fn summary_row(&self, CreditScenario { name, shifts }: &CreditScenario, pnl: &[f64]) -> Value {
        let loans = || self.book.loans.iter();
        let tail = estimate_tail(pnl, self.confidence);
        let capital_tail = estimate_tail(pnl, self.capital_confidence);
        let expected: f64 = loans().map(|loans| loans.expected_loss(shifts[loans.sector])).sum();
        let (_, unexpected) = mean_and_deviation(pnl);
        let capital = capital_tail.as_ref().map(|tail| tail.risk.var - expected);
        let income: Option<f64> = loans().map(|loans| Some(loans.count as f64 * loans.income?)).sum();
        // Vasicek's VaR is the loss when every sector's factor is at its own quantile.
        let z = normal::upper_quantile(self.confidence.tail());
        let vasicek_var: f64 = loans().map(|loans| loans.conditional_loss(shifts[loans.sector] - z)).sum();
        json!({
            "scenario": name,
            "exposure": loans().map(|loans| loans.count as f64 * loans.exposure).sum::<f64>(),
            "expected_loss": expected,
            "unexpected_loss": unexpected,
            "confidence": self.confidence.level(),
            "var": tail.as_ref().map(|tail| tail.risk.var),
            "var_error": tail.as_ref().map(|tail| tail.standard_error.var),
            "es": tail.as_ref().map(|tail| tail.risk.es),
            "es_error": tail.as_ref().map(|tail| tail.standard_error.es),
            "vasicek_var": vasicek_var,
            "capital_confidence": self.capital_confidence.level(),
            "economic_capital": capital,
            "economic_capital_error": capital_tail.map(|tail| tail.standard_error.var),
            "return_on_capital": return_on_capital(income, expected, capital),
        })
    }

    /// Splits the base scenario's figures among sectors and loans. `pnl` is that scenario's.
    fn contributions(&self, pnl: &[f64]) -> Contributions {
        let loans = &self.book.loans;
        let components_at = |confidence| {
            let weights = estimate_tail(pnl, confidence).map_or_else(Vec::new, |tail| tail.weights);
            self.book.components(&weights, &self.scenarios[0].shifts)
        };
        let (components, capital_components) =
            rayon::join(|| components_at(self.confidence), || components_at(self.capital_confidence));
        // Adds to a row the figures of the entries of `loans` that `members` lists.
        let with_figures = |mut row: Value, members: &[usize]| {
            // Adding zero turns the −0 of an empty sum into 0.
            let sum = |of: &dyn Fn(usize, &Loans) -> f64| {
                members.iter().map(|&i| of(i, &loans[i])).sum::<f64>() + 0.0
            };
            let expected = sum(&|_, loans| loans.expected_loss(0.0));
            let capital = sum(&|i, _| capital_components[i].var) - expected;
            let income = sum(&|_, loans| loans.count as f64 * loans.income.unwrap_or(f64::NAN));
            row["exposure"] = sum(&|_, loans| loans.count as f64 * loans.exposure).into();
            row["expected_loss"] = expected.into();
            row["component_var"] = sum(&|i, _| components[i].var).into();
            row["component_es"] = sum(&|i, _| components[i].es).into();
            row["economic_capital"] = capital.into();
            row["return_on_capital"] = return_on_capital(Some(income), expected, Some(capital)).into();
            row
        };
        let mut order: Vec<usize> = (0..loans.len()).collect();
        order.sort_by(|a, b| components[*b].es.total_cmp(&components[*a].es));

        let mut rows = Contributions::default();
        for (sector, name) in self.sectors.iter().enumerate() {
            let members: Vec<usize> = order.iter().copied().filter(|i| loans[*i].sector == sector).collect();
            rows.by_sector.push(with_figures(json!({ "sector": name }), &members));
        }
        for i in order {
            let row = json!({ "loan": loans[i].id, "pd": loans[i].default_probability });
            rows.by_loan.push(with_figures(row, &[i]));
        }
        rows
    }
}

/// The rows that say where the book's risk comes from.
#[derive(Default)]
struct Contributions {
    by_sector: Vec<Value>,
    /// In falling order of component ES.
    by_loan: Vec<Value>,
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let model = read(&options.model)?;
    let mut summary = Vec::new();
    let mut charts = Vec::new();
    let mut sample = Vec::new();
    let mut contributions = Contributions::default();
    for (index, scenario) in model.scenarios.iter().enumerate() {
        let pnl = model.book.simulate(model.paths, &scenario.shifts);
        let with_loss = pnl.iter().filter(|pnl| **pnl < 0.0).count();
        if with_loss < 100 {
            tracing::warn!(
                "only {with_loss} paths of {:?} have a loss, too few for its figures or their errors; raise `paths`",
                scenario.name
            );
        }
        if index == 0 {
            contributions = model.contributions(&pnl);
        }
        let row = model.summary_row(scenario, &pnl);
        // Unlike negation, subtraction leaves no −0.
        let losses: Vec<f64> = pnl.iter().map(|pnl| 0.0 - pnl).collect();
        let tail = row["var"].as_f64().map(|var| TailMark { quantile: var, sign: -1.0 });
        charts.push(charts::histogram(&format!("Loss, {}", scenario.name), &losses, tail, model.confidence));
        summary.push(row);
        if options.sample.is_some() {
            sample.push((format!("loss_{}", scenario.name), losses));
        }
    }
    let sheets = vec![
        Sheet::new("summary", "The loan book", summary),
        Sheet::new("sectors", "By sector", contributions.by_sector),
        Sheet::new("loans", "By loan", contributions.by_loan),
    ];
    Ok(Results { sheets, charts, sample })
}
