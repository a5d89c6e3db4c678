//! What several kinds of model file have in common.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use crate::basics::Confidence;
use crate::config::{Config, Section};
use crate::error::{Problem, Result};
use crate::input::{DateOrder, Dialect, Series, SeriesFile, Shape};
use crate::jobs::Past;
use crate::jobs::fit::keep_shared_times;
use crate::models::distribution::Class;
use crate::numerics::matrix;
use crate::store::Store;

pub(super) const MOST_PATHS: usize = 50_000_000;

pub(super) fn confidence(section: &Section<'_>, key: &str, usual: f64, paths: usize) -> Result<Confidence> {
    let confidence = section.check(key, Confidence::new(section.get(key)?.unwrap_or(usual)))?;
    match confidence.fewest_scenarios() {
        fewest if paths < fewest => section.fail(
            "paths",
            format!("{paths} paths have none in the tail at {}", confidence.level()),
            format!("use at least {fewest}"),
        ),
        _ => Ok(confidence),
    }
}

pub(super) fn index_of(noun: &str, name: &str, names: &[String]) -> Result<usize, Problem> {
    names.iter().position(|own| own == name).ok_or_else(|| {
        Problem::unknown(
            noun,
            name,
            names.iter().map(String::as_str),
            &format!("use one of {}", names.join(", ")),
        )
    })
}

/// Within rounding of one, and then made to sum to it.
pub(super) fn probabilities(given: Vec<f64>, count: usize) -> Result<Vec<f64>, Problem> {
    let sum: f64 = given.iter().sum();
    if given.len() != count
        || given.iter().any(|probability| *probability < 0.0)
        || sum.is_nan()
        || (sum - 1.0).abs() > 1e-6
    {
        let what = format!(
            "there are {} probabilities, which sum to {}",
            given.len(),
            crate::basics::display::significant(sum)
        );
        return Err(Problem::new(what, format!("give {count}, none below zero, that sum to 1")));
    }
    Ok(given.iter().map(|probability| probability / sum).collect())
}

/// From `values`, or from the `edges` of ranges, with `probabilities` or `counts`.
pub(super) fn classes(section: &Section<'_>, has_ranges: bool) -> Result<Vec<Class>> {
    let key = if has_ranges { "edges" } else { "values" };
    let points = section.present(key, section.numbers(key)?)?;
    if has_ranges && (points.len() < 2 || !points.is_sorted()) {
        return section.fail(key, "the edges do not rise", "give at least two, lowest first");
    }
    let (key, given) = match section.numbers("counts")? {
        Some(counts) => ("counts", counts.iter().map(|count| count / counts.iter().sum::<f64>()).collect()),
        None => ("probabilities", section.present("probabilities", section.numbers("probabilities")?)?),
    };
    let step = usize::from(has_ranges);
    let all = section.check(key, probabilities(given, points.len() - step))?;
    Ok(all
        .into_iter()
        .enumerate()
        .map(|(i, probability)| Class { low: points[i], high: points[i + step], probability })
        .collect())
}

/// A symmetric matrix that is positive semi-definite, written whole or as the rows above its diagonal of ones.
pub(super) fn symmetric(
    section: &Section<'_>,
    key: &str,
    size: usize,
    is_correlation: bool,
) -> Result<DMatrix<f64>> {
    let rows: Vec<Vec<f64>> = section.need(key)?;
    let found = if rows.iter().map(Vec::len).eq(std::iter::repeat_n(size, size)) {
        DMatrix::from_fn(size, size, |i, j| rows[i][j])
    } else if is_correlation && rows.iter().map(Vec::len).eq((1..size).rev()) {
        DMatrix::from_fn(size, size, |i, j| if i == j { 1.0 } else { rows[i.min(j)][i.abs_diff(j) - 1] })
    } else {
        return section.fail(
            key,
            "the matrix has the wrong shape",
            format!("give {size} rows of {size}, or for correlations the rows above the diagonal"),
        );
    };
    let has_diagonal =
        found.diagonal().iter().all(|entry| if is_correlation { *entry == 1.0 } else { *entry > 0.0 });
    if !has_diagonal
        || !found.iter().all(|entry| entry.is_finite())
        || (&found - found.transpose()).amax() > 1e-9 * found.amax()
    {
        return section.fail(
            key,
            "the matrix is not symmetric, or its diagonal is wrong",
            "a correlation matrix has ones there, and a covariance matrix variances above zero",
        );
    }
    let eigen =
        (size > 0).then(|| matrix::split(&found).1.try_symmetric_eigen(f64::EPSILON, 10_000)).flatten();
    if size > 0
        && (eigen.is_none_or(|eigen| eigen.eigenvalues.min() < -1e-9)
            || (is_correlation && found.amax() > 1.0))
    {
        return section.fail(
            key,
            "these correlations cannot all hold: the matrix is not positive semi-definite",
            "bring the strongest ones nearer to zero",
        );
    }
    Ok(found)
}

/// `[correlation]`: the indices of those of `names` that it lists, and the Cholesky factor of its matrix.
pub(super) fn correlation(
    top: &Section<'_>,
    noun: &str,
    names: &[String],
) -> Result<(Vec<usize>, DMatrix<f64>)> {
    let read = |section: &Section<'_>| {
        let listed: Vec<String> = section.need("between")?;
        let members: Vec<usize> =
            section.check("between", listed.iter().map(|name| index_of(noun, name, names)).collect())?;
        if (1..members.len()).any(|i| members[..i].contains(&members[i])) {
            return section.fail("between", "a name is listed twice", "list each once");
        }
        let found = symmetric(section, "matrix", members.len(), true)?;
        Ok((members, found.clone().cholesky().map_or_else(|| matrix::root(&found), |factors| factors.l())))
    };
    Ok(top.section("correlation", read)?.unwrap_or((Vec::new(), DMatrix::zeros(0, 0))))
}

fn open(section: &Section<'_>) -> Result<SeriesFile> {
    let order = section
        .get::<String>("date_format")?
        .map(|text| section.check("date_format", DateOrder::parse(&text)))
        .transpose()?;
    let dialect =
        Dialect { date_format: order, decimal: section.get("decimal")?, sheet: section.get("sheet")? };
    Ok(SeriesFile::open(&section.present("file", section.path("file")?)?, Shape::Series, &dialect)?)
}

fn numbers(series: &Series) -> Vec<f64> {
    series.values.iter().map(|number| number.value / if number.is_percent { 100.0 } else { 1.0 }).collect()
}

/// One series, oldest first: a `column` of a `file`, or a `factor` of a `desk` with the closes that it has stored.
pub(super) fn series(section: &Section<'_>) -> Result<Vec<f64>> {
    let mut values: Vec<f64> = if let Some(path) = section.path("desk")? {
        let mut config = Config::load(&path)?;
        let (factor, store) = (
            section.check("factor", config.desk.universe.find(&section.need::<String>("factor")?))?,
            Store::at(&config.output),
        );
        let (closes, own) = (
            Past::read(&mut config, &store)?.closes_after(None, &config.desk, &store)?,
            &config.desk.universe[factor],
        );
        closes
            .iter()
            .filter_map(|close| {
                Some(close.values[factor.index()]? / own.split_between(close.date, closes.last()?.date))
            })
            .collect()
    } else {
        match &open(section)?.series(section.get::<String>("column")?.as_deref())?[..] {
            [only] => numbers(only),
            _ => return section.fail("file", "the file has several series", "name one with `column`"),
        }
    };
    values
        .drain(..values.len().saturating_sub(section.bounded("last", 2..=usize::MAX)?.unwrap_or(usize::MAX)));
    Ok(values)
}

/// The numbers in a `column` of a `file`, on the rows that match `where`, whatever their dates.
pub(super) fn sample(section: &Section<'_>) -> Result<Vec<f64>> {
    let path = section.present("file", section.path("file")?)?;
    let wanted: BTreeMap<String, String> = section.get("where")?.unwrap_or_default();
    match crate::input::read_column(&path, &section.need::<String>("column")?, &wanted)? {
        none if none.is_empty() => {
            section.fail("where", "no row has a value", "check the column and the filter")
        }
        values => Ok(values),
    }
}

/// The names of a file's series, and their simple returns between the dates that all of them have.
pub(super) fn returns(
    section: &Section<'_>,
    columns: Option<Vec<String>>,
) -> Result<(Vec<String>, DMatrix<f64>)> {
    let file = open(section)?;
    let mut all = match columns {
        Some(names) => {
            names.iter().map(|name| file.series(Some(name))).collect::<Result<Vec<_>, _>>()?.concat()
        }
        None => file.series(None)?,
    };
    keep_shared_times(&mut all);
    let (values, are_returns): (Vec<Vec<f64>>, _) =
        (all.iter().map(numbers).collect(), section.get("returns")?.unwrap_or(false));
    let count = values.first().map_or(0, Vec::len).saturating_sub(usize::from(!are_returns));
    if count < 3 || (!are_returns && values.iter().flatten().any(|price| *price <= 0.0)) {
        return section.fail(
            "file",
            "the series share too few dates, or a price is not above zero",
            "choose others, or set `returns = true` if they are returns",
        );
    }
    let at =
        |t: usize, i: usize| if are_returns { values[i][t] } else { values[i][t + 1] / values[i][t] - 1.0 };
    Ok((all.into_iter().map(|series| series.name).collect(), DMatrix::from_fn(count, values.len(), at)))
}

/// The columns' means, and their sample covariance.
pub(super) fn moments(returns: &DMatrix<f64>) -> (nalgebra::DVector<f64>, DMatrix<f64>) {
    let means = returns.row_mean_tr();
    let centred = returns.map_with_location(|_, i, x| x - means[i]);
    (means, centred.tr_mul(&centred) / (returns.nrows() - 1) as f64)
}
