//! How long a run took, and when one is given up.

use std::time::Duration;

use crate::Result;
use crate::job::Job;

/// No run of a query may take longer.
pub const STOP: Duration = Duration::from_secs(30);

/// Queries need the store, so a load is given up only when it must be stuck.
pub const LOAD_STOP: Duration = Duration::from_secs(3_600);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Millis(f64),
    Stopped,
}

impl Time {
    pub fn of(elapsed: Duration) -> Self {
        Self::Millis(elapsed.as_secs_f64() * 1e3)
    }

    /// Runs a job to its end or to the stop.
    pub fn of_job(job: Job) -> Result<Self> {
        Ok(job.time(STOP)?.map_or(Self::Stopped, Self::of))
    }

    /// The time, or the least that it can be.
    pub fn at_least(self) -> f64 {
        match self {
            Self::Millis(millis) => millis,
            Self::Stopped => STOP.as_secs_f64() * 1e3,
        }
    }

    /// How many times faster this is than `other`, if both finished.
    pub fn speedup(self, other: Time) -> Option<f64> {
        (self != Self::Stopped && other != Self::Stopped).then(|| other.at_least() / self.at_least())
    }

    /// The shortest of some times, where a stop is longer than any.
    pub fn fastest(times: &[Time]) -> Time {
        let finished = times.iter().filter(|&&time| time != Self::Stopped).map(|time| time.at_least());
        finished.min_by(f64::total_cmp).map_or(Self::Stopped, Self::Millis)
    }
}
