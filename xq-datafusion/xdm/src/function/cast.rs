//! The target of `cast as`, of `castable as` and of a constructor function.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::lexical::WHITESPACE;
use crate::named_type::{NamedType, SequenceType};
use crate::{Atomic, Error, Occurrence, Result, ValueType};

/// The built-in list types, with the types of their items.
const LISTS: [(&str, &str); 3] = [("NMTOKENS", "NMTOKEN"), ("IDREFS", "IDREF"), ("ENTITIES", "ENTITY")];

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Cast {
    pub item: NamedType,
    /// The name of the list type whose items are `item`s, if the target is one.
    list: Option<Box<str>>,
    /// That of the operand.
    occurrence: Occurrence,
    pub namespaces: Vec<(Arc<str>, Arc<str>)>,
}

impl Cast {
    pub fn new(local: &str, optional: bool) -> Option<Arc<Self>> {
        let (list, item) = LISTS.into_iter().find(|(list, _)| *list == local).unzip();
        let item = NamedType::from_local(item.unwrap_or(local)).filter(|ty| !ty.is_abstract())?;
        let list = list.map(Box::from);
        Some(Arc::new(Self { item, list, occurrence: Occurrence::at_most_one(optional), namespaces: Vec::new() }))
    }

    /// Passes each item of the result to `give`.
    pub fn apply(&self, values: &[Atomic], mut give: impl FnMut(Atomic)) -> Result<()> {
        SequenceType { item: self.item, occurrence: self.occurrence }.check_count(values.len())?;
        let Some(value) = values.first() else { return Ok(()) };
        let Some(list) = &self.list else { return self.item.cast(value, &self.namespaces).map(give) };
        let Some(text) = value.as_lexical() else {
            return Err(Error::new("XPTY0004", format!("cannot cast {} to xs:{list}", value.described())));
        };
        let mut words = text.split(WHITESPACE).filter(|word| !word.is_empty()).peekable();
        if words.peek().is_none() {
            return Err(value.invalid_as(format_args!("xs:{list}, which has at least one item")));
        }
        words.try_for_each(|word| self.item.cast(&Atomic::String(word.into()), &[]).map(&mut give))
    }

    pub fn result_type(&self, operand: ValueType) -> ValueType {
        let types = operand.types.iter().map(|ty| self.item.cast_type(ty));
        ValueType {
            types: types.filter(|ty| self.item.members.contains(*ty)).collect(),
            occurrence: Occurrence {
                may_be_empty: operand.occurrence.may_be_empty && self.occurrence.may_be_empty,
                may_be_many: self.list.is_some(),
            },
        }
    }

    pub fn can_fail(&self, operand: ValueType) -> bool {
        self.list.is_some()
            || !operand.occurrence.is_within(self.occurrence)
            || operand.types.iter().any(|ty| self.item.cast_can_fail(ty))
    }
}

impl fmt::Display for Cast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}{}", self.list.as_deref().unwrap_or(self.item.local), self.occurrence.indicator())
    }
}
