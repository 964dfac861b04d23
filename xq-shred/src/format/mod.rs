//! The store's files, as `docs/store.md` describes them.

pub(crate) mod checksum;
pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod manifest;
pub(crate) mod run_length;
pub(crate) mod table;

use std::sync::{Arc, LazyLock};

use parquet::arrow::ArrowSchemaConverter;
use parquet::schema::types::SchemaDescPtr;

/// The folder of a store that holds its Parquet files.
pub(crate) const NODES: &str = "nodes";

/// The folder of a store that holds its numbered manifests.
pub(crate) const MANIFESTS: &str = "manifest";

static PARQUET_SCHEMA: LazyLock<SchemaDescPtr> = LazyLock::new(|| {
    Arc::new(ArrowSchemaConverter::new().convert(&crate::schema()).expect("Parquet has all the types of `doc`"))
});
