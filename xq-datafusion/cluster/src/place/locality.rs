//! Which columns tell the task that a row is in.
//!
//! A split scan gives a node to the task of its segment. A loop joins and groups by its nodes again and again, and as
//! long as its rows stay in those tasks, none has to be sent.

use std::sync::Arc;

use datafusion::logical_expr::JoinType;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use itertools::Itertools;
use xq_exec::functions::Opaque;
use xq_exec::operators::{PathScanExec, ScanColumn, SpanOf, StructuralJoinExec};
use xq_exec::store::StoreRef;

use crate::Plan;

type Expr = Arc<dyn PhysicalExpr>;

/// For each column, a store if each row has a `pre` of that store there, and is in the task of that node's segment.
/// Columns past the end have none.
#[derive(Clone, Default)]
pub(super) struct Owners(Vec<Option<StoreRef>>);

impl Owners {
    pub(super) fn of_scan(PathScanExec { scan, .. }: &PathScanExec) -> Self {
        Self(scan.columns.iter().map(|&column| (column == ScanColumn::PRE).then(|| scan.store.clone())).collect())
    }

    pub(super) fn of(&self, expr: &Expr) -> Option<StoreRef> {
        match expr.downcast_ref::<ScalarFunctionExpr>() {
            Some(call) if call.fun().inner().is::<Opaque>() => self.of(call.args().first()?),
            _ => self.at(expr.downcast_ref::<Column>()?.index()),
        }
    }

    fn at(&self, column: usize) -> Option<StoreRef> {
        self.0.get(column)?.clone()
    }

    fn projected(&self, columns: Option<&[usize]>) -> Self {
        columns.map_or_else(|| self.clone(), |columns| Self(columns.iter().map(|&column| self.at(column)).collect()))
    }

    /// Those of an operator's result, if it runs over these inputs with no row sent.
    pub(super) fn after(node: &Plan, inputs: &[&Self]) -> Self {
        let (input, width) = (inputs[0], node.schema().fields().len());
        let keeps_columns = node.is::<SortExec>()
            || node.is::<RepartitionExec>()
            || node.is::<BoundedWindowAggExec>()
            || node.is::<WindowAggExec>()
            || node.downcast_ref::<UnnestExec>().is_some_and(|unnest| unnest.struct_column_indices().is_empty());
        if keeps_columns {
            input.clone()
        } else if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
            Self(projection.expr().iter().map(|column| input.of(&column.expr)).collect())
        } else if let Some(filter) = node.downcast_ref::<FilterExec>() {
            input.projected(filter.projection().as_deref())
        } else if let Some(keys) = node.downcast_ref().map(AggregateExec::group_expr).filter(|keys| keys.is_single()) {
            Self(keys.expr().iter().map(|(key, _)| input.of(key)).collect())
        } else if node.is::<UnionExec>() {
            Self((0..width).map(|column| inputs.iter().map(|input| input.at(column)).all_equal_value().ok()?).collect())
        } else if let Some(join) = node.downcast_ref::<HashJoinExec>() {
            Self::joined(node, *join.join_type(), inputs).projected(join.projection.as_deref())
        } else if node.is::<CrossJoinExec>() {
            Self::joined(node, JoinType::Inner, inputs)
        } else if node.is::<StructuralJoinExec>() {
            let (joined, schemas) =
                (Self::joined(node, JoinType::Inner, inputs), node.children().into_iter().map(|it| it.schema()));
            let names = schemas
                .flat_map(|schema| schema.fields().iter().map(|field| field.name().clone()).collect_vec())
                .collect_vec();
            let place = |name: &String| names.iter().positions(|other| other == name).exactly_one().ok();
            Self(node.schema().fields().iter().map(|field| joined.at(place(field.name())?)).collect())
        } else {
            Self::default()
        }
    }

    /// A side that may be filled with nulls has none.
    fn joined(node: &Plan, join_type: JoinType, inputs: &[&Self]) -> Self {
        use JoinType::{Full, Inner, Left, LeftAnti, LeftMark, LeftSemi, Right, RightAnti, RightMark, RightSemi};
        let (mut left, mut right) = (inputs[0].0.clone(), inputs[1].0.clone());
        left.resize(node.children()[0].schema().fields().len(), None);
        right.resize(node.children()[1].schema().fields().len(), None);
        if join_type == Inner {
            for (a, b) in equal_columns(node) {
                left[a] = left[a].take().or(right[b].clone());
                right[b] = right[b].take().or(left[a].clone());
            }
        }
        Self(match join_type {
            Inner => [left, right].concat(),
            Left | LeftSemi | LeftAnti | LeftMark => left,
            Right => [vec![None; left.len()], right].concat(),
            RightSemi | RightAnti | RightMark => right,
            Full => Vec::new(),
        })
    }
}

/// Whether all partners of a row in this join are in that row's task.
pub(super) fn meet_in_one_task(join: &Plan, left: &Owners, right: &Owners) -> bool {
    equal_columns(join).into_iter().any(|(a, b)| left.at(a).is_some_and(|store| Some(store) == right.at(b)))
}

/// The columns of a join's left and right inputs in which partners are equal.
fn equal_columns(node: &Plan) -> Vec<(usize, usize)> {
    if let Some(StructuralJoinExec { join, .. }) = node.downcast_ref() {
        let column = |span: &SpanOf, input: usize| {
            let point = span.low.as_ref().filter(|low| low.offset == 0 && span.low == span.high)?;
            node.children()[input].schema().index_of(point.columns.iter().exactly_one().ok()?).ok()
        };
        return column(&join.intervals.left, 0).zip(column(&join.intervals.right, 1)).into_iter().collect();
    }
    let keys = node.downcast_ref().map(HashJoinExec::on).or_else(|| node.downcast_ref().map(SortMergeJoinExec::on));
    let index = |key: &Expr| key.downcast_ref().map(Column::index);
    keys.unwrap_or_default().iter().filter_map(|(left, right)| index(left).zip(index(right))).collect()
}
