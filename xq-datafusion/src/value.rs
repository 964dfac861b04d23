//! Sequences of items that a program holds.

use datafusion::arrow::array::Array;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ScalarValue, plan_datafusion_err, plan_err};
use itertools::Itertools;
use xq_compiler::core::{Expr, ExprKind, Given, Native, StaticType};
use xq_eval::{Item, Node, Sequence};
use xq_exec::store::StoreRef;
use xq_xdm::{Atomic, AtomicType, KindSet, Occurrence, Span};

use crate::Result;

/// A sequence of items: made from text, an `i64`, an `f64`, a `bool`, or a `Vec` or `Option` of those, or by
/// [`Query::evaluate`](crate::Query::evaluate).
///
/// Text is `xs:untypedAtomic`, as a node's value is, and so may be declared with any atomic type. A value that may have
/// stored nodes serves only in queries over the same [`Documents`](crate::Documents).
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub(crate) items: Sequence,
    /// Those that its nodes may be in.
    pub(crate) stores: Vec<StoreRef>,
}

impl Value {
    /// The number of items.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether it is the empty sequence.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// The value, if it is one `xs:boolean`.
    pub fn as_bool(&self) -> Option<bool> {
        if let [Item::Atomic(Atomic::Boolean(truth))] = *self.items { Some(truth) } else { None }
    }

    /// The value, if it is one string.
    pub fn as_str(&self) -> Option<&str> {
        if let [Item::Atomic(value)] = &*self.items { value.as_str() } else { None }
    }

    fn of(value: Atomic) -> Self {
        Self { items: value.into(), stores: Vec::new() }
    }

    pub(crate) fn atomics(&self) -> Option<Vec<Atomic>> {
        self.items.iter().map(|item| item.as_atomic().cloned()).collect()
    }

    /// Atomic values and stored documents are spelled out, so that a plan can use them.
    pub(crate) fn as_expr(&self) -> Expr {
        let span = Span::default();
        let spelled = |item: &Item| match (item, &self.stores[..]) {
            (Item::Atomic(value), _) => Some(Expr::literal(value.clone(), span)),
            (Item::Node(Node::Stored(pre)), [store]) => {
                let index = store.documents().binary_search_by_key(pre, |document| document.pre).ok()?;
                Some(Expr::new(ExprKind::Doc(store.documents()[index].name.clone()), span))
            }
            _ => None,
        };
        if let Some(parts) = self.items.iter().map(spelled).collect::<Option<Vec<_>>>() {
            return <[Expr; 1]>::try_from(parts)
                .map_or_else(|parts| Expr::new(ExprKind::Sequence(parts), span), |[one]| one);
        }
        let ty = StaticType {
            stored: if self.stores.is_empty() { KindSet::EMPTY } else { KindSet::ALL },
            occurrence: if self.len() == 1 { Occurrence::ONE } else { Occurrence::ANY },
            ..StaticType::ANY
        };
        Expr::native(Native::Given(Given(std::sync::Arc::new(self.items.clone()))), Vec::new(), ty, span)
    }
}

macro_rules! values {
    ($($type:ty => $variant:ident,)*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::of(Atomic::$variant(value.into()))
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
        let values = values.into_iter().map(Into::<Self>::into).collect_vec();
        let stores = values.iter().flat_map(|value| &value.stores).dedup().cloned().collect();
        Self { items: values.into_iter().flat_map(|value| value.items.into_vec()).collect(), stores }
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map(Into::into).unwrap_or_default()
    }
}

impl Value {
    /// Null is the empty sequence, and an array a sequence.
    pub(crate) fn of_sql(value: &ScalarValue) -> datafusion::error::Result<Self> {
        let atomic_type = match (value, value.data_type()) {
            _ if value.is_null() => return Ok(Self::default()),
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
        cast.map(Self::of).map_err(|error| plan_datafusion_err!("{error}"))
    }
}
