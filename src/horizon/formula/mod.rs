//! Formulas, compiled once to a list of instructions that each work on many paths.
//!
//! A value is one number or a series on each path. Each value has a numbered slot, and its length is its
//! count of numbers on one path. Lengths are checked before anything runs.

mod functions;
mod parse;

use self::functions::{FUNCTIONS, Function, at};
pub(crate) use self::parse::{Tree, parse};
use crate::basics::Map;
use crate::basics::error::Problem;

/// The most numbers on one path, over all slots.
const MAX_VALUES_PER_PATH: usize = 100_000;

/// How a slot gets its values.
enum Instruction {
    /// Filled in by the caller.
    Input,
    Constant(Vec<f64>),
    /// A function of the values in earlier slots.
    Call(Function, Vec<usize>),
}

/// The compiled formulas of a model.
pub(crate) struct Program {
    periods: usize,
    /// For each slot, its instruction and its length.
    slots: Vec<(Instruction, usize)>,
    /// The sum of the slots' lengths.
    values_per_path: usize,
    /// The slot of each name that formulas may use.
    pub names: Map<String, usize>,
}

impl Tree {
    /// The names of the values that this formula refers to.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Name(name) => vec![name],
            Self::Call(_, arguments) => arguments.iter().flat_map(Self::names).collect(),
        }
    }
}

impl Program {
    /// A program in which only `t`, the period's number from 1, is defined.
    pub fn new(periods: usize) -> Self {
        let period_numbers = Instruction::Constant((1..=periods).map(|t| t as f64).collect());
        let slots = vec![(period_numbers, periods)];
        Self { periods, slots, values_per_path: periods, names: Map::from_iter([("t".into(), 0)]) }
    }

    /// How many numbers a slot has on each path.
    pub fn length(&self, slot: usize) -> usize {
        let (_, length) = self.slots[slot];
        length
    }

    /// Adds a slot, and returns its number.
    fn push(&mut self, instruction: Instruction, length: usize) -> Result<usize, Problem> {
        self.values_per_path += length;
        if self.values_per_path > MAX_VALUES_PER_PATH {
            return Err(Problem::new(
                format!("the model is past its limit of {MAX_VALUES_PER_PATH} numbers on a path"),
                "use fewer steps, or turn daily series into periods early",
            ));
        }
        self.slots.push((instruction, length));
        Ok(self.slots.len() - 1)
    }

    /// Gives a slot a name by which later formulas can refer to it.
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

    /// Adds a slot that the caller fills before each run, as it does for a driver.
    pub fn input(&mut self, length: usize) -> Result<usize, Problem> {
        self.push(Instruction::Input, length)
    }

    /// Adds a slot that is the same on every path: one number, or equally many for each period.
    pub fn constant(&mut self, values: Vec<f64>) -> Result<usize, Problem> {
        let length = values.len();
        if length != 1 && (length == 0 || !length.is_multiple_of(self.periods)) {
            return Err(Problem::new(
                format!("the list has {length} values"),
                format!("give one for each of the {} periods", self.periods),
            ));
        }
        self.push(Instruction::Constant(values), length)
    }

    /// Adds the instructions of a formula, and returns the slot of its result.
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

    /// Adds a call of a function on the values in `slots`, after checking their number and lengths.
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
            Function::Unary(_) => (1, longest),
            Function::Binary(_) => (2, longest),
            Function::Ternary(_) => (3, longest),
            Function::Reduce(_) => (1, 1),
            Function::ReduceByPeriod(_) => (1, self.periods),
            Function::ReduceWith(_) => (2, 1),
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
        // The index of the argument that must be one number, and of the one that must be a series. In a model
        // of one period, a single number passes as a series.
        let (single, series) = match (name, function) {
            ("npv", _) => (None, Some(1)),
            ("lag", _) => (Some(1), None),
            ("balance", _) => (Some(0), None),
            (_, Function::ReduceWith(_)) => (Some(0), Some(1)),
            (_, Function::Reduce(_) | Function::ReduceByPeriod(_) | Function::Running { .. }) => {
                (None, Some(0))
            }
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
        self.push(Instruction::Call(function, slots), length)
    }

    /// A buffer for each slot, with room for `paths` paths one after another, and the constants in place.
    pub fn allocate(&self, paths: usize) -> Vec<Vec<f64>> {
        let buffer = |(instruction, length): &(Instruction, usize)| match instruction {
            Instruction::Constant(values) => values.repeat(paths),
            _ => vec![0.0; length * paths],
        };
        self.slots.iter().map(buffer).collect()
    }

    /// Computes every call on every path. `values` comes from `allocate`, and has its inputs filled in.
    pub fn run(&self, values: &mut [Vec<f64>]) {
        let mut scratch = Vec::new();
        for (slot, (instruction, length)) in self.slots.iter().enumerate() {
            let Instruction::Call(function, argument_slots) = instruction else { continue };
            let (earlier, [results, ..]) = values.split_at_mut(slot) else { continue };
            // Each argument's buffer and length. Arguments that the function does not take are empty.
            let buffers: [(&[f64], usize); 3] = std::array::from_fn(|i| match argument_slots.get(i) {
                Some(&argument) => (&earlier[argument][..], self.length(argument)),
                None => (&[][..], 0),
            });
            for (path, out) in results.chunks_exact_mut(*length).enumerate() {
                let arguments = buffers.map(|(buffer, length)| &buffer[path * length..][..length]);
                apply(function, arguments, out, &mut scratch);
            }
        }
    }
}

/// Calls a function on one path, and writes its result to `out`.
#[inline]
fn apply(function: &Function, arguments: [&[f64]; 3], out: &mut [f64], scratch: &mut Vec<f64>) {
    let [a, b, c] = arguments;
    match *function {
        Function::Unary(f) => {
            for (step, result) in out.iter_mut().enumerate() {
                *result = f(at(a, step));
            }
        }
        Function::Binary(f) => {
            for (step, result) in out.iter_mut().enumerate() {
                *result = f(at(a, step), at(b, step));
            }
        }
        Function::Ternary(f) => {
            for (step, result) in out.iter_mut().enumerate() {
                *result = f(at(a, step), at(b, step), at(c, step));
            }
        }
        Function::Reduce(f) => out[0] = f(a),
        Function::ReduceByPeriod(f) => {
            let steps_per_period = a.len() / out.len();
            for (result, period) in out.iter_mut().zip(a.chunks(steps_per_period)) {
                *result = f(period);
            }
        }
        Function::ReduceWith(f) => out[0] = f(a[0], b),
        Function::Running { run, .. } => {
            scratch.resize(a.len().max(b.len()).max(c.len()), 0.0);
            run(&arguments, scratch);
            // A total has room for the last value only.
            out.copy_from_slice(&scratch[scratch.len() - out.len()..]);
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
        let mut values = program.allocate(2);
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
