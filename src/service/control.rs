//! How threads tell a pipeline to end: for a stop, a reload or a failure.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::reload::ServiceInputs;
use super::threads::lock;
use crate::basics::error::Error;

/// The reasons for a pipeline to end, shared by all threads.
#[derive(Default)]
pub(super) struct Control {
    stop: AtomicBool,
    /// The checked inputs of a reload that has yet to take effect.
    successor: Mutex<Option<ServiceInputs>>,
    failure: Mutex<Option<Error>>,
}

impl Control {
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    /// Ends the running pipeline, so that one with these inputs can follow it.
    pub fn request_reload(&self, inputs: ServiceInputs) {
        *lock(&self.successor) = Some(inputs);
    }

    pub fn take_reload(&self) -> Option<ServiceInputs> {
        lock(&self.successor).take()
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Whether the running pipeline should end, for a stop or for a reload.
    pub fn should_end(&self) -> bool {
        self.is_stopping() || lock(&self.successor).is_some()
    }

    /// Stops the service. Of several failures, the first is reported.
    pub fn fail(&self, error: Error) {
        lock(&self.failure).get_or_insert(error);
        self.stop();
    }

    pub fn take_failure(&self) -> Option<Error> {
        lock(&self.failure).take()
    }
}
