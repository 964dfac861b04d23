//! Loads inputs, with a progress bar on a terminal.

use std::ops::ControlFlow;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tokio::sync::watch;
use xq_datafusion::{Documents, Loader};

use crate::arguments::{Arguments, Reading};
use crate::failure::{Failure, say};

/// A load that ends sooner shows no bar.
const QUIET: Duration = Duration::from_millis(300);

type Setter = fn(Loader, usize) -> Loader;

pub fn load(
    arguments: &Arguments,
    reading: &Reading,
    interrupted: &watch::Receiver<bool>,
    work: impl FnOnce(Loader) -> xq_datafusion::Result<Documents>,
) -> Result<Documents, Failure> {
    let bar = ProgressBar::no_length();
    let (shown, above, stop) = (bar.clone(), bar.clone(), interrupted.clone());
    let mut loader = Loader::new()
        .strip_whitespace(reading.strip_whitespace)
        .encoding(reading.encoding.clone())
        .concatenated(reading.concatenated)
        .strict(reading.strict)
        .external_entities(reading.external_entities)
        .on_warning(move |warning| above.suspend(|| say(format_args!("warning: {warning}"))))
        .on_progress(move |done, total| {
            show(&shown, done, total);
            if *stop.borrow() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
    let numbers: [(_, Setter); 5] = [
        (reading.max_depth, Loader::max_depth),
        (reading.max_text_size, Loader::max_text_size),
        (reading.max_entity_expansion, Loader::max_entity_expansion),
        (arguments.threads.map(usize::from), Loader::threads),
        // Nodes in memory take several times the size of their XML.
        (arguments.memory_limit, |loader, limit| loader.in_memory_bytes((limit as u64 / 8).min(128 << 20))),
    ];
    for (value, set) in numbers {
        if let Some(value) = value {
            loader = set(loader, value);
        }
    }
    let documents = work(loader);
    if bar.position() > 0 {
        bar.finish_and_clear();
    }
    if *interrupted.borrow() { Err(Failure::Interrupted) } else { Ok(documents?) }
}

fn show(bar: &ProgressBar, done: u64, total: Option<u64>) {
    if bar.elapsed() < QUIET {
        return;
    }
    if bar.position() == 0 {
        let template = match total {
            Some(_) => "loading {wide_bar} {bytes}/{total_bytes}, {eta} left",
            None => "loading {spinner} {bytes}, {bytes_per_sec}",
        };
        bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    }
    total.inspect(|&total| bar.set_length(total));
    bar.set_position(done);
}
