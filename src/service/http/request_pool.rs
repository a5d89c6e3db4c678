//! Lets a few requests compute off the server's thread, and refuses the rest at once with status 429.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use axum::http::StatusCode;
use tokio::sync::{Semaphore, oneshot};

use super::answer::{Answer, ApiError};
use crate::basics::error::Result;
use crate::service::threads::thread_pool;

/// The threads for one kind of request, and a bound on how many such requests are under way.
pub(super) struct RequestPool {
    permits: Arc<Semaphore>,
    pub threads: rayon::ThreadPool,
}

impl RequestPool {
    pub fn new(name: &'static str, most_requests: usize) -> Result<Self> {
        Ok(Self { permits: Arc::new(Semaphore::new(most_requests)), threads: thread_pool(name, 2)? })
    }

    /// Computes an answer on this pool's threads.
    pub async fn compute(&self, work: impl FnOnce() -> Answer + Send + 'static) -> Answer {
        self.admit(|task| self.threads.spawn(task), work).await
    }

    /// Computes an answer on one of tokio's blocking threads, where `work` may safely wait for a lock.
    pub async fn compute_blocking(&self, work: impl FnOnce() -> Answer + Send + 'static) -> Answer {
        self.admit(|task| drop(tokio::task::spawn_blocking(task)), work).await
    }

    /// Takes a permit, and has `spawn` hand the work to a thread. A panic in `work` gives status 500.
    async fn admit(
        &self,
        spawn: impl FnOnce(Box<dyn FnOnce() + Send>),
        work: impl FnOnce() -> Answer + Send + 'static,
    ) -> Answer {
        let busy =
            |_| ApiError(StatusCode::TOO_MANY_REQUESTS, "the service is busy with others; try again".into());
        let permit = self.permits.clone().try_acquire_owned().map_err(busy)?;
        let (sender, receiver) = oneshot::channel();
        spawn(Box::new(move || {
            let answer = catch_unwind(AssertUnwindSafe(work)).ok();
            drop(permit);
            let _ = sender.send(answer);
        }));
        let failed =
            || ApiError(StatusCode::INTERNAL_SERVER_ERROR, "the request failed; report this as a bug".into());
        receiver.await.ok().flatten().ok_or_else(failed)?
    }
}
