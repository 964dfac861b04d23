//! The integration tests. They are one binary, because linking DataFusion takes a while.

#![cfg(test)]

mod canonical;
mod catalog;
mod cli;
mod cli_formats;
mod cli_inputs;
mod cli_tables;
mod cli_terminal;
mod cluster;
mod corpora;
mod duckdb;
mod engines;
mod everyday_grammar;
mod floors;
mod host;
mod isolation;
mod joins;
mod library;
mod literals;
mod memory;
mod notebook;
mod oracle;
mod own_planner;
mod plans;
mod property;
mod property_everyday;
mod property_tables;
mod qt3;
mod query_files;
mod random_everyday;
mod random_query;
mod random_records;
mod random_sql;
mod random_xml;
mod reading;
mod round_trip;
mod s3;
mod s3_credentials;
mod s3_faults;
mod s3_servers;
mod sessions;
mod skipping;
mod sql;
mod sql_files;
mod stores;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod systems;
mod table_files;
mod table_notices;
mod tables;
mod use_cases;
mod worker_faults;
mod worker_guards;
mod worker_property;
mod workers;
