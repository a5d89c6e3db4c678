//! What formulas can call. NaN is a value that does not exist, and passes through everything but `defined`.

use crate::numerics::search;

/// A function or operator of formulas, by the shapes of its arguments and result on one path.
#[derive(Clone, Copy)]
pub(super) enum Function {
    /// Applied step by step, as are `Binary` and `Ternary`. A single number stands for every step.
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    Ternary(fn(f64, f64, f64) -> f64),
    /// A series to one number.
    Reduce(fn(&[f64]) -> f64),
    /// The steps of each period to one number.
    ReduceByPeriod(fn(&[f64]) -> f64),
    /// A number and a series to one number.
    ReduceWith(fn(f64, &[f64]) -> f64),
    /// A recurrence over the steps. Its arguments are series of one length, or single numbers.
    Running {
        arguments: usize,
        /// Whether the result is only the last value of the series.
        is_total: bool,
        /// Writes the whole series from the arguments.
        run: fn(&[&[f64]], &mut [f64]),
    },
}

use Function::{Binary, Reduce, ReduceByPeriod, ReduceWith, Running, Ternary, Unary};

/// The result of comparing `a` with `b`: 1 if the comparison `holds`, 0 if not, and NaN if either is NaN.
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

/// The minimum. Unlike `f64::min`, it is NaN if either argument is.
fn lesser(a: f64, b: f64) -> f64 {
    if a < b || a.is_nan() { a } else { b }
}

/// An argument's value at a step, counted from zero. A single number stands for every step.
pub(super) fn at(values: &[f64], step: usize) -> f64 {
    values[step.min(values.len() - 1)]
}

/// Fills `out` by the recurrence `out[step] = next(out[step − 1], step)`, with `start` before the first step.
fn scan(start: f64, out: &mut [f64], mut next: impl FnMut(f64, usize) -> f64) {
    let mut value = start;
    for (step, slot) in out.iter_mut().enumerate() {
        value = next(value, step);
        *slot = value;
    }
}

/// `npv(rate, flows)`: the running sum of flows, each discounted from the end of its step.
fn npv(arguments: &[&[f64]], out: &mut [f64]) {
    let mut discount = 1.0;
    scan(0.0, out, |sum, step| {
        discount /= 1.0 + at(arguments[0], step);
        sum + discount * at(arguments[1], step)
    });
}

/// `cumsum(x)`: the sum of the steps so far.
fn cumsum(arguments: &[&[f64]], out: &mut [f64]) {
    scan(0.0, out, |sum, step| sum + arguments[0][step]);
}

/// `cumprod(x)`: the product of the steps so far.
fn cumprod(arguments: &[&[f64]], out: &mut [f64]) {
    scan(1.0, out, |product, step| product * arguments[0][step]);
}

/// `lag(x, first)`: the value of `x` one step before, and `first` at the first step.
fn lag(arguments: &[&[f64]], out: &mut [f64]) {
    let first = arguments[1][0];
    scan(0.0, out, |_, step| if step == 0 { first } else { at(arguments[0], step - 1) });
}

/// `balance(opening, rate, flows)`: an account that at each step earns the rate and then receives the flow.
fn balance(arguments: &[&[f64]], out: &mut [f64]) {
    let opening = arguments[0][0];
    scan(opening, out, |held, step| held * (1.0 + at(arguments[1], step)) + at(arguments[2], step));
}

/// `at(step, x)`: the value at a step that is counted from one. NaN if that is not a whole step of the
/// series.
fn value_at_step(step: f64, values: &[f64]) -> f64 {
    let is_whole = (step - step.round()).abs() < 1e-9;
    let index = (step.round() as usize).wrapping_sub(1);
    values.get(index).copied().filter(|_| is_whole).unwrap_or(f64::NAN)
}

/// The internal rate of return: the rate at which the flows repay the outlay. NaN unless there is exactly
/// one. The search is for the discount factor `1 / (1 + rate)`, in which the net value is a polynomial.
fn irr(outlay: f64, flows: &[f64]) -> f64 {
    let value = |discount: f64| flows.iter().rev().fold(0.0, |sum, flow| (sum + flow) * discount) - outlay;
    let signs = || {
        std::iter::once(-outlay)
            .chain(flows.iter().copied())
            .filter(|flow| *flow != 0.0)
            .map(|flow| flow > 0.0)
    };
    let sign_changes = signs().zip(signs().skip(1)).filter(|(a, b)| a != b).count();
    let crosses = |(a, b): &(f64, f64)| (value(*a) > 0.0) != (value(*b) > 0.0);
    // By Descartes' rule, one change of sign means one root, so the likeliest brackets are tried first. With
    // more changes, a fine grid is searched for a second root.
    let bracket = match sign_changes {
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

/// The time, in steps, at which the flows first add up to the outlay. Each flow comes evenly through its
/// step.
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

/// Every operator and function, by the name that formulas use.
pub(super) const FUNCTIONS: [(&str, Function); 38] = [
    ("+", Binary(|a, b| a + b)),
    ("-", Binary(|a, b| a - b)),
    ("*", Binary(|a, b| a * b)),
    ("/", Binary(|a, b| a / b)),
    ("^", Binary(f64::powf)),
    ("<", Binary(|a, b| truth(a, b, a < b))),
    ("<=", Binary(|a, b| truth(a, b, a <= b))),
    (">", Binary(|a, b| truth(a, b, a > b))),
    (">=", Binary(|a, b| truth(a, b, a >= b))),
    ("==", Binary(|a, b| truth(a, b, a == b))),
    ("!=", Binary(|a, b| truth(a, b, a != b))),
    ("min", Binary(lesser)),
    ("max", Binary(|a, b| -lesser(-a, -b))),
    ("abs", Unary(f64::abs)),
    ("exp", Unary(f64::exp)),
    ("ln", Unary(f64::ln)),
    ("sqrt", Unary(f64::sqrt)),
    ("floor", Unary(f64::floor)),
    ("defined", Unary(|x| f64::from(x.is_finite()))),
    (
        "if",
        Ternary(|test, yes, no| {
            if test == 0.0 {
                no
            } else if test.is_nan() {
                test
            } else {
                yes
            }
        }),
    ),
    ("capm", Ternary(|free, beta, market| free + beta * (market - free))),
    ("sum", Reduce(sum)),
    ("mean", Reduce(mean)),
    ("first", Reduce(|values| values[0])),
    ("last", Reduce(last)),
    ("lowest", Reduce(|values| values.iter().copied().fold(f64::INFINITY, lesser))),
    ("highest", Reduce(|values| -values.iter().map(|x| -x).fold(f64::INFINITY, lesser))),
    ("period_sum", ReduceByPeriod(sum)),
    ("period_mean", ReduceByPeriod(mean)),
    ("period_end", ReduceByPeriod(last)),
    ("at", ReduceWith(value_at_step)),
    ("irr", ReduceWith(irr)),
    ("payback", ReduceWith(payback)),
    ("npv", Running { arguments: 2, is_total: true, run: npv }),
    ("cumsum", Running { arguments: 1, is_total: false, run: cumsum }),
    ("cumprod", Running { arguments: 1, is_total: false, run: cumprod }),
    ("lag", Running { arguments: 2, is_total: false, run: lag }),
    ("balance", Running { arguments: 3, is_total: false, run: balance }),
];
