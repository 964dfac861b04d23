//! One type for everything that maps sequences of atomic values to a sequence of atomic values.

mod call;
mod cast;
mod typing;

use crate::Atomic;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::cast::Cast;
use crate::functions::{self, Signature};
use crate::named_type::{NamedType, SequenceType};
use crate::qname::{Namespaces, SCHEMA_NS};
use crate::wire::Code;
use crate::{ArithmeticOp, AtomicType, Comparison, NodeKind, Occurrence, Statics, TypeSet};

/// A built-in function or operator over sequences of atomic values.
///
/// A type is given by its local name in the namespace of XML Schema. In a list of namespaces, the zero-length prefix
/// has the default element namespace, and a later pair hides an earlier one.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Function(Op, Option<Arc<Statics>>);

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Op {
    Builtin(&'static Signature),
    Arithmetic(ArithmeticOp),
    Sign { negate: bool },
    Compare(Comparison),
    Range,
    Cast(Arc<Cast>),
    Castable(Arc<Cast>),
    InstanceOf(Arc<NamedType>),
    Convert(Arc<SequenceType>),
    Raise(#[serde(with = "crate::wire::code")] Code, Arc<str>),
    NodeName(NodeKind, Arc<Namespaces>),
    NodeText(NodeKind),
    CollationKeys(Arc<str>),
}

impl Function {
    fn of(op: Op) -> Self {
        Self(op, None)
    }

    /// A function of `fn:` or `math:` whose parameters are all atomic, or a constructor function of `xs:`.
    pub fn lookup(ns: &str, local: &str, arity: usize) -> Option<Self> {
        if ns == SCHEMA_NS && arity == 1 {
            return Self::cast(local, true);
        }
        functions::lookup(ns, local, arity).map(|signature| Self::of(Op::Builtin(signature)))
    }

    pub fn arithmetic(op: ArithmeticOp) -> Self {
        Self::of(Op::Arithmetic(op))
    }

    /// Unary `-`.
    pub fn negate() -> Self {
        Self::of(Op::Sign { negate: true })
    }

    /// Unary `+`.
    pub fn plus() -> Self {
        Self::of(Op::Sign { negate: false })
    }

    /// A general comparison evaluates every pair, so it raises any pair's error.
    pub fn compare(comparison: Comparison) -> Self {
        Self::of(Op::Compare(comparison))
    }

    /// `to`
    pub fn range() -> Self {
        Self::of(Op::Range)
    }

    /// `None` for an unknown or an abstract type. A cast to a list type such as `xs:NMTOKENS` gives a sequence.
    pub fn cast(local: &str, optional: bool) -> Option<Self> {
        Cast::new(local, optional).map(|cast| Self::of(Op::Cast(cast)))
    }

    pub fn castable(local: &str, optional: bool) -> Option<Self> {
        Cast::new(local, optional).map(|cast| Self::of(Op::Castable(cast)))
    }

    /// Declares the prefixes for `cast as xs:QName` and `castable as xs:QName`. Other functions stay as they are.
    #[must_use]
    pub fn with_namespaces(mut self, namespaces: Vec<(Arc<str>, Arc<str>)>) -> Self {
        if let Op::Cast(cast) | Op::Castable(cast) = &mut self.0
            && cast.item.base == AtomicType::QName
        {
            Arc::make_mut(cast).namespaces = namespaces;
        }
        self
    }

    /// Gives a call with so many arguments its static context. Only one whose result depends on that keeps it.
    #[must_use]
    pub fn with_statics(self, statics: &Arc<Statics>, arity: usize) -> Self {
        let reads = match &self.0 {
            Op::Builtin(signature) => signature.reads(statics, arity),
            Op::Compare(_) => statics.default_collation.is_some(),
            _ => false,
        };
        Self(self.0, reads.then(|| statics.clone()))
    }

    /// Gives a general comparison its static context if an untyped value can meet an `xs:QName`, and so have a prefix
    /// to resolve. It follows [`with_statics`](Self::with_statics). Other functions stay as they are.
    #[must_use]
    pub fn with_operand_types(self, statics: &Arc<Statics>, left: TypeSet, right: TypeSet) -> Self {
        let meets = |a: TypeSet, b: TypeSet| a.contains(AtomicType::Untyped) && b.contains(AtomicType::QName);
        match self.0 {
            Op::Compare(Comparison::General(_)) if meets(left, right) || meets(right, left) => {
                Self(self.0, Some(statics.clone()))
            }
            _ => self,
        }
    }

    /// Whether it kept a static context, and so may differ from another function of its name.
    pub fn has_statics(&self) -> bool {
        self.1.is_some()
    }

    /// Replaces each string, URI and untyped value by its key in the collation with this absolute URI, as an `xs:string`.
    pub fn collation_keys(uri: Arc<str>) -> Self {
        Self::of(Op::CollationKeys(uri))
    }

    /// Whether the argument is one value of the type.
    pub fn instance_of(local: &str) -> Option<Self> {
        NamedType::from_local(local).map(|ty| Self::of(Op::InstanceOf(ty.into())))
    }

    /// The function conversion rules.
    pub fn convert(local: &str, occurrence: Occurrence) -> Option<Self> {
        NamedType::from_local(local).map(|item| Self::of(Op::Convert(SequenceType { item, occurrence }.into())))
    }

    /// Takes no argument, and fails.
    pub fn raise(code: &'static str, message: &str) -> Self {
        Self::of(Op::Raise(code, message.into()))
    }

    /// The name of a computed constructor, as one `xs:QName`.
    pub fn node_name(kind: NodeKind, namespaces: Vec<(Arc<str>, Arc<str>)>) -> Self {
        Self::of(Op::NodeName(kind, namespaces.into()))
    }

    /// The content of an attribute, a text node, a comment or a processing instruction, as one `xs:string`.
    ///
    /// That of a text node is empty if the argument is.
    pub fn node_text(kind: NodeKind) -> Self {
        Self::of(Op::NodeText(kind))
    }

    pub fn as_comparison(&self) -> Option<Comparison> {
        if let Self(Op::Compare(comparison), None) = *self { Some(comparison) } else { None }
    }

    /// For a cast, the function that tells whether it succeeds.
    pub fn as_castable(&self) -> Option<Self> {
        if let Op::Cast(cast) = &self.0 { Some(Self(Op::Castable(cast.clone()), self.1.clone())) } else { None }
    }

    pub fn as_arithmetic(&self) -> Option<ArithmeticOp> {
        if let Op::Arithmetic(op) = self.0 { Some(op) } else { None }
    }

    /// About how many bytes a call takes for its result, where that may be many more than its arguments have.
    pub fn room(&self, arguments: &[&[Atomic]]) -> usize {
        let count = |[low, high]: [&[Atomic]; 2]| high.first()?.as_integer()?.checked_sub(low.first()?.as_integer()?);
        match (&self.0, arguments) {
            (Op::Range, &[low, high]) => {
                (count([low, high]).unwrap_or(0).max(0) as usize).saturating_mul(size_of::<Atomic>())
            }
            (Op::Builtin(signature), _) => signature.room(arguments),
            _ => 0,
        }
    }

    /// The local name of a built-in function, such as `sum`, or an operator as it is written, such as `+` or `cast as`.
    pub fn name(&self) -> &str {
        match &self.0 {
            Op::Builtin(signature) => signature.expanded_name().1,
            Op::Arithmetic(op) => op.symbol(),
            Op::Sign { negate: true } => "unary-minus",
            Op::Sign { negate: false } => "unary-plus",
            Op::Compare(Comparison::General(op)) => op.symbol(),
            Op::Compare(Comparison::Value(op)) => op.keyword(),
            Op::Range => "to",
            Op::Cast(_) => "cast as",
            Op::Castable(_) => "castable as",
            Op::InstanceOf(_) => "instance of",
            Op::Convert(_) => "convert to",
            Op::Raise(..) => "raise",
            Op::NodeName(..) => "name of",
            Op::NodeText(_) => "text of",
            Op::CollationKeys(_) => "collation keys",
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name();
        match &self.0 {
            Op::Builtin(signature) => write!(f, "{signature}"),
            Op::Cast(cast) | Op::Castable(cast) => write!(f, "{name} {cast}"),
            Op::InstanceOf(ty) => write!(f, "{name} {ty}"),
            Op::Convert(ty) => write!(f, "{name} {ty}"),
            Op::Raise(code, _) => write!(f, "{name} {code}"),
            Op::NodeName(kind, _) | Op::NodeText(kind) => write!(f, "{name} {}", kind.tag()),
            _ => f.write_str(name),
        }
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
