//! Filters on `doc` that the path summary can answer for a whole class of nodes.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use xq_exec::functions::{InClasses, as_call};
use xq_exec::operators::ScanColumn;
use xq_exec::paths::retain;
use xq_shred::{Class, ClassSet, Column, Store};
use xq_xdm::NodeKind;

/// The classes that may have rows which pass all `filters`.
pub(crate) fn narrow(store: &Store, mut classes: ClassSet, filters: &[Expr]) -> ClassSet {
    filters.iter().filter_map(as_call::<InClasses>).for_each(|(hint, _)| classes.intersect_with(&hint.classes));
    for test in filters.iter().filter_map(ClassTest::read) {
        match test {
            ClassTest::Kind { kind, equal } => {
                classes.intersect_with(&store.summary().of_kinds(|other| (kind == Some(other)) == equal));
            }
            ClassTest::Text { column: Column::Name, text, equal: true } => {
                classes.intersect_with(&store.summary().named(text))
            }
            _ => {}
        }
    }
    filters
        .iter()
        .filter_map(ClassTest::read)
        .filter(|test| !matches!(test, ClassTest::Kind { .. }))
        .fold(classes, |classes, test| {
            retain(store.summary(), &classes, |class| test.verdict(store, class) != Some(false))
        })
}

/// The filters that some row of `classes` may fail.
pub(crate) fn undecided(store: &Store, classes: &ClassSet, mut filters: Vec<Expr>) -> Vec<Expr> {
    let all = store.summary().classes();
    filters.retain(|filter| {
        let passes_all = |test: ClassTest| classes.iter().all(|class| test.verdict(store, &all[class]) == Some(true));
        as_call::<InClasses>(filter).is_none() && !ClassTest::read(filter).is_some_and(passes_all)
    });
    filters
}

/// `column op constant`, written in either order.
pub(crate) fn column_against_constant(expr: &Expr) -> Option<(ScanColumn, Operator, &ScalarValue)> {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = expr else { return None };
    let (column, op, constant) = match (left.as_literal(), right.as_literal()) {
        (None, Some(constant)) => (left, *op, constant),
        (Some(constant), None) => (right, op.swap()?, constant),
        _ => return None,
    };
    Some((ScanColumn::of_expr(column)?, op, constant))
}

enum ClassTest<'a> {
    Constant(bool),
    Kind { kind: Option<NodeKind>, equal: bool },
    Text { column: Column, text: &'a str, equal: bool },
    IsNull(Column),
    Path(i64),
}

impl<'a> ClassTest<'a> {
    fn read(filter: &'a Expr) -> Option<Self> {
        match filter {
            Expr::Literal(ScalarValue::Boolean(value), _) => return Some(Self::Constant(*value == Some(true))),
            Expr::IsNull(operand) => match ScanColumn::of_expr(operand)? {
                ScanColumn::Stored(column @ (Column::Name | Column::Ns)) => return Some(Self::IsNull(column)),
                _ => return None,
            },
            _ => {}
        }
        let (ScanColumn::Stored(column), op @ (Operator::Eq | Operator::NotEq), value) =
            column_against_constant(filter)?
        else {
            return None;
        };
        let equal = op == Operator::Eq;
        match (column, value) {
            (Column::Path, ScalarValue::Int64(Some(path))) if equal => Some(Self::Path(*path)),
            (Column::Kind, _) => Some(Self::Kind { kind: NodeKind::from_tag(value.try_as_str()??), equal }),
            (Column::Name | Column::Ns, _) => Some(Self::Text { column, text: value.try_as_str()??, equal }),
            _ => None,
        }
    }

    /// Whether all of a class's rows pass, or none. `None` where the rows have to be read.
    fn verdict(&self, store: &Store, class: &Class) -> Option<bool> {
        // The value of a text column in all rows, if they share one.
        let shared = |column| match (column, class.kind, store.documents()) {
            (Column::Name, NodeKind::Document, [only]) => Some(Some(&*only.name)),
            (Column::Name, NodeKind::Document, _) => None,
            _ if class.path.is_none() => None,
            (Column::Name, ..) => Some(class.name.as_deref()),
            _ => Some(class.ns.as_deref()),
        };
        match *self {
            Self::Constant(value) => Some(value),
            Self::Kind { kind, equal } => Some((kind == Some(class.kind)) == equal),
            Self::Text { column: Column::Name, text, equal: true } if !class.may_have_name(text) => Some(false),
            Self::Text { column, text, equal } => Some(shared(column)?.is_some_and(|value| (value == text) == equal)),
            Self::IsNull(column) => Some(shared(column)?.is_none()),
            Self::Path(path) => Some(class.path? == path),
        }
    }
}
