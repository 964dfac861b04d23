//! Expressions over the columns of one row.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xq_xdm::wire::Code;
use xq_xdm::{Atomic, CompareOp, Function, KindSet, NodeKind, Occurrence, Span};

use super::flat_paths::FlatPaths;
use crate::core::{self, Accessor, Axis, NodeTest};

/// A column of a [`Plan`](super::Plan).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Column(pub usize);

pub type Columns = BTreeSet<Column>;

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

/// A node that the row of another names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Relative {
    /// Nothing, unless it lies on the paths.
    Itself,
    /// The paths are one step upwards from those of the node. This is the nearest node on them.
    Nearest,
    Parent,
    Root,
    /// The last node of its subtree, which may be an attribute.
    End,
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

/// An operator runs on exactly the rows that reach it, and its arguments too, unless it says otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ScalarOp {
    Column(Column),
    Literal(Atomic),
    /// [`core::ExprKind::Parameter`]
    Parameter(usize),
    Empty,
    /// The concatenation of the arguments. With one, it only changes the representation.
    Concat,
    /// Of conditions and values in turn, and a last value: the value after the first condition that is true, or else the
    /// last. Nothing else is evaluated after that condition. All values have the result's representation.
    Case,
    /// Whether all conditions are true. None is evaluated after one that is not.
    All,
    /// The last argument. Each other argument is the value of one of these columns, which the later ones may read.
    Let(Vec<Column>),
    /// Whether the argument raises an error.
    Fails,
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
    /// Of the nodes on the paths `to` below a `Node` on the paths `from`. If those can nest, `to` is one level down.
    Lookup {
        from: Arc<Paths>,
        to: Arc<Paths>,
        take: Take,
    },
    /// Of a `Node` on these paths.
    Relative(Relative, Arc<Paths>),
    /// The item at a position, or the last.
    Pick(Take),
    /// The concatenated values of the second argument, with each item of the first in this column.
    Each(Column, Repr),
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
    /// Runs `body` in the evaluator, with the arguments bound to `variables`. Each says whether many rows share its value.
    #[serde(skip)]
    Evaluate {
        functions: Arc<[core::UserFunction]>,
        variables: Vec<(core::Var, bool)>,
        body: Arc<core::Expr>,
    },
}

impl Scalar {
    /// It and all that are in it, each before its arguments.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|part| pending.extend(part.args.iter().rev())))
    }

    /// The columns that it reads of its row.
    pub fn columns(&self) -> Columns {
        let (mut read, mut own) = (Columns::new(), Columns::new());
        self.parts().for_each(|part| match &part.op {
            ScalarOp::Column(column) => read.extend([column]),
            ScalarOp::Each(column, _) => own.extend([column]),
            ScalarOp::Let(columns) => own.extend(columns),
            _ => {}
        });
        &read - &own
    }

    /// Whether it is a parameter, or a function of one.
    pub fn is_parameter(&self) -> bool {
        match (&self.op, &self.args[..]) {
            (ScalarOp::Call(_), [only]) => matches!(only.op, ScalarOp::Parameter(_)),
            (op, _) => matches!(op, ScalarOp::Parameter(_)),
        }
    }

    /// Whether some part of it runs in the evaluator.
    pub fn needs_evaluator(&self) -> bool {
        self.parts().any(|part| match &part.op {
            ScalarOp::Access(accessor, _) => matches!(accessor, Accessor::Fingerprint | Accessor::Id),
            op => matches!(op, ScalarOp::Evaluate { .. } | ScalarOp::Flatten { .. }),
        })
    }

    /// Whether it only finds, reads and compares values. Any other may raise an error.
    pub(super) fn only_reads(&self) -> bool {
        use ScalarOp::*;
        self.parts().all(|part| {
            matches!(part.op, Column(_) | Literal(_) | Parameter(_) | Empty | Case | All | Let(_) | Otherwise | Not)
                || matches!(
                    part.op,
                    Exists | Count | Compare(_) | Complement | Lookup { .. } | Each(..) | Atomize(_) | Pick(_)
                )
                || matches!(part.op, Relative(..))
        })
    }

    /// Whether both conditions are true.
    pub fn and(mut self, other: Self) -> Self {
        if self.op != ScalarOp::All {
            self = Self { op: ScalarOp::All, args: vec![self], repr: Repr::Boolean, span: Span::default() };
        }
        self.args.push(other);
        self
    }
}
