//! Finds the spans that overlap a given one. Every axis is such a search.

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Span {
    pub(super) low: i128,
    pub(super) high: i128,
}

impl Span {
    pub(super) const EMPTY: Self = Self { low: 1, high: 0 };

    pub(super) fn is_empty(self) -> bool {
        self.low > self.high
    }
}

/// Spans in ascending order. Searches in ascending order merge with them; others cost a binary search.
pub(super) struct Overlaps {
    spans: Vec<Span>,
    /// The row of each span.
    rows: Vec<usize>,
    /// For each span, the number of spans up to the nearest earlier one that ends later: for subtrees, up to its
    /// ancestor. A search that finds a span too short jumps there.
    longer: Vec<usize>,
}

impl Overlaps {
    pub(super) const BYTES_PER_ROW: usize = size_of::<Span>() + 2 * size_of::<usize>();

    pub(super) fn of_rows(by_row: &[Span]) -> Self {
        let mut rows: Vec<usize> = (0..by_row.len()).filter(|&row| !by_row[row].is_empty()).collect();
        rows.sort_by_key(|&row| by_row[row]);
        let spans: Vec<Span> = rows.iter().map(|&row| by_row[row]).collect();
        let mut longer: Vec<usize> = Vec::with_capacity(spans.len());
        for (index, span) in spans.iter().enumerate() {
            let mut end = index;
            while end > 0 && spans[end - 1].high <= span.high {
                end = longer[end - 1];
            }
            longer.push(end);
        }
        Self { spans, rows, longer }
    }

    /// Only for [`any`](Self::any). As in the staircase join, a span that others cover is pruned.
    pub(super) fn pruned(mut spans: Vec<Span>) -> Self {
        spans.retain(|span| !span.is_empty());
        spans.sort_by_key(|span| span.low);
        spans.dedup_by(|next, last| {
            let overlaps = next.low <= last.high;
            if overlaps {
                last.high = last.high.max(next.high);
            }
            overlaps
        });
        Self { spans, rows: Vec::new(), longer: Vec::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// Moves `cursor` to the number of spans that start no later than `high`.
    fn seek(&self, cursor: &mut usize, high: i128) {
        const NEAR: usize = 8;
        let starts_in_time = |span: &Span| span.low <= high;
        if *cursor > 0 && !starts_in_time(&self.spans[*cursor - 1]) {
            *cursor = self.spans[..*cursor].partition_point(starts_in_time);
            return;
        }
        let ahead = &self.spans[*cursor..];
        let near = ahead.iter().take(NEAR).take_while(|span| starts_in_time(span)).count();
        *cursor += if near < NEAR { near } else { ahead.partition_point(starts_in_time) };
    }

    pub(super) fn any(&self, cursor: &mut usize, span: Span) -> bool {
        if span.is_empty() {
            return false;
        }
        self.seek(cursor, span.high);
        *cursor > 0 && self.spans[*cursor - 1].high >= span.low
    }

    pub(super) fn for_each(&self, cursor: &mut usize, span: Span, mut found: impl FnMut(usize)) {
        if span.is_empty() {
            return;
        }
        self.seek(cursor, span.high);
        let mut end = *cursor;
        while end > 0 {
            if self.spans[end - 1].high >= span.low {
                found(self.rows[end - 1]);
                end -= 1;
            } else {
                end = self.longer[end - 1];
            }
        }
    }
}
