//! Sorts a batch by class, turns it into columns, and takes the statistics of each class on the way.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::array::{
    Float64Array, Float64Builder, Int32Array, Int64Array, NullBufferBuilder, StringViewArray, StringViewBuilder,
};
use arrow::buffer::ScalarBuffer;
use xq_xdm::{NodeKind, parse_double};

use super::batch::{Batch, Row, Span};
use crate::Class;
use crate::format::run_length::{RunLengths, RunLengthsBuilder};
use crate::format::table::{Table, Values};
use crate::summary::Histogram;

pub(super) struct Clustered {
    pub table: Table,
    pub pre: ScalarBuffer<i64>,
    /// The table's classes in the order of their rows, each with the statistics of those rows.
    pub classes: Vec<(u32, Class)>,
}

/// Clusters a batch whose rows are in `pre` order. `classes` have no statistics.
pub(super) fn cluster(batch: &Batch, classes: &[Class]) -> Clustered {
    let mut counts = vec![0; classes.len()];
    let mut text_bytes = 0;
    for row in batch.rows.iter().filter(|row| row.class != Row::MOVED) {
        counts[row.class as usize] += 1;
        text_bytes += if row.value.len() > INLINE_BYTES { row.value.len() } else { 0 };
    }
    let mut order: Vec<usize> = (0..classes.len()).filter(|&class| counts[class] > 0).collect();
    order.sort_by_key(|&class| &classes[class].name);
    let (mut next, mut rows) = (vec![0; classes.len()], 0);
    for &class in &order {
        next[class] = rows;
        rows += counts[class];
    }

    let (mut pre, mut size, mut parent) = (vec![0; rows], vec![0; rows], vec![0; rows]);
    let (mut spans, mut label_indices) = (vec![Span::EMPTY; rows], vec![0; rows]);
    for row in batch.rows.iter().filter(|row| row.class != Row::MOVED) {
        let at = next[row.class as usize];
        next[row.class as usize] += 1;
        (pre[at], size[at], parent[at]) = (row.pre, row.size, row.parent);
        (spans[at], label_indices[at]) = (row.value, row.label);
    }

    let (mut contents, mut labels) = (Contents::new(rows, text_bytes), Labels::default());
    let mut has_parent = NullBufferBuilder::new(rows);
    let measure = |index: usize| {
        let run: Range<usize> = next[index] - counts[index]..next[index];
        let mut class = Class { count: run.len() as u64, ..classes[index].clone() };
        match class.kind {
            NodeKind::Document => has_parent.append_n_nulls(run.len()),
            _ => has_parent.append_n_non_nulls(run.len()),
        }
        contents.push_run(batch, &spans[run.clone()], &mut class);
        (class.with_prefix, class.with_xmlns) = labels.push_run(batch, &label_indices[run], &classes[index]);
        (index as u32, class)
    };
    let classes = order.into_iter().map(measure).collect();

    let pre = ScalarBuffer::from(pre);
    let repeating = |runs: RunLengths| Values::Repeating(runs, OnceLock::new());
    let strings = |builder: RunLengthsBuilder<&str>| repeating(builder.finish::<StringViewArray>());
    let [name, ns, prefix, xmlns] = labels.strings.map(strings);
    let data: Float64Array = contents.data.finish();
    let columns = [
        Values::Dense(Arc::new(Int64Array::new(pre.clone(), None))),
        Values::Dense(Arc::new(Int64Array::from(size))),
        repeating(labels.level.finish::<Int32Array>()),
        strings(labels.kind),
        name,
        Values::Dense(Arc::new(contents.value.finish())),
        Values::Dense(Arc::new(data)),
        ns,
        prefix,
        Values::Dense(Arc::new(Int64Array::new(parent.into(), has_parent.finish()))),
        repeating(labels.path.finish::<Int64Array>()),
        xmlns,
    ];
    Clustered { table: Table { rows, columns }, pre, classes }
}

/// Arrow keeps a string of up to this length in its view.
const INLINE_BYTES: usize = 12;

/// The columns `value` and `data`.
struct Contents {
    value: StringViewBuilder,
    data: Float64Builder,
}

impl Contents {
    fn new(rows: usize, text_bytes: usize) -> Self {
        // With one buffer for all the text, a slice of the column is cheap to concatenate.
        let block = u32::try_from(text_bytes.max(1)).unwrap_or(u32::MAX);
        let value = StringViewBuilder::with_capacity(rows).with_fixed_block_size(block);
        Self { value, data: Float64Builder::with_capacity(rows) }
    }

    fn push_run(&mut self, batch: &Batch, spans: &[Span], class: &mut Class) {
        let (mut previous, mut number, mut numbers) = (None, None, Vec::new());
        let (mut pending_nulls, mut has_text) = (0, false);
        for &span in spans {
            let Some(text) = batch.text(span) else {
                self.value.append_null();
                pending_nulls += 1;
                continue;
            };
            self.value.append_value(text);
            class.with_value += 1;
            // Indentation repeats within a class, and so costs one comparison.
            if previous != Some(text) {
                previous = Some(text);
                class.sketch.insert(text);
                class.widen_bounds(text);
                has_text = class.form.add(text);
                number = parse_double(text).filter(|number| class.kind.is_untyped() && !number.is_nan());
            }
            class.with_text += u64::from(has_text);
            match number {
                Some(number) => {
                    self.push_data_nulls(std::mem::take(&mut pending_nulls));
                    self.data.append_value(number);
                    numbers.push(number);
                }
                None => pending_nulls += 1,
            }
        }
        self.push_data_nulls(pending_nulls);
        class.with_data = numbers.len() as u64;
        class.numbers = Histogram::of(numbers);
    }

    fn push_data_nulls(&mut self, rows: usize) {
        if rows > 0 {
            self.data.append_nulls(rows);
        }
    }
}

/// The columns that seldom change within a class.
#[derive(Default)]
struct Labels<'a> {
    kind: RunLengthsBuilder<&'a str>,
    level: RunLengthsBuilder<i32>,
    path: RunLengthsBuilder<i64>,
    /// Name, namespace, prefix and declarations.
    strings: [RunLengthsBuilder<&'a str>; 4],
}

impl<'a> Labels<'a> {
    /// Returns how many of the rows have a prefix, and how many have declarations.
    fn push_run(&mut self, batch: &'a Batch, indices: &[u32], class: &'a Class) -> (u64, u64) {
        self.kind.push(Some(class.kind.tag()), indices.len());
        let shared = [class.name.as_deref(), class.ns.as_deref(), None, None];
        let mut present = [0; 4];
        for alike in indices.chunk_by(|a, b| a == b) {
            let (label, rows) = (batch.label(alike[0]), alike.len());
            self.level.push(Some(label.map_or(class.level, |label| label.level)), rows);
            self.path.push(label.map(|label| label.path).or(class.path), rows);
            for (column, builder) in self.strings.iter_mut().enumerate() {
                let text = label.and_then(|label| label.strings[column]).or(shared[column]);
                builder.push(text, rows);
                present[column] += text.map_or(0, |_| rows as u64);
            }
        }
        let [_, _, with_prefix, with_xmlns] = present;
        (with_prefix, with_xmlns)
    }
}
