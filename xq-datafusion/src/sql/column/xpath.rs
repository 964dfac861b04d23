//! `xpath`, `xpath_string`, `xpath_exists` and `xml_valid`.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, ListBuilder, StringViewArray, StringViewBuilder};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_binary;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, Operator, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use foldhash::HashMap;
use itertools::Itertools;
use parking_lot::Mutex;
use xq_eval::Item;
use xq_xdm::Atomic;

use super::extraction::{Extraction, with_text};
use super::values::{Values, read_options, xml_type};
use crate::sql::Host;

/// So many compiled paths are kept.
const KEPT_PATHS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Kind {
    Texts,
    First,
    Exists,
    Valid,
}

/// By the path and the namespaces that were bound.
type Compiled = HashMap<(String, usize), Arc<Extraction>>;

#[derive(Clone)]
struct Function {
    kind: Kind,
    /// Whether a malformed value gives null.
    is_lenient: bool,
    host: Arc<Host>,
    compiled: Arc<Mutex<Compiled>>,
    signature: Signature,
}

pub(in crate::sql) fn functions(host: &Arc<Host>) -> impl Iterator<Item = ScalarUDF> {
    let compiled = Arc::<Mutex<Compiled>>::default();
    [Kind::Texts, Kind::First, Kind::Exists, Kind::Valid].into_iter().map(move |kind| {
        // DataFusion does not move a volatile function to rows that a filter would have dropped.
        let signature =
            Signature::user_defined(if kind == Kind::Valid { Volatility::Immutable } else { Volatility::Volatile });
        Function { kind, is_lenient: false, host: host.clone(), compiled: compiled.clone(), signature }.into()
    })
}

impl Function {
    fn extraction(&self, path: &str) -> Result<Arc<Extraction>> {
        let key = (path.to_owned(), self.host.namespaces.lock().len());
        if let Some(known) = self.compiled.lock().get(&key) {
            return Ok(known.clone());
        }
        let extraction = Arc::new(Extraction::new(&self.host.path("the path", path.to_owned()), None, true)?);
        let mut compiled = self.compiled.lock();
        if compiled.len() == KEPT_PATHS {
            compiled.clear();
        }
        Ok(compiled.entry(key).or_insert(extraction).clone())
    }

    fn evaluate(&self, values: &Values, paths: &StringViewArray) -> Result<ArrayRef> {
        let verdicts = self.is_lenient.then(|| values.verdicts());
        let is_read =
            |row: usize| values.get(row).is_some() && verdicts.as_ref().is_none_or(|it| it[row] == Some(true));
        let rows = paths
            .iter()
            .enumerate()
            .filter_map(|(row, path)| Some((path.filter(|_| is_read(row))?, row)))
            .into_group_map();
        // For each row, its range of `texts`, and whether the path holds.
        let (mut texts, mut found) = (StringViewBuilder::new(), vec![None; values.len()]);
        let (mut count, most) =
            (0, if self.kind == Kind::Texts { usize::MAX } else { usize::from(self.kind == Kind::First) });
        for (path, rows) in rows {
            self.extraction(path)?.run(values, &rows, |row, items, forest| {
                let holds = !matches!(items, [] | [Item::Atomic(Atomic::Boolean(false))]);
                found[row] = Some((count..count + items.len().min(most), holds));
                count += items.len().min(most);
                items
                    .iter()
                    .take(most)
                    .try_for_each(|item| with_text(item, forest, false, |text| texts.append_value(text)))
            })?;
        }
        let (texts, found) = (texts.finish(), found.into_iter());
        Ok(match self.kind {
            Kind::Texts => {
                let mut lists = ListBuilder::new(StringViewBuilder::new());
                found.for_each(|found| {
                    lists.append_option(found.map(|(range, _)| range.map(|at| Some(texts.value(at)))))
                });
                Arc::new(lists.finish())
            }
            Kind::First => Arc::new(StringViewArray::from_iter(found.map(|found| Some(texts.value(found?.0.next()?))))),
            Kind::Exists | Kind::Valid => Arc::new(BooleanArray::from_iter(found.map(|found| Some(found?.1)))),
        })
    }
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        match self.kind {
            Kind::Texts => "xpath",
            Kind::First => "xpath_string",
            Kind::Exists => "xpath_exists",
            Kind::Valid => "xml_valid",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        match (self.kind, given) {
            (Kind::Valid, [xml]) => xml_type(xml, self.name()).map(|_| given.to_vec()),
            (Kind::Valid, _) => plan_err!("xml_valid takes XML"),
            (_, [xml, _]) => xml_type(xml, self.name()).map(|_| vec![xml.clone(), DataType::Utf8View]),
            _ => plan_err!("{} takes XML and a path", self.name()),
        }
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(match self.kind {
            Kind::Texts => DataType::new_list(DataType::Utf8View, true),
            Kind::First => DataType::Utf8View,
            Kind::Exists | Kind::Valid => DataType::Boolean,
        })
    }

    /// A path that is a constant is compiled here, so that its errors show without any row.
    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        if let Some(path) = arguments.scalar_arguments.get(1).and_then(|path| path.as_ref()?.try_as_str()?) {
            if path.trim_start().starts_with('<')
                && path.trim_end().ends_with('>')
                && self.extraction(path).is_ok_and(|_| !path.contains('{'))
            {
                return plan_err!("{} takes the XML first, and then the path", self.name());
            }
            self.extraction(path)?;
        }
        Ok(Arc::new(Field::new(self.name(), self.return_type(&[])?, true)))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let arrays: Vec<_> = call.args.iter().map(|argument| argument.to_array(call.number_rows)).try_collect()?;
        let values = Values::new(&arrays[0], &read_options(&self.host))?;
        Ok(ColumnarValue::Array(match arrays.get(1) {
            Some(paths) => self.evaluate(&values, paths.as_string_view())?,
            None => Arc::new(BooleanArray::from(values.verdicts())),
        }))
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, self.is_lenient) == (other.kind, other.is_lenient) && Arc::ptr_eq(&self.host, &other.host)
    }
}

impl Eq for Function {}

impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind.hash(state);
    }
}

/// In `xml_valid(x) AND xpath_exists(x, …)`, DataFusion computes both sides for all rows. Where the first is false, so is the
/// whole. So the second may give null for a malformed value.
#[derive(Debug)]
pub(in crate::sql) struct PassOverMalformed;

fn call_of(expr: &Expr) -> Option<(&Function, &Expr)> {
    let Expr::ScalarFunction(call) = expr else { return None };
    call.func.inner().downcast_ref().zip(call.args.first())
}

fn guarded(expr: Expr) -> Result<Transformed<Expr>> {
    let checked =
        |part: &Expr| call_of(part).filter(|(function, _)| function.kind == Kind::Valid).map(|(_, xml)| xml.clone());
    let checked = match &expr {
        Expr::BinaryExpr(both) if both.op == Operator::And => {
            split_binary(&expr, Operator::And).into_iter().filter_map(checked).collect_vec()
        }
        Expr::BinaryExpr(both) if both.op == Operator::Or => {
            let negated = |part: &Expr| if let Expr::Not(inner) = part { checked(inner) } else { None };
            split_binary(&expr, Operator::Or).into_iter().filter_map(negated).collect_vec()
        }
        _ => Vec::new(),
    };
    if checked.is_empty() {
        return Ok(Transformed::no(expr));
    }
    expr.transform_up(|part| match (call_of(&part), &part) {
        (Some((function, xml)), Expr::ScalarFunction(call))
            if function.kind != Kind::Valid && !function.is_lenient && checked.contains(xml) =>
        {
            Ok(Transformed::yes(
                ScalarUDF::from(Function { is_lenient: true, ..function.clone() }).call(call.args.clone()),
            ))
        }
        _ => Ok(Transformed::no(part)),
    })
}

impl OptimizerRule for PassOverMalformed {
    fn name(&self) -> &str {
        "pass_over_malformed"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let mut has_check = false;
        plan.apply_expressions(|expr| {
            has_check |=
                expr.exists(|part| Ok(call_of(part).is_some_and(|(function, _)| function.kind == Kind::Valid)))?;
            Ok(datafusion::common::tree_node::TreeNodeRecursion::Continue)
        })?;
        if has_check { plan.map_expressions(|expr| expr.transform_down(guarded)) } else { Ok(Transformed::no(plan)) }
    }
}
