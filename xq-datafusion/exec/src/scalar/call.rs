//! Calls a function of `xdm` on each row.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use smallvec::SmallVec;
use xq_compiler::relational::Repr;
use xq_eval::Memory;
use xq_xdm::{Atomic, Function};

use super::kernels::Kernel;
use super::room::Room;
use super::sequence;
use crate::items::{Builder, Sequences, data_type, raised};

/// No call on fewer bytes takes room that is worth a count.
const SMALL_BYTES: usize = 1 << 16;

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
    pub(super) fn run(&self, arguments: &[Sequences], rows: usize, memory: &Memory) -> Result<ArrayRef> {
        let Some((result, repr)) = self.kernel.and_then(|kernel| kernel.run(arguments, rows)) else {
            return self.row_by_row(arguments, rows, memory);
        };
        let repr = if result.data_type() == &data_type(self.repr) { self.repr } else { repr };
        let result = sequence::converted(&Sequences::new(&result, repr)?, rows, self.repr)?;
        if cfg!(debug_assertions) {
            self.check_kernel(&result, arguments, rows)?;
        }
        Ok(result)
    }

    fn row_by_row(&self, arguments: &[Sequences], rows: usize, memory: &Memory) -> Result<ArrayRef> {
        let (mut column, mut room) =
            (Builder::new(self.repr, rows), Room::new(memory, "a string or a sequence that a function takes whole"));
        let (mut values, mut result, mut built) = (vec![Vec::new(); arguments.len()], Vec::new(), 0);
        let is_range = self.function == Function::range();
        for row in 0..rows {
            // An item takes more room than its encoding.
            let weight = |argument: &Sequences| {
                argument.bytes(row).map_or(0, <[u8]>::len) * if argument.repr == Repr::Items { 4 } else { 1 }
            };
            let copies: usize = arguments.iter().map(weight).sum();
            room.raise_to(built + copies)?;
            for (values, argument) in values.iter_mut().zip(arguments).filter(|(_, it)| row == 0 || !it.constant) {
                values.clear();
                values.extend(argument.atomics(row));
            }
            let operands = SmallVec::<[&[Atomic]; 4]>::from_iter(values.iter().map(Vec::as_slice));
            if copies > SMALL_BYTES || is_range {
                room.raise_to((built + copies).saturating_add(self.function.room(&operands)))?;
            }
            self.function.call(&operands, &mut result).map_err(raised)?;
            built += result.iter().map(|value| value.as_str().map_or(size_of::<i64>(), str::len)).sum::<usize>();
            room.raise_to(built + copies)?;
            column.push_atomics(result.drain(..))?;
        }
        Ok(column.finish())
    }

    fn check_kernel(&self, result: &ArrayRef, arguments: &[Sequences], rows: usize) -> Result<()> {
        let name = self.function.name();
        let expected = match self.row_by_row(arguments, rows, &Memory::default()) {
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
