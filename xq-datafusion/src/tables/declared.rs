//! The fields of a column list in SQL.

use datafusion::arrow::datatypes::{DataType, FieldRef, Fields};
use itertools::Itertools;
use xq_exec::columns::Lexical;
use xq_exec::error::Error;

use super::layout::{Field, Holds, Scalar, Source, Step};
use crate::Result;

/// Each of `columns` comes from where the `inferred` field of its name does. One that the documents lack is null.
pub(super) fn fields(columns: &Fields, inferred: Vec<Field>) -> Result<Vec<Field>> {
    let is_listed = |field: &&Field| columns.iter().any(|column| column.name().eq_ignore_ascii_case(&field.name));
    match inferred.iter().filter(|field| matches!(field.from, Source::Query(_))).find(|field| !is_listed(field)) {
        Some(added) => Err(Error::request(format!("the column list lacks the added column `{}`", added.name))),
        None => columns.iter().map(|column| field(column, &inferred)).collect(),
    }
}

/// SQL folds names to lower case. `a.b` is the field `b` of the struct `a`.
fn named(name: &str, inferred: &[Field]) -> Option<Field> {
    let is_alike = |field: &&Field| field.name.to_lowercase() == name.to_lowercase();
    let attribute = |field: &&Field| {
        field.steps().first().is_some_and(|it| it.is_attribute && name.strip_prefix('@') == Some(&it.local))
    };
    let own = inferred.iter().find(|field| field.name == name).or_else(|| inferred.iter().find(is_alike));
    own.or_else(|| inferred.iter().find(attribute)).cloned().or_else(|| {
        name.match_indices('.').find_map(|(dot, _)| {
            let outer = named(&name[..dot], inferred).filter(|outer| !outer.steps().is_empty())?;
            let inner =
                named(&name[dot + 1..], outer.fields()).filter(|inner| !matches!(inner.from, Source::LocalName))?;
            Some(Field { from: Source::Steps([outer.steps(), inner.steps()].concat()), ..inner })
        })
    })
}

fn field(column: &FieldRef, inferred: &[Field]) -> Result<Field> {
    let (name, found) = (column.name(), named(column.name(), inferred));
    let (item, is_list) = match column.data_type() {
        DataType::List(item) => (item.data_type(), true),
        other => (other, false),
    };
    let holds = match (item, found.as_ref().map(|found| &found.holds)) {
        (DataType::Struct(columns), Some(Holds::Value(scalar))) => {
            Holds::Struct(columns.iter().map(|column| field(column, &[Field::own_text(scalar.clone())])).try_collect()?)
        }
        (DataType::Struct(columns), _) => Holds::Struct(
            columns.iter().map(|column| field(column, found.as_ref().map_or(&[], Field::fields))).try_collect()?,
        ),
        _ if item.is_nested() || !datafusion::arrow::compute::can_cast_types(&DataType::Utf8View, item) => {
            return Err(Error::request(format!("the column `{name}` cannot have the type {}", column.data_type())));
        }
        (DataType::Utf8View, Some(Holds::Xml)) => Holds::Xml,
        (_, holds) => {
            let is_prose = matches!(holds, Some(Holds::Value(Scalar { is_prose: true, .. })));
            Holds::Value(Scalar { data_type: item.clone(), lexical: Lexical::declared(item.to_string()), is_prose })
        }
    };
    let from = found.map_or_else(|| Source::Steps(vec![Step::new(false, None, name)]), |found| found.from);
    let from = match from {
        Source::OwnText if is_list => {
            return Err(Error::request(format!("an element has just one `{name}`, so that is no list")));
        }
        other => other,
    };
    Ok(Field { is_list, is_required: !column.is_nullable(), ..Field::new(name, from, holds) })
}
