//! Explains a statement that computes with a column of text, where one odd value may have made it so.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::ast::{
    AccessExpr, BinaryOperator, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Subscript, UnaryOperator,
};
use itertools::Itertools;
use parking_lot::Mutex;
use xq_exec::error::{Error, ErrorKind};
use xq_exec::task::interruptible;
use xq_planner::planned_table::rows_of;
use xq_planner::strategy::Strategy;

use super::nesting::check_nesting;
use crate::Result;
use crate::tables::{XmlTable, tables_in};

/// The tables that the table functions of one statement have made.
#[derive(Default)]
pub(super) struct Planned(pub(super) Mutex<Vec<Arc<dyn TableProvider>>>);

/// As `SessionState::statement_to_plan`, with these differences:
///
/// - If the context [allows files](crate::allow_files), `FROM` takes those of any format by a path, a glob or a URL, and
///   buckets of S3 need no registration.
/// - The column of a struct's field has the name of that field.
/// - Files are read on another thread, and dropping the future stops that.
/// - An expression that nests deeper than the setting `xml.max_sql_nesting` is refused.
/// - Where the statement needs a number and names a column of XML that is text, the error says so, and shows a value that
///   is no number.
pub async fn plan_sql(state: &SessionState, mut statement: Statement) -> Result<LogicalPlan> {
    check_nesting(&mut statement, Strategy::of(state.config_options()).max_sql_nesting)?;
    super::field_names::name_fields(&mut statement);
    let planning = plan_or_explain(state.clone(), statement);
    let Ok(runtime) = tokio::runtime::Handle::try_current() else { return planning.await };
    // DataFusion asks a table function for its columns without awaiting it.
    interruptible(move || runtime.block_on(planning)).await?
}

async fn plan_or_explain(mut state: SessionState, mut statement: Statement) -> Result<LogicalPlan> {
    let planned = Arc::new(Planned::default());
    state.config_mut().set_extension(planned.clone());
    let catalogs = state.catalog_list().clone();
    super::files::allow_in(&mut state, &mut statement).await?;
    let error = match state.statement_to_plan(statement.clone()).await {
        Ok(plan) => return Ok(super::field_names::name_unnested(plan)?),
        Err(error) => Error::from(error),
    };
    let suspects =
        if error.kind() == ErrorKind::Request { suspects(&statement, &error.to_string()) } else { Vec::new() };
    if suspects.is_empty() {
        return Err(error);
    }
    // Files are not read again.
    state.register_catalog_list(catalogs);
    let mut tables = std::mem::take(&mut *planned.0.lock());
    for name in state.resolve_table_references(&statement)? {
        let Ok(schema) = state.schema_for_ref(name.clone()) else { continue };
        if let Some(table) = schema.table(name.table()).await? {
            tables.extend(table.get_logical_plan().iter().flat_map(|view| tables_in(view)));
            tables.push(table);
        }
    }
    let tables = tables.iter().filter_map(|table| rows_of::<XmlTable>(&**table));
    let mut hints = Vec::new();
    for (table, (written, path)) in tables.cartesian_product(&suspects) {
        let advice = |why| format!("{why}. TRY_CAST({written} AS DOUBLE) has its numbers, and null for the rest");
        hints.extend(table.why_text(path)?.map(advice));
    }
    Err(hints.into_iter().unique().fold(error, Error::with_hint))
}

/// The columns that are operands of what `error` refuses, each as it is written and as a path of names.
fn suspects(statement: &Statement, error: &str) -> Vec<(String, Vec<String>)> {
    let mut found = Vec::new();
    let visit = |expr: &Expr| {
        found.extend(refused_operands(expr, error).into_iter().filter_map(|it| Some((it.to_string(), path(it)?))));
        ControlFlow::<()>::Continue(())
    };
    let _ = match statement {
        Statement::Statement(statement) => ast::visit_expressions(statement, visit),
        Statement::CopyTo(copy) => match &copy.source {
            CopyToSource::Query(query) => ast::visit_expressions(query, visit),
            CopyToSource::Relation(_) => ControlFlow::Continue(()),
        },
        Statement::Explain(explain) => return suspects(&explain.statement, error),
        _ => ControlFlow::Continue(()),
    };
    found
}

fn refused_operands<'a>(expr: &'a Expr, error: &str) -> Vec<&'a Expr> {
    use BinaryOperator::{Divide, Minus, Modulo, Multiply, Plus};
    match expr {
        Expr::Function(ast::Function { name, args: FunctionArguments::List(list), .. })
            if error.contains(&format!("'{}(", name.to_string().to_lowercase())) =>
        {
            let operand = |argument: &'a FunctionArg| match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(operand)) => Some(operand),
                _ => None,
            };
            list.args.iter().filter_map(operand).collect()
        }
        Expr::Ceil { expr, .. } if error.contains("'ceil(") => vec![expr],
        Expr::Floor { expr, .. } if error.contains("'floor(") => vec![expr],
        Expr::BinaryOp { left, op: op @ (Plus | Minus | Multiply | Divide | Modulo), right }
            if error.contains(&format!("Utf8View {op} ")) || error.contains(&format!(" {op} Utf8View")) =>
        {
            vec![left, right]
        }
        Expr::UnaryOp { op: op @ (UnaryOperator::Plus | UnaryOperator::Minus), expr }
            if error.contains(&format!("operator '{op}'")) =>
        {
            vec![expr]
        }
        _ => Vec::new(),
    }
}

/// `t.a.b` and `a['b']` end in the names `a` and `b`.
fn path(expr: &Expr) -> Option<Vec<String>> {
    let name =
        |name: &ast::Ident| if name.quote_style.is_some() { name.value.clone() } else { name.value.to_lowercase() };
    match expr {
        Expr::Identifier(only) => Some(vec![name(only)]),
        Expr::CompoundIdentifier(names) => Some(names.iter().map(name).collect()),
        Expr::Nested(inner) => path(inner),
        // A number picks an item of a list, whose name is the list's.
        Expr::Value(key) => Some(key.clone().into_string().into_iter().collect()),
        Expr::CompoundFieldAccess { root, access_chain } => {
            let step = |access: &AccessExpr| match access {
                AccessExpr::Dot(key) | AccessExpr::Subscript(Subscript::Index { index: key }) => path(key),
                AccessExpr::Subscript(Subscript::Slice { .. }) => None,
            };
            [path(root)]
                .into_iter()
                .chain(access_chain.iter().map(step))
                .collect::<Option<Vec<_>>>()
                .map(|it| it.concat())
        }
        _ => None,
    }
}
