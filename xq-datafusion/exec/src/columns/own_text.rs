//! The text that stands between the children of an element.

use datafusion::arrow::array::{AsArray, StringViewArray};
use datafusion::error::Result;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xq_shred::{ClassSet, Store};

use crate::items::Nodes;

/// Where the text children of some elements are.
#[derive(Clone, Serialize, Deserialize)]
pub struct OwnText {
    pub texts: ClassSet,
    /// Of comments and processing instructions.
    pub asides: ClassSet,
}

impl OwnText {
    /// For each node, the texts between its child elements that are not blank, without the white space around them.
    pub fn runs(&self, store: &Store, nodes: &Nodes<'_>) -> Result<Vec<Vec<String>>> {
        let (texts, counts) = nodes.children(store, &self.texts, true)?;
        let Some(values) = texts.value.as_ref().map(|values| values.as_string_view()) else {
            return Ok(vec![Vec::new(); counts.len()]);
        };
        let asides = nodes.children(store, &self.asides, false)?.0.pre.values().iter().copied().sorted_unstable();
        let asides_before = |pre: i64| asides.as_slice().partition_point(|&aside| aside < pre) as i64;
        // Pieces of one text have only asides between them, which are one node each.
        let mut pieces = texts.pre.values().iter().map(|&pre| pre - asides_before(pre)).zip(values.iter().flatten());
        let runs_of = |count: usize| {
            let (mut runs, mut last) = (Vec::<String>::new(), None);
            for (place, piece) in pieces.by_ref().take(count) {
                match runs.last_mut().filter(|_| last == Some(place - 1)) {
                    Some(run) => run.push_str(piece),
                    None => runs.push(piece.to_owned()),
                }
                last = Some(place);
            }
            runs.iter().map(|run| run.trim_ascii()).filter(|run| !run.is_empty()).map(str::to_owned).collect()
        };
        Ok(counts.into_iter().map(runs_of).collect())
    }

    /// `values`, and where a node has none, its texts with a space between them.
    pub fn fill(&self, store: &Store, nodes: &Nodes<'_>, values: &StringViewArray) -> Result<StringViewArray> {
        let text = |(value, runs): (Option<&str>, Vec<String>)| {
            value.map(str::to_owned).or_else(|| (!runs.is_empty()).then(|| runs.join(" ")))
        };
        Ok(values.iter().zip(self.runs(store, nodes)?).map(text).collect())
    }
}
