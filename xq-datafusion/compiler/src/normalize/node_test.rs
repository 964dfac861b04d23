//! Name tests and kind tests.

use xq_xdm::{Error, NodeKind, Result};

use super::names::{ExpandedName, XS};
use super::{Normalizer, library};
use crate::core::{Axis, NodeTest, Selection};
use crate::syntax::{KindTest, Name, Qualifier, StepTest, collapse_whitespace, is_ncname};

/// The types that an element, and an attribute, of a document without a schema is an instance of.
const ELEMENT_TYPES: [&str; 2] = ["untyped", "anyType"];
const ATTRIBUTE_TYPES: [&str; 4] = ["untypedAtomic", "anyAtomicType", "anySimpleType", "anyType"];

impl Normalizer<'_> {
    pub(super) fn selection(&self, test: &StepTest, axis: Axis) -> Result<Selection> {
        match test {
            StepTest::Name(test) => {
                let default = if axis == Axis::Attribute { "" } else { &self.namespaces.default_element };
                let is_open = self.any_namespace && axis != Axis::Attribute && default.is_empty();
                let qualifier = test.qualifier.as_ref().filter(|it| !(is_open && matches!(it, Qualifier::Unprefixed)));
                let namespace = qualifier.map(|qualifier| self.namespaces.uri(qualifier, default, test.span));
                Ok(Selection::Test(NodeTest {
                    kind: Some(axis.principal_kind()),
                    namespace: namespace.transpose()?,
                    local: test.local.as_deref().map(Into::into),
                }))
            }
            // No axis leads to a namespace node but from itself.
            StepTest::Kind(KindTest::NamespaceNode) if !self.universe.has_namespace_nodes() => Ok(Selection::Nothing),
            StepTest::Kind(test) => self.kind_test(test),
            StepTest::ImpliedNamespaceAxis => {
                Err(Error::new("XQST0134", "`namespace-node()` implies the namespace axis, which XQuery does not have"))
            }
        }
    }

    pub(super) fn kind_test(&self, test: &KindTest) -> Result<Selection> {
        let of_kind = |kind| NodeTest { kind: Some(kind), ..NodeTest::default() };
        let named = |kind, name: Option<ExpandedName>| {
            let (namespace, local) = name.map(|name| (name.namespace, name.local)).unzip();
            NodeTest { kind: Some(kind), namespace, local }
        };
        Ok(Selection::Test(match test {
            KindTest::AnyNode => NodeTest::default(),
            KindTest::Text => of_kind(NodeKind::Text),
            KindTest::Comment => of_kind(NodeKind::Comment),
            KindTest::Document(None) => of_kind(NodeKind::Document),
            KindTest::Document(Some(element)) => {
                return Ok(match self.kind_test(element)? {
                    Selection::Test(child) => Selection::WithChild { test: of_kind(NodeKind::Document), child },
                    Selection::Nothing | Selection::WithChild { .. } => Selection::Nothing,
                });
            }
            KindTest::Element { name, type_name, .. } => {
                let test =
                    named(NodeKind::Element, name.as_ref().map(|name| self.namespaces.element(name)).transpose()?);
                return self.with_type(test, type_name.as_ref(), &ELEMENT_TYPES);
            }
            KindTest::Attribute { name, type_name } => {
                let test =
                    named(NodeKind::Attribute, name.as_ref().map(|name| self.namespaces.plain(name)).transpose()?);
                return self.with_type(test, type_name.as_ref(), &ATTRIBUTE_TYPES);
            }
            KindTest::ProcessingInstruction(target) => {
                let target = target.as_deref().map(collapse_whitespace);
                if let Some(target) = target.as_ref().filter(|target| !is_ncname(target)) {
                    return Err(Error::new("XPTY0004", format!("expected a name as the target, found {target:?}")));
                }
                NodeTest { local: target.map(Into::into), ..of_kind(NodeKind::ProcessingInstruction) }
            }
            KindTest::SchemaElement(name) | KindTest::SchemaAttribute(name) => {
                self.namespaces.plain(name)?;
                return Err(Error::new("XPST0008", format!("no schema declares `{name}`")).at(name.span));
            }
            KindTest::NamespaceNode => of_kind(NodeKind::Namespace),
        }))
    }

    /// Every node of the kind has the `universal` types, and none has another.
    fn with_type(&self, test: NodeTest, name: Option<&Name>, universal: &[&str]) -> Result<Selection> {
        let Some(name) = name else { return Ok(Selection::Test(test)) };
        let expanded = self.namespaces.element(name)?;
        let is_abstract =
            ELEMENT_TYPES.iter().chain(&ATTRIBUTE_TYPES).chain(&["NOTATION"]).any(|local| **local == *expanded.local);
        if !(library::is_simple_type(&expanded) || *expanded.namespace == *XS && is_abstract) {
            return Err(Error::new("XPST0008", format!("no schema defines the type `{name}`")).at(name.span));
        }
        Ok(if universal.contains(&&*expanded.local) { Selection::Test(test) } else { Selection::Nothing })
    }
}
