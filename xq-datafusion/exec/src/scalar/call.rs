//! Calls a function of `xdm` on each row.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use xq_compiler::relational::Repr;
use xq_xdm::{Atomic, Function};

use super::kernels::Kernel;
use super::sequence;
use crate::items::{Builder, Sequences, data_type, raised};

pub(super) struct Call {
    function: Function,
    kernel: Option<Kernel>,

    repr: Repr,
}

impl Call {
    pub(super) fn new(function: &Function, repr: Repr) -> Self {
        Self { function: function.clone(), kernel: Kernel::of(function).filter(|_| !function.has_statics()), repr }
    }

    /// A debug build holds every result of a kernel against the function's own, so each query test tests the kernels.
    pub(super) fn run(&self, arguments: &[Sequences], rows: usize) -> Result<ArrayRef> {
        let Some((result, repr)) = self.kernel.and_then(|kernel| kernel.run(arguments, rows)) else {
            return self.row_by_row(arguments, rows);
        };
        let repr = if result.data_type() == &data_type(self.repr) { self.repr } else { repr };
        let result = sequence::converted(&Sequences::new(&result, repr)?, rows, self.repr)?;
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
