//! Namespaces, and the expansion of names.

use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::{Atomic, Error, QName, Result, Span};

use crate::syntax::{Name, Qualifier, is_ncname};

pub(super) const XML: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";
pub(super) const XS: &str = "http://www.w3.org/2001/XMLSchema";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
pub(super) const FN: &str = xq_xdm::FUNCTIONS_NS;
pub(super) const MATH: &str = "http://www.w3.org/2005/xpath-functions/math";
pub(super) const MAP: &str = "http://www.w3.org/2005/xpath-functions/map";
pub(super) const ARRAY: &str = "http://www.w3.org/2005/xpath-functions/array";
/// The namespace of annotations and options that have no prefix.
pub(super) const XQUERY: &str = "http://www.w3.org/2012/xquery";

pub(super) const SERIALIZATION: &str = "http://www.w3.org/2010/xslt-xquery-serialization";

const PREDECLARED: [(&str, &str); 10] = [
    ("err", Error::NAMESPACE),
    ("output", SERIALIZATION),
    ("xml", XML),
    ("xs", XS),
    ("xsi", XSI),
    ("fn", FN),
    ("math", MATH),
    ("map", MAP),
    ("array", ARRAY),
    ("local", "http://www.w3.org/2005/xquery-local-functions"),
];

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ExpandedName {
    /// Empty for no namespace.
    pub namespace: Arc<str>,
    pub local: Arc<str>,
}

impl ExpandedName {
    pub fn new(namespace: &str, local: &str) -> Self {
        Self { namespace: namespace.into(), local: local.into() }
    }

    /// The prefix of its namespace, if that is predeclared.
    pub fn usual_prefix(&self) -> Option<&'static str> {
        PREDECLARED.iter().find(|(_, uri)| **uri == *self.namespace).map(|(prefix, _)| *prefix)
    }

    /// From a name with a predeclared prefix.
    pub fn usual(name: &str) -> Option<Self> {
        let (prefix, local) = name.split_once(':')?;
        PREDECLARED.iter().find(|(known, _)| *known == prefix).map(|(_, uri)| Self::new(uri, local))
    }

    pub fn is_xml_id(&self) -> bool {
        (&*self.namespace, &*self.local) == (XML, "id")
    }
}

#[derive(Clone)]
pub(super) struct Namespaces {
    /// The prefixes and URIs that the direct element constructors around the expression at hand declare.
    pub declared: Vec<(Arc<str>, Arc<str>)>,
    prefixes: HashMap<String, Arc<str>>,
    pub default_element: Arc<str>,
    pub default_function: Arc<str>,
    /// Whether an unbound prefix stands for a namespace of its own, and is no error.
    any_prefix: bool,
}

impl Namespaces {
    pub fn predeclared() -> Self {
        let prefixes = PREDECLARED.into_iter().map(|(prefix, uri)| (prefix.to_owned(), uri.into())).collect();
        Self {
            declared: Vec::new(),
            prefixes,
            default_element: "".into(),
            default_function: FN.into(),
            any_prefix: false,
        }
    }

    /// The predeclared prefixes, and those that the host binds.
    pub fn new(bindings: &[(String, String)]) -> Result<Self> {
        let mut namespaces = Self::predeclared();
        for (prefix, uri) in bindings {
            if !prefix.is_empty() && !is_ncname(prefix) {
                return Err(Error::new("XPST0003", format!("expected a name as a namespace prefix, found {prefix:?}")));
            }
            if (prefix.as_str(), uri.as_str()) != ("xml", XML) {
                namespaces.bind(prefix, uri)?;
            }
        }
        Ok(namespaces)
    }

    pub fn with_any_prefix() -> Self {
        Self { any_prefix: true, ..Self::predeclared() }
    }

    /// The empty prefix is that of elements without one. The empty URI unbinds.
    pub fn bind(&mut self, prefix: &str, uri: &str) -> Result<()> {
        if matches!(prefix, "xml" | "xmlns") {
            return Err(Error::new("XQST0070", format!("the prefix `{prefix}` is reserved")));
        }
        let uri = unreserved(uri)?;
        if prefix.is_empty() {
            self.default_element = uri;
        } else if uri.is_empty() {
            self.prefixes.remove(prefix);
        } else {
            self.prefixes.insert(prefix.to_owned(), uri);
        }
        Ok(())
    }

    /// A namespace declaration attribute.
    pub fn declare(&mut self, prefix: &str, uri: &str) -> Result<()> {
        if (prefix, uri) == ("xml", XML) {
            return Ok(());
        }
        self.bind(prefix, uri)?;
        if uri.is_empty() && !prefix.is_empty() {
            return Err(Error::new("XQST0085", format!("the prefix `{prefix}` cannot be undeclared")));
        }
        self.declared.retain(|(known, _)| &**known != prefix);
        self.declared.push((prefix.into(), uri.into()));
        Ok(())
    }

    /// All prefixes with their URIs, sorted. The empty prefix gives the default element namespace, if there is one.
    pub fn in_scope(&self) -> Vec<(Arc<str>, Arc<str>)> {
        let mut bindings: Vec<_> =
            self.prefixes.iter().map(|(prefix, uri)| (prefix.as_str().into(), uri.clone())).collect();
        bindings.extend((!self.default_element.is_empty()).then(|| ("".into(), self.default_element.clone())));
        bindings.sort();
        bindings
    }

    /// A name as a value, which keeps its prefix.
    pub fn qname(&self, name: &Name, default: &str) -> Result<Atomic> {
        let ExpandedName { namespace, local } = self.expand(name, default)?;
        let prefix = if let Qualifier::Prefix(prefix) = &name.qualifier { prefix } else { "" };
        Ok(Atomic::QName(Arc::new(QName { ns: namespace, prefix: prefix.into(), local })))
    }

    pub fn uri(&self, qualifier: &Qualifier, default: &str, span: Span) -> Result<Arc<str>> {
        match qualifier {
            Qualifier::Unprefixed => Ok(default.into()),
            Qualifier::Uri(uri) if uri == XMLNS => unreserved(uri).map_err(|error| error.at(span)),
            Qualifier::Uri(uri) => Ok(uri.as_str().into()),
            Qualifier::Prefix(prefix) => match self.prefixes.get(prefix) {
                Some(uri) => Ok(uri.clone()),
                None if self.any_prefix => Ok(prefix.as_str().into()),
                None => {
                    Err(Error::new("XPST0081", format!("the prefix `{prefix}` is not bound to a namespace")).at(span))
                }
            },
        }
    }

    pub fn expand(&self, name: &Name, default: &str) -> Result<ExpandedName> {
        Ok(ExpandedName {
            namespace: self.uri(&name.qualifier, default, name.span)?,
            local: name.local.as_str().into(),
        })
    }

    /// The name of an element or a type.
    pub fn element(&self, name: &Name) -> Result<ExpandedName> {
        self.expand(name, &self.default_element)
    }

    /// The name of a variable or an attribute, for which there is no default namespace.
    pub fn plain(&self, name: &Name) -> Result<ExpandedName> {
        self.expand(name, "")
    }
}

/// Whether a query may not declare functions or invent annotations in the namespace.
pub(super) fn is_reserved(uri: &str) -> bool {
    matches!(uri, XML | XS | XSI | FN | MATH | MAP | ARRAY | XQUERY)
}

/// Refuses the namespaces that no declaration may name.
pub(super) fn unreserved(uri: &str) -> Result<Arc<str>> {
    match uri {
        XML | XMLNS => Err(Error::new("XQST0070", format!("the namespace {uri} is reserved"))),
        _ => Ok(crate::syntax::collapse_whitespace(uri).into()),
    }
}
