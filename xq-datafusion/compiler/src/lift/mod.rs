//! Loop lifting: Core to the stacked plan (the paper's Appendix A).
//!
//! Guarantees: each subexpression becomes a table `iter|pos|item` with the key `{iter, pos}`. Where the paper
//! reuses those three names, each table here has columns of its own, so that no join sees a name twice.

mod step;

use std::sync::Arc;

use xq_xdm::{CompareOp, KindSet, NodeKind, Span};

use crate::algebra::{Atomized, Col, Comparand, Field, NodeId, Op, Plan, Predicate};
use crate::core::Var;
use crate::fragment::{Condition, Expr, Operand};

/// Compiles a query in the pseudo loop of one iteration.
pub fn lift(query: &Expr) -> Plan {
    let mut plan = Plan::new();
    let doc = plan.add(Op::Doc);
    let iter = plan.fresh("iter");
    let node = plan.add(Op::Literal { column: iter, value: 1 });
    let mut lifter = Lifter { plan, doc };
    let result = lifter.expr(query, &Scope { variables: Vec::new(), iterations: Loop { node, iter } });
    let mut plan = lifter.plan;
    let root = plan.add(Op::Serialize { input: result.node, pos: result.pos, item: result.item });
    plan.set_root(root);
    plan
}

/// A sequence of nodes for each iteration.
#[derive(Clone, Copy)]
struct Table {
    node: NodeId,
    iter: Col,
    pos: Col,
    item: Col,
    kinds: KindSet,
}

/// A table whose column `iter` lists iterations.
#[derive(Clone, Copy)]
struct Loop {
    node: NodeId,
    iter: Col,
}

/// The paper's `Γ; loop`.
struct Scope {
    variables: Vec<(u32, Table)>,
    iterations: Loop,
}

struct Lifter {
    plan: Plan,
    doc: NodeId,
}

impl Lifter {
    fn expr(&mut self, expr: &Expr, scope: &Scope) -> Table {
        crate::with_stack(|| match expr {
            Expr::Empty => self.rule_doc(vec![Predicate::False], scope),
            Expr::Doc(name) => self.rule_doc(documents(CompareOp::Eq, std::slice::from_ref(name)), scope),
            Expr::Inputs { except } => {
                let all = self.rule_doc(documents(CompareOp::Ne, except), scope);
                self.rule_ddo(all)
            }
            Expr::Any(kinds) => {
                let all = self.rule_doc(Vec::new(), scope);
                self.rule_ddo(Table { kinds: *kinds, ..all })
            }
            Expr::Passing(test) => {
                let all = self.rule_doc(step::node_test(test), scope);
                self.rule_ddo(Table { kinds: test.kind.map_or(KindSet::ALL, |kind| KindSet::of(&[kind])), ..all })
            }
            Expr::Var(var) => Self::rule_var(var, scope),
            Expr::For { var, input, body } => self.rule_for(var, input, body, scope),
            Expr::Let { var, value, body } => {
                let mut variables = scope.variables.clone();
                variables.push((var.id, self.expr(value, scope)));
                self.expr(body, &Scope { variables, iterations: scope.iterations })
            }
            Expr::If { condition, then } => self.rule_if(condition, then, scope),
            Expr::Ddo(input) => {
                let input = self.expr(input, scope);
                self.rule_ddo(input)
            }
            Expr::Step { input, axis, test } => {
                let input = self.expr(input, scope);
                self.rule_step(input, *axis, test)
            }
        })
    }

    /// `π iter, pos, item` of three columns.
    fn table(&mut self, input: NodeId, [iter, pos, item]: [Col; 3], kinds: KindSet) -> Table {
        let names = ["iter", "pos", "item"].map(|name| self.plan.fresh(name));
        let node = self.plan.project(input, names.into_iter().zip([iter, pos, item]));
        Table { node, iter: names[0], pos: names[1], item: names[2], kinds }
    }

    /// `ϱ pos:⟨item⟩`
    fn in_document_order(&mut self, input: NodeId, iter: Col, item: Col, kinds: KindSet) -> Table {
        let pos = self.plan.fresh("pos");
        let node = self.plan.add(Op::RowRank { input, column: pos, order: vec![item] });
        Table { node, iter, pos, item, kinds }
    }

    /// `doc ⋈ pre = item`: the rows of a table's nodes.
    fn with_rows(&mut self, table: Table) -> NodeId {
        self.plan.equi_join(self.doc, Field::Pre.col(), table.node, table.item)
    }

    fn rule_doc(&mut self, predicates: Vec<Predicate<Col>>, scope: &Scope) -> Table {
        let left = self.select(self.doc, predicates);
        let pos = self.plan.fresh("pos");
        let right = self.plan.add(Op::Attach { input: scope.iterations.node, column: pos, value: 1 });
        let product = self.plan.add(Op::Cross { left, right });
        self.table(product, [scope.iterations.iter, pos, Field::Pre.col()], KindSet::of(&[NodeKind::Document]))
    }

    fn rule_ddo(&mut self, table: Table) -> Table {
        let input = self.plan.keep(table.node, [table.iter, table.item]);
        let distinct = self.plan.add(Op::Distinct { input });
        self.in_document_order(distinct, table.iter, table.item, table.kinds)
    }

    fn rule_var(var: &Var, scope: &Scope) -> Table {
        let binding = scope.variables.iter().rfind(|(id, _)| *id == var.id);
        binding.expect("Core binds every variable").1
    }

    fn rule_if(&mut self, condition: &Condition, then: &Expr, scope: &Scope) -> Table {
        let holds = match condition {
            Condition::Exists(nodes) => {
                let table = self.expr(nodes, scope);
                Loop { node: table.node, iter: table.iter }
            }
            Condition::Compare { left, op, right, span } => self.rule_comp(left, *op, right, *span, scope),
        };
        let iter = self.plan.fresh("iter");
        let input = self.plan.project(holds.node, [(iter, holds.iter)]);
        let node = self.plan.add(Op::Distinct { input });
        let variables = self.lift_variables(scope, node, iter, iter);
        self.expr(then, &Scope { variables, iterations: Loop { node, iter } })
    }

    /// Carries each variable over to the iterations `inner` of `map`, which belong to the iterations `outer`.
    fn lift_variables(&mut self, scope: &Scope, map: NodeId, outer: Col, inner: Col) -> Vec<(u32, Table)> {
        let lift = |&(id, table): &(u32, Table)| {
            let join = self.plan.equi_join(map, outer, table.node, table.iter);
            (id, self.table(join, [inner, table.pos, table.item], table.kinds))
        };
        scope.variables.iter().map(lift).collect()
    }

    fn rule_comp(&mut self, left: &Expr, op: CompareOp, right: &Operand, span: Span, scope: &Scope) -> Loop {
        let (rows, left) = self.atomize(left, scope);
        let (input, right) = match right {
            Operand::Literal(value) => (rows.node, Comparand::Literal(value.clone())),
            &Operand::Parameter { index, is_number } => (rows.node, Comparand::Parameter { index, is_number }),
            Operand::Nodes(nodes) => {
                let (other, right) = self.atomize(nodes, scope);
                (self.plan.equi_join(other.node, other.iter, rows.node, rows.iter), Comparand::Node(right))
            }
        };
        let predicates = vec![Predicate::Compare { left, op, right, span }];
        let input = self.plan.add(Op::Select { input, predicates });
        let input = self.plan.keep(input, [rows.iter]);
        let mut node = self.plan.add(Op::Distinct { input });
        for name in ["pos", "item"] {
            let column = self.plan.fresh(name);
            node = self.plan.add(Op::Attach { input: node, column, value: 1 });
        }
        Loop { node, iter: rows.iter }
    }

    /// For each iteration, the columns that give the typed values of `nodes`.
    fn atomize(&mut self, nodes: &Expr, scope: &Scope) -> (Loop, Atomized<Col>) {
        let table = self.expr(nodes, scope);
        let rows = self.with_rows(table);
        let sources = [table.iter, Field::Kind.col(), Field::Pre.col(), Field::Size.col(), Field::Value.col()];
        let columns = sources.map(|source| self.plan.fresh_like(source));
        let node = self.plan.project(rows, columns.into_iter().zip(sources));
        let [iter, kind, pre, size, value] = columns;
        (Loop { node, iter }, Atomized { kind, pre, size, value })
    }

    fn rule_for(&mut self, var: &Var, input: &Expr, body: &Expr, scope: &Scope) -> Table {
        let bindings = self.expr(input, scope);
        let [inner, outer, sort, iter, pos, item, loop_iter, pos1] =
            ["inner", "outer", "sort", "iter", "pos", "item", "iter", "pos"].map(|name| self.plan.fresh(name));
        let numbered = self.plan.add(Op::RowId { input: bindings.node, column: inner });
        let map = self.plan.project(numbered, [(outer, bindings.iter), (inner, inner), (sort, bindings.pos)]);

        let mut variables = self.lift_variables(scope, map, outer, inner);
        let input = self.plan.project(numbered, [(iter, inner), (item, bindings.item)]);
        let node = self.plan.add(Op::Attach { input, column: pos, value: 1 });
        variables.push((var.id, Table { node, iter, pos, item, kinds: bindings.kinds }));
        let iterations = Loop { node: self.plan.project(map, [(loop_iter, inner)]), iter: loop_iter };
        let result = self.expr(body, &Scope { variables, iterations });

        let input = self.plan.equi_join(result.node, result.iter, map, inner);
        let ranked = self.plan.add(Op::RowRank { input, column: pos1, order: vec![sort, result.pos] });
        self.table(ranked, [outer, pos1, result.item], result.kinds)
    }
}

/// Document nodes whose name compares so with each of `names`.
fn documents(op: CompareOp, names: &[Arc<str>]) -> Vec<Predicate<Col>> {
    let kind = Predicate::kind(Field::Kind.col(), CompareOp::Eq, NodeKind::Document);
    [kind].into_iter().chain(names.iter().map(|name| Predicate::Text(Field::Name.col(), op, name.clone()))).collect()
}
