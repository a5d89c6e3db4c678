//! Parses the text of a formula into a syntax tree.

use winnow::ascii::{digit0, digit1, multispace0};
use winnow::combinator::{alt, cut_err, delimited, opt, preceded, separated, terminated};
use winnow::prelude::*;
use winnow::token::{one_of, take_while};

use crate::basics::error::{Problem, quoted};

const MAX_CHARACTERS: usize = 2000;
const MAX_NESTING: usize = 32;

/// A formula's syntax tree. An operator is a call of the function that has its sign for a name.
#[derive(Debug, Clone)]
pub(crate) enum Tree {
    Number(f64),
    Name(String),
    Call(String, Vec<Tree>),
}

fn token<'a>(sign: &'static str) -> impl ModalParser<&'a str, &'a str, winnow::error::ContextError> {
    preceded(multispace0, sign)
}

/// A number such as `2`, `.5`, `1e6` or `5%`.
fn number(text: &mut &str) -> ModalResult<Tree> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let value: f64 = (digits, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1)))
        .take()
        .parse_to()
        .parse_next(text)?;
    let is_percent = opt('%').parse_next(text)?.is_some();
    Ok(Tree::Number(if is_percent { value / 100.0 } else { value }))
}

fn name_or_call(text: &mut &str) -> ModalResult<Tree> {
    let name = take_while(1.., |c: char| c.is_alphanumeric() || c == '_').parse_next(text)?.to_owned();
    let arguments = terminated(separated(1.., cut_err(comparison), token(",")), token(")"));
    let arguments: Option<Vec<Tree>> = opt(preceded(token("("), cut_err(arguments))).parse_next(text)?;
    Ok(match arguments {
        Some(arguments) => Tree::Call(name, arguments),
        None => Tree::Name(name),
    })
}

/// A number, a name, a call, or a formula in brackets.
fn atom(text: &mut &str) -> ModalResult<Tree> {
    preceded(
        multispace0,
        alt((number, name_or_call, delimited('(', cut_err(comparison), cut_err(token(")"))))),
    )
    .parse_next(text)
}

/// A parser for one rule of the grammar.
type Rule = fn(&mut &str) -> ModalResult<Tree>;

/// An operand with an optional sign. `-x` is read as `0 - x`.
fn signed(text: &mut &str, operand: Rule) -> ModalResult<Tree> {
    let sign = opt(alt((token("-"), token("+")))).parse_next(text)?;
    operand(text).map(|tree| {
        if sign == Some("-") { Tree::Call("-".into(), vec![Tree::Number(0.0), tree]) } else { tree }
    })
}

/// Up to `most` operators of one precedence, grouped from the left. `operands` has the rule for the first
/// operand, and the rule for the others.
fn chain(text: &mut &str, signs: &[&'static str], most: usize, operands: [Rule; 2]) -> ModalResult<Tree> {
    let mut tree = operands[0](text)?;
    for _ in 0..most {
        let Some(sign) = signs.iter().find_map(|sign| opt(token(sign)).parse_next(text).ok()?) else { break };
        tree = Tree::Call(sign.into(), vec![tree, cut_err(operands[1]).parse_next(text)?]);
    }
    Ok(tree)
}

/// A whole formula. The rules run from the operator that binds most tightly to those that bind least.
fn comparison(text: &mut &str) -> ModalResult<Tree> {
    const POWER: Rule = |text| chain(text, &["^"], 1, [atom, |text| signed(text, atom)]);
    const FACTOR: Rule = |text| signed(text, POWER);
    const PRODUCT: Rule = |text| chain(text, &["*", "/"], usize::MAX, [FACTOR; 2]);
    const SUM: Rule = |text| chain(text, &["+", "-"], usize::MAX, [PRODUCT; 2]);
    chain(text, &["<=", ">=", "==", "!=", "<", ">"], 1, [SUM; 2])
}

/// Length and nesting are limited, because parsing and compiling are recursive.
pub(crate) fn parse(text: &str) -> Result<Tree, Problem> {
    let depths = text.chars().scan(0_usize, |depth, c| {
        *depth = (*depth + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
        Some(*depth)
    });
    if text.chars().count() > MAX_CHARACTERS || depths.max() > Some(MAX_NESTING) {
        let what = format!(
            "a formula is limited to {MAX_CHARACTERS} characters and {MAX_NESTING} levels of brackets"
        );
        return Err(Problem::new(what, "give parts of it names of their own"));
    }
    terminated(comparison, multispace0).parse(text).map_err(|cause| {
        let what = match text.get(cause.offset()..).unwrap_or_default().trim() {
            "" => "the formula ends too soon".into(),
            rest => format!("the formula cannot be read from {}", quoted(rest)),
        };
        Problem::new(
            what,
            "check its brackets and operators; a chain of powers or comparisons needs brackets",
        )
    })
}
