//! Runs plans on workers. `datafusion-distributed` schedules the stages, and moves their rows by Arrow Flight.
//!
//! Guarantees: placing a plan keeps a plan's rows, and each order and partitioning that it declares. A result is whole,
//! or ends in an error. A worker runs only the operators of `codec.rs`, over the stores that it allows.
//!
//! This crate knows nothing of queries. It is an internal part of `xq-datafusion`.

mod codec;
mod fault;
mod function_codec;
mod lease;
mod link;

mod network;
mod place;
mod remote_exec;
mod renewal;

mod stage_codec;
mod stage_exec;
mod stores;
mod task_exec;
mod token;
mod worker;
mod workers;

pub use stores::Reader;
pub use worker::Setup;
pub use workers::{Activity, Workers};
use xq_exec::operators::Plan;
