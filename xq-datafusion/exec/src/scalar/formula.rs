//! Runs a scalar expression on a batch of rows.
//!
//! Guarantee: each operator runs on exactly the rows that reach it.

use std::sync::Arc;
use xq_eval::{Mode, Program};

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray};
use datafusion::arrow::compute::kernels::cmp;
use datafusion::arrow::compute::{cast, interleave, is_not_null, not};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::cast::as_int64_array;
use datafusion::common::internal_err;
use datafusion::error::{DataFusionError, Result};
use itertools::Itertools;
use xq_compiler::core::Accessor;
use xq_compiler::relational::{Paths, Relative, Repr, Scalar, ScalarOp};
use xq_shred::{ClassSet, Column};
use xq_xdm::{Atomic, CompareOp, Span};

use super::ancestor::Ancestor;
use super::call::Call;
use super::construct::Constructor;
use super::evaluate::Evaluator;
use super::frame::Frame;
use super::lookup::Lookup;
use super::room::{Room, bytes_of};
use super::sequence::converted;
use super::{access, keys, sequence};
use crate::error::find_cause;
use crate::items::{Builder, Sequences, raised};
use crate::paths::{all_simple, classes_of};
use crate::run::Run;
use crate::store::StoreRef;

const ITERATIONS_PER_BATCH: usize = 8192;

/// A [`Scalar`], with what its operators work out once for all batches.
pub(super) struct Formula {
    op: ScalarOp,
    kernel: Kernel,
    args: Vec<Formula>,
    repr: Repr,
    span: Span,
}

enum Kernel {
    Plain,
    Constant(Sequences),
    Call(Call),
    Lookup(Lookup),
    Ancestor(Ancestor),
    Construct(Constructor),
    Program(Program),
    /// It reads nodes of these classes.
    Read(ClassSet),
}

fn atomics(values: &[Atomic], repr: Repr) -> Result<Sequences> {
    let mut column = Builder::new(repr, 1);
    column.push_atomics(values.iter().cloned())?;
    Sequences::constant(&column.finish(), repr)
}

impl Formula {
    pub(super) fn new(scalar: &Scalar, store: &StoreRef) -> Result<Self> {
        let Scalar { op, args, repr, span } = scalar;
        let (mut args, classes) = (&args[..], |paths| classes_of(store.summary(), paths));
        let lookup = |from, to, take, column| Lookup::new(store, classes(from), to, take, column);
        let kernel = match (op, args) {
            (ScalarOp::Literal(value), _) => Kernel::Constant(atomics(std::slice::from_ref(value), *repr)?),
            (ScalarOp::Empty, _) => Kernel::Constant(atomics(&[], *repr)?),
            (ScalarOp::Call(function), _) => Kernel::Call(Call::new(function, *repr)),
            (ScalarOp::Evaluate { functions, variables, body }, _) => {
                Kernel::Program(Program::new(functions, variables, body, Mode::Fast))
            }
            (ScalarOp::Lookup { from, to, take }, _) => Kernel::Lookup(lookup(from, classes(to), *take, Column::Pre)),
            // The look-up has the node's row at hand.
            (
                ScalarOp::Atomize(_),
                [node @ Scalar { op: ScalarOp::Lookup { from, to, take }, repr: Repr::Node, .. }],
            ) if *repr == Repr::Untyped && all_simple(store.summary(), &classes(to)) => {
                args = &node.args;
                Kernel::Lookup(lookup(from, classes(to), *take, Column::Value))
            }
            (ScalarOp::Relative(relative, to), _) => match (relative, &**to) {
                (Relative::Nearest, Paths::Step(from, axis, _)) => {
                    Kernel::Ancestor(Ancestor::new(store.summary(), &classes(from), *axis, classes(to)))
                }
                _ => Kernel::Read(classes(to)),
            },
            (ScalarOp::Access(Accessor::Fingerprint | Accessor::Id, _), _) => Kernel::Plain,
            (ScalarOp::Atomize(paths) | ScalarOp::Access(_, paths), _) => Kernel::Read(classes(paths)),
            (ScalarOp::Construct { kind, namespaces, paths }, _) => {
                Kernel::Construct(Constructor::new(*kind, namespaces.clone(), &classes(paths), store.clone()))
            }
            _ => Kernel::Plain,
        };
        let args = args.iter().map(|argument| xq_compiler::with_stack(|| Self::new(argument, store))).try_collect()?;
        Ok(Self { op: op.clone(), kernel, args, repr: *repr, span: *span })
    }

    /// The frame has a row at least.
    pub(super) fn evaluate(&self, frame: &Frame<'_>, run: &Arc<Run>) -> Result<Sequences> {
        let outcome = xq_compiler::with_stack(|| match (&self.op, &self.kernel, &self.args[..]) {
            (_, Kernel::Constant(value), _) => Ok(value.clone()),
            (&ScalarOp::Column(column), ..) => frame.read(column),
            (&ScalarOp::Parameter(index), ..) => match run.parameters.get(index) {
                Some(values) => atomics(values, self.repr),
                None => internal_err!("the parameter {index} has no value"),
            },
            (ScalarOp::Case, ..) => self.case(frame, run),
            (ScalarOp::All, ..) => self.all(frame, run),
            (ScalarOp::Fails, _, [operand]) => {
                let mut fails = vec![false; frame.rows];
                operand.find_failures(frame, &Vec::from_iter(0..frame.rows as u32), run, &mut fails)?;
                Sequences::new(&(Arc::new(BooleanArray::from(fails)) as _), Repr::Boolean)
            }
            (ScalarOp::Let(columns), _, [values @ .., result]) => {
                for (&column, value) in columns.iter().zip(values) {
                    frame.bind(column, value.evaluate(frame, run)?);
                }
                result.evaluate(frame, run)
            }
            (&ScalarOp::Each(item, repr), _, [nodes, body]) => {
                body.for_each((item, repr), &nodes.evaluate(frame, run)?, frame, run)
            }
            _ => {
                let arguments: Vec<_> = self.args.iter().map(|argument| argument.evaluate(frame, run)).try_collect()?;
                match arguments.iter().all(|argument| argument.constant) {
                    true => Sequences::constant(&self.apply(&arguments, 1, run)?, self.repr),
                    false => Sequences::new(&self.apply(&arguments, frame.rows, run)?, self.repr),
                }
            }
        });
        outcome.map_err(|error| match error {
            DataFusionError::External(cause) => match cause.downcast::<xq_xdm::Error>() {
                Ok(cause) => raised(cause.at(self.span)),
                Err(other) => DataFusionError::External(other),
            },
            other => other,
        })
    }

    /// Those of `rows` in which this condition is true, and the others.
    fn split(&self, frame: &Frame<'_>, rows: Vec<u32>, run: &Arc<Run>) -> Result<(Vec<u32>, Vec<u32>)> {
        let holds = self.evaluate(&frame.some(&rows), run)?;
        let holds = converted(&holds, rows.len(), Repr::Boolean)?;
        let mut holds = holds.as_boolean().iter();
        Ok(rows.into_iter().partition(|_| holds.next() == Some(Some(true))))
    }

    fn all(&self, frame: &Frame<'_>, run: &Arc<Run>) -> Result<Sequences> {
        let (mut rows, mut holds) = (Vec::from_iter(0..frame.rows as u32), vec![false; frame.rows]);
        for condition in &self.args {
            if !rows.is_empty() {
                rows = condition.split(frame, rows, run)?.0;
            }
        }
        rows.into_iter().for_each(|row| holds[row as usize] = true);
        Sequences::new(&(Arc::new(BooleanArray::from(holds)) as _), Repr::Boolean)
    }

    fn case(&self, frame: &Frame<'_>, run: &Arc<Run>) -> Result<Sequences> {
        let (mut rest, mut places, mut parts) =
            (Vec::from_iter(0..frame.rows as u32), vec![(0, 0); frame.rows], Vec::new());
        for arm in self.args.chunks(2) {
            let (taken, value) = (std::mem::take(&mut rest), &arm[arm.len() - 1]);
            let (taken, others) = match arm {
                _ if taken.is_empty() => break,
                [condition, _] => condition.split(frame, taken, run)?,
                _ => (taken, Vec::new()),
            };
            rest = others;
            if taken.len() == frame.rows {
                return value.evaluate(frame, run);
            } else if !taken.is_empty() {
                let values = value.evaluate(&frame.some(&taken), run)?;
                (0..).zip(taken).for_each(|(index, row)| places[row as usize] = (parts.len(), values.index(index)));
                parts.push(values.array);
            }
        }
        Sequences::new(&interleave(&parts.iter().map(AsRef::as_ref).collect_vec(), &places)?, self.repr)
    }

    /// Marks those of `rows` in which it raises an error, by halving them.
    fn find_failures(&self, frame: &Frame<'_>, rows: &[u32], run: &Arc<Run>, fails: &mut [bool]) -> Result<()> {
        match (self.evaluate(&frame.gathered(rows.to_vec()), run), rows) {
            (Ok(_), _) => {}
            (Err(error), _) if find_cause::<xq_xdm::Error>(&error).is_none() => return Err(error),
            (_, &[only]) => fails[only as usize] = true,
            _ => {
                rows.chunks(rows.len().div_ceil(2)).try_for_each(|half| self.find_failures(frame, half, run, fails))?
            }
        }
        Ok(())
    }

    /// Its values for each of `inputs`, end to end. The iterations of many rows are the rows of one frame.
    fn for_each(
        &self,
        (item, repr): (xq_compiler::relational::Column, Repr),
        inputs: &Sequences,
        frame: &Frame<'_>,
        run: &Arc<Run>,
    ) -> Result<Sequences> {
        let iterations = (0..frame.rows).flat_map(|row| inputs.items(row).map(move |item| (row as u32, item)));
        let (mut column, mut bytes, mut finished) = (Builder::new(Repr::Items, frame.rows), Vec::new(), 0);
        let mut finish_before = |row: usize, bytes: &mut Vec<u8>| {
            (std::mem::replace(&mut finished, row)..row)
                .try_for_each(|_| column.push_encoded(bytes.drain(..).as_slice()))
        };
        for batch in &iterations.chunks(ITERATIONS_PER_BATCH) {
            let (mut rows, mut items) = (Vec::new(), Builder::new(repr, frame.rows));
            for (row, item) in batch {
                rows.push(row);
                items.push([item])?;
            }
            let inner = frame.gathered(rows.clone());
            inner.bind(item, Sequences::new(&items.finish(), repr)?);
            let results = self.evaluate(&inner, run)?;
            for (index, row) in rows.into_iter().enumerate() {
                finish_before(row as usize, &mut bytes)?;
                results.encode(index, &mut bytes);
            }
        }
        finish_before(frame.rows, &mut bytes)?;
        Sequences::new(&column.finish(), Repr::Items)
    }

    /// An operator that takes the values of all its arguments.
    fn apply(&self, arguments: &[Sequences], rows: usize, run: &Arc<Run>) -> Result<ArrayRef> {
        let (repr, store, evaluator) = (self.repr, &run.store, Evaluator(run.clone()));
        let typed = |result: ArrayRef, own| converted(&Sequences::new(&result, own)?, rows, repr);
        // These copy their arguments into a buffer, and that into a column.
        let mut room = Room::new(&run.memory, "a sequence or a constructed node");
        if matches!((&self.op, arguments), (ScalarOp::Construct { .. }, _) | (ScalarOp::Concat, [_, _, ..])) {
            room.raise_to(3 * arguments.iter().map(|argument| bytes_of(argument, rows)).sum::<usize>())?;
        }
        match (&self.op, &self.kernel, arguments) {
            (_, Kernel::Call(call), _) => call.run(arguments, rows, &run.memory),
            (_, Kernel::Construct(constructor), _) => constructor.run(arguments, rows),
            (_, Kernel::Lookup(lookup), [starts]) => lookup.run(as_int64_array(&starts.expanded(rows)?)?),
            (_, Kernel::Ancestor(ancestor), [starts]) => ancestor.run(store, as_int64_array(&starts.expanded(rows)?)?),
            (&ScalarOp::Access(accessor, _), Kernel::Read(classes), [items]) => {
                access::access(store, classes, accessor, items, rows, repr)
            }
            (&ScalarOp::Relative(relative, _), Kernel::Read(classes), [nodes]) => {
                access::relatives(store, classes, relative, as_int64_array(&nodes.expanded(rows)?)?)
            }
            (_, Kernel::Read(classes), [items]) => access::atomize(store, classes, items, rows, repr),
            (&ScalarOp::Pick(take), _, [items]) => sequence::pick(items, take, rows, repr),
            (ScalarOp::Concat, _, [only]) => converted(only, rows, repr),
            (ScalarOp::Concat, ..) => sequence::concat(arguments, rows, repr),
            (ScalarOp::Otherwise, _, [_, _]) => sequence::otherwise(arguments, rows),
            (ScalarOp::Not, _, [holds]) => {
                typed(Arc::new(not(converted(holds, rows, Repr::Boolean)?.as_boolean())?), Repr::Boolean)
            }
            (ScalarOp::Exists, _, [items]) => typed(Arc::new(is_not_null(&items.expanded(rows)?)?), Repr::Boolean),
            (ScalarOp::Count, _, [items]) if items.repr == Repr::Items => sequence::count(items, rows, repr),
            (ScalarOp::Count, _, [item]) => {
                typed(cast(&is_not_null(&item.expanded(rows)?)?, &DataType::Int64)?, Repr::Integer)
            }
            (ScalarOp::Boolean, _, [items]) => sequence::boolean(items, rows, repr),
            (ScalarOp::Compare(op), _, [left, right]) => {
                let compare = match op {
                    CompareOp::Eq => cmp::eq,
                    CompareOp::Ne => cmp::neq,
                    CompareOp::Lt => cmp::lt,
                    CompareOp::Le => cmp::lt_eq,
                    CompareOp::Gt => cmp::gt,
                    CompareOp::Ge => cmp::gt_eq,
                };
                typed(Arc::new(compare(&left.expanded(rows)?, &right.expanded(rows)?)?), Repr::Boolean)
            }
            (ScalarOp::Complement, _, [keys]) if repr == Repr::Key => keys::complement(keys, rows),
            (ScalarOp::Complement, _, [numbers]) => {
                Ok(Arc::new(as_int64_array(&numbers.expanded(rows)?)?.unary::<_, Int64Type>(|number| !number)))
            }
            (_, Kernel::Program(program), _) => evaluator.evaluate(program, arguments, rows, repr),
            (&ScalarOp::Access(accessor, _), _, [items]) => evaluator.access(accessor, items, rows, repr),
            (ScalarOp::Flatten { code }, _, [items]) => evaluator.flatten(code, items, rows, repr),
            (&ScalarOp::Cardinality { occurrence, code }, _, [items, counts]) => {
                sequence::check_cardinality(counts, rows, occurrence, code).and_then(|()| converted(items, rows, repr))
            }
            (ScalarOp::Nodes { code }, _, [items]) => {
                sequence::check_nodes(items, rows, code).and_then(|()| converted(items, rows, repr))
            }
            (ScalarOp::DistinctKey, _, [values]) => keys::distinct(values, rows),
            (&ScalarOp::SortKey { empty_greatest }, _, [values]) => keys::sort(values, rows, empty_greatest),
            (ScalarOp::SortClass, _, [values]) => keys::sort_class(values, rows),
            (ScalarOp::DoubleKey, _, [values]) => keys::double(values, rows),
            (op, ..) => internal_err!("{op:?} cannot take {} arguments", arguments.len()),
        }
    }
}
