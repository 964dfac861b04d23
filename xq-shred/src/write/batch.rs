//! Rows as the parsing thread collects them, with no allocation for each.

/// The longest string that is stored. A Parquet page, which may hold one after shorter ones, must stay below 2 GiB.
pub(super) const MAX_STRING: usize = 1 << 30;

/// The place of a string in a batch's text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Span {
    start: u32,
    len: u32,
}

impl Span {
    pub const NULL: Self = Self { start: u32::MAX, len: 0 };
    pub const EMPTY: Self = Self { start: 0, len: 0 };

    pub fn len(self) -> usize {
        self.len as usize
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub pre: i64,
    pub size: i64,
    /// Negative for a document.
    pub parent: i64,
    /// The index of the row's class, or [`Row::MOVED`].
    pub class: u32,
    /// The index of the row's label, or [`Row::UNLABELLED`] where the class says it all.
    pub label: u32,
    pub value: Span,
}

impl Row {
    /// The node was still open at the segment's end, so a late file has its row.
    pub const MOVED: u32 = u32::MAX;
    pub const UNLABELLED: u32 = u32::MAX;
}

/// The columns that most rows share with their class. Strings are name, namespace, prefix and declarations.
#[derive(Clone, Copy)]
pub(super) struct Label<S> {
    pub path: i64,
    pub level: i32,
    pub strings: [S; 4],
}

#[derive(Default)]
pub(super) struct Batch {
    pub rows: Vec<Row>,
    labels: Vec<Label<Span>>,
    text: String,
}

impl Batch {
    /// An empty batch with room for about as much as this one holds.
    pub fn successor(&self, max_bytes: usize) -> Self {
        Self {
            rows: Vec::with_capacity(self.rows.len()),
            labels: Vec::with_capacity(self.labels.len()),
            text: String::with_capacity(self.text.capacity().min(max_bytes)),
        }
    }

    /// About the memory that its rows take in Arrow arrays.
    pub fn size(&self) -> usize {
        self.rows.len() * 48 + self.text.len()
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    /// Copies `text` into the batch, unless it is too long.
    #[inline]
    pub fn store(&mut self, text: &str) -> Option<Span> {
        let start = self.text.len();
        if text.len() > MAX_STRING || start + text.len() >= u32::MAX as usize {
            return None;
        }
        self.text.push_str(text);
        Some(Span { start: start as u32, len: text.len() as u32 })
    }

    #[inline]
    pub fn text(&self, span: Span) -> Option<&str> {
        (span != Span::NULL).then(|| &self.text[span.start as usize..][..span.len()])
    }

    /// Copies `label` into the batch and gives its index, unless it is too long.
    pub fn store_label(&mut self, label: Label<Option<&str>>) -> Option<u32> {
        let mut strings = [Span::NULL; 4];
        let previous = self.labels.last().map_or(strings, |label| label.strings);
        for ((span, text), previous) in strings.iter_mut().zip(label.strings).zip(previous) {
            if let Some(text) = text {
                *span = if self.text(previous) == Some(text) { previous } else { self.store(text)? };
            }
        }
        self.labels.push(Label { path: label.path, level: label.level, strings });
        Some(self.labels.len() as u32 - 1)
    }

    pub fn label(&self, index: u32) -> Option<Label<Option<&str>>> {
        let label = self.labels.get(index as usize)?;
        Some(Label { path: label.path, level: label.level, strings: label.strings.map(|span| self.text(span)) })
    }

    /// Appends a row of `other` that has no value yet, with its label, unless that is too long.
    pub fn copy_row(&mut self, other: &Self, index: usize) -> Option<()> {
        let row = other.rows[index];
        let label = other.label(row.label).map_or(Some(Row::UNLABELLED), |label| self.store_label(label))?;
        self.rows.push(Row { label, ..row });
        Some(())
    }
}
