//! Start tags and end tags.

use std::sync::Arc;

use xq_xdm::{QName, Result};

use super::html::{escape_uri, is_minimized};
use super::{Bindings, Context, Method, Parameters};
use crate::Declaration;

pub(super) struct Tag {
    pub name: Arc<QName>,
    pub declarations: Vec<Declaration>,
    pub attributes: Vec<(Arc<QName>, Arc<str>)>,
}

impl Tag {
    pub fn attribute(&self, namespace: &str, local: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(name, _)| &*name.ns == namespace && &*name.local == local);
        found.map(|(_, value)| &**value)
    }

    /// Writes all but the closing `>`. Inside an HTML `script` or `style`, which `is_raw` tells, nothing is escaped.
    pub fn start(
        &self,
        parameters: &Parameters,
        bindings: &mut Bindings,
        is_raw: bool,
        out: &mut String,
    ) -> Result<()> {
        out.push('<');
        parameters.verbatim(&parameters.element_name(&self.name), out)?;
        self.declare(parameters, bindings, out)?;
        let has_html_syntax = parameters.has_html_syntax(&self.name);
        let context = match (is_raw, has_html_syntax) {
            (true, _) => Context::Plain,
            (false, true) => Context::HtmlAttribute,
            (false, false) => Context::Attribute,
        };
        for (name, value) in &self.attributes {
            out.push(' ');
            parameters.verbatim(&name.to_string(), out)?;
            if has_html_syntax && is_minimized(name, value) {
                continue;
            }
            out.push_str("=\"");
            if parameters.escapes_as_uri(&self.name, name) {
                parameters.escape(&escape_uri(value)?, context, out)?;
            } else {
                parameters.expand(value, context, out)?;
            }
            out.push('"');
        }
        Ok(())
    }

    /// The names' own bindings are declared too, since dropping a prefix changes what the tree's declarations mean.
    fn declare(&self, parameters: &Parameters, bindings: &mut Bindings, out: &mut String) -> Result<()> {
        let no_prefix = Arc::default();
        let own = (if parameters.drops_prefix(&self.name.ns) { &no_prefix } else { &self.name.prefix }, &self.name.ns);
        let declared = self.declarations.iter().map(|(prefix, uri)| (prefix, uri)).filter(|&(prefix, uri)| {
            if prefix == own.0 { uri == own.1 } else { prefix.is_empty() || !parameters.drops_prefix(uri) }
        });
        let used = self.attributes.iter().map(|(name, _)| (&name.prefix, &name.ns));
        for (prefix, uri) in declared.chain([own]).chain(used.filter(|(prefix, _)| !prefix.is_empty())) {
            if bindings.declare(prefix, uri) {
                out.push(' ');
                parameters.namespace(prefix, uri, out)?;
            }
        }
        Ok(())
    }
}

impl Parameters {
    pub(super) fn element_name(&self, name: &QName) -> String {
        if self.drops_prefix(&name.ns) { name.local.to_string() } else { name.to_string() }
    }

    pub(super) fn namespace(&self, prefix: &str, uri: &str, out: &mut String) -> Result<()> {
        out.push_str(if prefix.is_empty() { "xmlns" } else { "xmlns:" });
        self.verbatim(prefix, out)?;
        out.push_str("=\"");
        self.escape(uri, Context::Attribute, out)?;
        out.push('"');
        Ok(())
    }

    pub(super) fn end_tag(&self, name: &QName, out: &mut String) -> Result<()> {
        out.push_str("</");
        self.verbatim(&self.element_name(name), out)?;
        out.push('>');
        Ok(())
    }

    /// Ends an element that has no content, and whose start tag is still open.
    pub(super) fn end_empty(&self, name: &QName, out: &mut String) -> Result<()> {
        if self.is_void(name) {
            out.push_str(if self.method == Method::Html { ">" } else { " />" });
        } else if self.method == Method::Xhtml || self.has_html_syntax(name) {
            out.push('>');
            self.end_tag(name, out)?;
        } else {
            out.push_str("/>");
        }
        Ok(())
    }
}
