//! What formulas can call. NaN is a value that does not exist, and passes through everything but `defined`.

use crate::numerics::search;

#[derive(Clone, Copy)]
pub(super) enum Function {
    /// Step by step.
    Each1(fn(f64) -> f64),
    Each2(fn(f64, f64) -> f64),
    Each3(fn(f64, f64, f64) -> f64),
    /// A series to one number.
    Whole(fn(&[f64]) -> f64),
    /// The steps of each period to one number.
    ByPeriod(fn(&[f64]) -> f64),
    /// A number and a series to one number.
    Against(fn(f64, &[f64]) -> f64),
    /// Arguments of one length, or single numbers, to a series of that length or to its last value.
    Running {
        arguments: usize,
        is_total: bool,
        run: fn(&[&[f64]], &mut [f64]),
    },
}

use Function::{Against, ByPeriod, Each1, Each2, Each3, Running, Whole};

fn truth(a: f64, b: f64, holds: bool) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { f64::from(holds) }
}

fn sum(values: &[f64]) -> f64 {
    values.iter().sum()
}

fn mean(values: &[f64]) -> f64 {
    sum(values) / values.len() as f64
}

fn last(values: &[f64]) -> f64 {
    values[values.len() - 1]
}

fn lesser(a: f64, b: f64) -> f64 {
    if a < b || a.is_nan() { a } else { b }
}

/// A single number stands for every step.
fn at(values: &[f64], step: usize) -> f64 {
    values[step.min(values.len() - 1)]
}

fn scan(start: f64, out: &mut [f64], mut next: impl FnMut(f64, usize) -> f64) {
    let mut value = start;
    for (step, slot) in out.iter_mut().enumerate() {
        value = next(value, step);
        *slot = value;
    }
}

fn npv(arguments: &[&[f64]], out: &mut [f64]) {
    let mut discount = 1.0;
    scan(0.0, out, |sum, step| {
        discount /= 1.0 + at(arguments[0], step);
        sum + discount * at(arguments[1], step)
    });
}

/// The one rate at which the flows repay the outlay. There is none if there are several.
fn irr(outlay: f64, flows: &[f64]) -> f64 {
    let value = |discount: f64| flows.iter().rev().fold(0.0, |sum, flow| (sum + flow) * discount) - outlay;
    let signs = || {
        std::iter::once(-outlay)
            .chain(flows.iter().copied())
            .filter(|flow| *flow != 0.0)
            .map(|flow| flow > 0.0)
    };
    let changes = signs().zip(signs().skip(1)).filter(|(a, b)| a != b).count();
    let crosses = |(a, b): &(f64, f64)| (value(*a) > 0.0) != (value(*b) > 0.0);
    let bracket = match changes {
        0 => None,
        1 => [(0.5, 1.0), (1.0, 2.0), (0.1, 0.5), (1e-3, 0.1), (2.0, 10.0), (1e-9, 1e-3), (10.0, 1e3)]
            .into_iter()
            .find(crosses),
        _ => {
            let mut found = (-350..350).map(|i| (1.02_f64.powi(i), 1.02_f64.powi(i + 1))).filter(crosses);
            found.next().filter(|_| found.next().is_none())
        }
    };
    bracket
        .and_then(|(low, high)| search::root(value, low, high))
        .map_or(f64::NAN, |discount| 1.0 / discount - 1.0)
}

/// When the flows first add up to the outlay, each coming evenly through its step.
fn payback(outlay: f64, flows: &[f64]) -> f64 {
    let mut left = outlay;
    for (step, flow) in flows.iter().enumerate() {
        if left <= 0.0 || (*flow > 0.0 && *flow >= left - 1e-12 * outlay) {
            return step as f64 + if left > 0.0 { left / flow } else { 0.0 };
        }
        left -= flow;
    }
    f64::NAN
}

pub(super) const FUNCTIONS: [(&str, Function); 38] = [
    ("+", Each2(|a, b| a + b)),
    ("-", Each2(|a, b| a - b)),
    ("*", Each2(|a, b| a * b)),
    ("/", Each2(|a, b| a / b)),
    ("^", Each2(f64::powf)),
    ("<", Each2(|a, b| truth(a, b, a < b))),
    ("<=", Each2(|a, b| truth(a, b, a <= b))),
    (">", Each2(|a, b| truth(a, b, a > b))),
    (">=", Each2(|a, b| truth(a, b, a >= b))),
    ("==", Each2(|a, b| truth(a, b, a == b))),
    ("!=", Each2(|a, b| truth(a, b, a != b))),
    ("min", Each2(lesser)),
    ("max", Each2(|a, b| -lesser(-a, -b))),
    ("abs", Each1(f64::abs)),
    ("exp", Each1(f64::exp)),
    ("ln", Each1(f64::ln)),
    ("sqrt", Each1(f64::sqrt)),
    ("floor", Each1(f64::floor)),
    ("defined", Each1(|x| f64::from(x.is_finite()))),
    (
        "if",
        Each3(|test, yes, no| {
            if test == 0.0 {
                no
            } else if test.is_nan() {
                test
            } else {
                yes
            }
        }),
    ),
    ("capm", Each3(|free, beta, market| free + beta * (market - free))),
    ("sum", Whole(sum)),
    ("mean", Whole(mean)),
    ("first", Whole(|values| values[0])),
    ("last", Whole(last)),
    ("lowest", Whole(|values| values.iter().copied().fold(f64::INFINITY, lesser))),
    ("highest", Whole(|values| -values.iter().map(|x| -x).fold(f64::INFINITY, lesser))),
    ("period_sum", ByPeriod(sum)),
    ("period_mean", ByPeriod(mean)),
    ("period_end", ByPeriod(last)),
    (
        "at",
        Against(|step, values| {
            values
                .get((step.round() as usize).wrapping_sub(1))
                .copied()
                .filter(|_| (step - step.round()).abs() < 1e-9)
                .unwrap_or(f64::NAN)
        }),
    ),
    ("irr", Against(irr)),
    ("payback", Against(payback)),
    ("npv", Running { arguments: 2, is_total: true, run: npv }),
    (
        "cumsum",
        Running { arguments: 1, is_total: false, run: |x, out| scan(0.0, out, |sum, step| sum + x[0][step]) },
    ),
    (
        "cumprod",
        Running {
            arguments: 1,
            is_total: false,
            run: |x, out| scan(1.0, out, |product, step| product * x[0][step]),
        },
    ),
    (
        "lag",
        Running {
            arguments: 2,
            is_total: false,
            run: |x, out| {
                scan(0.0, out, |_, step| step.checked_sub(1).map_or(x[1][0], |before| at(x[0], before)))
            },
        },
    ),
    (
        "balance",
        Running {
            arguments: 3,
            is_total: false,
            run: |x, out| scan(x[0][0], out, |held, step| held * (1.0 + at(x[1], step)) + at(x[2], step)),
        },
    ),
];
