//! The namespaces that are in scope on a result element. The store has each declaration only where it was written.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use foldhash::HashMap;
use itertools::{Itertools, izip};
use xq_shred::{Column, declarations};
use xq_xdm::NodeKind;

use super::chunk::Chunk;
use crate::paths::{Reach, above, below, of_kind, retain};
use crate::ranges::{restriction, select_within};
use crate::store::StoreRef;

/// The `parent` and `xmlns` of result elements and of their ancestors, up to the highest that may declare anything.
#[derive(Default)]
pub(super) struct Inherited(HashMap<i64, (Option<i64>, Option<Arc<str>>)>);

impl Inherited {
    pub(super) fn fetch(store: &StoreRef, chunk: &Chunk) -> xq_shred::Result<Self> {
        let summary = store.summary();
        let elements = of_kind(summary, &chunk.roots, |kind| kind == NodeKind::Element);
        let mut classes = above(summary, &elements, Reach::AnyLevelOrSelf);
        let declaring = retain(summary, &classes, |class| class.with_xmlns > 0);
        classes.intersect_with(&below(summary, &declaring, Reach::AnyLevelOrSelf));

        let mut known = HashMap::default();
        let mut wanted = chunk.parts.iter().map(|part| part.hole.pre).collect_vec();
        while !wanted.is_empty() && !classes.is_empty() {
            let within = restriction(Column::Pre, wanted.drain(..).map(|pre| pre..pre + 1));
            for rows in select_within(store, &classes, &within, &[Column::Pre, Column::Parent, Column::Xmlns]) {
                let rows = rows?;
                let [pre, parent, xmlns] =
                    [rows.read(Column::Pre)?, rows.read(Column::Parent)?, rows.read(Column::Xmlns)?];
                let pre = pre.as_primitive::<Int64Type>().values();
                for (&pre, parent, xmlns) in izip!(pre, parent.as_primitive::<Int64Type>(), xmlns.as_string_view()) {
                    known.insert(pre, (parent, xmlns.map(Arc::from)));
                    wanted.extend(parent);
                }
            }
            wanted.retain(|pre| !known.contains_key(pre));
        }
        Ok(Self(known))
    }

    /// Prefixes and their URIs: the element's own first, then those of each ancestor that no nearer one overrides.
    pub(super) fn in_scope(&self, element: i64) -> impl Iterator<Item = (&str, &str)> {
        let upwards = std::iter::successors(self.0.get(&element), |(parent, _)| self.0.get(parent.as_ref()?));
        let declared = upwards.filter_map(|(_, xmlns)| xmlns.as_deref()).flat_map(declarations);
        declared.unique_by(|&(prefix, _)| prefix).filter(|(_, uri)| !uri.is_empty())
    }
}
