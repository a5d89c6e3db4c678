//! The flags of `riskstream run`.

#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub(crate) struct RunOptions {
    /// Stop once all partitions are read, closing each day whose close has passed
    #[arg(long)]
    pub until_end: bool,
    /// If another riskstream is writing to the output folder, wait and take over when it ends
    #[arg(long)]
    pub standby: bool,
    /// If unread messages were deleted or a topic was recreated, go on from the oldest that remain
    #[arg(long)]
    pub accept_loss: bool,
}
