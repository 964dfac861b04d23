//! Turns a SQL filter on a column into a comparison of the nodes that it comes from, which their scan can run.
//!
//! The filter stays above the table, so the comparison may let too many rows pass, and never too few.

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use xq_compiler::core;
use xq_xdm::{Atomic, CompareOp};

/// A path that has the node of a text column. For a numeric column, all its values are numbers.
#[derive(Clone)]
pub(super) struct ColumnPath(pub(super) core::Expr);

pub(super) fn is_number(data_type: &DataType) -> bool {
    data_type.is_integer() || matches!(data_type, DataType::Float64 | DataType::Decimal128(..))
}

impl ColumnPath {
    pub(super) fn restrict(&self, table: &mut core::Table, column: &Field, filter: &Expr) {
        for (op, value) in bounds(column, filter).unwrap_or_default() {
            table.restrict(self.0.clone(), op, value);
        }
    }
}

/// Whether `expr` has the column's value, unrounded.
fn is_column(expr: &Expr, column: &Field) -> bool {
    match expr {
        Expr::Column(read) => read.name == *column.name(),
        Expr::Cast(cast) if is_column(&cast.expr, column) && matches!(*cast.expr, Expr::Column(_)) => {
            match (column.data_type(), cast.field.data_type()) {
                (DataType::Decimal128(_, from), DataType::Decimal128(_, to)) => from <= to,
                (from, DataType::Decimal128(_, 0..) | DataType::Int64) => from.is_integer(),
                (from, DataType::Float64) => is_number(from),
                _ => false,
            }
        }
        _ => false,
    }
}

fn bounds(column: &Field, filter: &Expr) -> Option<Vec<(CompareOp, Atomic)>> {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = filter else { return None };
    let (op, constant) = match (&**left, &**right) {
        (read, Expr::Literal(constant, _)) if is_column(read, column) => (*op, constant),
        (Expr::Literal(constant, _), read) if is_column(read, column) => (op.swap()?, constant),
        _ => return None,
    };
    let (has_least, has_most) = match op {
        Operator::Eq => (true, true),
        Operator::Gt | Operator::GtEq => (true, false),
        Operator::Lt | Operator::LtEq => (false, true),
        _ => return None,
    };
    if column.data_type().is_string() {
        // Where there is no node, the column may be a zero-length string, which no lower bound lets pass.
        let text = constant.try_as_str()?.filter(|text| has_least && !text.is_empty())?;
        return Some(vec![(if has_most { CompareOp::Eq } else { CompareOp::Ge }, Atomic::String(text.into()))]);
    }
    let ScalarValue::Utf8(Some(digits)) = constant.cast_to(&DataType::Utf8).ok()? else { return None };
    let number = digits.parse::<f64>().ok().filter(|number| number.is_finite())?;
    let (least, most) = match column.data_type() {
        DataType::Decimal128(_, scale) => {
            let rounding = 10_f64.powi(-i32::from(*scale)) + number.abs() * 1e-14;
            (number - rounding, number + rounding)
        }
        _ if has_least && has_most => return Some(vec![(CompareOp::Eq, Atomic::Double(number))]),
        _ => (number, number),
    };
    let bounds = [(has_least, CompareOp::Ge, least), (has_most, CompareOp::Le, most)].into_iter();
    Some(bounds.filter(|&(holds, ..)| holds).map(|(_, op, number)| (op, Atomic::Double(number))).collect())
}
