//! The operators of a program. Those without a comment mean what the expression of Core with their name does.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use xq_compiler::core::{Accessor, Axis, Closure, Native, StaticType};
use xq_xdm::{Atomic, CompareOp, NodeKind, Occurrence, Span};

use crate::tree::{Declaration, Test};

/// The place of a variable in its function's frame.
pub(crate) type Slot = usize;

/// Names a place in a program where something is kept from one evaluation to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Site(u64);

impl Site {
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

/// Its first slots are its parameters.
#[derive(Debug)]
pub(crate) struct Function {
    pub slots: usize,
    pub body: Op,
}

#[derive(Debug)]
pub(crate) struct Op {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Literal(Atomic),
    Parameter(usize),
    Read(Slot),
    /// The last use of a variable, which leaves it empty. What nothing else holds can then be changed in place.
    Take(Slot),
    Sequence(Box<[Op]>),
    Doc(Arc<str>),
    Inputs(foldhash::HashSet<Arc<str>>),
    Let(Box<[(Slot, Op)]>, Box<Op>),
    Flwor(Box<Flwor>),
    If(Box<[Op; 3]>),
    And(Box<[Op; 2]>),
    Or(Box<[Op; 2]>),
    Not(Box<Op>),
    Boolean(Box<Op>),
    Exists(Box<Op>),
    Count(Box<Op>),
    Reverse(Box<Op>),
    DistinctValues(Box<Op>),
    Atomize(Box<Op>),
    Path(Box<Path>),
    Ddo(Box<Op>),
    /// With whether it is `except`.
    Intersect(Box<[Op; 2]>, bool),
    CompareNodes(Box<[Op; 2]>, std::cmp::Ordering),
    Call(xq_xdm::Function, Box<[Op]>),
    Compare(Box<Compare>),
    /// `to`, whose integers need not be listed.
    Range(xq_xdm::Function, Box<[Op; 2]>),
    /// `index-of`, in a sequence that is searched again and again.
    IndexOf(xq_xdm::Function, Box<[Op; 2]>, Site),
    Access(Accessor, Box<Op>),
    /// The name of one node that has one.
    NodeName(Box<Op>),
    Cardinality(Box<Op>, Occurrence, &'static str),
    Nodes(Box<Op>, &'static str),
    Flatten(Box<Op>, &'static str),
    Construct(Box<Constructor>),
    Native(Native, Box<[Op]>),
    /// With the values that it captures.
    Closure(Arc<Closure>, Arc<Function>, Box<[Op]>),
    Map(Box<[(Arc<str>, Op)]>),
    Apply(usize, Box<[Op]>),
    /// The operand, which is evaluated again only if a variable that it reads has changed.
    Once(Box<Op>, Site, Box<[Slot]>),
    /// The operand, or an internal error if it does not have the type.
    Checked(Box<Op>, StaticType),
    /// The operand, on a new piece of stack if this one is short.
    Deep(Box<Op>),
}

#[derive(Debug)]
pub(crate) struct Path {
    pub start: Op,
    pub steps: Vec<Step>,
}

#[derive(Debug)]
pub(crate) struct Step {
    pub axis: Axis,
    pub test: Test,
    /// Whether from one node, nested loops over this step and the later ones find distinct nodes in document order.
    pub keeps_order: bool,
}

/// A comparison in the default collation, as a condition.
#[derive(Debug)]
pub(crate) struct Compare {
    pub function: xq_xdm::Function,
    pub op: CompareOp,
    pub is_general: bool,
    pub operands: [Op; 2],
    /// The operand that is evaluated last, and only until one of its values compares so.
    pub streamed: usize,
    /// Where the values of the other operand are hashed, if they stay the same.
    pub site: Option<Site>,
}

#[derive(Debug)]
pub(crate) struct Constructor {
    pub kind: NodeKind,
    pub name: Option<Op>,
    pub namespaces: Vec<Declaration>,
    pub content: Vec<Part>,
    /// Whether copies preserve namespaces, and whether they inherit them.
    pub copying: [bool; 2],
    /// Whether building it within another tree gives what a copy of it would.
    pub builds_in_place: bool,
}

#[derive(Debug)]
pub(crate) struct Part {
    pub items: Op,
    /// Whether it is a constructor that is written directly in the other.
    pub is_nested: bool,
    /// Arrays stand for their members, and any other function item is this error.
    pub flattens: Option<&'static str>,
}

#[derive(Debug)]
pub(crate) struct Flwor {
    /// The clauses up to each one that needs all tuples.
    pub stages: Vec<(Vec<Clause>, Barrier)>,
    pub clauses: Vec<Clause>,
    pub body: Op,
    /// Whether it is one `for` that returns its item.
    pub is_slice: bool,
}

#[derive(Debug)]
pub(crate) enum Barrier {
    /// With the variables that are read afterwards.
    OrderBy(Vec<SortKey>, Vec<Slot>),
    /// The keys, and then the variables that are bound again.
    GroupBy(usize, Vec<Slot>, Vec<Op>),
}

#[derive(Debug)]
pub(crate) struct SortKey {
    pub key: Op,
    pub descending: bool,
    pub empty_greatest: bool,
}

#[derive(Debug)]
pub(crate) enum Clause {
    For(Box<For>),
    Let(Slot, Op),
    Where(Op),
    /// The variable, and a slot for the number of tuples so far.
    Count(Slot, Slot),
}

#[derive(Debug)]
pub(crate) struct For {
    pub slot: Slot,
    pub at: Option<Slot>,
    pub last: Option<Slot>,
    pub allowing_empty: bool,
    pub input: Op,
    /// Whether each item is dealt with before the next is found.
    pub streams: bool,
    /// The first conditions, as far as they look at the position and not at the item.
    pub positions: Vec<Positions>,
    pub search: Option<Search>,
}

/// A condition on the position, none of whose operands depends on it.
#[derive(Debug)]
pub(crate) enum Positions {
    /// The position is the left operand.
    Compare(xq_xdm::Function, Op),
    /// If the first is true, those positions. Otherwise all or none, as the last says.
    If(Op, Box<Positions>, Op),
    Let(Slot, Op, Box<Positions>),
}

/// A loop that goes over the same items again and again, for those whose key equals another value each time.
#[derive(Debug)]
pub(crate) struct Search {
    pub site: Site,
    /// Among the clauses after the `for`, the comparison.
    pub condition: usize,
    /// Its operand that is the key.
    pub key: usize,
    /// What that reads besides the item.
    pub reads: Box<[Slot]>,
}

impl Op {
    /// Whether its items are at hand, so that any of them can be had without those before it.
    pub fn is_listed(&self) -> bool {
        match &self.kind {
            Kind::Read(_) | Kind::Take(_) | Kind::Once(..) | Kind::Range(..) | Kind::Parameter(_) => true,
            Kind::Let(_, body) => body.is_listed(),
            _ => self.as_slice().is_some_and(|each| each.input.is_listed()),
        }
    }

    /// The `for`, if it is one that returns its item.
    pub fn as_slice(&self) -> Option<&For> {
        let Kind::Flwor(flwor) = &self.kind else { return None };
        if let ([Clause::For(each)], true) = (&flwor.clauses[..], flwor.is_slice) { Some(each) } else { None }
    }
}
