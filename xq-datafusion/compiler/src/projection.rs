//! Which stored nodes a query can tell from their absence, after Marian and Siméon, *Projecting XML Documents* (2003).
//!
//! Guarantees: the query has the same result on any documents that keep at least the nodes on the needed paths, the
//! subtrees of those that are needed whole, and the ancestors of all these with their namespaces.
//!
//! On such documents an expression gives its usual items, less the nodes that are not kept. That holds for a step down
//! too, since a kept node's ancestors are kept. So nodes are needed only where they are counted, looped over or read.

use std::collections::BTreeMap;

use foldhash::HashMap;
use xq_xdm::{KindSet, NodeKind};

use crate::core::{Accessor, Axis, Clause, Expr, ExprKind, Native, NodeTest, Query, Table};

/// A query with more paths than this is not worth following.
const MOST_PATHS: usize = 2000;

const DOCUMENT: usize = 0;

/// How much of a node is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// It only leads to other paths.
    Nothing,
    /// Its identity, name and place.
    Node,
    Subtree,
}

/// A path that is one step longer than another. In a list of these, 0 is the document and `i + 1` the entry `i`.
#[derive(Clone, Debug)]
pub struct ProjectedPath {
    pub from: usize,
    /// Whether the step goes down any number of levels, and not one.
    pub is_deep: bool,
    /// Only a test for attributes finds them.
    pub test: NodeTest,
    pub need: Need,
}

/// The paths of a query, or `None` if it may need every node.
pub fn project(query: &Query) -> Option<Vec<ProjectedPath>> {
    let has_rows = query.body.descendants().any(|expr| matches!(expr.kind, ExprKind::Map(_)));
    Analysis::of(&query.body, has_rows)
}

/// The paths of a table, or `None` if it may need every node.
pub fn project_table(table: &Table) -> Option<Vec<ProjectedPath>> {
    Analysis::of(&table.as_expr(), true)
}

/// Whether documents that keep what `kept` needs have all that `wanted` does. It may say no where they have.
pub fn covers(kept: &[ProjectedPath], wanted: &[ProjectedPath]) -> bool {
    // For the document and each wanted path: the kept paths that have all its nodes, those that have an ancestor or
    // itself of each, and whether its subtrees are kept.
    let mut found = vec![(vec![DOCUMENT], vec![DOCUMENT], false)];
    wanted.iter().all(|path| {
        let (starts, above, is_inside) = &found[path.from];
        let includes = |other: &ProjectedPath| {
            let is_attribute = |test: &NodeTest| test.kind == Some(NodeKind::Attribute);
            (if other.is_deep { above.contains(&other.from) } else { !path.is_deep && starts.contains(&other.from) })
                && is_attribute(&other.test) == is_attribute(&path.test)
                && narrowed(&other.test, &path.test).as_ref() == Some(&path.test)
        };
        let same: Vec<usize> = (1..=kept.len()).filter(|&number| includes(&kept[number - 1])).collect();
        let have = same.iter().map(|&number| kept[number - 1].need).max().unwrap_or(Need::Nothing);
        let have = if *is_inside { Need::Subtree } else { have };
        found.push((same.clone(), [&above[..], &same].concat(), have == Need::Subtree));
        have >= path.need
    })
}

/// The paths on which an expression's stored nodes lie, each with whether those nodes are known to be kept.
#[derive(Clone, Default)]
struct Found(BTreeMap<usize, bool>);

impl FromIterator<(usize, bool)> for Found {
    fn from_iter<T: IntoIterator<Item = (usize, bool)>>(paths: T) -> Self {
        let mut found = BTreeMap::new();
        paths.into_iter().for_each(|(path, is_kept)| *found.entry(path).or_insert(true) &= is_kept);
        Self(found)
    }
}

impl Found {
    fn with(self, other: Self) -> Self {
        self.0.into_iter().chain(other.0).collect()
    }

    fn kept(self) -> Self {
        self.0.into_keys().map(|path| (path, true)).collect()
    }
}

/// Each method gives `None` where all nodes may be needed.
#[derive(Default)]
struct Analysis {
    paths: Vec<ProjectedPath>,
    numbers: HashMap<(usize, bool, NodeTest), usize>,
    variables: HashMap<u32, Found>,
    /// Whether a column is a list follows from how often each of its steps repeats, so a table needs all of them.
    needs_steps: bool,
}

impl Analysis {
    fn of(body: &Expr, needs_steps: bool) -> Option<Vec<ProjectedPath>> {
        let mut analysis = Self { needs_steps, ..Self::default() };
        analysis.read(body, Need::Subtree)?;
        Some(analysis.paths)
    }

    fn read(&mut self, expr: &Expr, need: Need) -> Option<Found> {
        let found = self.find(expr)?;
        self.require(found, need)
    }

    fn require(&mut self, found: Found, need: Need) -> Option<Found> {
        for (&path, &is_kept) in &found.0 {
            match path.checked_sub(1) {
                _ if is_kept && need == Need::Node => {}
                Some(index) => self.paths[index].need = self.paths[index].need.max(need),
                None if need == Need::Subtree => return None,
                None => {}
            }
        }
        Some(found.kept())
    }

    /// The nodes of all operands.
    fn operands(&mut self, expr: &Expr, need: Need) -> Option<Found> {
        expr.children().into_iter().try_fold(Found::default(), |all, operand| {
            Some(all.with(if need == Need::Nothing { self.find(operand)? } else { self.read(operand, need)? }))
        })
    }

    fn find(&mut self, expr: &Expr) -> Option<Found> {
        let no_nodes = |_| Found::default();
        crate::with_stack(|| match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Parameter(_) => Some(Found::default()),
            ExprKind::Doc(_) | ExprKind::Inputs { .. } => Some(Found::from_iter([(DOCUMENT, true)])),
            ExprKind::Var(var) => self.variables.get(&var.id).cloned(),
            ExprKind::Flwor { clauses, body } => {
                clauses.iter().try_for_each(|clause| self.bind(clause))?;
                self.find(body)
            }
            ExprKind::Step { input, axis, test } => {
                let input = self.find(input)?;
                let found = self.step(input, *axis, test).filter(|_| self.paths.len() <= MOST_PATHS)?;
                if self.needs_steps { self.require(found, Need::Node) } else { Some(found) }
            }
            // A condition has no nodes.
            ExprKind::Sequence(_)
            | ExprKind::If { .. }
            | ExprKind::Reverse(_)
            | ExprKind::Ddo(_)
            | ExprKind::Nodes { .. } => self.operands(expr, Need::Nothing),
            ExprKind::Cardinality { input, .. } => self.read(input, Need::Node),
            ExprKind::Intersect { left, right, .. } => {
                self.read(right, Need::Node)?;
                self.read(left, Need::Node)
            }
            ExprKind::And(..)
            | ExprKind::Or(..)
            | ExprKind::Not(_)
            | ExprKind::Boolean(_)
            | ExprKind::Exists(_)
            | ExprKind::Count(_)
            | ExprKind::CompareNodes { .. } => self.operands(expr, Need::Node).map(no_nodes),
            ExprKind::Access { accessor, item } => match accessor {
                Accessor::String | Accessor::Fingerprint => self.read(item, Need::Subtree).map(no_nodes),
                Accessor::IsNode
                | Accessor::Name
                | Accessor::LocalName
                | Accessor::NamespaceUri
                | Accessor::DocumentUri => self.read(item, Need::Node).map(no_nodes),
                // It shows the node's rank.
                Accessor::Id => None,
            },
            // No step leads out of a copy to the original.
            ExprKind::Atomize(_) | ExprKind::DistinctValues(_) | ExprKind::Call { .. } | ExprKind::Construct(_) => {
                self.operands(expr, Need::Subtree).map(no_nodes)
            }
            ExprKind::Map(_) => self.operands(expr, Need::Subtree),
            ExprKind::Native { op, .. } if !is_closed(op, expr) => None,
            // The evaluator can go anywhere from a node that it is given.
            ExprKind::Native { .. } | ExprKind::Flatten { .. } => {
                self.operands(expr, Need::Nothing).filter(|found| found.0.is_empty())
            }
            ExprKind::Apply { .. } => None,
        })
    }

    fn bind(&mut self, clause: &Clause) -> Option<()> {
        self.variables.extend(clause.variables().into_iter().map(|var| (var.id, Found::default())));
        match clause {
            Clause::For { var, input, .. } => {
                let found = self.read(input, Need::Node)?;
                self.variables.insert(var.id, found);
            }
            Clause::Let { var, value } => {
                let found = self.find(value)?;
                self.variables.insert(var.id, found);
            }
            Clause::GroupBy { keys, rebound } => {
                for (var, source) in keys.iter().chain(rebound) {
                    let found = self.find(source)?;
                    self.variables.insert(var.id, found);
                }
            }
            Clause::Where(_) | Clause::Count(_) | Clause::OrderBy(_) => {
                clause.operands().into_iter().try_for_each(|operand| self.read(operand, Need::Subtree).map(drop))?;
            }
        }
        Some(())
    }

    fn step(&mut self, input: Found, axis: Axis, test: &NodeTest) -> Option<Found> {
        let is_down =
            matches!(axis, Axis::SelfNode | Axis::Child | Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf);
        let input = if is_down { input } else { self.require(input, Need::Node)? };
        let root = Found::from_iter((!input.0.is_empty()).then_some((DOCUMENT, true)));
        Some(match axis {
            Axis::SelfNode => self.among(&input, test),
            Axis::Child => self.below(&input, false, test),
            Axis::Attribute => match narrowed(&of_kind(NodeKind::Attribute), test) {
                Some(test) => self.below(&input, false, &test),
                None => Found::default(),
            },
            Axis::Descendant => self.below(&input, true, test),
            Axis::DescendantOrSelf => self.below(&input, true, test).with(self.among(&input, test)),
            Axis::Parent => {
                let parents = self.parents(&input);
                self.among(&parents, test)
            }
            Axis::Ancestor | Axis::AncestorOrSelf => {
                let above = self.containers(&root).with(if axis == Axis::Ancestor { Found::default() } else { input });
                self.among(&above, test)
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parents = self.parents(&input);
                self.below(&parents, false, test)
            }
            Axis::Following | Axis::Preceding => self.below(&root, true, test),
        })
    }

    fn path(&mut self, from: usize, is_deep: bool, test: NodeTest) -> usize {
        *self.numbers.entry((from, is_deep, test.clone())).or_insert_with(|| {
            self.paths.push(ProjectedPath { from, is_deep, test, need: Need::Nothing });
            self.paths.len()
        })
    }

    fn below(&mut self, input: &Found, is_deep: bool, test: &NodeTest) -> Found {
        input.0.keys().map(|&from| (self.path(from, is_deep, test.clone()), false)).collect()
    }

    /// Those of `input` that pass `test`.
    fn among(&mut self, input: &Found, test: &NodeTest) -> Found {
        let narrow = |(&path, &is_kept): (&usize, &bool)| {
            let Some(index) = path.checked_sub(1) else {
                return narrowed(&NodeTest::document(), test).map(|_| (DOCUMENT, true));
            };
            let ProjectedPath { from, is_deep, test: own, .. } = self.paths[index].clone();
            let test = narrowed(&own, test).filter(|test| test.kind != Some(NodeKind::Document))?;
            Some((self.path(from, is_deep, test), is_kept))
        };
        input.0.iter().filter_map(narrow).collect()
    }

    /// `input` and the elements below it, as far as they are the ancestors of kept nodes.
    fn containers(&mut self, input: &Found) -> Found {
        self.below(input, true, &of_kind(NodeKind::Element)).with(input.clone()).kept()
    }

    /// Of nodes that are kept.
    fn parents(&mut self, input: &Found) -> Found {
        input.0.keys().filter_map(|path| path.checked_sub(1)).fold(Found::default(), |all, index| {
            let ProjectedPath { from, is_deep, .. } = self.paths[index];
            let start = Found::from_iter([(from, true)]);
            all.with(if is_deep { self.containers(&start) } else { start })
        })
    }
}

/// Whether an operator reaches no stored node and no function but through its arguments.
fn is_closed(op: &Native, expr: &Expr) -> bool {
    match op {
        Native::Function(..) => expr.ty.stored == KindSet::EMPTY && !expr.ty.functions,
        Native::Map
        | Native::Array
        | Native::ArrayOfItems
        | Native::Lookup
        | Native::Member(_)
        | Native::Keep { .. }
        | Native::Kept
        | Native::InstanceOf(_)
        | Native::Treat(..)
        | Native::Convert(..) => true,
        Native::Given(_)
        | Native::Closure(_)
        | Native::Call
        | Native::Partial(_)
        | Native::Try(_)
        | Native::Windows { .. } => false,
    }
}

fn of_kind(kind: NodeKind) -> NodeTest {
    NodeTest { kind: Some(kind), ..NodeTest::default() }
}

/// The test of the nodes that pass both, if any can.
fn narrowed(a: &NodeTest, b: &NodeTest) -> Option<NodeTest> {
    fn both<T: Clone + PartialEq>(a: &Option<T>, b: &Option<T>) -> Option<Option<T>> {
        (a.is_none() || b.is_none() || a == b).then(|| a.as_ref().or(b.as_ref()).cloned())
    }
    Some(NodeTest {
        kind: both(&a.kind, &b.kind)?,
        namespace: both(&a.namespace, &b.namespace)?,
        local: both(&a.local, &b.local)?,
    })
}
