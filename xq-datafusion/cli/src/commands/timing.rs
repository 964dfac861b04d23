//! `--timing`.

use std::time::Instant;

use xq_datafusion::Loader;

use crate::arguments::Repeating;
use crate::failure::say;

pub struct Timing {
    is_on: bool,
    loader: Loader,
    /// The requests and bytes of earlier runs. Opening the inputs counts for the first.
    before: (u64, u64),
}

impl Timing {
    pub fn new(repeating: &Repeating, loader: &Loader) -> Self {
        Self { is_on: repeating.timing, loader: loader.clone(), before: (0, 0) }
    }

    /// Reports the run that began at `start`.
    pub fn report(&mut self, start: Instant) {
        if self.is_on {
            let millis = start.elapsed().as_secs_f64() * 1000.0;
            say(format_args!("time: {millis:.*} ms", if millis < 10.0 { 3 } else { 1 }));
            let (requests, bytes) = self.loader.traffic();
            if requests > 0 {
                say(format_args!("read: {} requests, {} bytes", requests - self.before.0, bytes - self.before.1));
            }
            self.before = (requests, bytes);
        }
    }
}
