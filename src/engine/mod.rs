//! The state machine behind every command. It has no I/O, no clock and no global state.

mod holdings;
mod lineage;
pub(crate) mod live;
pub(crate) mod messages;
mod position_history;
pub(crate) mod report;
mod settings;
mod state_machine;
pub(crate) mod what_if;

pub(crate) use self::holdings::Holdings;
pub(crate) use self::position_history::{DatedPosition, PositionHistory};
pub(crate) use self::settings::{ModelSettings, OptionalTables, Settings};
pub use self::state_machine::Engine;
pub(crate) use self::state_machine::EngineState;
