//! Formula text to a tree.

use winnow::ascii::{digit0, digit1, multispace0};
use winnow::combinator::{alt, cut_err, delimited, opt, preceded, separated, terminated};
use winnow::prelude::*;
use winnow::token::{one_of, take_while};

use crate::error::{Problem, quoted};

const MOST_CHARACTERS: usize = 2000;
const MOST_NESTING: usize = 32;

/// An operator is a call of the function that has its sign for a name.
#[derive(Debug, Clone)]
pub(crate) enum Tree {
    Number(f64),
    Name(String),
    Call(String, Vec<Tree>),
}

fn token<'a>(sign: &'static str) -> impl ModalParser<&'a str, &'a str, winnow::error::ContextError> {
    preceded(multispace0, sign)
}

fn number(text: &mut &str) -> ModalResult<Tree> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let value: f64 = (digits, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1)))
        .take()
        .parse_to()
        .parse_next(text)?;
    Ok(Tree::Number(opt('%').parse_next(text)?.map_or(value, |_| value / 100.0)))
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

fn atom(text: &mut &str) -> ModalResult<Tree> {
    preceded(
        multispace0,
        alt((number, name_or_call, delimited('(', cut_err(comparison), cut_err(token(")"))))),
    )
    .parse_next(text)
}

type Rule = fn(&mut &str) -> ModalResult<Tree>;

fn signed(text: &mut &str, operand: Rule) -> ModalResult<Tree> {
    let sign = opt(alt((token("-"), token("+")))).parse_next(text)?;
    operand(text).map(|tree| {
        if sign == Some("-") { Tree::Call("-".into(), vec![Tree::Number(0.0), tree]) } else { tree }
    })
}

/// Up to `most` operators of one precedence, from left to right.
fn chain(text: &mut &str, signs: &[&'static str], most: usize, operands: [Rule; 2]) -> ModalResult<Tree> {
    let mut tree = operands[0](text)?;
    for _ in 0..most {
        let Some(sign) = signs.iter().find_map(|sign| opt(token(sign)).parse_next(text).ok()?) else { break };
        tree = Tree::Call(sign.into(), vec![tree, cut_err(operands[1]).parse_next(text)?]);
    }
    Ok(tree)
}

fn comparison(text: &mut &str) -> ModalResult<Tree> {
    const POWER: Rule = |text| chain(text, &["^"], 1, [atom, |text| signed(text, atom)]);
    const FACTOR: Rule = |text| signed(text, POWER);
    const PRODUCT: Rule = |text| chain(text, &["*", "/"], usize::MAX, [FACTOR; 2]);
    const SUM: Rule = |text| chain(text, &["+", "-"], usize::MAX, [PRODUCT; 2]);
    chain(text, &["<=", ">=", "==", "!=", "<", ">"], 1, [SUM; 2])
}

pub(crate) fn parse(text: &str) -> Result<Tree, Problem> {
    let depths = text.chars().scan(0_usize, |depth, c| {
        *depth = (*depth + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
        Some(*depth)
    });
    if text.chars().count() > MOST_CHARACTERS || depths.max() > Some(MOST_NESTING) {
        let what = format!(
            "a formula is limited to {MOST_CHARACTERS} characters and {MOST_NESTING} levels of brackets"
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
