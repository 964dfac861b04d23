//! Normalizes attribute values (XML 1.0, section 3.3.3).

use super::context::Context;
use super::cursor::{Cursor, Reference};
use super::dtd::Dtd;
use super::entity::{Definition, Frame, trace};
use super::error::{Fault, fault};

/// Appends the value whose text between the quotes is at the cursor and reaches to its end. References are
/// replaced, and each whitespace character that is not written as a reference becomes a space.
pub(super) fn normalize(
    mut literal: Cursor<'_>,
    dtd: &Dtd,
    context: &mut Context<'_>,
    out: &mut String,
) -> Result<(), Fault> {
    let (offset, start) = (literal.at, out.len());
    let mut frames: Vec<Frame> = Vec::new();
    loop {
        let earlier = context.warnings.len();
        let step = match frames.last_mut() {
            Some(frame) => frame.scan(|cursor| append_until_entity(cursor, dtd, context, out)),
            None => append_until_entity(&mut literal, dtd, context, out),
        };
        if context.warnings.len() > earlier {
            context.move_warnings(earlier, |warning| trace(frames.iter(), warning));
        }
        context.check_length(offset, out.len() - start, "an attribute value")?;
        match step.map_err(|fault| trace(frames.iter(), fault))? {
            Some(frame) => frames.push(frame),
            None if frames.pop().is_none() => return Ok(()),
            None => {}
        }
    }
}

fn append_until_entity(
    cursor: &mut Cursor<'_>,
    dtd: &Dtd,
    context: &mut Context<'_>,
    out: &mut String,
) -> Result<Option<Frame>, Fault> {
    loop {
        let plain = cursor.rest().iter().take_while(|byte| !matches!(byte, b'&' | b'<' | ..b' ')).count();
        out.push_str(cursor.take(plain));
        let offset = cursor.at;
        match cursor.peek() {
            None => return Ok(None),
            Some(b'<') => return Err(fault(offset, "an attribute value cannot hold `<`")),
            Some(b'&') => match cursor.reference()?.or_predefined() {
                Reference::Char(c) => out.push(c),
                Reference::Entity(name) => {
                    let Some(entity) = dtd.entity(name, offset, context)? else { continue };
                    if matches!(entity.definition, Definition::External(..)) {
                        let message = format!("an attribute value cannot refer to the external entity `&{name};`");
                        return Err(fault(offset, message));
                    }
                    return entity.require(offset, context).map(Some);
                }
            },
            Some(_) => {
                out.push(' ');
                cursor.at += 1;
            }
        }
    }
}

/// Trims the value that begins at `start` of `out` and joins its runs of spaces, as all types but CDATA ask.
pub(super) fn collapse_spaces(out: &mut String, start: usize) {
    let value = &out[start..];
    if value.starts_with(' ') || value.ends_with(' ') || value.contains("  ") {
        let collapsed = value.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        out.replace_range(start.., &collapsed);
    }
}
