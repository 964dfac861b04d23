//! Calls a function of `xdm` on each row.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use xq_compiler::relational::{Repr, Scalar, ScalarOp};
use xq_xdm::{Atomic, AtomicType, Function, Occurrence, TypeSet, ValueType};

use super::kernels::Kernel;
use super::{data_type, sequence};
use crate::items::{Builder, Sequences, raised};

pub(super) struct Call {
    function: Function,
    kernel: Option<Kernel>,
    arguments: Vec<ValueType>,
    repr: Repr,
}

impl Call {
    pub(super) fn new(function: &Function, arguments: &[Scalar], repr: Repr) -> Self {
        let arguments = arguments.iter().map(value_type).collect();
        Self {
            function: function.clone(),
            kernel: Kernel::of(function).filter(|_| !function.has_statics()),
            arguments,
            repr,
        }
    }

    /// A result that is narrower than the arguments' representations imply fits only the rows that reach the call.
    pub(super) fn can_fail(&self) -> bool {
        let (result, room) = (self.function.result_type(&self.arguments), type_of(self.repr));
        let fits =
            result.types.is_subset(room.types) && (room.occurrence.may_be_many || !result.occurrence.may_be_many);
        !fits || self.function.can_fail(&self.arguments)
    }

    /// A debug build holds every result of a kernel against the function's own, so each query test tests the kernels.
    pub(super) fn run(&self, arguments: &[Sequences], rows: usize) -> Result<ArrayRef> {
        let Some((result, repr)) = self.kernel.and_then(|kernel| kernel.run(arguments, rows)) else {
            return self.row_by_row(arguments, rows);
        };
        let same = result.data_type() == &data_type(self.repr);
        let result = sequence::converted(&Sequences::new(&result, repr)?, rows, (!same).then_some(self.repr))?;
        if cfg!(debug_assertions) {
            self.check_kernel(&result, arguments, rows)?;
        }
        Ok(result)
    }

    fn row_by_row(&self, arguments: &[Sequences], rows: usize) -> Result<ArrayRef> {
        let mut column = Builder::new(self.repr, rows);
        let (mut values, mut result) = (vec![Vec::new(); arguments.len()], Vec::new());
        for row in 0..rows {
            for (values, argument) in values.iter_mut().zip(arguments).filter(|(_, it)| row == 0 || !it.constant) {
                values.clear();
                values.extend(argument.atomics(row));
            }
            let called = match &values[..] {
                [a] => self.function.call(&[a], &mut result),
                [a, b] => self.function.call(&[a, b], &mut result),
                [a, b, c] => self.function.call(&[a, b, c], &mut result),
                all => self.function.call(&Vec::from_iter(all.iter().map(Vec::as_slice)), &mut result),
            };
            called.map_err(raised)?;
            column.push_atomics(result.drain(..))?;
        }
        Ok(column.finish())
    }

    fn check_kernel(&self, result: &ArrayRef, arguments: &[Sequences], rows: usize) -> Result<()> {
        let name = self.function.name();
        let expected = match self.row_by_row(arguments, rows) {
            Ok(expected) => Sequences::new(&expected, self.repr)?,
            Err(error) => return internal_err!("the kernel of {name} misses the error {error}"),
        };
        let found = Sequences::new(result, self.repr)?;
        for row in 0..rows {
            let [expected, found] = [&expected, &found].map(|column| column.atomics(row).next());
            let same = match (&expected, &found) {
                (Some(Atomic::Double(a)), Some(Atomic::Double(b))) => {
                    a.total_cmp(b).is_eq() || a.is_nan() && b.is_nan()
                }
                _ => expected == found,
            };
            if !same {
                return internal_err!("the kernel of {name} gives {found:?}, not {expected:?}");
            }
        }
        Ok(())
    }
}

fn value_type(argument: &Scalar) -> ValueType {
    match &argument.op {
        ScalarOp::Literal(value) => {
            ValueType { types: TypeSet::of(&[value.atomic_type()]), occurrence: Occurrence::ONE }
        }
        _ => type_of(argument.repr),
    }
}

fn type_of(repr: Repr) -> ValueType {
    let only = match repr {
        Repr::Boolean => AtomicType::Boolean,
        Repr::Integer => AtomicType::Integer,
        Repr::Double => AtomicType::Double,
        Repr::String => AtomicType::String,
        Repr::Untyped => AtomicType::Untyped,
        Repr::Node | Repr::Items | Repr::Key => return ValueType { types: TypeSet::ALL, occurrence: Occurrence::ANY },
    };
    ValueType { types: TypeSet::of(&[only]), occurrence: Occurrence::OPTIONAL }
}
