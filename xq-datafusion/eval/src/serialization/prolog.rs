//! The XML declaration and the document type declaration.

use xq_xdm::{QName, Result};

use super::{Method, Parameters};

/// Whether it wrote one.
pub(super) fn declaration(parameters: &Parameters, out: &mut String) -> bool {
    if !parameters.writes_xml() || parameters.omits_declaration() {
        return false;
    }
    out.extend(["<?xml version=\"", parameters.xml_version(), "\" encoding=\"", parameters.encoding_name(), "\""]);
    if let Some(is_standalone) = parameters.standalone {
        out.extend([" standalone=\"", if is_standalone { "yes" } else { "no" }, "\""]);
    }
    out.push_str("?>");
    true
}

/// Writes what goes directly before the first element, if anything does.
pub(super) fn doctype(parameters: &Parameters, root: &QName, follows_text: bool, out: &mut String) -> Result<()> {
    let is_html = parameters.method == Method::Html;
    let system = parameters.doctype_system.as_deref();
    let public = parameters.doctype_public.as_deref().filter(|_| is_html || system.is_some());
    let keyword = match (public, system) {
        (Some(_), _) => " PUBLIC",
        (None, Some(_)) => " SYSTEM",
        (None, None) if parameters.is_html5() && parameters.is_among(root, "html") && !follows_text => "",
        (None, None) => return Ok(()),
    };
    let name = if is_html { "html".to_owned() } else { parameters.element_name(root) };
    let mut doctype = format!("<!DOCTYPE {name}{keyword}");
    for identifier in public.into_iter().chain(system) {
        let quote = if identifier.contains('"') { "'" } else { "\"" };
        doctype.extend([" ", quote, identifier, quote]);
    }
    doctype.push_str(if parameters.indent { ">\n" } else { ">" });
    parameters.verbatim(&doctype, out)
}
