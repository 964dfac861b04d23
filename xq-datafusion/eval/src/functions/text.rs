//! `fn:analyze-string`.

use xq_xdm::{Piece, Result, analyze_string};

use super::{Call, Definition, FUNCTIONS_NS, unprefixed};
use crate::{Event, Sequence, TreeBuilder};

pub(super) const FUNCTIONS: &[Definition] = &[("fn:analyze-string", analyze)];

fn analyze(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let [text, pattern, flags] = [0, 1, 2].map(|index| call.string(index).unwrap_or(""));
    let [result, matched, unmatched, group] =
        ["analyze-string-result", "match", "non-match", "group"].map(|local| unprefixed(FUNCTIONS_NS, local));
    let nr = unprefixed("", "nr");
    let mut tree = TreeBuilder::within(call.evaluator.memory);
    let mut push = |events: &[Event<'_>]| events.iter().try_for_each(|&event| tree.push(event));
    push(&[Event::StartElement(&result, &[])])?;
    for piece in analyze_string(text, pattern, flags)? {
        match piece {
            Piece::NonMatch(text) => {
                push(&[Event::StartElement(&unmatched, &[]), Event::Text(text), Event::EndElement])
            }
            Piece::StartMatch => push(&[Event::StartElement(&matched, &[])]),
            Piece::StartGroup(number) => {
                push(&[Event::StartElement(&group, &[]), Event::Attribute(&nr, &number.to_string())])
            }
            Piece::Text(text) => push(&[Event::Text(text)]),
            Piece::End => push(&[Event::EndElement]),
        }?;
    }
    push(&[Event::EndElement])?;
    Ok(tree.finish()?.into())
}
