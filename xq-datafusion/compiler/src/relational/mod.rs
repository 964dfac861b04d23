//! Loop lifting beyond the paper's language: Core to a few join graphs, with grouping, windows, unions and
//! construction between them.
//!
//! Each largest part of the query that is in the paper's language is lifted and isolated as the paper does, with its
//! free variables as parameters. Around those parts there is no `#`: an iteration is the tuple of the keys of its `for`
//! variables, and a position is a tuple of sort columns. An expression is evaluated once for each distinct binding of
//! the variables that it reads, so what does not depend on a loop is not repeated in it.
//!
//! Guarantees: an operator that can fail sees only rows on which a plain, eager evaluation would run it too. The plan is
//! a DAG, whose size is in proportion to the query's.

mod axes;
mod boundary;
mod clause_graph;
mod columns;
mod comparisons;
mod conditions;
mod each;
mod edges;
mod failures;
mod flat_paths;
mod flwor;
mod graphs;
mod groups;
mod implied;
mod joins;
mod lookups;
mod origins;
mod partners;
mod paths;
mod plan;
mod positions;
mod prepare;
mod print;
mod rejoins;
mod respell;
mod respell_totals;
mod reuse;
mod rows;
mod scalar;
mod scope;
mod sharing;
mod shorten;
mod statistics;
mod stepping;
mod tables;
mod totals;

use self::rejoins::Rejoin;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

pub use columns::{ColumnPaths, column_paths};
use foldhash::{HashMap, HashSet};
pub use lookups::{Fanout, Spread};
pub use plan::{Aggregate, Extreme, JoinKind, Parameter, Plan, Rel, RelId, Running, Window};
pub use scalar::{Column, Columns, Paths, Relative, Repr, Scalar, ScalarOp, Take};
pub use shorten::shortened;
pub use statistics::{NodeCounts, answer_counts};
use xq_xdm::{Error, Result, Span};

use self::failures::Failures;
use self::lookups::{Lookup, find_lookups};
use self::paths::PathTypes;
use self::prepare::{Prepared, prepare};
use self::reuse::{Earlier, Kept};
use self::scope::Loop;
use self::sharing::share_variables;
use crate::core::{self, Clause, Expr, ExprKind, Var};
use crate::fragment::{self, Reader};

/// How often each expression of a query may be composed, on average, and how many more may be.
const COMPOSITIONS: usize = 50;
const SPARE_COMPOSITIONS: usize = 20_000;

/// A query whose result is the `columns` of `root`, in `order`.
#[derive(Clone, Debug)]
pub struct Composed {
    pub plan: Plan,
    pub root: RelId,
    pub order: Vec<Column>,
    /// Each with the paths of its stored nodes. A sequence has one column, with an item in each row.
    pub columns: Vec<(Column, Arc<Paths>)>,
    /// The places where the evaluator may walk stored nodes, each with the reason.
    pub evaluated: Vec<(Span, &'static str)>,
}

/// What the path summary of a query's documents can tell, and what its caller allows.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub fanout: Fanout<'a>,
    pub node_counts: NodeCounts<'a>,
    /// Whether the evaluator may take a search that has a relational form, but a slow one.
    pub may_walk: bool,
}

impl Known<'_> {
    pub const NOTHING: Self = Self { fanout: &|_, _| None, node_counts: &|_| None, may_walk: false };
}

/// The query, if all of it is in the paper's language, and it has no more than so many steps.
pub fn as_fragment(query: &core::Query, steps: usize) -> Option<fragment::Expr> {
    let lets = lets_of(&query.body);
    let mut reader = Reader::new(&lets, &|_| false);
    reader.steps = steps;
    reader.nodes(&query.body)
}

/// Without `isolate`, each step is a join graph of its own.
pub fn compose(query: &core::Query, isolate: bool, known: Known<'_>) -> Result<Composed> {
    compose_with(query.body.clone(), &query.functions, isolate, known, |composer, body, unit| {
        let Table { rel, order, item, .. } = composer.table(body, &unit)?;
        Ok((rel, order, vec![(item, composer.paths.get(body))]))
    })
}

/// A row for each of the table's, with each column's sequence as one value.
pub fn compose_table(table: &core::Table, isolate: bool, known: Known<'_>) -> Result<Composed> {
    compose_with(table.as_expr(), &table.functions, isolate, known, |composer, whole, unit| {
        let (ExprKind::Flwor { clauses, body }, None) = (&whole.kind, composer.reason_to_evaluate(whole)) else {
            return Err(Error::unsupported("a table whose rows navigate constructed nodes"));
        };
        let (mut scope, order) = composer.tuples(clauses, &unit)?;
        composer.bind_shared(clauses, [&**body], &mut scope)?;
        let values = composer.values(body.children(), &mut scope)?;
        let column = |(value, expr)| (composer.in_column(value, &mut scope), composer.paths.get(expr));
        let columns = values.into_iter().zip(body.children()).map(column).collect();
        Ok((scope.rel, order, columns))
    })
}

type Root = (RelId, Vec<Column>, Vec<(Column, Arc<Paths>)>);

fn compose_with(
    body: Expr,
    functions: &[core::UserFunction],
    isolate: bool,
    Known { fanout, node_counts, may_walk }: Known<'_>,
    root: impl for<'q> FnOnce(&mut Composer<'q>, &'q Expr, Loop<'q>) -> Result<Root>,
) -> Result<Composed> {
    let Prepared { mut body, anchors, mut next_variable } = prepare(body, node_counts);
    let (mut uses, mut size) = (HashMap::default(), 0);
    for part in body.descendants() {
        size += 1;
        if let ExprKind::Var(var) = &part.kind {
            *uses.entry(var.id).or_default() += 1;
        }
    }
    let shared = share_variables(&mut body, &uses, &mut next_variable);
    let paths = PathTypes::of(&body);
    let lookups = find_lookups(&mut body, &paths, fanout, &shared);
    let (shared, lets) = lets_of(&body).into_iter().partition(|(id, _)| shared.contains(id));
    let mut composer = Composer {
        plan: Plan::default(),
        lets,
        shared,
        free: RefCell::default(),
        failures: Failures::default(),
        budget: COMPOSITIONS * size + SPARE_COMPOSITIONS,
        anchors: &anchors,
        uses,
        kept: HashMap::default(),
        origins: HashMap::default(),
        lookups,
        fanout,
        tables: HashSet::default(),
        earlier: HashMap::default(),
        paths,
        functions: functions.into(),
        evaluated: Vec::new(),
        rejoins: Vec::new(),

        next_variable,
        isolate,
        may_walk,
        node_counts: if isolate { node_counts } else { Known::NOTHING.node_counts },
    };
    let unit = composer.plan.add(Rel::Unit);
    let (root, order, columns) = root(&mut composer, &body, Loop::over(unit))?;
    let mut composed = Composed { plan: composer.plan, root, order, columns, evaluated: composer.evaluated };
    composed.plan.drop_rejoins(composer.rejoins, root, composed.result_columns());
    Ok(composed)
}

impl Composed {
    /// Whether it is one join graph, and functions of its rows.
    pub fn is_one_graph(&self) -> bool {
        self.operators().all(|(_, rel)| matches!(rel, Rel::Graph { .. } | Rel::Project { .. } | Rel::Compute { .. }))
    }

    /// The columns that are read of the root.
    pub fn result_columns(&self) -> Columns {
        self.order.iter().copied().chain(self.columns.iter().map(|&(column, _)| column)).collect()
    }
}

struct Composer<'q> {
    plan: Plan,
    /// The values of the `let` variables that are evaluated where they are read, and of those that are evaluated once.
    lets: HashMap<u32, &'q Expr>,
    shared: HashMap<u32, &'q Expr>,
    free: RefCell<HashMap<*const Expr, Rc<[Var]>>>,
    failures: Failures,
    /// How many more expressions may be composed. After those, the evaluator takes what is left.
    budget: usize,
    /// For a `for` variable, the `let` variables that get a column together with it.
    anchors: &'q HashMap<u32, Vec<Var>>,
    /// How often each variable is read.
    uses: HashMap<u32, usize>,
    /// The variables that hold values for later uses.
    kept: HashMap<Kept, Var>,
    /// For a column of nodes, that of the nodes from which they were reached. Each has only one.
    origins: HashMap<Column, Column>,
    lookups: HashMap<*const Expr, Lookup>,
    fanout: Fanout<'q>,
    /// The loops that could not stay inside a row.
    tables: HashSet<*const Expr>,
    earlier: HashMap<*const Expr, Earlier>,
    paths: PathTypes,
    functions: Arc<[core::UserFunction]>,
    evaluated: Vec<(Span, &'static str)>,
    rejoins: Vec<Rejoin>,
    /// The id of the next variable to be made.
    next_variable: u32,
    isolate: bool,
    may_walk: bool,
    node_counts: NodeCounts<'q>,
}

/// A sequence for each value of `keys`, which are columns of the loop that asked for it. No item is null, and no two
/// rows agree in `keys` and `order`. There may be rows for keys that the loop does not have.
#[derive(Clone)]
struct Table {
    rel: RelId,
    keys: Vec<Column>,
    order: Vec<Column>,
    item: Column,
}

impl Composer<'_> {
    /// One level of the recursion over the query.
    fn descend<T>(&mut self, level: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.budget = self.budget.saturating_sub(1);
        crate::with_stack(|| level(self))
    }
}

fn lets_of(body: &Expr) -> HashMap<u32, &Expr> {
    body.clauses()
        .filter_map(|clause| if let Clause::Let { var, value } = clause { Some((var.id, value)) } else { None })
        .collect()
}
