//! A table's schema, and the JSON file that holds one.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xq_exec::error::Error;

use super::layout::{Field, Holds, Source, Step};
use super::notice::Notice;
use super::options::Options;
use super::select::select_all;
use super::typing::Typing;
use super::xsd::Xsd;
use crate::Result;

const VERSION: u32 = 1;

/// The rows, the columns and the types of a [`Table`](crate::Table), whatever documents it is given.
///
/// It comes from [`Table::infer_schema`](crate::Table::infer_schema), or from a file by
/// [`Loader::schema`](crate::Loader::schema). `Display` writes it as JSON, which `FromStr` reads. One from an XSD has no columns
/// until a table chooses its rows, and shows only its file's name.
///
/// ```
/// use xq_datafusion::{Loader, Table};
///
/// let monday = Loader::new().parse([("monday.xml", "<log><e n='1'/><e n='2' by='me'/></log>")])?;
/// let json = Table::new().rows("e").infer_schema(&monday)?.to_string();
///
/// let sunday = Loader::new().parse([("sunday.xml", "<log/>")])?;
/// let table = Table::new().schema(json.parse()?).provider(&sunday)?;
/// assert_eq!(table.schema().field(1).name(), "by");
/// # Ok::<(), xq_datafusion::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TableSchema {
    pub(super) kind: Arc<Kind>,
    notices: Vec<Notice>,
}

#[derive(Debug)]
pub(super) enum Kind {
    Columns(Options, Vec<Field>),
    Xsd(Xsd),
}

impl TableSchema {
    /// It goes through its JSON, so that it knows no more of the documents than its file would.
    pub(super) fn of(options: Options, fields: Vec<Field>, notices: Vec<Notice>) -> Result<Self> {
        let whole = Self { kind: Arc::new(Kind::Columns(options, fields)), notices: Vec::new() };
        Ok(Self { notices, ..whole.to_string().parse()? })
    }

    pub(super) fn is_split(&self) -> bool {
        matches!(&*self.kind, Kind::Columns(options, _) if options.splits)
    }

    pub(crate) fn of_xsd(xsd: Xsd) -> Self {
        Self { kind: Arc::new(Kind::Xsd(xsd)), notices: Vec::new() }
    }

    /// What there was to say when it was inferred or widened.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    version: Option<u32>,
    rows: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    roots: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    namespaces: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "is_default")]
    select: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pivot: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    null: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    flatten: bool,
    #[serde(skip_serializing_if = "is_default")]
    split: bool,
    #[serde(skip_serializing_if = "is_default")]
    ignore_namespaces: bool,
    #[serde(skip_serializing_if = "is_default")]
    all_text: bool,
    #[serde(skip_serializing_if = "is_default")]
    trim: bool,
    #[serde(skip_serializing_if = "is_default")]
    decimal_comma: bool,
    #[serde(skip_serializing)]
    columns: Vec<Column>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Column {
    name: String,
    from: Option<String>,
    query: Option<String>,
    r#type: Option<String>,
    #[serde(default)]
    prose: bool,
    #[serde(default)]
    lossy: bool,
    #[serde(default)]
    decimal_comma: bool,
    fields: Option<Vec<Column>>,
}

impl FromStr for TableSchema {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<u32>,
        }
        let malformed = |error: serde_json::Error| Error::request(format!("this is no schema of a table: {error}"));
        if let Some(version) =
            serde_json::from_str::<Versioned>(text).map_err(malformed)?.version.filter(|&it| it > VERSION)
        {
            return Err(Error::request(format!(
                "the schema has version {version}, and this program reads only up to {VERSION}"
            )));
        }
        let file: File = serde_json::from_str(text).map_err(malformed)?;
        let mut options = Options {
            roots: file.roots,
            rows: Some(file.rows.ok_or_else(|| Error::request("the schema has no \"rows\""))?),
            namespaces: file.namespaces.into_iter().collect(),
            select: file.select,
            pivots: file.pivot,
            nulls: file.null,
            flatten: file.flatten,
            splits: file.split,
            ignore_namespaces: file.ignore_namespaces,
            all_text: file.all_text,
            trim: file.trim,
            decimal_comma: file.decimal_comma,
            ..Options::default()
        };
        let mut fields = read_fields(file.columns, "", &options)?;
        select_all(&mut options.select, &mut fields);
        Ok(Self { kind: Arc::new(Kind::Columns(options, fields)), notices: Vec::new() })
    }
}

fn read_fields(columns: Vec<Column>, prefix: &str, options: &Options) -> Result<Vec<Field>> {
    if let Some(name) = columns.iter().map(|column| &column.name).duplicates().next() {
        return Err(Error::request(format!("the schema has the column `{prefix}{name}` twice")));
    } else if columns.is_empty() {
        let what = if prefix.is_empty() {
            "\"columns\"".to_owned()
        } else {
            format!("\"fields\" in `{}`", prefix.trim_end_matches('.'))
        };
        return Err(Error::request(format!("the schema has no {what}")));
    }
    columns.into_iter().map(|column| read_field(column, prefix, options)).collect()
}

fn read_field(column: Column, prefix: &str, options: &Options) -> Result<Field> {
    let name = format!("{prefix}{}", column.name);
    let fault = |what: &dyn fmt::Display| Error::request(format!("the column `{name}` of the schema: {what}"));
    let from = match (&column.from, column.query) {
        (None, Some(query)) if prefix.is_empty() => Source::Query(query),
        (_, Some(_)) => return Err(fault(&"only a column of the rows without \"from\" can have a \"query\"")),
        (None, None) if xq_xdm::is_ncname(&column.name) => Source::Steps(vec![Step::new(false, None, &column.name)]),
        (from, None) => {
            let from = from.as_ref().unwrap_or(&column.name);
            let forms = "name, @name, a/b, Q{uri}name, a bound prefix, a[@k='key'], text() and `.`";
            let unknown =
                || fault(&format_args!("\"from\" takes {forms}, and not {from:?}; \"query\" takes any XQuery"));
            Source::read(from, &options.namespaces).ok_or_else(unknown)?
        }
    };
    let written = column.r#type.unwrap_or_else(|| if column.fields.is_some() { "struct" } else { "text" }.to_owned());
    let (item, is_list) = written.strip_suffix("[]").map_or((&*written, false), |item| (item, true));
    let holds = match (item, column.fields) {
        ("struct", fields) => Holds::Struct(read_fields(fields.unwrap_or_default(), &format!("{name}."), options)?),
        (_, Some(_)) => return Err(fault(&"only a struct has \"fields\"")),
        ("recursive", _) => Holds::Again,
        _ => match item.parse::<Typing>().map_err(|error| fault(&error))? {
            typing if typing.is_list => {
                return Err(fault(&"a list is written with one [] after the type of its items"));
            }
            typing => typing.scalar().map_or(Holds::Xml, |mut scalar| {
                (scalar.is_prose, scalar.lexical.is_exact) = (column.prose, !column.lossy);
                scalar.lexical.has_decimal_comma = column.decimal_comma;
                Holds::Value(scalar)
            }),
        },
    };
    let field = Field { is_list, ..Field::new(column.name, from, holds) };
    let is_own = field.is_own_text() || matches!(field.from, Source::LocalName);
    match &field.holds {
        _ if is_own && is_list => Err(fault(&"an element has just one, so it is no list")),
        Holds::Again if field.steps().last().is_none_or(|step| step.is_attribute) => {
            Err(fault(&"only a child element can be recursive"))
        }
        _ => Ok(field),
    }
}

impl Field {
    fn type_name(&self) -> String {
        let item = match &self.holds {
            Holds::Value(scalar) => scalar.type_name(),
            Holds::Xml => "xml".to_owned(),
            Holds::Struct(_) => "struct".to_owned(),
            Holds::Again => "recursive".to_owned(),
        };
        item + if self.is_list { "[]" } else { "" }
    }

    /// Its type, for people.
    pub(super) fn described(&self) -> String {
        let is_prose = matches!(&self.holds, Holds::Value(scalar) if scalar.is_prose);
        self.type_name() + if is_prose { " with markup" } else { "" }
    }
}

fn quoted(text: &str) -> serde_json::Value {
    text.into()
}

/// One line for each field.
fn write_fields(fields: &[Field], indent: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for (index, field) in fields.iter().enumerate() {
        write!(f, "{:indent$}{{\"name\": {}", "", quoted(&field.name))?;
        match (&field.from, field.from.text()) {
            (Source::Query(_), query) => write!(f, ", \"query\": {}", quoted(&query))?,
            (_, from) if from != field.name => write!(f, ", \"from\": {}", quoted(&from))?,
            _ => {}
        }
        write!(f, ", \"type\": {}", quoted(&field.type_name()))?;
        if let Holds::Value(scalar) = &field.holds {
            let can_lose = matches!(scalar.data_type, DataType::Int64 | DataType::Decimal128(..) | DataType::Date32);
            let has_comma = scalar.lexical.has_decimal_comma && scalar.data_type.is_numeric();
            let flags = [
                ("prose", scalar.is_prose),
                ("lossy", can_lose && !scalar.lexical.is_exact),
                ("decimal_comma", has_comma),
            ];
            flags.iter().filter(|(_, is_set)| *is_set).try_for_each(|(name, _)| write!(f, ", \"{name}\": true"))?;
        } else if let Holds::Struct(inner) = &field.holds {
            writeln!(f, ", \"fields\": [")?;
            write_fields(inner, indent + 2, f)?;
            write!(f, "{:indent$}]", "")?;
        }
        writeln!(f, "}}{}", if index + 1 < fields.len() { "," } else { "" })?;
    }
    Ok(())
}

impl fmt::Display for TableSchema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (options, fields) = match &*self.kind {
            Kind::Columns(options, fields) => (options.clone(), fields),
            Kind::Xsd(xsd) => return f.write_str(&xsd.name),
        };
        let file = File {
            version: Some(VERSION),
            rows: options.rows,
            roots: options.roots,
            namespaces: options.namespaces.into_iter().collect(),
            select: options.select,
            pivot: options.pivots,
            null: options.nulls,
            flatten: options.flatten,
            split: options.splits,
            ignore_namespaces: options.ignore_namespaces,
            all_text: options.all_text,
            trim: options.trim,
            decimal_comma: options.decimal_comma,
            columns: Vec::new(),
        };
        writeln!(f, "{{")?;
        let head: serde_json::Map<_, _> =
            serde_json::to_value(&file).and_then(serde_json::from_value).map_err(|_| fmt::Error)?;
        for (key, value) in head.iter().sorted_by_key(|(key, _)| (*key != "version", *key != "rows", *key)) {
            writeln!(f, "  \"{key}\": {value},")?;
        }
        writeln!(f, "  \"columns\": [")?;
        write_fields(fields, 4, f)?;
        writeln!(f, "  ]\n}}")
    }
}
