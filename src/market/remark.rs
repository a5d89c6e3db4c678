//! Caveats on a close that only the stream can know of, as the closing values do not show them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::basics::Caveat;

/// A caveat that `run` gave a close. It is kept so that a restatement has it too.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Remark {
    pub caveat: Caveat,
    /// The factors that it is about. It holds for each until that has another value.
    pub factors: Vec<String>,
    /// The book that it is about, if it is about no factor.
    pub book: Option<String>,
    /// What was seen, in words.
    pub cause: String,
}

impl Remark {
    /// This remark, narrowed to the factors that `is_kept` accepts. `None` if none is left.
    pub fn for_factors(&self, is_kept: impl Fn(&str) -> bool) -> Option<Self> {
        let factors: Vec<String> = self.factors.iter().filter(|name| is_kept(name)).cloned().collect();
        (!factors.is_empty()).then(|| Self { factors, book: None, cause: self.cause.clone(), ..*self })
    }
}
