//! Streams an object, with a few ranges of it on their way at a time.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};

use bytes::{Buf, Bytes};
use tokio::task::JoinHandle;

use super::bucket::{Answer, Object};
use super::runtime::{spawn, wait};

/// The first range is small, since many objects may be opened ahead of their turn.
const FIRST_BYTES: u64 = 512 << 10;
const RANGE_BYTES: u64 = 4 << 20;
const RANGES_AHEAD: usize = 4;

type Request = JoinHandle<Answer<(Bytes, u64)>>;

pub(crate) struct Download {
    object: Object,
    requested: u64,
    coming: VecDeque<(u64, Request)>,
    current: Bytes,
}

impl Download {
    /// Requests the object's start.
    pub fn start(object: Object) -> Self {
        let mut download = Self { object, requested: 0, coming: VecDeque::new(), current: Bytes::new() };
        download.request(FIRST_BYTES);
        download
    }

    fn request(&mut self, most: u64) -> bool {
        let Object { key, meta } = &self.object;
        let length = most.min(meta.size - self.requested);
        if length > 0 {
            let range = self.requested..self.requested + length;
            self.coming.push_back((length, spawn(key.clone().get(Some(range), meta.e_tag.clone()))));
            self.requested += length;
        }
        length > 0
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.is_empty() {
            while self.coming.len() <= RANGES_AHEAD && self.request(RANGE_BYTES) {}
            let Some((length, next)) = self.coming.pop_front() else { return Ok(0) };
            let (bytes, size) = wait(next)??;
            if (bytes.len() as u64, size) != (length, self.object.meta.size) {
                return Err(io::Error::new(ErrorKind::InvalidData, "the object changed while it was read"));
            }
            self.current = bytes;
        }
        (&mut self.current).reader().read(buffer)
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.coming.iter().for_each(|(_, request)| request.abort());
    }
}
