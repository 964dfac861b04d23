//! Runs plans on workers. `datafusion-distributed` schedules the stages, and moves their rows by Arrow Flight.
//!
//! Guarantees: [`distribute`] keeps a plan's rows, and each order and partitioning that it declares. A result is whole,
//! or ends in an error. A worker runs only the operators of `parcel.rs`, over the stores that it allows.

mod fault;
mod functions;
mod lease;
mod link;
mod locality;
mod network;
mod parcel;
mod place;
mod remote_exec;
mod renewal;
mod spread;
mod stage_exec;
mod stores;
mod task_exec;
mod token;
mod worker;
mod workers;

pub(crate) use place::distribute;
pub use worker::Worker;
pub use workers::{Activity, Workers};

type Plan = std::sync::Arc<dyn datafusion::physical_plan::ExecutionPlan>;
