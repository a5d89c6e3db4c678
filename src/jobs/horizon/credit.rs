//! `credit`: the losses of a loan book, and the capital that it needs.

use nalgebra::DMatrix;
use serde::Deserialize;
use serde_json::{Value, json};

use super::reading::{self, MOST_PATHS, index_of};
use super::{ModelOptions, Results, Sheet};
use crate::basics::{Cell, Column, Confidence, Fields, Kind};
use crate::config::{ANY, Section, within};
use crate::error::{FieldError, Problem, Result};
use crate::horizon::credit::{Book, Loans, merton, states};
use crate::html::pictures;
use crate::input;
use crate::numerics::{mean_and_deviation, normal};
use crate::risk::read_sample;

const COLUMNS: [Column; 14] = [
    Column::required("name", Kind::Text, "The loan's name."),
    Column::required("exposure", Kind::Number, "The exposure at default."),
    Column::required("lgd", Kind::Number, "The share of it that a default loses."),
    Column::optional("count", Kind::Number, "How many such loans there are."),
    Column::optional("sector", Kind::Text, "Its sector."),
    Column::optional("pd", Kind::Number, "The probability of default."),
    Column::optional("rating", Kind::Text, "Its rating."),
    Column::optional("assets", Kind::Number, "The borrower's assets."),
    Column::optional("debt", Kind::Number, "The borrower's debt."),
    Column::optional("asset_volatility", Kind::Number, "The assets' yearly volatility."),
    Column::optional("asset_drift", Kind::Number, "Their expected yearly return."),
    Column::optional("asset_correlation", Kind::Number, "In place of the sector's."),
    Column::optional("duration", Kind::Number, "The spread duration at the horizon, in years."),
    Column::optional("income", Kind::Number, "The year's income after funding and costs."),
];

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Mode {
    Default,
    MarkToMarket,
}

struct Rating {
    /// To each rating, best first, and then to default.
    moves: Vec<f64>,
    spread: f64,
}

struct Terms {
    mode: Mode,
    sectors: (Vec<String>, Vec<f64>),
    ratings: (Vec<String>, Vec<Rating>),
}

impl Terms {
    fn loans(&self, fields: &Fields<'_>) -> Result<Loans, FieldError> {
        let bounded = |name, range| fields.number(name)?.map(|value| within(name, value, range)).transpose();
        let needed = |name, range| fields.need(name, |_, name| bounded(name, range));
        let only = (self.sectors.0.len() == 1).then_some(0);
        let sector = fields.need("sector", |fields, name| {
            Ok(fields.parsed(name, |text| index_of(name, text, &self.sectors.0))?.or(only))
        })?;
        let rating = fields
            .parsed("rating", |name| index_of("rating", name, &self.ratings.0))?
            .map(|i| &self.ratings.1[i]);
        let default_probability =
            match (bounded("pd", 0.0..=1.0)?, rating, bounded("assets", 1e-100..=1e100)?) {
                (Some(given), None, None) => given,
                (None, Some(rating), None) => rating.moves[rating.moves.len() - 1],
                (None, None, Some(assets)) => merton(
                    assets,
                    needed("debt", 1e-100..=1e100)?,
                    needed("asset_volatility", 1e-6..=5.0)?,
                    bounded("asset_drift", -1.0..=1.0)?.unwrap_or(0.0),
                ),
                _ => {
                    return Err(Problem::new(
                        "the loan needs one source for its probability of default",
                        "give `pd`, or `rating`, or `assets` and `debt`",
                    )
                    .of("pd"));
                }
            };
        let exposure = needed("exposure", 0.0..=1e100)?;
        let mut outcomes = vec![(default_probability, exposure * needed("lgd", 0.0..=1.0)?)];
        if self.mode == Mode::MarkToMarket {
            let (own, duration) =
                (fields.need("rating", |_, _| Ok(rating))?, needed("duration", 0.0..=100.0)?);
            let moves = own.moves.iter().zip(&self.ratings.1).rev();
            outcomes.extend(moves.map(|(probability, to)| {
                (*probability, -exposure * ((own.spread - to.spread) * duration).exp_m1())
            }));
        } else {
            outcomes.push((1.0 - default_probability, 0.0));
        }
        let count = bounded("count", 1.0..=1e9)?.unwrap_or(1.0);
        Ok(Loans {
            id: fields.need_parsed("name", |name| Ok(name.into()))?,
            count: (count.fract() == 0.0)
                .then_some(count as u64)
                .ok_or_else(|| Problem::new("`count` is not whole", "round it").of("count"))?,
            sector,
            asset_correlation: bounded("asset_correlation", 0.0..=0.9999)?.unwrap_or(self.sectors.1[sector]),
            exposure,
            income: fields.number("income")?,
            default_probability,
            states: states(&outcomes),
        })
    }

    fn loans_of_section(&self, section: &Section<'_>) -> Result<Loans> {
        let values: Vec<Option<toml::Value>> =
            COLUMNS.iter().map(|column| section.get(column.name)).collect::<Result<_>>()?;
        let mut fields = Fields::default();
        for (column, value) in COLUMNS.iter().zip(&values) {
            match value {
                Some(toml::Value::String(text)) => fields.set(column.name, Cell::Text(text)),
                Some(_) => fields.set(column.name, Cell::Number(section.need(column.name)?)),
                None => {}
            }
        }
        self.loans(&fields).map_err(|error| section.refuse(error.field, error.problem).into())
    }
}

struct Plan {
    book: Book,
    sectors: Vec<String>,
    paths: usize,
    /// For VaR and ES, and for capital.
    confidences: [Confidence; 2],
    /// The first moves no factor.
    scenarios: Vec<(String, Vec<f64>)>,
}

fn read(top: &Section<'_>) -> Result<Plan> {
    let (mode, paths) = (
        top.get("mode")?.unwrap_or(Mode::Default),
        top.bounded("paths", 2..=MOST_PATHS)?.unwrap_or(1_000_000),
    );
    let sectors =
        top.each("sector", |name, section| Ok((name, section.number("asset_correlation", 0.0..=0.9999)?)))?;
    let count = top.get::<Vec<toml::Table>>("rating")?.map_or(0, |ratings| ratings.len());
    let ratings = top.each("rating", |name, section| {
        let moves = match section.numbers("transitions")? {
            Some(moves) => section.check("transitions", reading::probabilities(moves, count + 1))?,
            None if mode == Mode::Default => vec![section.number("pd", 0.0..=1.0)?],
            None => section.present("transitions", None)?,
        };
        let spread = section.bounded("spread_bp", 0.0..=1e5)?.or((mode == Mode::Default).then_some(0.0));
        Ok((name, Rating { moves, spread: section.present("spread_bp", spread)? / 1e4 }))
    })?;
    let terms = Terms { mode, sectors: sectors.into_iter().unzip(), ratings: ratings.into_iter().unzip() };
    let mut loans = top.each("loan", |_, section| terms.loans_of_section(section))?;
    if let Some(path) = top.path("loans")? {
        loans.extend(input::read_loans(&path, &COLUMNS, |fields| terms.loans(fields))?);
    }
    let sectors = terms.sectors.0;
    let (members, root) = reading::correlation(top, "sector", &sectors)?;
    if loans.is_empty() || (sectors.len() > 1 && members.len() < sectors.len()) {
        return top.fail(
            "correlation",
            "there is no loan, or a sector's correlations are not given",
            "add a [[loan]], and list every sector under [correlation]",
        );
    }
    let mut factor = DMatrix::from_element(sectors.len(), root.ncols().max(1), 1.0);
    members.iter().enumerate().for_each(|(row, sector)| factor.set_row(*sector, &root.row(row)));
    let scenarios = top.each("scenario", |name, section| {
        let read = |shifts: &Section<'_>| {
            sectors.iter().map(|sector| Ok(shifts.get(sector)?.unwrap_or(0.0))).collect::<Result<Vec<f64>>>()
        };
        match section.present("shifts", section.section("shifts", read)?)? {
            shifts if shifts.iter().all(|shift| ANY.contains(shift)) => Ok((name, shifts)),
            _ => {
                section.fail("shifts", "a shift is no number", "write it in standard deviations, such as -2")
            }
        }
    })?;
    Ok(Plan {
        book: Book { loans, factor, seed: top.get("seed")?.unwrap_or(0) },
        confidences: [
            reading::confidence(top, "confidence", 0.999, paths)?,
            reading::confidence(top, "capital_confidence", 0.9997, paths)?,
        ],
        scenarios: [vec![("base".into(), vec![0.0; sectors.len()])], scenarios].concat(),
        sectors,
        paths,
    })
}

fn return_on_capital(income: Option<f64>, expected_loss: f64, capital: Option<f64>) -> Option<f64> {
    Some((income? - expected_loss) / capital.filter(|capital| *capital > 0.0)?)
}

impl Plan {
    fn summary(&self, (name, shifts): &(String, Vec<f64>), pnl: &[f64]) -> Value {
        let (loans, [tail, deep]) =
            (|| self.book.loans.iter(), self.confidences.map(|confidence| read_sample(pnl, confidence)));
        let expected: f64 = loans().map(|loans| loans.expected_loss(shifts[loans.sector])).sum();
        let (capital, z) = (
            deep.as_ref().map(|deep| deep.risk.var - expected),
            normal::upper_quantile(self.confidences[0].tail()),
        );
        json!({
            "scenario": name,
            "exposure": loans().map(|loans| loans.count as f64 * loans.exposure).sum::<f64>(),
            "expected_loss": expected,
            "unexpected_loss": mean_and_deviation(pnl).1,
            "confidence": self.confidences[0].level(),
            "var": tail.as_ref().map(|tail| tail.risk.var),
            "var_error": tail.as_ref().map(|tail| tail.standard_error.var),
            "es": tail.as_ref().map(|tail| tail.risk.es),
            "es_error": tail.as_ref().map(|tail| tail.standard_error.es),
            "vasicek_var": loans().map(|loans| loans.loss_given(shifts[loans.sector] - z)).sum::<f64>(),
            "capital_confidence": self.confidences[1].level(),
            "economic_capital": capital,
            "economic_capital_error": deep.map(|deep| deep.standard_error.var),
            "return_on_capital": return_on_capital(loans().map(|loans| Some(loans.count as f64 * loans.income?)).sum(), expected, capital),
        })
    }

    /// By sector and by loan, in the base scenario.
    fn contributions(&self, pnl: &[f64]) -> [Vec<Value>; 2] {
        let split = |confidence| {
            self.book.split(
                &read_sample(pnl, confidence).map_or_else(Vec::new, |tail| tail.weights),
                &self.scenarios[0].1,
            )
        };
        let (tail, deep) = rayon::join(|| split(self.confidences[0]), || split(self.confidences[1]));
        let row = |mut row: Value, members: &[usize]| {
            let sum = |of: &dyn Fn(usize, &Loans) -> f64| {
                members.iter().map(|&i| of(i, &self.book.loans[i])).sum::<f64>() + 0.0
            };
            let expected = sum(&|_, loans| loans.expected_loss(0.0));
            let (capital, income) = (
                sum(&|i, _| deep[i].var) - expected,
                sum(&|_, loans| loans.count as f64 * loans.income.unwrap_or(f64::NAN)),
            );
            row["exposure"] = sum(&|_, loans| loans.count as f64 * loans.exposure).into();
            row["expected_loss"] = expected.into();
            row["component_var"] = sum(&|i, _| tail[i].var).into();
            row["component_es"] = sum(&|i, _| tail[i].es).into();
            row["economic_capital"] = capital.into();
            row["return_on_capital"] = return_on_capital(Some(income), expected, Some(capital)).into();
            row
        };
        let mut order: Vec<usize> = (0..self.book.loans.len()).collect();
        order.sort_by(|a, b| tail[*b].es.total_cmp(&tail[*a].es));
        let sector = |(sector, name): (usize, &String)| {
            row(
                json!({ "sector": name }),
                &order.iter().copied().filter(|i| self.book.loans[*i].sector == sector).collect::<Vec<_>>(),
            )
        };
        let loan = |&i: &usize| {
            row(json!({ "loan": self.book.loans[i].id, "pd": self.book.loans[i].default_probability }), &[i])
        };
        [self.sectors.iter().enumerate().map(sector).collect(), order.iter().map(loan).collect()]
    }
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let plan = Section::open(&options.model, read)?;
    let (mut summary, mut pictures, mut sample, mut parts) = (Vec::new(), Vec::new(), Vec::new(), None);
    for scenario in &plan.scenarios {
        let pnl = plan.book.simulate(plan.paths, &scenario.1);
        let with_loss = pnl.iter().filter(|pnl| **pnl < 0.0).count();
        if with_loss < 100 {
            tracing::warn!(
                "only {with_loss} paths of {:?} have a loss, too few for its figures or their errors; raise `paths`",
                scenario.0
            );
        }
        parts.get_or_insert_with(|| plan.contributions(&pnl));
        let (row, losses): (_, Vec<f64>) =
            (plan.summary(scenario, &pnl), pnl.iter().map(|pnl| 0.0 - pnl).collect());
        pictures.push(pictures::histogram(
            &format!("Loss, {}", scenario.0),
            &losses,
            row["var"].as_f64().map(|var| (var, -1.0)),
            plan.confidences[0],
        ));
        summary.push(row);
        sample.extend(options.sample.is_some().then(|| (format!("loss_{}", scenario.0), losses)));
    }
    let [sectors, loans] = parts.unwrap_or_default();
    let sheets = vec![
        Sheet::new("summary", "The loan book", summary),
        Sheet::new("sectors", "By sector", sectors),
        Sheet::new("loans", "By loan", loans),
    ];
    Ok(Results { sheets, pictures, sample })
}
