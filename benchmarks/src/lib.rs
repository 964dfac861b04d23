//! Seeded data generators, and the queries that the benchmark runs on their data.
//!
//! ```
//! let mut xml = Vec::new();
//! xq_benchmarks::generate::xmark(&mut xml, 100_000, 7)?;
//! assert!(xml.ends_with(b"</site>\n"));
//! # Ok::<(), std::io::Error>(())
//! ```

pub mod cargo;
pub mod chains;
pub mod generate;
pub mod queries;
pub mod worker;
