//! Dates, times and durations, with a precision of one nanosecond.
//!
//! The calendar is that of XML Schema 1.1: proleptic Gregorian, with a year 0. A value without a
//! time zone compares as if it were in UTC. `==` is identity of the representation; XQuery's
//! comparisons are those of `key`.

pub(crate) mod calendar;
mod duration;
mod gregorian;
mod lexical;
mod moment;
#[cfg(test)]
mod tests;

pub use duration::Duration;
pub use gregorian::Gregorian;
pub use moment::{Date, DateTime, Time};

pub const NANOS_PER_SECOND: i64 = 1_000_000_000;
const SECONDS_PER_DAY: i64 = 86_400;

/// Removes the first `N` bytes of an encoding.
fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (head, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*head)
}
