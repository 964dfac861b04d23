//! The values of external variables.

use datafusion::arrow::array::Array;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ScalarValue, plan_datafusion_err, plan_err};
use xq_xdm::{Atomic, AtomicType};

/// What an external variable is bound to: made from text, an `i64`, an `f64`, a `bool`, or a `Vec` or `Option` of those.
///
/// Text is `xs:untypedAtomic`, as a node's value is, and so may be declared with any atomic type.
#[derive(Clone, Debug)]
pub struct Value(pub(crate) Vec<Atomic>);

macro_rules! values {
    ($($type:ty => $variant:ident,)*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self(vec![Atomic::$variant(value.into())])
            }
        }
    )*};
}

values! {
    &str => Untyped,
    String => Untyped,
    i32 => Integer,
    i64 => Integer,
    f64 => Double,
    bool => Boolean,
}

impl From<&String> for Value {
    fn from(value: &String) -> Self {
        value.as_str().into()
    }
}

impl<T: Into<Self>> From<Vec<T>> for Value {
    fn from(values: Vec<T>) -> Self {
        Self(values.into_iter().flat_map(|value| value.into().0).collect())
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self(Vec::new()), Into::into)
    }
}

impl Value {
    /// Null is the empty sequence, and an array a sequence.
    pub(crate) fn of_sql(value: &ScalarValue) -> datafusion::error::Result<Self> {
        let atomic_type = match (value, value.data_type()) {
            _ if value.is_null() => return Ok(Self(Vec::new())),
            (ScalarValue::List(list), _) => {
                let items = list.value(0);
                let item = |index| Self::of_sql(&ScalarValue::try_from_array(&items, index)?);
                return (0..items.len()).map(item).collect::<Result<Vec<_>, _>>().map(Into::into);
            }
            (_, DataType::Boolean) => AtomicType::Boolean,
            (_, DataType::Date32) => AtomicType::Date,
            (_, DataType::Timestamp(..)) => AtomicType::DateTime,
            (_, data_type) if data_type.is_string() => AtomicType::Untyped,
            (_, data_type) if data_type.is_integer() => AtomicType::Integer,
            (_, data_type) if data_type.is_decimal() => AtomicType::Decimal,
            (_, data_type) if data_type.is_floating() => AtomicType::Double,
            (_, other) => return plan_err!("XQuery has no value of the type {other}"),
        };
        let text = value.cast_to(&DataType::Utf8)?.to_string();
        let text = if atomic_type == AtomicType::Double { text.replace("inf", "INF") } else { text };
        let cast = Atomic::Untyped(text.into()).cast(atomic_type);
        cast.map(|value| Self(vec![value])).map_err(|error| plan_datafusion_err!("{error}"))
    }
}
