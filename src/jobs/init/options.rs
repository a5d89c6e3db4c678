//! The flags of `init`.

use std::path::PathBuf;

use crate::basics::Currency;
use crate::io::input::Dialect;

#[derive(Debug, clap::Args)]
pub(crate) struct InitOptions {
    /// The folder for the new desk
    pub(super) dir: PathBuf,
    /// History files, and perhaps a fund's or a broker's list of holdings, as they were downloaded
    #[arg(value_name = "FILE", required = true)]
    pub(super) files: Vec<PathBuf>,
    /// The currency of every figure. Default: that of the holdings, or else USD if the exchange rates have a route to it
    #[arg(long, value_name = "CODE", value_parser = Currency::parse)]
    pub(super) base_currency: Option<Currency>,
    #[command(flatten)]
    pub(super) dialect: Dialect,
}
