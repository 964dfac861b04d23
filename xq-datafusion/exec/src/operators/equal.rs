//! Finds one string in a column, which is all that a look-up by value does.

use datafusion::arrow::array::{Array, BooleanArray, BooleanBufferBuilder, StringViewArray, make_view};

/// The longest string that lies within its view.
const INLINE_BYTES: usize = 12;

/// What Arrow's `eq` gives, in less time where few rows are equal.
pub(super) fn equal_to(values: &StringViewArray, wanted: &str) -> BooleanArray {
    const GROUP: usize = 16;
    let view = make_view(wanted.as_bytes(), 0, 0);
    // A longer string's view begins with its length and its first bytes.
    let mask = if wanted.len() <= INLINE_BYTES { u128::MAX } else { u64::MAX.into() };
    let may_equal = |other: &u128| (other ^ view) & mask == 0;
    let mut equal = BooleanBufferBuilder::new(values.len());
    equal.append_n(values.len(), false);
    for (group, views) in values.views().chunks(GROUP).enumerate() {
        if views.iter().fold(false, |any, other| any | may_equal(other)) {
            for (row, _) in (group * GROUP..).zip(views).filter(|(_, other)| may_equal(other)) {
                equal.set_bit(row, wanted.len() <= INLINE_BYTES || values.value(row) == wanted);
            }
        }
    }
    BooleanArray::new(equal.finish(), values.nulls().cloned())
}
