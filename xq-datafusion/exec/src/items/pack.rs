//! The aggregate that turns the rows of a group into one sequence.
//!
//! A group's state is its records end to end, in any order. A record is a key, whose bytes are in the order of the
//! order columns, and the row's items. So states merge by concatenation, and only the last step sorts.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder, BooleanArray, LargeBinaryBuilder};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Int64Type};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, Expr, GroupsAccumulator, Signature, Volatility,
};
use xq_compiler::relational::Repr;

use super::encoding::{field, push_field};
use super::{Sequences, append_bytes};

/// Each group's items as `Items`, by `order`: integers or keys that are never null.
pub fn pack(mut order: Vec<Expr>, item: Expr, repr: Repr) -> Expr {
    order.push(item);
    AggregateUDF::new_from_impl(Pack { repr, signature: Signature::variadic_any(Volatility::Immutable) }).call(order)
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Pack {
    pub repr: Repr,
    signature: Signature,
}

impl AggregateUDFImpl for Pack {
    fn name(&self) -> &str {
        "pack"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::BinaryView)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(format_state_name(args.name, "records"), DataType::LargeBinary, true))])
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(OneGroup(Groups::new(self.repr, 1))))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(Groups::new(self.repr, 0)))
    }
}

#[derive(Debug)]
struct Groups {
    repr: Repr,
    records: Vec<Vec<u8>>,
    /// The capacity of all `records`.
    bytes: usize,
}

impl Groups {
    fn new(repr: Repr, groups: usize) -> Self {
        Self { repr, records: vec![Vec::new(); groups], bytes: 0 }
    }

    fn append(&mut self, group: usize, write: impl FnOnce(&mut Vec<u8>)) {
        let records = &mut self.records[group];
        let before = records.capacity();
        write(records);
        self.bytes += records.capacity() - before;
    }

    fn take(&mut self, emit_to: EmitTo) -> Vec<Vec<u8>> {
        let taken = emit_to.take_needed(&mut self.records);
        self.bytes -= taken.iter().map(Vec::capacity).sum::<usize>();
        taken
    }
}

impl GroupsAccumulator for Groups {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        self.records.resize(total, Vec::new());
        let Some((items, order)) = values.split_last() else { return internal_err!("pack has no argument") };
        let items = Sequences::new(items, self.repr)?;
        let order = order.iter().map(OrderColumn::new).collect::<Result<Vec<_>>>()?;
        let (mut key, mut encoded) = (Vec::new(), Vec::new());
        for (row, &group) in groups.iter().enumerate() {
            if items.array.is_null(row) || filter.is_some_and(|filter| filter.is_null(row) || !filter.value(row)) {
                continue;
            }
            key.clear();
            encoded.clear();
            order.iter().for_each(|column| column.write(row, &mut key));
            items.encode(row, &mut encoded);
            self.append(group, |records| {
                records.reserve(key.len() + encoded.len() + 4);
                push_field(records, &key);
                push_field(records, &encoded);
            });
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        self.records.resize(total, Vec::new());
        for (state, &group) in states[0].as_binary::<i64>().iter().zip(groups) {
            self.append(group, |records| records.extend_from_slice(state.unwrap_or_default()));
        }
        Ok(())
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        let groups = self.take(emit_to);
        let mut column = LargeBinaryBuilder::with_capacity(groups.len(), groups.iter().map(Vec::len).sum());
        groups.into_iter().for_each(|records| column.append_value(records));
        Ok(vec![Arc::new(column.finish())])
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let rows = values[0].len();
        let mut each = Self::new(self.repr, rows);
        each.update_batch(values, &Vec::from_iter(0..rows), filter, rows)?;
        each.state(EmitTo::All)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        let groups = self.take(emit_to);
        let mut column = BinaryViewBuilder::with_capacity(groups.len());
        let mut sequence = Vec::new();
        for group in groups {
            let (mut rest, mut records) = (&group[..], Vec::new());
            while !rest.is_empty() {
                records.push((field(&mut rest), field(&mut rest)));
            }
            // Rows arrive in ordered runs, which a merge sort finds.
            records.sort_by_key(|&(key, _)| key);
            sequence.clear();
            records.into_iter().for_each(|(_, items)| sequence.extend_from_slice(items));
            append_bytes(&mut column, &sequence)?;
        }
        Ok(Arc::new(column.finish()))
    }

    fn size(&self) -> usize {
        self.bytes + self.records.capacity() * size_of::<Vec<u8>>()
    }
}

enum OrderColumn<'a> {
    Integers(&'a [i64]),
    Keys(&'a datafusion::arrow::array::BinaryViewArray),
}

impl<'a> OrderColumn<'a> {
    fn new(array: &'a ArrayRef) -> Result<Self> {
        match array.data_type() {
            DataType::Int64 => Ok(Self::Integers(array.as_primitive::<Int64Type>().values())),
            DataType::BinaryView => Ok(Self::Keys(array.as_binary_view())),
            other => internal_err!("pack cannot order by {other}"),
        }
    }

    fn write(&self, row: usize, key: &mut Vec<u8>) {
        match self {
            Self::Integers(values) => key.extend_from_slice(&(values[row] ^ i64::MIN).to_be_bytes()),
            Self::Keys(values) => key.extend_from_slice(values.value(row)),
        }
    }
}

/// The aggregate without `GROUP BY`.
#[derive(Debug)]
struct OneGroup(Groups);

impl Accumulator for OneGroup {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.0.update_batch(values, &vec![0; values[0].len()], None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.0.merge_batch(states, &vec![0; states[0].len()], 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::LargeBinary(self.0.take(EmitTo::All).pop())])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.0.records.resize(1, Vec::new());
        ScalarValue::try_from_array(&self.0.evaluate(EmitTo::All)?, 0)
    }

    /// The records are copied twice on their way out.
    fn size(&self) -> usize {
        2 * self.0.size()
    }
}
