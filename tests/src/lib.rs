//! The integration tests. They are one binary, because linking DataFusion takes a while.

#![cfg(test)]

mod cli;
mod duckdb;
mod engines;
mod isolation;
mod plans;
mod property;
mod query_files;
mod random_query;
mod random_xml;
mod round_trip;
mod sql;
