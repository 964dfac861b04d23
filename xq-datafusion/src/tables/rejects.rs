//! The values that do not fit their types, as a table.
//!
//! Each column that can have one is read twice, as its type and as text. A bad value is null in the first only.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch, StringViewArray};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, SessionStateBuilder, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::prelude::SessionContext;
use futures::{StreamExt, TryStreamExt, stream};
use itertools::Itertools;
use xq_exec::columns::{Content, Lexical, Link, Linked, Member, Text};
use xq_shred::{ClassSet, Form, Summary};

use super::column_type::{form_of, type_of};
use super::options::Table;
use super::provider::{Reading, TableColumn, XmlTable};
use super::run::each_batch;
use super::split::Links;
use super::tree::EVERYWHERE;
use crate::Result;
use crate::documents::Documents;

static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    let field = |name| Field::new(name, if name == "row" { DataType::Int64 } else { DataType::Utf8View }, false);
    Arc::new(Schema::new(["document", "row", "column", "value", "type"].map(field).to_vec()))
});

impl Table {
    /// The values that do not fit their types, and that [`BadValue::Null`](crate::BadValue::Null) makes null.
    ///
    /// Its columns are `document`; `row`, the number of the row in its document; `column`; `value`; and `type`.
    pub fn rejects(&self, documents: &Documents) -> Result<Arc<dyn TableProvider>> {
        rejects_of(self.resolve(documents)?.tables()?)
    }
}

pub(super) fn rejects_of(tables: Vec<(Links, XmlTable)>) -> Result<Arc<dyn TableProvider>> {
    let prefix = |links: Links| if links.field.is_empty() { String::new() } else { links.field + "." };
    provider(tables.into_iter().filter_map(|(links, table)| Twins::of(&table, &prefix(links))).collect())
}

fn provider(twins: Vec<Twins>) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(StreamingTable::try_new(SCHEMA.clone(), vec![Arc::new(Rejects(twins))])?))
}

/// A column or a field with bad values.
pub(super) struct Rejected {
    pub(super) column: String,
    pub(super) count: u64,
    /// The first of them, with its document and its row.
    pub(super) first: (String, String, i64),
}

pub(super) fn tally(rejects: Arc<dyn TableProvider>) -> Result<Vec<Rejected>> {
    let (mut found, mut places) = (Vec::<Rejected>::new(), foldhash::HashMap::default());
    each_batch(rejects, |batch| {
        let text = |column: usize, row| batch.column(column).as_string_view().value(row).to_owned();
        for row in 0..batch.num_rows() {
            let place = *places.entry(text(2, row)).or_insert(found.len());
            if place == found.len() {
                let number = batch.column(1).as_primitive::<datafusion::arrow::datatypes::Int64Type>().value(row);
                found.push(Rejected { column: text(2, row), count: 0, first: (text(3, row), text(0, row), number) });
            }
            found[place].count += 1;
        }
        Ok(())
    })?;
    Ok(found)
}

impl XmlTable {
    pub(super) fn rejected(&self) -> Result<Vec<Rejected>> {
        Twins::of(&self.clone().locally(), "").map_or(Ok(Vec::new()), |twins| tally(provider(vec![twins])?))
    }
}

/// A table of each row's document and number, and then of two columns for each of `checks`.
#[derive(Clone, Debug)]
struct Twins {
    table: Arc<dyn TableProvider>,
    checks: Arc<[Check]>,
}

/// What is looked at in a column.
#[derive(Debug)]
enum Check {
    Value { name: String, lexical: Lexical },
    Struct(Vec<Check>),
}

/// A member as its types and as text, without the fields of which the summary shows that they fit.
fn twin(member: &Member, name: &str, classes: &ClassSet, summary: &Summary) -> Option<([Member; 2], Check)> {
    let classes = member.steps.last().map_or(classes, |step| &step.classes);
    let (contents, check) = match &member.content {
        Content::Value(value) => {
            let (lexical, form) = (&value.lexical, form_of(summary, classes));
            let is_plain =
                matches!(value.text, Text::Nothing) && lexical.format.is_none() && !lexical.has_decimal_comma;
            let fits = is_plain && (form == Form::Blank || type_of(form) == value.data_type);
            let [typed, text] = lexicals(lexical, &value.data_type).filter(|_| !fits)?;
            let with =
                |lexical, data_type| Content::Value(xq_exec::columns::Value { lexical, data_type, ..value.clone() });
            let check = Check::Value { name: name.to_owned(), lexical: lexical.clone() };
            ([with(typed, value.data_type.clone()), with(text, DataType::Utf8View)], check)
        }
        Content::Struct(fields) => {
            let twins =
                fields.iter().filter_map(|field| twin(field, &format!("{name}.{}", field.name), classes, summary));
            let (typed, texts, checks): (Vec<_>, Vec<_>, Vec<_>) =
                twins.map(|([typed, text], check)| (typed, text, check)).multiunzip();
            ([typed, texts].map(Content::Struct), Some(checks).filter(|it| !it.is_empty()).map(Check::Struct)?)
        }
        _ => return None,
    };
    Some((contents.map(|content| Member { name: member.name.clone(), steps: member.steps.clone(), content }), check))
}

/// `None` if no value can be bad.
fn lexicals(lexical: &Lexical, data_type: &DataType) -> Option<[Lexical; 2]> {
    let can_fail = lexical.declared.is_some() && !data_type.is_string();
    can_fail.then(|| [Lexical { nulls_bad_values: true, ..lexical.clone() }, Lexical::default()])
}

impl Twins {
    fn of(table: &XmlTable, prefix: &str) -> Option<Self> {
        let (summary, (rows, _)) = (table.documents.store.summary(), table.remarks.rows.as_ref()?);
        let (parents, all) = (ClassSet::none(summary.classes().len()), ClassSet::all(summary.classes().len()));
        let numbered = Linked { rows: rows.clone(), parents, within: EVERYWHERE.to_vec().into(), keys: Arc::default() };
        let own = |name, link| TableColumn::below(Member::own(name, Content::Link(link)).into());
        let mut columns = vec![own("document", Link::Document), own("row", Link::Position(numbered.into()))];
        let mut checks = Vec::new();
        for column in &table.columns {
            let (name, data_type) = (format!("{prefix}{}", column.field.name()), column.field.data_type());
            let listed =
                |item| if matches!(data_type, DataType::List(_)) { DataType::new_list(item, true) } else { item };
            let (both, check) = match &column.reading {
                Reading::Below(member) => {
                    let Some((both, check)) = twin(member, &name, if column.value == 0 { rows } else { &all }, summary)
                    else {
                        continue;
                    };
                    (both.map(|member| (listed(member.content.data_type()), Reading::Below(member.into()))), check)
                }
                Reading::Items { lexical, .. } => {
                    let item = if let DataType::List(item) = data_type { item.data_type() } else { data_type };
                    let Some([typed, text]) = lexicals(lexical, item) else { continue };
                    let read = |lexical| Reading::Items { default: None, lexical };
                    (
                        [(data_type.clone(), read(typed)), (listed(DataType::Utf8View), read(text))],
                        Check::Value { name, lexical: lexical.clone() },
                    )
                }
            };
            for (data_type, reading) in both {
                let field = Arc::new(Field::new(columns.len().to_string(), data_type, true));
                columns.push(TableColumn { field, value: column.value, reading, source: None });
            }
            checks.push(check);
        }
        (!checks.is_empty())
            .then(|| Self { table: XmlTable { columns, ..table.clone() }.into_provider(), checks: checks.into() })
    }
}

/// The place of a row in its batch, and the name, the text and the type of a bad value.
type Found<'a> = (u32, &'a str, &'a str, &'a str);

impl Check {
    /// `rows` has the row of each value.
    fn find<'a>(&'a self, typed: &'a ArrayRef, texts: &'a ArrayRef, rows: &[Option<u32>], found: &mut Vec<Found<'a>>) {
        let rows = rows.iter().enumerate().map(|(index, row)| row.filter(|_| texts.is_valid(index))).collect_vec();
        match (self, texts.as_list_opt::<i32>()) {
            (_, Some(lists)) => {
                let mut items = vec![None; lists.values().len()];
                for (ends, row) in lists.value_offsets().windows(2).zip(rows) {
                    items[ends[0] as usize..ends[1] as usize].fill(row);
                }
                self.find(typed.as_list::<i32>().values(), lists.values(), &items, found);
            }
            (Self::Struct(checks), _) => {
                let fields = typed.as_struct().columns().iter().zip(texts.as_struct().columns());
                checks.iter().zip(fields).for_each(|(check, (typed, texts))| check.find(typed, texts, &rows, found));
            }
            (Self::Value { name, lexical }, _) => {
                for (index, (row, text)) in rows.into_iter().zip(texts.as_string_view()).enumerate() {
                    let bad = row.zip(text).filter(|_| typed.is_null(index) && lexical.given(text).is_some());
                    found.extend(
                        bad.map(|(row, text)| (row, &**name, text, lexical.declared.as_deref().unwrap_or_default())),
                    );
                }
            }
        }
    }
}

fn rejects_in(batch: &RecordBatch, checks: &[Check]) -> Result<RecordBatch, DataFusionError> {
    let (rows, mut found) = ((0..batch.num_rows() as u32).map(Some).collect_vec(), Vec::new());
    for (check, [typed, texts]) in checks.iter().zip(batch.columns()[2..].as_chunks().0) {
        check.find(typed, texts, &rows, &mut found);
    }
    found.sort_by_key(|found| found.0);
    let places = Int64Array::from_iter_values(found.iter().map(|found| found.0.into()));
    let texts = |part: for<'a> fn(&Found<'a>) -> &'a str| {
        Arc::new(StringViewArray::from_iter_values(found.iter().map(part))) as ArrayRef
    };
    let (document, row) = (take(batch.column(0), &places, None)?, take(batch.column(1), &places, None)?);
    Ok(RecordBatch::try_new(SCHEMA.clone(), vec![document, row, texts(|it| it.1), texts(|it| it.2), texts(|it| it.3)])?)
}

#[derive(Debug)]
struct Rejects(Vec<Twins>);

impl PartitionStream for Rejects {
    fn schema(&self) -> &SchemaRef {
        &SCHEMA
    }

    fn execute(&self, task: Arc<TaskContext>) -> SendableRecordBatchStream {
        let state =
            SessionStateBuilder::new().with_config(task.session_config().clone()).with_runtime_env(task.runtime_env());
        let context = SessionContext::new_with_state(state.build());
        let read = move |Twins { table, checks }| {
            let rows = context.read_table(table);
            async move {
                Ok::<_, DataFusionError>(rows?.execute_stream().await?.map(move |batch| rejects_in(&batch?, &checks)))
            }
        };
        Box::pin(RecordBatchStreamAdapter::new(SCHEMA.clone(), stream::iter(self.0.clone()).then(read).try_flatten()))
    }
}
