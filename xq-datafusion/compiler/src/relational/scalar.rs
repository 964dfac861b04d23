//! Expressions over the columns of one row.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xq_xdm::wire::Code;
use xq_xdm::{Atomic, CompareOp, Function, KindSet, NodeKind, Occurrence, Span};

use super::flat_paths::FlatPaths;
use crate::core::{self, Accessor, Axis, NodeTest};

/// A column of a [`Plan`](super::Plan).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Column(pub usize);

/// How a column holds a sequence. Null is the empty sequence, and nothing else is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Repr {
    /// The `pre` of one stored node.
    Node,
    Boolean,
    Integer,
    Double,
    String,
    Untyped,
    /// Any items, encoded end to end.
    Items,
    /// No item, but bytes whose order or equality stands for that of items.
    Key,
}

/// Where the stored nodes among some items can lie. With the path summary, this gives their classes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "FlatPaths", try_from = "FlatPaths")]
pub enum Paths {
    /// Any node of these kinds.
    Kinds(KindSet),
    Step(Arc<Paths>, Axis, NodeTest),
    Either(Arc<Paths>, Arc<Paths>),
}

/// What is wanted of some nodes in document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Take {
    All,
    Count,
    /// By its position, from 1.
    At(u64),
    Last,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scalar {
    pub op: ScalarOp,
    pub args: Vec<Scalar>,
    /// Of the result. Static types guarantee that the result fits it. An argument may have any that fits its value.
    pub repr: Repr,
    /// The place of the expression's errors.
    pub span: Span,
}

/// A loop within a row. Each iteration starts as that row with `item`, and goes through the `steps`.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Each {
    pub item: Column,
    pub steps: Vec<EachStep>,
    pub result: (Column, Repr),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum EachStep {
    Compute(Column, Scalar),
    Select(Column),
}

/// An operator runs on exactly the rows that reach it, and its arguments too, unless it says otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ScalarOp {
    Column(Column),
    Literal(Atomic),
    Empty,
    /// The concatenation of the arguments. With one, it only changes the representation.
    Concat,
    /// The second argument where the first is true, and else the third. Only the chosen one is evaluated. Both have
    /// the result's representation.
    Case,
    /// The first argument, or the second where that is empty. Both have the result's representation.
    Otherwise,
    /// Of an `xs:boolean`.
    Not,
    Exists,
    Count,
    /// The effective boolean value.
    Boolean,
    /// Compares two `Node`s, `Integer`s or `Key`s as they are stored. It is empty if one is.
    Compare(CompareOp),
    /// The bitwise complement of a `Node`, an `Integer` or a `Key`, which reverses their order. A `Node` gives an `Integer`.
    Complement,
    Call(Function),
    /// Of the nodes on the paths `to` in the subtree of a `Node` on the paths `from`, none of which lies inside another.
    Lookup {
        from: Arc<Paths>,
        to: Arc<Paths>,
        take: Take,
    },
    /// The concatenated results of a loop over the nodes of the first argument. The others are the columns that it reads.
    Each(Arc<Each>),
    Atomize(Arc<Paths>),
    Access(Accessor, Arc<Paths>),
    /// The first argument, or the error if the second, a number of items, does not fit the occurrence.
    Cardinality {
        occurrence: Occurrence,
        #[serde(with = "xq_xdm::wire::code")]
        code: Code,
    },
    /// The argument, or the error if an item is no node.
    Nodes {
        #[serde(with = "xq_xdm::wire::code")]
        code: Code,
    },
    /// [`core::ExprKind::Flatten`]
    Flatten {
        #[serde(with = "xq_xdm::wire::code")]
        code: Code,
    },
    /// A [`core::Constructor`]. The arguments are the name, if the kind has one, and then the parts of the content,
    /// whose stored nodes lie in `paths`.
    Construct {
        kind: NodeKind,
        namespaces: Vec<(Arc<str>, Arc<str>)>,
        paths: Arc<Paths>,
    },
    /// The `Key` of at most one atomic value for `distinct-values` and `group by`. It is never null.
    DistinctKey,
    /// The `Key` of at most one atomic value for `order by`, ascending. It is never null, and none is a prefix of another.
    SortKey {
        empty_greatest: bool,
    },
    /// An `Integer` that two atomic values share if `order by` can compare them. It is empty for the empty sequence.
    SortClass,
    /// An `Integer` in the order of a `Double`: equal for 0 and -0, and empty for NaN.
    DoubleKey,
    /// Runs `body` in the evaluator, with the arguments bound to `variables`.
    #[serde(skip)]
    Evaluate {
        functions: Arc<[core::UserFunction]>,
        variables: Vec<core::Var>,
        body: Arc<core::Expr>,
    },
}

impl Scalar {
    /// Whether some part of it runs in the evaluator.
    pub fn needs_evaluator(&self) -> bool {
        let needs = |part: &Self| crate::with_stack(|| part.needs_evaluator());
        let itself = match &self.op {
            ScalarOp::Evaluate { .. } | ScalarOp::Flatten { .. } => true,
            ScalarOp::Access(accessor, _) => matches!(accessor, Accessor::Fingerprint | Accessor::Id),
            ScalarOp::Each(each) => each.steps.iter().any(|it| matches!(it, EachStep::Compute(_, step) if needs(step))),
            _ => false,
        };
        itself || self.args.iter().any(needs)
    }

    /// The same operator, with a column in the place of each argument that is computed.
    pub fn shallow(&self) -> Self {
        let argument = |argument: &Self| {
            let is_plain = matches!(argument.op, ScalarOp::Column(_) | ScalarOp::Literal(_));
            let op = if is_plain { argument.op.clone() } else { ScalarOp::Column(Column(0)) };
            Self { op, args: Vec::new(), ..*argument }
        };
        Self { op: self.op.clone(), args: self.args.iter().map(argument).collect(), ..*self }
    }
}
