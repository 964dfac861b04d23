//! The matches and groups of `fn:analyze-string`.

use std::ops::Range;

use super::{Groups, Pattern};
use crate::Result;

/// An event in the result of [`analyze_string`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece<'a> {
    /// A whole `fn:non-match`. It is never empty.
    NonMatch(&'a str),
    StartMatch,
    /// Starts the `fn:group` with this number.
    StartGroup(usize),
    /// Text in a match or a group. It is never empty.
    Text(&'a str),
    /// Ends the innermost match or group.
    End,
}

/// The content of the result of `fn:analyze-string`, in document order.
///
/// A group that took no part in a match is left out, and a repeated one stands for its last iteration.
pub fn analyze_string<'a>(text: &'a str, pattern: &str, flags: &str) -> Result<Vec<Piece<'a>>> {
    let pattern = Pattern::consuming(pattern, flags)?;
    let non_match = |range: Range<usize>| (!range.is_empty()).then(|| Piece::NonMatch(&text[range]));
    let mut pieces = Vec::new();
    let mut done = 0;
    pattern.for_each_match(text, pattern.groups(), |found, groups| {
        pieces.extend(non_match(done..found.start));
        done = found.end;
        pieces.push(Piece::StartMatch);
        write_content(text, &children(groups, &pattern.parents), 0, found, &mut pieces);
    })?;
    pieces.extend(non_match(done..text.len()));
    Ok(pieces)
}

/// The numbers and places of the groups directly in a group, in the order of the text.
type Children = Vec<(usize, Range<usize>)>;

/// A group that last matched in an earlier iteration of its parent lies outside it, and goes to a further ancestor.
fn children(groups: &Groups, parents: &[usize]) -> Vec<Children> {
    let mut children = vec![Children::new(); groups.len()];
    for (number, place) in groups.iter().enumerate().skip(1) {
        let Some(place) = place else { continue };
        let encloses = |outer: &Range<usize>| outer.start <= place.start && place.end <= outer.end;
        let mut parent = parents[number - 1];
        while parent > 0 && !groups[parent].as_ref().is_some_and(encloses) {
            parent = parents[parent - 1];
        }
        children[parent].push((number, place.clone()));
    }
    children.iter_mut().for_each(|siblings| siblings.sort_by_key(|(_, place)| (place.start, place.end)));
    children
}

/// The limit on a pattern's nesting bounds the recursion.
fn write_content<'a>(
    text: &'a str,
    children: &[Children],
    group: usize,
    place: Range<usize>,
    out: &mut Vec<Piece<'a>>,
) {
    let between = |range: Range<usize>| (!range.is_empty()).then(|| Piece::Text(&text[range]));
    let mut done = place.start;
    for (child, inner) in &children[group] {
        out.extend(between(done..inner.start));
        out.push(Piece::StartGroup(*child));
        write_content(text, children, *child, inner.clone(), out);
        done = inner.end;
    }
    out.extend(between(done..place.end));
    out.push(Piece::End);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_nest() {
        let write = |piece| match piece {
            Piece::NonMatch(text) | Piece::Text(text) => text.to_owned(),
            Piece::StartMatch => "(".to_owned(),
            Piece::StartGroup(number) => format!("({number}:"),
            Piece::End => ")".to_owned(),
        };
        for (text, pattern, expected) in [
            ("", "a", ""),
            ("-xy-x", "(x(y?))", "-((1:x(2:y)))-((1:x(2:)))"),
            ("x", "(x)(y?)(z)?", "((1:x)(2:))"),
            ("yx", "(?:(x)|(y))+", "((2:y)(1:x))"),
            ("xy", "((x)|y)+", "((2:x)(1:y))"),
            ("xyy!", r"(.)\1(!)", "x((1:y)y(2:!))"),
        ] {
            assert_eq!(analyze_string(text, pattern, "").unwrap().into_iter().map(write).collect::<String>(), expected);
        }
        assert_eq!(analyze_string("", "a?", "").unwrap_err().code, "FORX0003");
    }
}
