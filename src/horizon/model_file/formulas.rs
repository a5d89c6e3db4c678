//! The section `[formulas]`, which gives names to numbers, lists and formulas in any order.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::checks::check_list;
use crate::basics::error::{InputError, Problem};
use crate::horizon::formula::{Program, Tree, parse};
use crate::io::config::Key;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, a list of numbers, or a formula in quotes")]
pub(super) enum Definition {
    Number(f64),
    List(Vec<f64>),
    Formula(String),
}

/// A formula that is parsed, and not yet compiled.
struct Pending<'a> {
    name: &'a str,
    tree: Tree,
}

/// Adds every definition to `program`: the constants first, and then each formula after those that it uses.
pub(super) fn compile(
    definitions: &BTreeMap<String, Definition>,
    at: Key<'_>,
    program: &mut Program,
) -> Result<(), InputError> {
    let mut pending = Vec::new();
    // The document has the names in the order written, so the first of several faults is the one reported.
    for name in at.keys() {
        let refuse = |problem| at.key(name).refuse(problem);
        let values = match &definitions[name] {
            Definition::Number(number) => vec![*number],
            Definition::List(values) => check_list(values).map_err(refuse)?.to_vec(),
            Definition::Formula(text) => {
                pending.push(Pending { name, tree: parse(text).map_err(refuse)? });
                continue;
            }
        };
        let slot = program.constant(values).map_err(refuse)?;
        program.name(name, slot).map_err(refuse)?;
    }
    while !pending.is_empty() {
        let Pending { name, tree } = pending.remove(next_ready(&pending, at)?);
        let refuse = |problem| at.key(name).refuse(problem);
        let slot = program.compile(&tree).map_err(refuse)?;
        program.name(name, slot).map_err(refuse)?;
    }
    Ok(())
}

/// The index of a formula that uses no pending one. It is found by following what the first formula depends on.
fn next_ready(pending: &[Pending<'_>], at: Key<'_>) -> Result<usize, InputError> {
    let index_of = |name: &str| pending.iter().position(|formula| formula.name == name);
    let mut current = 0;
    let mut visited = vec![current];
    while let Some(next) = pending[current].tree.names().into_iter().find_map(index_of) {
        if let Some(start) = visited.iter().position(|seen| *seen == next) {
            let cycle: Vec<&str> = visited[start..].iter().chain([&next]).map(|i| pending[*i].name).collect();
            return Err(at.key(cycle[0]).refuse(Problem::new(
                format!("these formulas form a cycle: {}", cycle.join(" → ")),
                "break it; `balance` carries a value from step to step",
            )));
        }
        visited.push(next);
        current = next;
    }
    Ok(current)
}
