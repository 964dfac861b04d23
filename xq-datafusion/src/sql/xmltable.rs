//! Plans SQL/XML's `XMLTABLE`.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{DFSchema, TableReference, plan_datafusion_err, plan_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::ast::{
    ArrayElemTypeDef, CastKind, TableFactor, XmlPassingArgument, XmlTableColumn, XmlTableColumnOption,
};

use super::{Host, constant, text};
use crate::tables::{Declared, declared_table};
use crate::value::Value;

#[derive(Debug)]
pub(super) struct XmlTablePlanner(pub(super) Arc<Host>);

impl RelationPlanner for XmlTablePlanner {
    fn plan_relation(&self, relation: TableFactor, sql: &mut dyn RelationPlannerContext) -> Result<RelationPlanning> {
        let TableFactor::XmlTable { namespaces, row_expression, passing, columns, alias } = relation else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let mut rows = self.0.query("XMLTABLE", text(&scalar(sql, row_expression)?, "the row path of XMLTABLE")?);
        for namespace in namespaces {
            let is_default = namespace.name.value.eq_ignore_ascii_case("default");
            let uri = text(&scalar(sql, namespace.uri)?, "a namespace")?;
            rows = rows.namespace(if is_default { "" } else { &namespace.name.value }, uri);
        }
        let mut passed = None;
        for XmlPassingArgument { expr, alias, .. } in passing.arguments {
            match (alias, expr) {
                (Some(name), value) => {
                    let value = Value::of_sql(&constant(&scalar(sql, value)?, "a value that XMLTABLE is passed")?)?;
                    rows = rows.variable(name.value, value);
                }
                (None, ast::Expr::Identifier(table)) if passed.is_none() => {
                    let name = sql.normalize_ident(table);
                    let found = self.0.registered(TableReference::bare(&*name), sql.context_provider().options());
                    passed = Some(
                        found.ok_or_else(|| plan_datafusion_err!("{name} is no table of XML documents. {PASSING}"))?,
                    );
                }
                (None, other) => return plan_err!("XMLTABLE cannot be passed {other}. {PASSING}"),
            }
        }
        let documents = passed.map_or_else(|| self.0.documents(&rows, sql.context_provider().options()), Ok)?;
        let columns = columns.into_iter().map(|column| declared(sql, column)).collect::<Result<_>>()?;
        let table = provider_as_source(declared_table(&rows, columns, &documents)?.into_provider());
        let plan = LogicalPlanBuilder::scan("xmltable", table, None)?.build()?;
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias))))
    }
}

const PASSING: &str = "PASSING takes one registered table such as doc, and constants with names";

fn scalar(sql: &mut dyn RelationPlannerContext, expr: ast::Expr) -> Result<Expr> {
    sql.sql_to_expr(expr, &DFSchema::empty())
}

fn declared(sql: &mut dyn RelationPlannerContext, XmlTableColumn { name, option }: XmlTableColumn) -> Result<Declared> {
    let (written, name) = (name.value.clone(), sql.normalize_ident(name));
    let XmlTableColumnOption::NamedInfo { r#type: sql_type, path, default, nullable } = option else {
        let field = Field::new(name, DataType::Int64, false);
        return Ok(Declared {
            field,
            written: "BIGINT".to_owned(),
            path: "position()".to_owned(),
            is_markup: false,
            default: None,
        });
    };
    // The parser takes `x NOT NULL` for `x IS NOT NULL`.
    let mut nullable = nullable;
    let [path, default] = [path, default].map(|expr| match expr {
        Some(ast::Expr::IsNotNull(expr)) => {
            nullable = false;
            Some(*expr)
        }
        other => other,
    });
    let (item_type, is_list) = match sql_type {
        ast::DataType::Array(ArrayElemTypeDef::SquareBracket(item, _) | ArrayElemTypeDef::AngleBracket(item)) => {
            (*item, true)
        }
        other => (other, false),
    };
    let type_name = item_type.to_string();
    let is_markup = type_name.eq_ignore_ascii_case("xml");
    let item = if is_markup { DataType::Utf8View } else { arrow_type(sql, item_type)? };
    if item.is_nested() || !datafusion::arrow::compute::can_cast_types(&DataType::Utf8View, &item) {
        return plan_err!("the column {name} cannot have the type {type_name}");
    }
    if is_list && default.is_some() {
        return plan_err!("the column {name} is an array, which is empty and never null, so it has no DEFAULT");
    }
    let path = path.map(|path| text(&scalar(sql, path)?, "a column's PATH")).transpose()?.unwrap_or(written);
    let default = default.map(|value| scalar(sql, value)).transpose()?;
    let field = Field::new(name, if is_list { DataType::new_list(item, true) } else { item }, nullable);
    Ok(Declared { field, written: type_name, path, is_markup, default })
}

/// What DataFusion makes of the type in a cast.
fn arrow_type(sql: &mut dyn RelationPlannerContext, data_type: ast::DataType) -> Result<DataType> {
    let expr = Box::new(ast::Expr::value(ast::Value::Null));
    let cast = ast::Expr::Cast { kind: CastKind::Cast, expr, data_type, array: false, format: None };
    scalar(sql, cast)?.get_type(&DFSchema::empty())
}
