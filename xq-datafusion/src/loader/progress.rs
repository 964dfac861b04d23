//! Readers that report how far they are, and that can be stopped.

use std::io::{self, Cursor, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

pub(crate) type Progress = dyn Fn(u64, Option<u64>) -> ControlFlow<()> + Send + Sync;

pub(crate) struct Counted<'a> {
    pub(crate) reader: Box<dyn Read>,
    pub(crate) done: &'a mut u64,
    pub(crate) total: Option<u64>,
    pub(crate) report: &'a Progress,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let result = self.reader.read(buffer);
            *self.done += *result.as_ref().unwrap_or(&0) as u64;
            if (self.report)(*self.done, self.total).is_break() {
                return Err(io::Error::other("the load was stopped"));
            }
            if !result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
                return result;
            }
        }
    }
}

/// Standard input, read by another thread. A read is interrupted while no data comes, so that a load can stop then.
pub(crate) struct PolledStdin {
    blocks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl PolledStdin {
    pub(crate) fn new() -> Self {
        let (sender, blocks) = sync_channel(4);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 64 * 1024];
            loop {
                let block = io::stdin().read(&mut buffer).map(|count| buffer[..count].to_vec());
                if block.as_ref().is_ok_and(Vec::is_empty) || sender.send(block).is_err() {
                    return;
                }
            }
        });
        Self { blocks, current: Cursor::default() }
    }
}

impl Read for PolledStdin {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            match self.blocks.recv_timeout(Duration::from_millis(100)) {
                Ok(block) => self.current = Cursor::new(block?),
                Err(RecvTimeoutError::Timeout) => return Err(io::ErrorKind::Interrupted.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
        self.current.read(buffer)
    }
}
