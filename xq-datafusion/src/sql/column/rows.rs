//! `XMLTABLE` over a column: a function that gives a list of rows for each value.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, StringViewArray, StringViewBuilder, StructArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::is_null;
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::{Column, NullHandling, UnnestOptions};
use datafusion::error::Result;
use datafusion::functions::core::expr_fn::get_field;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility, cast,
};
use itertools::Itertools;
use xq_eval::{Forest, Item};
use xq_exec::columns::{Lexical, excerpt};
use xq_exec::error::{Error, find_cause};
use xq_exec::query_text::QueryText;
use xq_shred::xml::ReadOptions;

use super::extraction::{Extraction, with_text};
use super::values::{Values, read_options, xml_type};
use crate::query::Query;
use crate::sql::Host;
use crate::tables::Declared;

/// The rows for the value of `xml`, which may be a column of the tables before it.
pub(in crate::sql) fn rows_of_column(
    host: &Host,
    xml: Expr,
    rows: &Query,
    columns: Vec<Declared>,
) -> Result<LogicalPlan> {
    let extraction = Extraction::new(rows, Some(&columns), false)?;
    // A row of a left join has nulls in all.
    let fields: Fields = columns.iter().map(|column| column.field.clone().with_nullable(true)).collect();
    let defaults =
        columns.iter().filter_map(|column| column.default.clone()).map(|default| cast(default, DataType::Utf8View));
    let arguments = [xml].into_iter().chain(defaults).collect();
    // DataFusion neither folds nor moves a volatile function, so that runs on exactly the rows that the plan gives it.
    let (signature, options) = (Signature::user_defined(Volatility::Volatile), read_options(host));
    let list = Column::new_unqualified("xmltable");
    let values = fields
        .iter()
        .map(|field| get_field(list.clone().into(), field.name().as_str()).alias(field.name()))
        .collect_vec();
    let call = ScalarUDF::new_from_impl(Rows { extraction, columns, fields, options, signature }).call(arguments);
    let mut unnesting = UnnestOptions::new();
    unnesting.null_handling = NullHandling::Drop;
    let lists = LogicalPlanBuilder::empty(true).project([call.alias(&list.name)])?;
    lists.unnest_column_with_options(list, unnesting)?.project(values)?.build()
}

/// Its arguments are the XML, and the default of each column that has one.
struct Rows {
    extraction: Extraction,
    columns: Vec<Declared>,
    fields: Fields,
    options: ReadOptions,
    signature: Signature,
}

/// The texts of one column.
#[derive(Default)]
struct Cells {
    texts: StringViewBuilder,
    /// For a list, how many each row has.
    lengths: Vec<usize>,
}

impl Declared {
    fn add(&self, cells: &mut Cells, items: &[Item], forest: &Forest) -> xq_xdm::Result<()> {
        match (self.field.data_type(), items) {
            (DataType::List(_), _) => cells.lengths.push(items.len()),
            (_, []) => cells.texts.append_null(),
            (_, [_]) => {}
            // As in the standard, several nodes are one fragment of XML.
            _ if self.is_markup => {
                let pieces: Vec<_> =
                    items.iter().map(|item| with_text(item, forest, true, str::to_owned)).try_collect()?;
                cells.texts.append_value(pieces.concat());
                return Ok(());
            }
            (_, [first, ..]) => {
                let (name, count, first) = (self.field.name(), items.len(), with_text(first, forest, false, excerpt)?);
                let advice = "take the first with `(…)[1]`, or join them with string-join()";
                let message =
                    format!("the column `{name}` has {count} values in one row, beginning with {first}: {advice}");
                return Err(xq_xdm::Error::new("XPTY0004", message));
            }
        }
        items.iter().try_for_each(|item| with_text(item, forest, self.is_markup, |text| cells.texts.append_value(text)))
    }

    fn array(&self, mut cells: Cells, default: Option<StringViewArray>) -> Result<ArrayRef> {
        let (name, lexical) = (self.field.name(), Lexical::declared(&self.written));
        let mut column = match self.field.data_type() {
            DataType::List(item) => {
                let values = lexical.parse(&cells.texts.finish(), item.data_type(), name)?;
                Arc::new(ListArray::try_new(item.clone(), OffsetBuffer::from_lengths(cells.lengths), values, None)?)
            }
            data_type => lexical.parse(&cells.texts.finish(), data_type, name)?,
        };
        if let Some(default) = default.filter(|_| column.null_count() > 0) {
            column = zip(&is_null(&column)?, &lexical.parse(&default, self.field.data_type(), name)?, &column)?;
        }
        if !self.field.is_nullable() && column.null_count() > 0 {
            let message = format!("the column `{name}` is NOT NULL, and a row has no value for it");
            return Err(xq_exec::items::raised(xq_xdm::Error::new("XPTY0004", message)));
        }
        Ok(column)
    }
}

impl Rows {
    fn lists(&self, values: &Values, rows: &[usize], defaults: &[ArrayRef]) -> Result<ArrayRef> {
        let (mut cells, mut lengths) =
            (self.columns.iter().map(|_| Cells::default()).collect_vec(), vec![0; values.len()]);
        let mut turn = 0;
        self.extraction.run(values, rows, |row, items, forest| {
            lengths[row] += usize::from(turn == 0);
            let column = turn;
            turn = if column + 1 == cells.len() { 0 } else { column + 1 };
            self.columns[column].add(&mut cells[column], items, forest)
        })?;
        let mut defaults = defaults.iter();
        let array = |(column, cells): (&Declared, Cells)| {
            let default = column.default.as_ref().and_then(|_| defaults.next()).map(|default| {
                default
                    .as_string_view()
                    .iter()
                    .zip(&lengths)
                    .flat_map(|(text, &count)| std::iter::repeat_n(text, count))
                    .collect()
            });
            column.array(cells, default)
        };
        let rows =
            StructArray::try_new(self.fields.clone(), self.columns.iter().zip(cells).map(array).try_collect()?, None)?;
        let item = Arc::new(Field::new_list_field(rows.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(item, OffsetBuffer::from_lengths(lengths), Arc::new(rows), None)?))
    }
}

impl ScalarUDFImpl for Rows {
    fn name(&self) -> &str {
        "xmltable"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        xml_type(&given[0], "XMLTABLE").map(|_| given.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::new_list(DataType::Struct(self.fields.clone()), true))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let arrays: Vec<_> = call.args.iter().map(|argument| argument.to_array(call.number_rows)).try_collect()?;
        let values = Values::new(&arrays[0], &self.options)?;
        let rows = (0..values.len()).filter(|&row| values.get(row).is_some()).collect_vec();
        let lists = |rows: &[usize]| self.lists(&values, rows, &arrays[1..]);
        lists(&rows).map(ColumnarValue::Array).map_err(|error| {
            // A column's texts are converted together, so the value with the bad one has to be looked for.
            let is_refusal = find_cause::<Error>(&error).is_none();
            let passing =
                Vec::from_iter(1..=rows.len()).partition_point(|&count| is_refusal && lists(&rows[..count]).is_ok());
            match rows.get(passing).filter(|_| is_refusal).and_then(|&row| Some((row, lists(&[row]).err()?))) {
                Some((row, error)) => Error::in_plan(error, &QueryText::default())
                    .with_hint(format!("the XML is {}", values.shown(row)))
                    .into(),
                None => error,
            }
        })
    }
}

impl std::fmt::Debug for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl PartialEq for Rows {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Rows {}

impl Hash for Rows {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fields.hash(state);
    }
}
