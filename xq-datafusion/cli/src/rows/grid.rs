//! Lays out text in columns.

use std::iter::repeat_n;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

const SEPARATOR: &str = " │ ";
const CROSSING: &str = "─┼─";
/// Text that is wrapped to less than this is hard to read.
const MIN_WRAPPED_WIDTH: usize = 20;

#[derive(Clone, PartialEq)]
pub struct Grid {
    pub widths: Vec<usize>,
    pub right_aligned: Vec<bool>,
    /// Whether a cell that is wider than its column goes on in the next line.
    pub wraps: bool,
}

impl Grid {
    /// Narrows the widest columns until a line has at most `width`. `None` if they would get too narrow.
    pub fn fitted(&self, width: usize) -> Option<Self> {
        let room = width.checked_sub(SEPARATOR.width() * self.widths.len().saturating_sub(1))?;
        let capped = |cap: usize| self.widths.iter().map(move |&width| width.min(cap));
        let cap = (MIN_WRAPPED_WIDTH..=room).rev().find(|&cap| capped(cap).sum::<usize>() <= room)?;
        Some(Self { widths: capped(cap).collect(), ..self.clone() })
    }

    pub fn push_rule(&self, text: &mut String) {
        *text += &self.widths.iter().map(|&width| "─".repeat(width)).collect::<Vec<_>>().join(CROSSING);
        text.push('\n');
    }

    pub fn push_row(&self, cells: &[impl AsRef<str>], text: &mut String) {
        let mut rests: Vec<&str> = cells.iter().map(AsRef::as_ref).collect();
        loop {
            for (index, rest) in rests.iter_mut().enumerate() {
                let width = self.widths[index];
                let line = if self.wraps { take_line(rest, width) } else { std::mem::take(rest) };
                let padding = width.saturating_sub(line.width());
                let is_last = index + 1 == cells.len();
                if index > 0 {
                    *text += if is_last && line.is_empty() { SEPARATOR.trim_end() } else { SEPARATOR };
                }
                let before = if self.right_aligned[index] && !line.is_empty() { padding } else { 0 };
                text.extend(repeat_n(' ', before));
                *text += line;
                text.extend(repeat_n(' ', if is_last { 0 } else { padding - before }));
            }
            text.push('\n');
            if rests.iter().all(|rest| rest.is_empty()) {
                return;
            }
        }
    }
}

/// Takes what fits into `width` off the front of `rest`, up to the end of a word or a step where one is near.
fn take_line<'a>(rest: &mut &'a str, width: usize) -> &'a str {
    let text = *rest;
    let (mut used, mut word_end) = (0, None);
    for (at, character) in text.char_indices() {
        if character == '\n' {
            *rest = &text[at + 1..];
            return &text[..at];
        }
        used += character.width().unwrap_or(0);
        if used > width && at > 0 {
            let line;
            (line, *rest) = text.split_at(word_end.unwrap_or(at));
            return line;
        }
        if matches!(character, ' ' | ',' | '/') && used > width / 2 {
            word_end = Some(at + 1);
        }
    }
    std::mem::take(rest)
}
