//! Errors, and how they get their line and column.

use std::io;
use std::sync::Arc;

use crate::unreadable::{ReadError, TransportError, XmlError};

/// A line and a column. They are counted only when text is dropped or found faulty, never token by token.
#[derive(Clone, Copy)]
pub(super) struct Position {
    line: u64,
    column: u64,
}

impl Position {
    pub const START: Self = Self { line: 1, column: 1 };

    /// The position that follows `text`, which begins at this one.
    pub fn after(self, text: &str) -> Self {
        match memchr::memrchr(b'\n', text.as_bytes()) {
            None => Self { line: self.line, column: self.column + text.chars().count() as u64 },
            Some(last) => Self {
                line: self.line + memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64,
                column: text[last..].chars().count() as u64,
            },
        }
    }

    /// As [`Self::after`], for a text that is known to end at `extent` if it begins at the start.
    pub fn plus(self, extent: Self) -> Self {
        let column = if extent.line == 1 { self.column + extent.column - 1 } else { extent.column };
        Self { line: self.line + extent.line - 1, column }
    }

    pub fn error(self, file: &str, message: String) -> XmlError {
        XmlError { file: file.to_owned(), line: self.line, column: self.column, message, is_bad_option: false }
    }
}

/// An error on its way out to the code that knows the file and the line. Boxed, to keep results small.
pub(super) type Fault = Box<Cause>;

pub(super) enum Cause {
    /// At a byte offset of the text being read.
    At { offset: usize, message: String },
    /// The text ends inside the construct that begins at `offset`.
    Unclosed { offset: usize, message: String },
    /// In another file, and complete.
    Placed(XmlError),
    /// Not in any text: the input or a file that it needs did not arrive.
    Transport(TransportError),
}

/// Why a decoder's text ends before its input does.
pub(super) enum Halt {
    /// What is wrong with the bytes.
    Malformed(String),
    /// Why they did not arrive.
    Transport(Arc<io::Error>),
    /// What is wrong with the encoding that the user asks for.
    BadOption(String),
}

impl Halt {
    /// The error at `position` of `file`.
    pub fn at(self, file: &str, position: Position) -> ReadError {
        match self {
            Self::Malformed(message) => position.error(file, message).into(),
            Self::Transport(cause) => TransportError::of_io(file, cause).into(),
            Self::BadOption(message) => XmlError { is_bad_option: true, ..position.error(file, message) }.into(),
        }
    }
}

#[cold]
pub(super) fn fault(offset: usize, message: impl Into<String>) -> Fault {
    Box::new(Cause::At { offset, message: message.into() })
}

impl From<ReadError> for Fault {
    fn from(error: ReadError) -> Self {
        Box::new(match error {
            ReadError::Xml(error) => Cause::Placed(error),
            ReadError::Transport(error) => Cause::Transport(error),
        })
    }
}

impl Cause {
    /// Whether a token might scan without this fault, were its text longer than `length`.
    pub fn may_be_cut(&self, length: usize) -> bool {
        /// Longer than any keyword that is matched as a whole.
        const LOOKAHEAD: usize = 12;
        match self {
            Self::At { offset, .. } => offset + LOOKAHEAD > length,
            Self::Unclosed { .. } => true,
            Self::Placed(_) | Self::Transport(_) => false,
        }
    }

    /// Changes the offset and the message, unless the error is complete.
    pub fn map(self, change: impl FnOnce(usize, String) -> Fault) -> Fault {
        match self {
            Self::At { offset, message } | Self::Unclosed { offset, message } => change(offset, message),
            complete => Box::new(complete),
        }
    }

    /// Completes an error in `text`, which begins at `start` of `file`.
    pub fn place(self, file: &str, start: Position, text: &str) -> ReadError {
        match self {
            Self::At { offset, message } | Self::Unclosed { offset, message } => {
                start.after(&text[..text.floor_char_boundary(offset)]).error(file, message).into()
            }
            Self::Placed(error) => error.into(),
            Self::Transport(error) => error.into(),
        }
    }
}

/// Why reading stops early: the input, or the sink.
pub(super) enum Stop<E> {
    Input(Fault),
    Sink(E),
}

impl<E> From<Fault> for Stop<E> {
    fn from(fault: Fault) -> Self {
        Self::Input(fault)
    }
}
