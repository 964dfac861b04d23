//! A type as people write it: `integer`, `date(%d.%m.%Y)`, `text[]`.

use std::str::FromStr;

use datafusion::arrow::datatypes::DataType;
use xq_exec::columns::Lexical;
use xq_exec::columns::written::format_fault;
use xq_exec::error::Error;

use super::ColumnType;
use super::layout::{Field, Holds, Scalar, Source};

#[derive(Clone, Debug)]
pub(super) struct Typing {
    /// `None` keeps the type that the items have.
    pub(super) item: Option<ColumnType>,
    pub(super) format: Option<String>,
    pub(super) is_list: bool,
}

impl From<ColumnType> for Typing {
    fn from(item: ColumnType) -> Self {
        Self { item: Some(item), format: None, is_list: false }
    }
}

impl FromStr for Typing {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("list") {
            return Ok(Self { item: None, format: None, is_list: true });
        }
        let listed = text.strip_suffix("[]").or_else(|| text.strip_prefix("list(")?.strip_suffix(')'));
        let (item, is_list) = (listed.unwrap_or(text), listed.is_some());
        let formatted = item.strip_suffix(')').and_then(|item| item.split_once('('));
        let Some((Ok(column_type), format)) = formatted.map(|(name, format)| (name.parse::<ColumnType>(), format))
        else {
            return Ok(Self { is_list, ..item.parse::<ColumnType>()?.into() });
        };
        let fault = match column_type.data_type().is_temporal() {
            true => format_fault(format),
            false => Some("only a date, a time or a timestamp has one"),
        };
        match fault {
            Some(fault) => Err(Error::request(format!("{format:?} is no format of a {column_type}: {fault}"))),
            None => Ok(Self { item: Some(column_type), format: Some(format.to_owned()), is_list }),
        }
    }
}

impl Typing {
    /// What a value of this type is. `None` if it is XML, or has no type of items.
    pub(super) fn scalar(&self) -> Option<Scalar> {
        let item = self.item.filter(|&item| item != ColumnType::Xml)?;
        let lexical =
            Lexical { format: self.format.clone(), is_local: item == ColumnType::LocalTimestamp, ..Lexical::default() };
        Some(Scalar { lexical, ..Scalar::inferred(item.data_type()) }.declared())
    }

    pub(super) fn apply(&self, field: &mut Field) -> Result<(), Error> {
        if self.is_list && (field.is_own_text() || matches!(field.from, Source::LocalName)) {
            return Err(Error::request(format!("an element has just one `{}`, so that is no list", field.name)));
        }
        field.is_list |= self.is_list;
        if self.item.is_some() && !matches!(field.from, Source::LocalName) {
            let (is_prose, has_decimal_comma) = match &field.holds {
                Holds::Value(old) => (old.is_prose, old.lexical.has_decimal_comma),
                _ => (true, false),
            };
            let value = |new: Scalar| Scalar { is_prose, lexical: Lexical { has_decimal_comma, ..new.lexical }, ..new };
            field.holds = self.scalar().map(value).map_or(Holds::Xml, Holds::Value);
        }
        Ok(())
    }
}

impl Scalar {
    pub(super) fn column_type(&self) -> ColumnType {
        match self.data_type {
            DataType::Int64 => ColumnType::Integer,
            DataType::Decimal128(precision, scale) => ColumnType::Decimal { precision, scale: scale as u8 },
            DataType::Float64 => ColumnType::Double,
            DataType::Boolean => ColumnType::Boolean,
            DataType::Date32 => ColumnType::Date,
            DataType::Time64(_) => ColumnType::Time,
            DataType::Timestamp(_, None) => ColumnType::LocalTimestamp,
            DataType::Timestamp(..) => ColumnType::Timestamp,
            _ => ColumnType::Text,
        }
    }

    /// What [`Typing`] reads.
    pub(super) fn type_name(&self) -> String {
        let format = self.lexical.format.as_ref().map(|format| format!("({format})"));
        format!("{}{}", self.column_type(), format.unwrap_or_default())
    }

    /// The same, as a type that values may fail to have.
    pub(super) fn declared(mut self) -> Self {
        self.lexical.declared = Some(self.type_name());
        self
    }

    /// An inferred type as a schema has it: in UTC if it has a zone, and with no value rounded or moved to fit.
    pub(super) fn fixed(mut self) -> Self {
        if self.lexical.declared.is_none() {
            let column_type = self.column_type();
            (self.data_type, self.lexical.is_exact) = (column_type.data_type(), true);
            self.lexical.is_local = column_type == ColumnType::LocalTimestamp;
            return self.declared();
        }
        self
    }
}
