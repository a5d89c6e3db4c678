//! A guess that would change a figure, and that the data cannot settle.

use serde::Serialize;

/// It is asked on a terminal. Otherwise its place in the new files gets a question mark, which every command refuses.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Question {
    pub text: String,
    /// The likeliest answers. Others may be right too.
    pub choices: Vec<String>,
    /// What to write there, if it is not answered now.
    pub remedy: String,
}

/// Puts questions to the user, and keeps those that get no answer.
pub(super) struct Interview<'a> {
    pub ask: &'a dyn Fn(&Question) -> Option<String>,
    pub open: Vec<Question>,
}

impl Interview<'_> {
    /// Asks until `understand` takes the answer, or none is given.
    pub fn settle<T>(&mut self, question: Question, understand: impl Fn(&str) -> Option<T>) -> Option<T> {
        let answer =
            std::iter::from_fn(|| (self.ask)(&question)).find_map(|answer| understand(answer.trim()));
        if answer.is_none() {
            self.open.push(question);
        }
        answer
    }
}
