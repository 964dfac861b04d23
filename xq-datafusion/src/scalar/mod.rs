//! Lowers scalar expressions to DataFusion's.
//!
//! Guarantees: an operator that can fail or reads the store is volatile, so it runs where the plan has it and on exactly
//! the rows that reach it. Its errors are `DataFusionError::External` with a [`crate::Error`] that shows its place.

mod access;
mod call;
mod construct;
mod each;
mod evaluate;
mod kernels;
mod keys;
mod lookup;
mod recipe;
mod row_function;
mod sequence;

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::cast::as_int64_array;
use datafusion::common::utils::take_function_args;
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Volatility, cast, ident, lit, when};
use xq_compiler::core::Accessor;
use xq_compiler::relational::{Column, Repr, Scalar, ScalarOp};
use xq_shred::Column as Stored;

use self::call::Call;
use self::construct::Constructor;
use self::each::Each;
pub(crate) use self::evaluate::Evaluator;
use self::lookup::Lookup;
pub(crate) use self::recipe::Recipe;
pub(crate) use self::row_function::RowFunction;
use crate::host::Run;
use crate::items::{Builder, Sequences};
use crate::lower::compare;
use crate::paths::{all_simple, classes_of};

pub(crate) fn column_name(column: Column) -> String {
    format!("c{}", column.0)
}

pub(crate) fn data_type(repr: Repr) -> DataType {
    match repr {
        Repr::Node | Repr::Integer => DataType::Int64,
        Repr::Boolean => DataType::Boolean,
        Repr::Double => DataType::Float64,
        Repr::String | Repr::Untyped => DataType::Utf8View,
        Repr::Items | Repr::Key => DataType::BinaryView,
    }
}

pub(crate) fn lower_scalar(scalar: &Scalar, run: &Arc<Run>) -> Result<Expr> {
    let summary = run.documents.store.summary();
    match (&scalar.op, &scalar.args[..], scalar.repr) {
        // The look-up has the node's row at hand.
        (
            ScalarOp::Atomize(_),
            [node @ Scalar { op: ScalarOp::Lookup { to, .. }, repr: Repr::Node, .. }],
            Repr::Untyped,
        ) if all_simple(summary, &classes_of(summary, to)) => {
            Operands::of(node, run)?.lookup(Stored::Value, scalar.repr)
        }
        _ => Operands::of(scalar, run)?.lower(),
    }
}

/// An operator whose arguments are lowered.
struct Operands<'a> {
    scalar: &'a Scalar,
    run: &'a Arc<Run>,
    arguments: Vec<Expr>,
}

impl<'a> Operands<'a> {
    fn of(scalar: &'a Scalar, run: &'a Arc<Run>) -> Result<Self> {
        let lower = |argument| xq_compiler::with_stack(|| lower_scalar(argument, run));
        Ok(Self { scalar, run, arguments: scalar.args.iter().map(lower).collect::<Result<_>>()? })
    }

    fn lower(self) -> Result<Expr> {
        use Volatility::{Immutable, Volatile};
        let (store, evaluator) = (self.run.documents.store.clone(), || Evaluator::new(self.run.clone()));
        let Scalar { op, args, repr, .. } = self.scalar;
        let (repr, first) = (*repr, args.first().map(|argument| argument.repr));
        let classes = |paths| classes_of(store.summary(), paths);
        Ok(match op {
            ScalarOp::Column(column) => ident(column_name(*column)),
            ScalarOp::Literal(value) => {
                let mut column = Builder::new(repr, 1);
                column.push_atomics([value.clone()])?;
                lit(ScalarValue::try_from_array(&column.finish(), 0)?)
            }
            ScalarOp::Empty => lit(ScalarValue::try_from(data_type(repr))?),
            ScalarOp::Concat if args.len() == 1 && first == Some(repr) => self.only()?,
            ScalarOp::Concat => {
                // A narrower representation may fit only the rows that reach the operator.
                let volatility = if repr == Repr::Items { Immutable } else { Volatile };
                self.function("sequence", volatility, move |parts, rows| sequence::concat(parts, rows, repr))
            }
            ScalarOp::Case => self.case()?,
            ScalarOp::Otherwise => self.function("otherwise", Immutable, sequence::otherwise),
            ScalarOp::Not => self.typed(!self.argument_as(Repr::Boolean)?, Repr::Boolean),
            ScalarOp::Exists => self.typed(self.only()?.is_not_null(), Repr::Boolean),
            ScalarOp::Count if first == Some(Repr::Items) => {
                self.unary("count_items", Immutable, move |items, rows| sequence::count(items, rows, repr))
            }
            ScalarOp::Count => self.typed(cast(self.only()?.is_not_null(), DataType::Int64), Repr::Integer),
            ScalarOp::Boolean => {
                let volatility = if first == Some(Repr::Items) { Volatile } else { Immutable };
                self.unary("boolean", volatility, move |items, rows| sequence::boolean(items, rows, repr))
            }
            ScalarOp::Compare(op) => {
                let [left, right] = take_function_args("compare", self.arguments.clone())?;
                self.typed(compare(left, *op, right), Repr::Boolean)
            }
            ScalarOp::Complement if repr == Repr::Key => self.unary("complement", Immutable, keys::complement),
            ScalarOp::Complement => lit(-1i64) - self.only()?,
            ScalarOp::Call(function) => {
                let call = Call::new(function, args, repr);
                let volatility = if call.can_fail() { Volatile } else { Immutable };
                self.function(function.name(), volatility, move |arguments, rows| call.run(arguments, rows))
            }
            ScalarOp::Lookup { .. } => self.lookup(Stored::Pre, repr)?,
            ScalarOp::Each(each) => {
                let each = Each::new(each, &args[1..], self.run)?;
                self.function("each", Volatile, move |arguments, rows| each.run(arguments, rows))
            }
            ScalarOp::Atomize(paths) => {
                let classes = classes(paths);
                self.unary("data", Volatile, move |items, rows| access::atomize(&store, &classes, items, rows, repr))
            }
            ScalarOp::Evaluate { functions, variables, body } => {
                let (evaluator, code) = (evaluator(), (functions.clone(), variables.clone(), body.clone()));
                self.function(RowFunction::EVALUATE, Volatile, move |arguments, rows| {
                    evaluator.evaluate(&code, arguments, rows, repr)
                })
            }
            &ScalarOp::Access(accessor @ (Accessor::Fingerprint | Accessor::Id), _) => {
                let evaluator = evaluator();
                self.unary(access::name(accessor), Volatile, move |items, rows| {
                    evaluator.access(accessor, items, rows, repr)
                })
            }
            &ScalarOp::Flatten { code } => {
                let evaluator = evaluator();
                self.unary("flatten", Volatile, move |items, rows| evaluator.flatten(code, items, rows, repr))
            }
            &ScalarOp::Access(accessor, ref paths) => {
                let classes = classes(paths);
                self.unary(access::name(accessor), Volatile, move |items, rows| {
                    access::access(&store, &classes, accessor, items, rows, repr)
                })
            }
            &ScalarOp::Cardinality { occurrence, code } => {
                let same = first == Some(repr);
                self.function("cardinality", Volatile, move |arguments, rows| {
                    sequence::check_cardinality(&arguments[1], rows, occurrence, code)?;
                    sequence::converted(&arguments[0], rows, (!same).then_some(repr))
                })
            }
            &ScalarOp::Nodes { code } => {
                let same = first == Some(repr);
                self.unary("nodes", Volatile, move |items, rows| {
                    sequence::check_nodes(items, rows, code)?;
                    sequence::converted(items, rows, (!same).then_some(repr))
                })
            }
            ScalarOp::Construct { kind, namespaces, paths } => {
                let constructor = Constructor::new(*kind, namespaces.clone(), &classes(paths), store.clone());
                self.function("construct", Volatile, move |arguments, rows| constructor.run(arguments, rows))
            }
            ScalarOp::DistinctKey => self.unary("distinct_key", Immutable, keys::distinct),
            &ScalarOp::SortKey { empty_greatest } => {
                self.unary("sort_key", Immutable, move |values, rows| keys::sort(values, rows, empty_greatest))
            }
            ScalarOp::SortClass => self.unary("sort_class", Volatile, keys::sort_class),
            ScalarOp::DoubleKey => self.unary("double_key", Immutable, keys::double),
        })
    }

    fn lookup(self, column: Stored, repr: Repr) -> Result<Expr> {
        let ScalarOp::Lookup { from, to, take } = &self.scalar.op else { return internal_err!("no look-up") };
        let store = self.run.documents.store.clone();
        let [from, to] = [from, to].map(|paths| classes_of(store.summary(), paths));
        let path = to.iter().next().map(|class| store.summary().display_path(class));
        let name = format!("lookup[{take:?} {} {}]", column.name(), path.unwrap_or_default());
        let lookup = Lookup { store, from, to, take: *take, column };
        let body = move |starts: &[Sequences], rows| lookup.run(as_int64_array(&starts[0].expanded(rows)?)?);
        Ok(RowFunction::new(&name, data_type(repr), Volatility::Volatile, body)
            .made_by(self.run, || Recipe::Lookup(self.scalar.shallow(), column, repr))
            .call(vec![(self.only()?, Repr::Node)]))
    }

    fn only(&self) -> Result<Expr> {
        take_function_args("an operator", &self.arguments).map(|[only]| only.clone())
    }

    fn argument_as(&self, repr: Repr) -> Result<Expr> {
        Ok(convert(self.only()?, self.scalar.args[0].repr, repr, self.run))
    }

    /// `result`, which has `repr`, in the operator's representation.
    fn typed(&self, result: Expr, repr: Repr) -> Expr {
        convert(result, repr, self.scalar.repr, self.run)
    }

    fn case(self) -> Result<Expr> {
        let [condition, then, otherwise] = take_function_args("case", self.arguments)?;
        let condition = convert(condition, self.scalar.args[0].repr, Repr::Boolean, self.run);
        if self.scalar.repr != Repr::Boolean
            || !(then.is_volatile() || otherwise.is_volatile() || condition.is_volatile())
        {
            return when(condition, then).otherwise(otherwise);
        }
        // DataFusion rewrites a boolean CASE to AND and OR, which repeat the condition and evaluate both branches.
        let number = when(condition, cast(then, DataType::Int8)).otherwise(cast(otherwise, DataType::Int8))?;
        Ok(cast(number, DataType::Boolean))
    }

    fn function(
        self,
        name: &str,
        volatility: Volatility,
        body: impl Fn(&[Sequences], usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Expr {
        let Scalar { args, repr, span, .. } = self.scalar;
        let arguments = self.arguments.into_iter().zip(args.iter().map(|argument| argument.repr));
        RowFunction::new(name, data_type(*repr), volatility, body)
            .at(*span, self.run.source())
            .made_by(self.run, || Recipe::Operator(self.scalar.shallow()))
            .call(arguments.collect())
    }

    fn unary(
        self,
        name: &str,
        volatility: Volatility,
        body: impl Fn(&Sequences, usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Expr {
        self.function(name, volatility, move |arguments, rows| body(&arguments[0], rows))
    }
}

fn convert(value: Expr, from: Repr, to: Repr, run: &Arc<Run>) -> Expr {
    if from == to {
        return value;
    }
    let body = move |parts: &[Sequences], rows| sequence::concat(parts, rows, to);
    RowFunction::new("sequence", data_type(to), Volatility::Volatile, body)
        .made_by(run, || Recipe::Convert(from, to))
        .call(vec![(value, from)])
}
