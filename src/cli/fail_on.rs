//! The conditions of `--fail-on`, under which a command exits with code 3.

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum FailOn {
    /// A limit is in breach
    Breach,
    /// A figure has a caveat that the desk has not accepted
    Caveat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum FailOnZone {
    /// The last 250 periods of any book and measure are in the red zone
    Red,
    /// A forecast or a regulatory figure has a caveat that the desk has not accepted
    Caveat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum FailOnEither {
    /// For `eod`: a limit is in breach
    Breach,
    /// For `backtest`: any book and measure is in the red zone
    Red,
    /// For either: a figure has a caveat that the desk has not accepted
    Caveat,
}

/// Which of the conditions of `--fail-on` hold.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub breach: bool,
    pub caveat: bool,
    pub red: bool,
}

impl Seen {
    /// Whether any of the conditions that were `asked` for holds.
    pub fn fails(self, asked: &[impl Copy + Into<FailOnEither>]) -> bool {
        asked.iter().any(|condition| match (*condition).into() {
            FailOnEither::Breach => self.breach,
            FailOnEither::Red => self.red,
            FailOnEither::Caveat => self.caveat,
        })
    }
}

impl From<FailOn> for FailOnEither {
    fn from(condition: FailOn) -> Self {
        if condition == FailOn::Breach { Self::Breach } else { Self::Caveat }
    }
}

impl From<FailOnZone> for FailOnEither {
    fn from(condition: FailOnZone) -> Self {
        if condition == FailOnZone::Red { Self::Red } else { Self::Caveat }
    }
}
