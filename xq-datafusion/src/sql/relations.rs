//! What stands after `FROM` and DataFusion does not plan: named arguments of `read_xml`, a file of XML, and the list of a row.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::functions::core::expr_fn::get_field;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{
    self, FunctionArg, FunctionArgExpr, Ident, ObjectName, TableAlias, TableAliasColumnDef, TableFactor,
    TableFunctionArgs, Value,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use super::Host;

/// The first of a pair of arguments of `read_xml` that stand for a named one. No path or option starts so.
pub(super) const NAMED: &str = "\0";

#[derive(Debug)]
pub(super) struct Relations(pub(super) Arc<Host>);

fn string(text: String) -> FunctionArg {
    FunctionArg::Unnamed(FunctionArgExpr::Expr(ast::Expr::value(Value::SingleQuotedString(text))))
}

impl RelationPlanner for Relations {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        sql: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        super::field_names::with_subscripts(&mut relation, |_| 2);
        match &mut relation {
            TableFactor::Table { name, args: Some(call), .. } if name.to_string() == "read_xml" => {
                call.args = std::mem::take(&mut call.args).into_iter().flat_map(unnamed).collect();
            }
            TableFactor::Table { name, args: args @ None, .. } if self.0.files.lock().is_some() => {
                let file = name
                    .0
                    .first()
                    .and_then(|part| part.as_ident())
                    .filter(|it| name.0.len() == 1 && it.quote_style == Some('\''));
                let is_known = |file: &Ident| {
                    sql.context_provider()
                        .get_table_source(datafusion::common::TableReference::bare(&*file.value))
                        .is_ok()
                };
                if let Some(file) =
                    file.filter(|file| crate::FileFormat::of_name(&file.value).is_none() && !is_known(file))
                {
                    *args = Some(TableFunctionArgs { args: vec![string(file.value.clone())], settings: None });
                    *name = ObjectName::from(vec![Ident::new("read_xml")]);
                }
            }
            TableFactor::UNNEST { alias, array_exprs, with_offset: false, with_ordinality, .. } => {
                let is_column = |expr: &ast::Expr| match expr {
                    ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_) => ControlFlow::Break(()),
                    _ => ControlFlow::Continue(()),
                };
                let is_named = alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
                if array_exprs.len() == 1
                    && (*with_ordinality || !is_named && ast::visit_expressions(array_exprs, is_column).is_break())
                {
                    return items(array_exprs.remove(0), alias.take(), *with_ordinality, sql);
                }
            }
            _ => {}
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

/// DataFusion hands a table function no names.
fn unnamed(argument: FunctionArg) -> Vec<FunctionArg> {
    let pair = |name: String, value| vec![string(format!("{NAMED}{name}")), FunctionArg::Unnamed(value)];
    let name_of = |expr: &ast::Expr| match expr {
        ast::Expr::Identifier(name) => Some(name.value.clone()),
        ast::Expr::Value(value) if value.value == Value::Null => Some("null".to_owned()),
        _ => None,
    };
    match argument {
        FunctionArg::Named { name, arg, .. } => pair(name.value, arg),
        FunctionArg::ExprNamed { name, arg, .. } => pair(name_of(&name).unwrap_or_else(|| name.to_string()), arg),
        // DuckDB's users write `rows = 'item'`.
        FunctionArg::Unnamed(FunctionArgExpr::Expr(ast::Expr::BinaryOp {
            left,
            op: ast::BinaryOperator::Eq,
            right,
        })) => pair(name_of(&left).unwrap_or_else(|| left.to_string()), FunctionArgExpr::Expr(*right)),
        other => vec![other],
    }
}

/// As in PostgreSQL, the fields of structs are columns. Any other item has the name of its table.
fn items(
    list: ast::Expr,
    alias: Option<TableAlias>,
    is_numbered: bool,
    sql: &mut dyn RelationPlannerContext,
) -> Result<RelationPlanning> {
    let mut array_exprs = vec![list.clone()];
    if is_numbered {
        let text = format!("generate_series(1, CAST(array_length({list}) AS BIGINT))");
        let numbers = Parser::new(&GenericDialect).try_with_sql(&text).and_then(|mut parser| parser.parse_expr());
        array_exprs.push(numbers.map_err(|error| plan_datafusion_err!("{error}"))?);
    }
    let columns =
        ["item", "ordinality"][..array_exprs.len()].iter().copied().map(TableAliasColumnDef::from_name).collect();
    let inner = Some(TableAlias { explicit: true, name: Ident::new("items"), columns, at: None });
    let plan = sql.plan(TableFactor::UNNEST {
        alias: inner,
        array_exprs,
        with_offset: false,
        with_offset_alias: None,
        with_ordinality: false,
    })?;
    let mut found = plan.schema().columns().into_iter().map(Expr::Column);
    let Some(item) = found.next() else { return plan_err!("unnest takes a list") };
    let is_named = alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
    let columns = match plan.schema().field(0).data_type() {
        DataType::Struct(fields) if !is_named => {
            fields.iter().map(|field| get_field(item.clone(), field.name().as_str()).alias(field.name())).collect()
        }
        _ => vec![item.alias(
            alias.as_ref().map_or_else(|| "unnest".to_owned(), |alias| sql.normalize_ident(alias.name.clone())),
        )],
    };
    let plan = LogicalPlanBuilder::from(plan)
        .project(columns.into_iter().chain(found.map(|number| number.alias("ordinality"))))?;
    Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan.build()?, alias))))
}
