//! Writes out the example desk that is built into the binary.

use std::path::{Path, PathBuf};

use jiff::civil::Date;

use crate::basics::error::Result;
use crate::jobs::eod::Days;

/// The days up to the one on which the Swiss National Bank let the franc go.
pub(crate) const DAYS: Days =
    Days::Between(Some(Date::constant(2015, 1, 9)), Some(Date::constant(2015, 1, 15)));

const FILES: [(&str, &str); 4] = [
    ("riskstream.toml", include_str!("../../config/demo/riskstream.toml")),
    ("factors.csv", include_str!("../../config/demo/factors.csv")),
    ("positions.csv", include_str!("../../config/demo/positions.csv")),
    ("ecb_fx.csv", include_str!("../../config/demo/ecb_fx.csv")),
];

/// Returns the path of the configuration. A file that the user has changed is never overwritten.
pub(crate) fn write(folder: &Path) -> Result<PathBuf> {
    let config = folder.join(FILES[0].0);
    let remedy = format!(
        "give `demo` another folder, or run your own desk with `riskstream eod {}`",
        config.display()
    );
    crate::io::write_new_files(folder, &FILES, &remedy)?;
    Ok(config)
}
