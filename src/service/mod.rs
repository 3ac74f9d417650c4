//! The service. `http` and `grpc` are thin layers over `api`, which queues work in the `store`. A `worker` claims
//! it there and runs it in a child process, the `engine`.

pub mod access;
mod api;
mod build_id;
mod call;
pub mod client;
pub mod cluster;
pub mod database_url;
mod digest;
pub mod engine;
mod error;
mod file_content;
mod grpc;
mod http;
pub mod labels;
pub mod limits;
mod listen;
mod metrics;
mod operation;
mod packed;
pub mod record;
mod retention;
pub mod search;
pub mod server;
pub mod store;
pub mod submission;
pub mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// None of our mutexes guards a value that a panic could leave half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
