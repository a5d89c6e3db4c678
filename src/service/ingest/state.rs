//! What the ingest thread owns and borrows. The other files of this folder give it its methods.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::io::config::KafkaSettings;
use crate::service::backlog::Backlog;
use crate::service::closer::JobSender;
use crate::service::control::Control;
use crate::service::feed::Feed;
use crate::service::live::Mailbox;
use crate::service::options::RunOptions;
use crate::service::published::PublishedState;
use crate::service::stream::{Intake, PartitionPosition};

/// The longest that the read loop waits for a message, and the time between its checks of progress.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// The state of the ingest thread for one pipeline.
pub(in crate::service) struct Ingest<'a> {
    pub feeds: &'a [Feed],
    pub intake: Intake,
    pub backlog: Backlog,
    /// How long the positions topic keeps a tombstone. It is set once the broker has been asked, to `None` if
    /// the broker does not say.
    pub tombstone_retention: Arc<OnceLock<Option<Duration>>>,
    pub queue: &'a JobSender,
    pub published: &'a PublishedState,
    pub mailbox: &'a Mailbox,
    pub kafka: &'a KafkaSettings,
    pub control: &'a Control,
    pub options: RunOptions,
}

impl Ingest<'_> {
    /// Each assigned partition of a topic, with how far the intake has read it.
    pub(super) fn read_positions(&self, feed: &Feed) -> impl Iterator<Item = (i32, PartitionPosition)> {
        self.intake
            .partition_positions()
            .filter(|(id, _)| id.source == feed.source)
            .map(|(id, position)| (id.index, position))
    }
}
