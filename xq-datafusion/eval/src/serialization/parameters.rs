//! The serialization parameters: their values, their defaults, and the combinations that are errors.

use std::collections::BTreeMap;
use std::sync::Arc;

use xq_xdm::{Error, Result, is_ncname, parse_double};

use super::encoding::Encoding;
use super::is_space;

pub(super) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// A namespace and a local name.
type ExpandedName = (Arc<str>, Arc<str>);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Method {
    #[default]
    Xml,
    Xhtml,
    Html,
    Text,
    Json,
    Adaptive,
}

/// The type of a parameter's value in a map of options.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Boolean,
    String,
    Decimal,
    Method,
    Names,
}

/// All but `use-character-maps`, which cannot be written as a string.
pub(crate) const PARAMETERS: &[(&str, Kind)] = &[
    ("allow-duplicate-names", Kind::Boolean),
    ("byte-order-mark", Kind::Boolean),
    ("cdata-section-elements", Kind::Names),
    ("doctype-public", Kind::String),
    ("doctype-system", Kind::String),
    ("encoding", Kind::String),
    ("escape-uri-attributes", Kind::Boolean),
    ("html-version", Kind::Decimal),
    ("include-content-type", Kind::Boolean),
    ("indent", Kind::Boolean),
    ("item-separator", Kind::String),
    ("json-node-output-method", Kind::Method),
    ("media-type", Kind::String),
    ("method", Kind::Method),
    ("normalization-form", Kind::String),
    ("omit-xml-declaration", Kind::Boolean),
    ("standalone", Kind::Boolean),
    ("suppress-indentation", Kind::Names),
    ("undeclare-prefixes", Kind::Boolean),
    ("version", Kind::String),
];

/// By default: the `xml` method in UTF-8, with no declaration, no indentation and no item separator.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parameters {
    pub(super) method: Method,
    pub(super) json_node_output_method: Method,
    pub(super) allow_duplicate_names: bool,
    pub(crate) byte_order_mark: Option<bool>,
    pub(super) cdata_section_elements: Vec<ExpandedName>,
    pub(crate) character_map: BTreeMap<char, String>,
    pub(super) doctype_public: Option<String>,
    pub(super) doctype_system: Option<String>,
    pub(super) encoding: Encoding,
    pub(super) written_encoding: Option<String>,
    pub(super) keeps_uri_attributes: bool,
    pub(super) html_version: Option<f64>,
    pub(super) omits_content_type: bool,
    pub(super) indent: bool,
    pub(super) item_separator: Option<String>,
    pub(super) media_type: Option<String>,
    pub(super) normalization_form: Option<String>,
    pub(crate) omit_xml_declaration: Option<bool>,
    pub(super) standalone: Option<bool>,
    pub(super) suppress_indentation: Vec<ExpandedName>,
    pub(super) undeclare_prefixes: bool,
    pub(super) version: Option<String>,
}

impl Parameters {
    /// Sets a parameter as `declare option output:NAME "VALUE"` writes it.
    ///
    /// A bad value is SEPM0016, and a name that no such option can have is XQST0109.
    pub fn set(&mut self, name: &str, value: &str, namespaces: &[(Arc<str>, Arc<str>)]) -> Result<()> {
        let token = value.trim_matches(is_space);
        let bad = |expected: &str| Error::new("SEPM0016", format!("expected {expected} as `{name}`, found {value:?}"));
        let boolean = || match token {
            "yes" | "true" | "1" => Ok(true),
            "no" | "false" | "0" => Ok(false),
            _ => Err(bad("yes or no")),
        };
        let made_of = |is_allowed: fn(char) -> bool, expected| {
            if !token.is_empty() && token.chars().all(is_allowed) { Ok(token.to_owned()) } else { Err(bad(expected)) }
        };
        let unless_empty = || Some(value.to_owned()).filter(|value| !value.is_empty());
        match name {
            "allow-duplicate-names" => self.allow_duplicate_names = boolean()?,
            "byte-order-mark" => self.byte_order_mark = Some(boolean()?),
            "cdata-section-elements" | "suppress-indentation" => {
                let names = token.split(is_space).filter(|word| !word.is_empty());
                let names: Option<_> = names.map(|word| expanded_name(word, namespaces)).collect();
                self.set_names(name, names.ok_or_else(|| bad("names whose prefixes are declared"))?);
            }
            "doctype-public" if value.chars().all(is_public_id_character) => self.doctype_public = unless_empty(),
            "doctype-public" => return Err(bad("a public identifier")),
            "doctype-system" if value.contains('"') && value.contains('\'') => {
                return Err(bad("text with at most one kind of quotation mark"));
            }
            "doctype-system" => self.doctype_system = unless_empty(),
            "encoding" => {
                self.written_encoding = Some(made_of(|c| c.is_ascii_graphic(), "the name of an encoding")?);
                self.encoding = Encoding::named(token);
            }
            "escape-uri-attributes" => self.keeps_uri_attributes = !boolean()?,
            "html-version" => self.html_version = Some(decimal(token).ok_or_else(|| bad("a decimal number"))?),
            "include-content-type" => self.omits_content_type = !boolean()?,
            "indent" => self.indent = boolean()?,
            "item-separator" => self.item_separator = Some(value.to_owned()),
            "json-node-output-method" => {
                let method = Method::named(token).filter(|method| !matches!(method, Method::Json | Method::Adaptive));
                self.json_node_output_method = method.ok_or_else(|| bad("xml, xhtml, html or text"))?;
            }
            "media-type" => self.media_type = Some(token.to_owned()),
            "method" => {
                self.method = Method::named(token).ok_or_else(|| bad("xml, xhtml, html, text, json or adaptive"))?;
            }
            "normalization-form" => {
                let form = made_of(|c| c.is_alphanumeric() || "-._:".contains(c), "the name of a form")?;
                self.normalization_form = Some(form).filter(|form| form != "none");
            }
            "omit-xml-declaration" => self.omit_xml_declaration = Some(boolean()?),
            "standalone" if token == "omit" => self.standalone = None,
            "standalone" => self.standalone = Some(boolean().map_err(|_| bad("yes, no or omit"))?),
            "undeclare-prefixes" => self.undeclare_prefixes = boolean()?,
            "version" => self.version = Some(token.to_owned()),
            _ => return Err(Error::new("XQST0109", format!("`{name}` is no serialization parameter that has a text"))),
        }
        Ok(())
    }

    pub fn has_item_separator(&self) -> bool {
        self.item_separator.is_some()
    }

    /// Sets a parameter of [`Kind::Names`].
    pub(crate) fn set_names(&mut self, parameter: &str, names: Vec<ExpandedName>) {
        match parameter {
            "cdata-section-elements" => self.cdata_section_elements = names,
            _ => self.suppress_indentation = names,
        }
    }

    pub(super) fn encoding_name(&self) -> &str {
        self.written_encoding.as_deref().unwrap_or("UTF-8")
    }

    pub(super) fn writes_xml(&self) -> bool {
        matches!(self.method, Method::Xml | Method::Xhtml)
    }

    pub(super) fn xml_version(&self) -> &str {
        self.version.as_deref().unwrap_or("1.0")
    }

    /// Unless told, the declaration is left out where it would say nothing of `standalone` or of XML 1.1.
    pub(super) fn omits_declaration(&self) -> bool {
        self.omit_xml_declaration.unwrap_or_else(|| self.standalone.is_none() && self.xml_version() == "1.0")
    }

    /// `None` if `version` stands in for it and is no number.
    fn requested_html_version(&self) -> Option<f64> {
        match (self.html_version, &self.version) {
            (None, Some(version)) if self.method == Method::Html => decimal(version),
            (version, _) => version.or(Some(5.0)),
        }
    }

    pub(super) fn is_html5(&self) -> bool {
        matches!(self.method, Method::Html | Method::Xhtml) && self.requested_html_version() == Some(5.0)
    }

    pub(super) fn check(&self) -> Result<()> {
        let fail = |code, message: &str| Err(Error::new(code, message.to_owned()));
        if self.encoding == Encoding::Unsupported {
            return fail("SESU0007", &format!("the encoding {:?} is not supported", self.encoding_name()));
        }
        if let Some(form) = &self.normalization_form
            && !["NFC", "NFD", "NFKC", "NFKD", "fully-normalized"].contains(&form.as_str())
        {
            return fail(
                "SESU0011",
                &format!("expected NFC, NFD, NFKC, NFKD, fully-normalized or none, found {form:?}"),
            );
        }
        if matches!(self.method, Method::Html | Method::Xhtml)
            && !self.requested_html_version().is_some_and(|version| (1.0..=5.0).contains(&version))
        {
            return fail("SESU0013", "only the versions of HTML from 1.0 to 5.0 are supported");
        }
        if !self.writes_xml() {
            return Ok(());
        }
        let version = self.xml_version();
        if !matches!(version, "1.0" | "1.1") {
            return fail("SESU0013", &format!("expected 1.0 or 1.1 as the version of XML, found {version:?}"));
        }
        if self.omits_declaration() && (self.standalone.is_some() || version != "1.0" && self.doctype_system.is_some())
        {
            return fail("SEPM0009", "`standalone`, and `doctype-system` in XML 1.1, need the XML declaration");
        }
        if self.undeclare_prefixes && version == "1.0" {
            return fail("SEPM0010", "`undeclare-prefixes` needs XML 1.1");
        }
        Ok(())
    }
}

impl Method {
    fn named(name: &str) -> Option<Self> {
        Some(match name.strip_prefix("Q{}").unwrap_or(name) {
            "xml" => Self::Xml,
            "xhtml" => Self::Xhtml,
            "html" => Self::Html,
            "text" => Self::Text,
            "json" => Self::Json,
            "adaptive" => Self::Adaptive,
            _ => return None,
        })
    }
}

/// The key of a character map.
pub(crate) fn one_character(text: &str, code: &'static str) -> Result<char> {
    text.parse().map_err(|_| Error::new(code, format!("expected one character to map, found {text:?}")))
}

fn decimal(text: &str) -> Option<f64> {
    parse_double(text).filter(|_| !text.contains(char::is_alphabetic))
}

fn is_public_id_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(character)
}

/// A name without a prefix is in the default element namespace.
fn expanded_name(text: &str, namespaces: &[(Arc<str>, Arc<str>)]) -> Option<ExpandedName> {
    let bound = |prefix: &str| namespaces.iter().rfind(|(other, _)| **other == *prefix).map(|(_, uri)| &**uri);
    let (uri, local) = match (text.strip_prefix("Q{"), text.split_once(':')) {
        (Some(rest), _) => rest.split_once('}').filter(|(uri, _)| !uri.contains('{'))?,
        (None, Some(("xml", local))) => (XML_NAMESPACE, local),
        (None, Some((prefix, local))) => (bound(prefix).filter(|uri| !prefix.is_empty() && !uri.is_empty())?, local),
        (None, None) => (bound("").unwrap_or(""), text),
    };
    is_ncname(local).then(|| (uri.into(), local.into()))
}
