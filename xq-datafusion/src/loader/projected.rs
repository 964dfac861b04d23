//! Opens inputs for one query or table, and shreds only the nodes that it can reach.

use std::sync::Arc;

use xq_compiler::projection::{Need, ProjectedPath, project};
use xq_shred::{Keep, PathStep, Projection, SeenNames, Store};

use super::Loader;
use crate::documents::{AnyDocuments, missing_files};
use crate::{Documents, Query, Result, Table};

impl Loader {
    /// As [`open`](Self::open), for one query. Of XML it keeps only the nodes that `query` can reach, which saves most of
    /// the time and memory. So **the documents serve that query only**, with the same variables: any other may miss nodes.
    /// All of the XML is checked either way.
    ///
    /// It also loads each local file or folder that `query` names in `doc(…)` or `collection(…)` and that is no input.
    /// Use it only for a query that may read any file of this process.
    pub fn open_for(&self, query: &Query, inputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Documents> {
        query.parse()?;
        // An error in the query is raised when it is compiled over the documents.
        let projection = query.core(&AnyDocuments).ok().and_then(|core| projection(project(&core)?));
        self.with_files(self.open_all(inputs, projection.as_ref())?, query, projection.as_ref())
    }

    /// As [`open`](Self::open), for one table. If that names its [rows](Table::rows), only they and the nodes of its added
    /// columns are kept of XML. So **the documents serve that table only**.
    pub fn open_for_table(
        &self,
        table: &Table,
        inputs: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Documents> {
        self.open_all(inputs, table.paths().and_then(projection).as_ref())
    }

    /// Adds the files that `query` names, whole.
    pub(crate) fn add_files(&self, given: Documents, query: &Query) -> Result<Documents> {
        self.with_files(given, query, None)
    }

    fn with_files(&self, given: Documents, query: &Query, projection: Option<&Projection>) -> Result<Documents> {
        let files = missing_files(&given.store, query)?;
        if files.is_empty() {
            return Ok(given);
        }
        let (added, mut seen) = (self.open_all(&files, projection)?, SeenNames::default());
        given.seen.iter().chain(&added.seen).for_each(|names| seen.extend(names));
        let seen = given.seen.or(added.seen).map(|_| Arc::new(seen));
        let all = self.documents(vec![Store::clone(&given.store), Store::clone(&added.store)])?;
        Ok(Documents { inputs: given.inputs, has_inputs: given.has_inputs, seen, ..all })
    }
}

fn projection(paths: Vec<ProjectedPath>) -> Option<Projection> {
    let step = |ProjectedPath { from, is_deep, test, need }| PathStep {
        from,
        is_deep,
        kind: test.kind,
        namespace: test.namespace,
        local: test.local,
        keep: match need {
            Need::Nothing => Keep::Nothing,
            Need::Node => Keep::Node,
            Need::Subtree => Keep::Subtree,
        },
    };
    Projection::new(paths.into_iter().map(step).collect())
}
