//! Writes out the example desk that is built into the binary.

use std::fs;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::eod::Days;
use crate::error::{Error, Place, Problem, Result};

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
    for (name, text) in FILES {
        let path = folder.join(name);
        if path.exists() && fs::read(&path).ok().as_deref() != Some(text.as_bytes()) {
            let remedy = format!(
                "give `demo` another folder, or run your own desk with `riskstream eod {}`",
                config.display()
            );
            return Err(Problem::new("this file is not the demo's, and has been left as it is", remedy)
                .at(Place::file(&path))
                .into());
        }
    }
    fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause))?;
    for (name, text) in FILES {
        let path = folder.join(name);
        fs::write(&path, text).map_err(|cause| Error::io("write", &path, cause))?;
    }
    Ok(config)
}
