//! Ctrl-C and SIGTERM. The work is dropped, which removes its temporary files. If it does not end, the program does.

use std::io;
use std::time::Duration;

use tokio::sync::watch;

use crate::failure::INTERRUPTED;

const GRACE: Duration = Duration::from_secs(1);

/// Turns true on a signal. The watcher has a thread of its own, so that a busy query cannot hold it up.
pub fn watch() -> io::Result<watch::Receiver<bool>> {
    let (interrupt, interrupted) = watch::channel(false);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    std::thread::Builder::new().spawn(move || {
        if runtime.block_on(signal()).is_ok() && interrupt.send(true).is_ok() {
            std::thread::sleep(GRACE);
            std::process::exit(INTERRUPTED.into());
        }
    })?;
    Ok(interrupted)
}

#[cfg(unix)]
async fn signal() -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        result = tokio::signal::ctrl_c() => result,
        _ = terminate.recv() => Ok(()),
    }
}

#[cfg(not(unix))]
async fn signal() -> io::Result<()> {
    tokio::signal::ctrl_c().await
}
