//! Compares decimals with the numbers that SQL writes as `8.2`.
//!
//! DataFusion 55 takes such a literal for a double, and casts a double that meets a decimal to 15 places, inexactly. So
//! `v = 8.2` misses `8.20`. Here a literal in a comparison counts as the decimal that was written, also in sums and
//! products. A decimal that meets any other double becomes the nearest double. No type of a result changes.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion, TreeNodeRewriter};
use datafusion::common::{DFSchema, ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::expr::{InList, InSubquery, ScalarFunction, SetComparison};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    Between, BinaryExpr, Cast, Expr, ExprSchemable, LogicalPlan, Operator, Subquery, TryCast, binary_expr, cast, lit,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use xq_exec::functions::Opaque;

use super::Scope;
use super::digits::cast_by_digits;
use crate::operators::{has_node, project};

/// Any decimal of so many digits comes back from its double.
pub(super) const DOUBLE_DIGITS: i32 = f64::DIGITS as i32;

/// The rule before DataFusion's type coercion.
#[derive(Debug)]
pub struct CompareDecimalsExactly(pub Scope);

impl AnalyzerRule for CompareDecimalsExactly {
    fn name(&self) -> &str {
        "compare_decimals_exactly"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if !(self.0.covers(&plan)? && has_node(&plan, |node| has_fractions(node).unwrap_or(true))?) {
            return Ok(plan);
        }
        let plan = plan.transform_up_with_subqueries(|node| aligned_and_coerced(node).map(Transformed::yes))?.data;
        let by_digits = |node: LogicalPlan| {
            let schema = merge_schema(&node.inputs());
            rewrite(node, |expr| {
                expr.transform_up(|part| {
                    Ok(Transformed::yes(kept_if_narrowing(cast_by_digits(part, &schema), &schema)))
                })
                .data()
            })
            .map(Transformed::yes)
        };
        plan.transform_up_with_subqueries(by_digits).data()
    }
}

/// DataFusion turns `CAST(v AS INT) = 8` into `v = 8.00`, though the cast drops digits.
fn kept_if_narrowing(expr: Expr, schema: &DFSchema) -> Expr {
    let (Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })) = &expr else {
        return expr;
    };
    let widths = value.get_type(schema).ok().and_then(|from| Width::of(&from).zip(Width::of(field.data_type())));
    let drops_digits = value.any_column_refs() && widths.is_some_and(|(from, to)| to.scale < from.scale);
    if drops_digits { Opaque::call(expr) } else { expr }
}

fn has_fractions(node: &LogicalPlan) -> Result<bool> {
    fn has_decimal(data_type: &DataType) -> bool {
        match data_type {
            DataType::List(item) => has_decimal(item.data_type()),
            DataType::Struct(fields) => fields.iter().any(|field| has_decimal(field.data_type())),
            other => other.is_decimal(),
        }
    }
    let is_fraction = |part: &Expr| {
        Ok(match part {
            Expr::Literal(value, _) => value.data_type().is_floating() || value.data_type().is_decimal(),
            Expr::Cast(cast) => cast.field.data_type().is_decimal(),
            _ => false,
        })
    };
    let mut found = node.schema().fields().iter().any(|field| has_decimal(field.data_type()));
    node.apply_expressions(|expr| {
        found = found || expr.exists(is_fraction)?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

/// Each expression keeps its name.
fn rewrite(node: LogicalPlan, change: impl Fn(Expr) -> Result<Expr>) -> Result<LogicalPlan> {
    let names = NamePreserver::new(&node);
    node.map_expressions(|expr| Ok(Transformed::yes(names.save(&expr).restore(change(expr)?)))).data()
}

/// The node above must see the true types of this one's columns, which a `CASE` or a `UNION` has only once it is coerced.
/// What cannot be coerced is left for DataFusion's rule to report.
fn aligned_and_coerced(mut node: LogicalPlan) -> Result<LogicalPlan> {
    let schema = merge_schema(&node.inputs());
    if let LogicalPlan::Join(join) = &mut node {
        for (left, right) in &mut join.on {
            align(vec![(left, join.left.schema()), (right, join.right.schema())])?;
        }
    }
    let node = rewrite(node, |expr| {
        let expr = expr.transform_down(|part| comparison(part, &schema).map(Transformed::yes))?.data;
        Ok(coerced(&expr, &schema).unwrap_or(expr))
    })?;
    let whole = TypeCoercionRewriter::new(&schema).coerce_plan(node.clone());
    Ok(whole.and_then(LogicalPlan::recompute_schema).unwrap_or(node))
}

fn coerced(expr: &Expr, schema: &DFSchema) -> Option<Expr> {
    let mut coercion = TypeCoercionRewriter::new(schema);
    expr.clone().transform_up(|part| Ok(coercion.f_up(part)?.update_data(with_plain_integers))).data().ok()
}

/// The type of `round(v, 1)` depends on its literal. Behind a cast that is hidden, until the optimizer folds the cast.
fn with_plain_integers(mut expr: Expr) -> Expr {
    if let Expr::ScalarFunction(call) = &mut expr {
        for argument in &mut call.args {
            if let Expr::Cast(cast) = argument
                && cast.field.data_type().is_integer()
                && let Some(Ok(value)) = cast.expr.as_literal().map(|value| value.cast_to(cast.field.data_type()))
            {
                *argument = lit(value);
            }
        }
    }
    expr
}

fn type_of(expr: &Expr, schema: &DFSchema) -> Option<DataType> {
    coerced(expr, schema)?.get_type(schema).ok()
}

fn comparison(mut expr: Expr, schema: &DFSchema) -> Result<Expr> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    let operands: Vec<&mut Expr> = match &mut expr {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom,
            right,
        }) => vec![left, right],
        Expr::Between(Between { expr, low, high, .. }) => vec![expr, low, high],
        Expr::InList(InList { expr, list, .. }) => list.iter_mut().chain([&mut **expr]).collect(),
        Expr::InSubquery(InSubquery { expr, subquery, .. })
        | Expr::SetComparison(SetComparison { expr, subquery, .. }) => {
            align_with_rows(expr, schema, subquery)?;
            Vec::new()
        }
        _ => Vec::new(),
    };
    align(operands.into_iter().map(|operand| (operand, schema)).collect())?;
    Ok(expr)
}

fn align_with_rows(value: &mut Expr, schema: &DFSchema, rows: &mut Subquery) -> Result<()> {
    let [column] = &rows.subquery.schema().columns()[..] else { return Ok(()) };
    let mut member = Expr::Column(column.clone());
    align(vec![(value, schema), (&mut member, rows.subquery.schema())])?;
    if !matches!(member, Expr::Column(_)) {
        rows.subquery = project(LogicalPlan::clone(&rows.subquery), [member.alias("member")])?.into();
    }
    Ok(())
}

/// Makes the operands of a comparison all exact, or else all doubles.
fn align(mut operands: Vec<(&mut Expr, &DFSchema)>) -> Result<()> {
    operands.retain(|(operand, _)| !operand.as_literal().is_some_and(ScalarValue::is_null));
    let is_number = |data_type: &DataType| data_type.is_numeric();
    let types = operands.iter().map(|(operand, schema)| type_of(operand, schema).filter(is_number));
    let Some(types) = types.collect::<Option<Vec<_>>>() else { return Ok(()) };
    let is_computed = |((operand, _), data_type): (&(&mut Expr, _), &DataType)| {
        data_type.is_floating() && operand.as_literal().is_none()
    };
    // As in `n IN (3.0, 9007199254740993)`, where a double would not tell that integer from the next.
    let is_long = |(operand, _): &(&mut Expr, _)| matches!(operand.as_literal(), Some(ScalarValue::Int64(Some(long))) if long.unsigned_abs() >> f64::MANTISSA_DIGITS > 0);
    let would_round = types.iter().any(DataType::is_floating) && operands.iter().any(is_long);
    if !types.iter().any(DataType::is_decimal) && !operands.iter().zip(&types).any(is_computed) && !would_round {
        return Ok(());
    }
    let exacts = operands.iter().map(|(operand, schema)| exact(operand, schema)).collect::<Option<Vec<_>>>();
    if let Some(exacts) = exacts.and_then(|exacts| fitted(exacts, Width::common)) {
        operands.iter_mut().zip(exacts).for_each(|((operand, _), exact)| **operand = exact);
    } else if types.iter().any(DataType::is_floating) {
        let decimals = Vec::from_iter(types.iter().map(|it| Width::of(it).filter(|_| it.is_decimal())));
        let most_whole = decimals.iter().flatten().map(|width| width.whole).max().unwrap_or_default();
        for ((operand, _), decimal) in operands.into_iter().zip(decimals) {
            refuse_if_rounded(operand, most_whole)?;
            if let Some(width) = decimal {
                // Arrow's cast rounds twice where the digits do not fit a double.
                let value = std::mem::take(operand);
                let value = if width.digits() > DOUBLE_DIGITS { cast(value, DataType::Utf8) } else { value };
                *operand = cast(value, DataType::Float64);
            }
        }
    }
    Ok(())
}

/// A literal this long has lost its last digits to the parser, and a decimal of `whole` digits may differ in just those.
fn refuse_if_rounded(operand: &Expr, whole: i32) -> Result<()> {
    match operand.as_literal() {
        Some(&ScalarValue::Float64(Some(double)))
            if (10_f64.powi(DOUBLE_DIGITS)..10_f64.powi(whole)).contains(&double.abs())
                && written(double).is_none() =>
        {
            plan_err!(
                "the number near {double} has more digits than a double keeps, and is compared with a decimal: write it \
                 as CAST('…' AS DECIMAL(p, s)), or set datafusion.sql_parser.parse_float_as_decimal"
            )
        }
        _ => Ok(()),
    }
}

/// The expression in exact arithmetic, if its only doubles are literals.
fn exact(expr: &Expr, schema: &DFSchema) -> Option<(Expr, DataType)> {
    let data_type = type_of(expr, schema)?;
    if Width::of(&data_type).is_some() {
        return Some((expr.clone(), data_type));
    }
    let exact = match expr {
        Expr::Literal(ScalarValue::Float64(Some(double)), _) => lit(written(*double)?),
        Expr::Negative(value) => -exact(value, schema)?.0,
        Expr::ScalarFunction(ScalarFunction { func, args }) if func.name() == "abs" && args.len() == 1 => {
            func.call(vec![exact(&args[0], schema)?.0])
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
            let result: fn(Width, Width) -> Width = match (op, right.as_literal()) {
                (Operator::Plus | Operator::Minus, _) => |a, b| a.common(b).with_carry(),
                (Operator::Multiply, _) => {
                    |a, b| Width { whole: a.whole + b.whole, scale: a.scale + b.scale }.with_carry()
                }
                (Operator::Modulo, Some(&ScalarValue::Float64(Some(divisor)))) if divisor != 0.0 => Width::common,
                _ => return None,
            };
            let [left, right] = fitted(vec![exact(left, schema)?, exact(right, schema)?], result)?.try_into().ok()?;
            binary_expr(left, *op, right)
        }
        _ => return None,
    };
    let data_type = type_of(&exact, schema).filter(DataType::is_decimal)?;
    Some((exact, data_type))
}

/// The operands, in types in which their `result` cannot overflow.
fn fitted(operands: Vec<(Expr, DataType)>, result: fn(Width, Width) -> Width) -> Option<Vec<Expr>> {
    let widths = operands.iter().map(|(_, data_type)| Width::of(data_type)).collect::<Option<Vec<_>>>()?;
    let digits = widths.iter().copied().reduce(result)?.digits();
    let is_wide = digits > DECIMAL128_MAX_PRECISION.into()
        || operands.iter().any(|(_, data_type)| matches!(data_type, DataType::Decimal256(..)));
    let fit = |((operand, _), width): ((Expr, _), Width)| match is_wide {
        true => cast(operand, DataType::Decimal256(width.digits() as u8, width.scale as i8)),
        false => operand,
    };
    (digits <= DECIMAL256_MAX_PRECISION.into()).then(|| operands.into_iter().zip(widths).map(fit).collect())
}

/// The decimal that a literal was written as, if its double tells that.
fn written(double: f64) -> Option<ScalarValue> {
    let text = double.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let unscaled: i128 = format!("{whole}{fraction}").parse().ok()?;
    let digits = unscaled.unsigned_abs().to_string();
    let precision = digits.len().max(fraction.len());
    let is_short = digits.trim_end_matches('0').len() as i32 <= DOUBLE_DIGITS;
    (is_short && precision <= DECIMAL128_MAX_PRECISION.into()).then_some(ScalarValue::Decimal128(
        Some(unscaled),
        precision as u8,
        fraction.len() as i8,
    ))
}

/// The digits of an exact type, before and after the point.
#[derive(Clone, Copy)]
struct Width {
    whole: i32,
    scale: i32,
}

impl Width {
    fn of(data_type: &DataType) -> Option<Self> {
        use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
        match *data_type {
            Decimal32(digits, scale)
            | Decimal64(digits, scale)
            | Decimal128(digits, scale)
            | Decimal256(digits, scale) => {
                Some(Self { whole: i32::from(digits) - i32::from(scale), scale: scale.max(0).into() })
            }
            _ => data_type.is_integer().then_some(Self { whole: 20, scale: 0 }),
        }
    }

    fn digits(self) -> i32 {
        self.whole + self.scale
    }

    fn common(self, other: Self) -> Self {
        Self { whole: self.whole.max(other.whole), scale: self.scale.max(other.scale) }
    }

    fn with_carry(self) -> Self {
        Self { whole: self.whole + 1, ..self }
    }
}
