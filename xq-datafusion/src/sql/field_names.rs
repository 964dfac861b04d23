//! Names the column of `SELECT buyer.person` `person`, where DataFusion would name it `sales.buyer[person]`.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{DdlStatement, Expr as Value, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, Expr, Ident, Query, SelectItem, SetExpr, Subscript, TableFactor, Visit, VisitMut, Visitor,
    VisitorMut, visit_expressions, visit_expressions_mut,
};
use foldhash::{HashMap, HashSet};
use itertools::Itertools;

pub(super) fn name_fields(statement: &mut Statement) {
    match statement {
        Statement::Statement(statement) => name_in(&mut **statement),
        Statement::CopyTo(copy) => {
            if let CopyToSource::Query(query) = &mut copy.source {
                name_in(&mut **query);
            }
        }
        Statement::Explain(explain) => name_fields(&mut explain.statement),
        _ => {}
    }
}

fn name_in(tree: &mut (impl Visit + VisitMut)) {
    let mut tables = Tables::default();
    let ControlFlow::Continue(()) = Visit::visit(tree, &mut tables);
    let ControlFlow::Continue(()) = VisitMut::visit(tree, &mut tables);
}

/// The names and aliases of all tables in a statement.
#[derive(Default)]
struct Tables(HashSet<String>);

fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_lowercase() }
}

impl Visitor for Tables {
    type Break = Infallible;

    fn pre_visit_table_factor(&mut self, table: &TableFactor) -> ControlFlow<Infallible> {
        use TableFactor::{Derived, Function, NestedJoin, Table, UNNEST, XmlTable};
        match table {
            Table { alias: Some(alias), .. }
            | Derived { alias: Some(alias), .. }
            | Function { alias: Some(alias), .. }
            | NestedJoin { alias: Some(alias), .. }
            | UNNEST { alias: Some(alias), .. }
            | XmlTable { alias: Some(alias), .. } => _ = self.0.insert(folded(&alias.name)),
            Table { name, .. } => self.0.extend(name.0.last().and_then(|last| last.as_ident()).map(folded)),
            XmlTable { .. } => _ = self.0.insert("xmltable".to_owned()),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Tables {
    type Break = Infallible;

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Infallible> {
        with_subscripts(table, |names| {
            names.iter().take(3).position(|name| self.0.contains(&folded(name))).map_or(1, |table| table + 2)
        });
        ControlFlow::Continue(())
    }

    /// DataFusion gives `FROM t` alone no columns.
    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Infallible> {
        if select.flavor == ast::SelectFlavor::FromFirstNoSelect {
            select.projection = vec![SelectItem::Wildcard(Default::default())];
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        let mut first = &mut *query.body;
        // The first operand of a union names its columns.
        while let SetExpr::SetOperation { left, .. } = first {
            first = left;
        }
        let SetExpr::Select(select) = first else { return ControlFlow::Continue(()) };
        // In these clauses, a new name could hide a column.
        let mut taken = Vec::new();
        let mut note = |expr: &Expr| {
            taken.extend(if let Expr::Identifier(name) = expr { Some(folded(name)) } else { None });
            ControlFlow::<Infallible>::Continue(())
        };
        let ControlFlow::Continue(()) = visit_expressions(&query.order_by, &mut note);
        let ControlFlow::Continue(()) = visit_expressions(&select.group_by, &mut note);
        let ControlFlow::Continue(()) = visit_expressions(&select.having, &mut note);
        let ControlFlow::Continue(()) = visit_expressions(&select.qualify, &mut note);
        let paths = select.projection.iter().map(|item| match item {
            SelectItem::UnnamedExpr(expr) => self.path(expr),
            SelectItem::ExprWithAlias { alias, .. } => Some(vec![folded(alias)]),
            _ => None,
        });
        let paths = paths.collect_vec();
        let has_wildcard = select
            .projection
            .iter()
            .any(|item| matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..)));
        let counts = paths.iter().flatten().filter_map(|path| path.last()).chain(&taken).counts();
        for (item, path) in select.projection.iter_mut().zip(&paths) {
            let (SelectItem::UnnamedExpr(expr), Some(path @ [_, .., last])) = (&*item, path.as_deref()) else {
                continue;
            };
            if paths.iter().flatten().filter(|other| *other == path).count() == 1 {
                let name = if counts[last] == 1 && !has_wildcard { last.clone() } else { path.join(".") };
                *item = SelectItem::ExprWithAlias { expr: expr.clone(), alias: Ident::with_quote('"', name) };
            }
        }
        ControlFlow::Continue(())
    }
}

impl Tables {
    /// The name of a column, without its table, and those of the fields that an expression takes from it.
    fn path(&self, expr: &Expr) -> Option<Vec<String>> {
        let mut path = written_path(expr)?;
        let table = path[..path.len() - 1].iter().take(3).position(|name| self.0.contains(name));
        path.drain(..table.map_or(0, |table| table + 1));
        Some(path)
    }
}

/// In what `unnest` or `XMLTABLE` is passed, turns `t.a.b` into `t.a['b']`, the only form that DataFusion takes there.
/// `column` tells how many of the names are those of the column.
pub(super) fn with_subscripts(table: &mut TableFactor, column: impl Fn(&[Ident]) -> usize) {
    let mut turn = |expr: &mut Expr| {
        if let Expr::CompoundIdentifier(names) = expr
            && column(names) < names.len()
        {
            let field = |name| {
                AccessExpr::Subscript(Subscript::Index {
                    index: Expr::value(ast::Value::SingleQuotedString(folded(&name))),
                })
            };
            let access_chain = names.split_off(column(names)).into_iter().map(field).collect();
            let root = if names.len() == 1 {
                Expr::Identifier(names.remove(0))
            } else {
                Expr::CompoundIdentifier(std::mem::take(names))
            };
            *expr = Expr::CompoundFieldAccess { root: root.into(), access_chain };
        }
        ControlFlow::<Infallible>::Continue(())
    };
    let ControlFlow::Continue(()) = match table {
        TableFactor::UNNEST { array_exprs, .. } => visit_expressions_mut(array_exprs, &mut turn),
        TableFactor::XmlTable { passing, .. } => visit_expressions_mut(passing, &mut turn),
        _ => ControlFlow::Continue(()),
    };
}

/// `t.a.b` and `t.a['b']` are the names `t`, `a` and `b`. `None` if it ends in an item of a list.
fn written_path(expr: &Expr) -> Option<Vec<String>> {
    match expr {
        Expr::Identifier(only) => Some(vec![folded(only)]),
        Expr::CompoundIdentifier(names) => Some(names.iter().map(folded).collect()),
        Expr::Nested(inner) => written_path(inner),
        Expr::CompoundFieldAccess { root, access_chain } => {
            let name = |access: &AccessExpr| match access {
                AccessExpr::Dot(Expr::Identifier(name)) => Some(folded(name)),
                AccessExpr::Dot(Expr::Value(key))
                | AccessExpr::Subscript(Subscript::Index { index: Expr::Value(key) }) => key.clone().into_string(),
                _ => None,
            };
            name(access_chain.last()?)?;
            Some(written_path(root)?.into_iter().chain(access_chain.iter().filter_map(name)).collect())
        }
        _ => None,
    }
}

/// `SELECT unnest(buyer)` gives a column `sales.buyer.person`. This names it `person` in a result, unless another has that name.
pub(super) fn name_unnested(plan: LogicalPlan) -> Result<LogicalPlan> {
    if let LogicalPlan::Copy(_) | LogicalPlan::Ddl(DdlStatement::CreateView(_) | DdlStatement::CreateMemoryTable(_)) =
        plan
    {
        return plan.map_children(|rows| name_unnested(rows).map(Transformed::yes)).data();
    }
    let mut fields = HashMap::default();
    plan.apply(|node| {
        let LogicalPlan::Unnest(unnest) = node else { return Ok(TreeNodeRecursion::Continue) };
        for column in unnest.struct_type_columns.iter().map(|&index| unnest.input.schema().field(index)) {
            let written = column.name().split_once('(').and_then(|(_, rest)| rest.strip_suffix(')'));
            if let (Some(written), DataType::Struct(own)) = (written, column.data_type()) {
                fields.extend(own.iter().map(|field| (format!("{written}.{}", field.name()), field.name().clone())));
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    let plain = |column: &Column| fields.get(&column.name).unwrap_or(&column.name).clone();
    let columns = plan.schema().columns();
    let counts = columns.iter().map(plain).counts();
    let is_renamed = |column: &Column| fields.contains_key(&column.name) && counts[&plain(column)] == 1;
    if !columns.iter().any(is_renamed) {
        return Ok(plan);
    }
    let named = |column: &Column| {
        if is_renamed(column) { Value::from(column.clone()).alias(plain(column)) } else { column.clone().into() }
    };
    LogicalPlanBuilder::from(plan).project(columns.iter().map(named))?.build()
}
