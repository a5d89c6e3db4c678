//! Formulas, compiled once to a list of steps that each work on many paths.
//!
//! A value is one number or a series on each path. Lengths are checked before anything runs.

mod functions;
mod parse;

use self::functions::{FUNCTIONS, Function};
pub(crate) use self::parse::{Tree, parse};
use crate::basics::Map;
use crate::error::Problem;

/// The most numbers on one path, over all drivers and steps of formulas.
const MOST_CELLS: usize = 100_000;

enum Step {
    /// Filled in by the caller.
    Input,
    Constant(Vec<f64>),
    Call(Function, Vec<usize>),
}

pub(crate) struct Program {
    periods: usize,
    /// Each with its length.
    steps: Vec<(Step, usize)>,
    cells: usize,
    pub names: Map<String, usize>,
}

impl Tree {
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Name(name) => vec![name],
            Self::Call(_, arguments) => arguments.iter().flat_map(Self::names).collect(),
        }
    }
}

impl Program {
    /// `t`, the period's number from 1, is already defined.
    pub fn new(periods: usize) -> Self {
        let steps = vec![(Step::Constant((1..=periods).map(|t| t as f64).collect()), periods)];
        Self { periods, steps, cells: periods, names: Map::from_iter([("t".into(), 0)]) }
    }

    pub fn length(&self, slot: usize) -> usize {
        self.steps[slot].1
    }

    fn push(&mut self, step: Step, length: usize) -> Result<usize, Problem> {
        self.cells += length;
        if self.cells > MOST_CELLS {
            return Err(Problem::new(
                format!("the model is past its limit of {MOST_CELLS} numbers on a path"),
                "use fewer steps, or turn daily series into periods early",
            ));
        }
        self.steps.push((step, length));
        Ok(self.steps.len() - 1)
    }

    pub fn name(&mut self, name: &str, slot: usize) -> Result<(), Problem> {
        let is_plain = matches!(parse(name), Ok(Tree::Name(read)) if read == name);
        if !is_plain || self.names.insert(name.into(), slot).is_some() {
            return Err(Problem::new(
                format!("{name:?} cannot be a name, or is one already"),
                "choose another, of letters, digits and underscores",
            ));
        }
        Ok(())
    }

    pub fn input(&mut self, length: usize) -> Result<usize, Problem> {
        self.push(Step::Input, length)
    }

    pub fn constant(&mut self, values: Vec<f64>) -> Result<usize, Problem> {
        let length = values.len();
        if length != 1 && (length == 0 || !length.is_multiple_of(self.periods)) {
            return Err(Problem::new(
                format!("the list has {length} values"),
                format!("give one for each of the {} periods", self.periods),
            ));
        }
        self.push(Step::Constant(values), length)
    }

    pub fn compile(&mut self, tree: &Tree) -> Result<usize, Problem> {
        match tree {
            Tree::Number(number) => self.constant(vec![*number]),
            Tree::Name(name) => self.names.get(name).copied().ok_or_else(|| {
                let mut known: Vec<&str> = self.names.keys().map(String::as_str).collect();
                known.sort_unstable();
                Problem::unknown("name", name, known, "define it as a driver or a formula")
            }),
            Tree::Call(name, arguments) => {
                let mut slots = Vec::new();
                for argument in arguments {
                    slots.push(self.compile(argument)?);
                }
                self.call(name, slots)
            }
        }
    }

    fn call(&mut self, name: &str, slots: Vec<usize>) -> Result<usize, Problem> {
        let found = FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let &(name, function) = found.ok_or_else(|| {
            Problem::unknown(
                "function",
                name,
                FUNCTIONS.map(|(name, _)| name),
                "docs/simulate.md lists the functions",
            )
        })?;
        let lengths: Vec<usize> = slots.iter().map(|slot| self.length(*slot)).collect();
        let longest = lengths.iter().copied().max().unwrap_or(1);
        let (count, length) = match function {
            Function::Each1(_) => (1, longest),
            Function::Each2(_) => (2, longest),
            Function::Each3(_) => (3, longest),
            Function::Whole(_) => (1, 1),
            Function::ByPeriod(_) => (1, self.periods),
            Function::Against(_) => (2, 1),
            Function::Running { arguments, is_total, .. } => (arguments, if is_total { 1 } else { longest }),
        };
        if slots.len() != count {
            return Err(Problem::new(
                format!("{name} takes {count} argument(s), and has {}", slots.len()),
                "see docs/simulate.md",
            ));
        }
        if let Some(other) = lengths.iter().find(|length| ![1, longest].contains(length)) {
            let what = format!("{name} joins series of {other} and {longest} steps");
            return Err(Problem::new(
                what,
                "bring them to periods with period_mean, period_sum or period_end",
            ));
        }
        // Which argument must be one number, and which a series, which a single period's may look like.
        let (single, series) = match (name, function) {
            ("npv", _) => (None, Some(1)),
            ("lag", _) => (Some(1), None),
            ("balance", _) => (Some(0), None),
            (_, Function::Against(_)) => (Some(0), Some(1)),
            (_, Function::Whole(_) | Function::ByPeriod(_) | Function::Running { .. }) => (None, Some(0)),
            _ => (None, None),
        };
        if let Some(i) = single.filter(|i| lengths[*i] > 1) {
            return Err(Problem::new(
                format!("argument {} of {name} is a series", i + 1),
                "give one number there",
            ));
        }
        if let Some(i) = series.filter(|i| lengths[*i] < self.periods) {
            return Err(Problem::new(
                format!("argument {} of {name} is one number", i + 1),
                "give a series; x + 0 * t repeats x in every period",
            ));
        }
        self.push(Step::Call(function, slots), length)
    }

    /// Room for `paths` of every value, path after path, with the constants in place.
    pub fn room(&self, paths: usize) -> Vec<Vec<f64>> {
        let room = |(step, length): &(Step, usize)| {
            if let Step::Constant(values) = step { values.repeat(paths) } else { vec![0.0; length * paths] }
        };
        self.steps.iter().map(room).collect()
    }

    pub fn run(&self, values: &mut [Vec<f64>]) {
        let mut running = Vec::new();
        for (slot, (step, length)) in self.steps.iter().enumerate() {
            let (Step::Call(function, slots), (known, [out, ..])) = (step, values.split_at_mut(slot)) else {
                continue;
            };
            let shapes: [(&[f64], usize); 3] = std::array::from_fn(|i| {
                slots.get(i).map_or((&[][..], 0), |slot| (&known[*slot][..], self.length(*slot)))
            });
            for (path, out) in out.chunks_exact_mut(*length).enumerate() {
                let x = shapes.map(|(all, length)| &all[path * length..][..length]);
                let at = |i: usize, step: usize| x[i][step.min(x[i].len() - 1)];
                let slots = out.iter_mut().enumerate();
                match *function {
                    Function::Each1(f) => slots.for_each(|(step, out)| *out = f(at(0, step))),
                    Function::Each2(f) => slots.for_each(|(step, out)| *out = f(at(0, step), at(1, step))),
                    Function::Each3(f) => {
                        slots.for_each(|(step, out)| *out = f(at(0, step), at(1, step), at(2, step)))
                    }
                    Function::Whole(f) => out[0] = f(x[0]),
                    Function::ByPeriod(f) => slots
                        .zip(x[0].chunks(x[0].len() / length))
                        .for_each(|((_, out), steps)| *out = f(steps)),
                    Function::Against(f) => out[0] = f(x[0][0], x[1]),
                    Function::Running { run, .. } => {
                        running.resize(x.iter().map(|own| own.len()).max().unwrap_or(1), 0.0);
                        run(&x, &mut running);
                        out.copy_from_slice(&running[running.len() - length..]);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    fn value(text: &str) -> Result<f64, Problem> {
        let mut program = Program::new(5);
        let slot = program.compile(&parse(text)?)?;
        let mut values = program.room(2);
        program.run(&mut values);
        Ok(values[slot][1])
    }

    #[test]
    fn operators_and_functions_follow_arithmetic() {
        for (text, expected) in [
            ("1 - 2 - 3 * 4 / 2 / 3", -3.0),
            ("-2^2 + 2^-1 * -(4)", -6.0),
            ("50% * 1e1 + .5", 5.5),
            ("payback(0.9, 0.3 * (t <= 3)) + at(0.3 / 0.1, t) + defined(at(1.9, t))", 6.0),
            ("sum(if(t <= 2, 10, t))", 32.0),
            ("last(cumprod(t)) + at(2, cumsum(t)) + sum(lag(t, 7))", 140.0),
            ("last(balance(100, 100%, 1 + 0 * t))", 3231.0),
            ("capm(3%, 1.5, 7%) + highest(t) - lowest(t) + max(1, min(2, 3))", 6.09),
            (
                "defined(irr(100, 230 * (t == 1) - 132 * (t == 2))) + defined(payback(16, t)) + defined(irr(1, -t))",
                0.0,
            ),
        ] {
            assert_near(value(text).unwrap(), expected, 1e-12);
        }
    }

    #[test]
    fn one_path_of_the_new_product_is_as_published() {
        assert_near(value("npv(5%, 3e6 + 0 * t) - 7e6").unwrap(), 5_988_430.0, 0.5);
        assert_near(value("irr(7e6, 3e6 + 0 * t)").unwrap(), 0.32273, 5e-6);
        assert_near(value("payback(7e6, 3e6 + 0 * t)").unwrap(), 7.0 / 3.0, 1e-12);
    }

    #[test]
    fn a_faulty_or_outsized_formula_is_refused() {
        for (text, phrase) in [
            ("1 +", "too soon"),
            ("2^3^4", "^4"),
            ("nvp(1, t)", "nvp"),
            ("npv(5%, 3)", "one number"),
            ("irr(t, t)", "is a series"),
            (&"(".repeat(33), "32 levels"),
        ] {
            assert!(value(text).unwrap_err().what.contains(phrase), "{text}");
        }
        assert_eq!(value(&["1"; 1000].join("+")).unwrap(), 1000.0);
    }
}
