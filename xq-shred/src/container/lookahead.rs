//! A buffered reader that can show what is coming.

use std::io::{self, BufRead, ErrorKind, Read};

use crate::unreadable::StreamError;

const CAPACITY: usize = 64 << 10;

/// The buffer starts small, since many files are.
const FIRST_CAPACITY: usize = 1 << 10;

pub(super) struct Lookahead<'a> {
    source: &'a mut dyn Read,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// How many bytes are consumed.
    pub position: u64,
    /// The source's error. It is repeated, since what a decoder gives after one cannot be trusted.
    pub failure: Option<StreamError>,
}

impl<'a> Lookahead<'a> {
    pub fn new(source: &'a mut dyn Read) -> Self {
        Self { source, buffer: Vec::new(), start: 0, end: 0, position: 0, failure: None }
    }

    /// Says whether anything follows the padding.
    pub fn skip_padding(&mut self, is_padding: impl Fn(u8) -> bool) -> io::Result<bool> {
        while let count @ 1.. = self.fill_buf()?.iter().take_while(|&&byte| is_padding(byte)).count() {
            self.consume(count);
        }
        Ok(self.start < self.end)
    }

    /// The next bytes: at least `count`, unless the source ends sooner.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if self.end - self.start < count {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            self.buffer.resize(count.max(if self.buffer.is_empty() { FIRST_CAPACITY } else { CAPACITY }), 0);
            while self.end < count {
                match fetch(self.source, &mut self.failure, &mut self.buffer[self.end..])? {
                    0 => break,
                    more => self.end += more,
                }
            }
        }
        Ok(&self.buffer[self.start..self.end])
    }
}

fn fetch(source: &mut dyn Read, failure: &mut Option<StreamError>, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        if let Some(failure) = failure {
            return Err(failure.clone().into());
        }
        match source.read(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => *failure = Some(error.into()),
            count => return count,
        }
    }
}

impl Read for Lookahead<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.start == self.end && buffer.len() >= CAPACITY / 2 {
            return fetch(self.source, &mut self.failure, buffer).inspect(|&count| self.position += count as u64);
        }
        self.fill_buf()?.read(buffer).inspect(|&count| self.consume(count))
    }
}

impl BufRead for Lookahead<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, count: usize) {
        self.start += count;
        self.position += count as u64;
    }
}
