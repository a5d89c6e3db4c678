//! Locks, thread pools and the async runtime, as every part of the service makes them.

use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::runtime::Runtime;

use crate::basics::error::{Error, Result};

/// Locks a mutex even if it is poisoned. A thread that dies ends the service, so the other threads need only
/// get as far as the exit.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A pool apart from the main one, with the main pool's number of threads divided by `divisor`, rounded up.
pub(super) fn thread_pool(name: &'static str, divisor: usize) -> Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads().div_ceil(divisor))
        .thread_name(move |_| name.into())
        .build()
        .map_err(cannot_start)
}

pub(super) fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("cannot start the service: {cause}"), "check the limits on threads and open files")
}

/// An async runtime that runs on the thread that calls it.
pub(super) fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)
}
