//! What is read below a row's node for one column.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use serde::{Deserialize, Serialize};
use xq_shred::ClassSet;

use super::own_text::OwnText;

/// A column of a row, or a field of a struct.
#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// `None` if it is about the node itself.
    pub children: Option<Children>,
    pub content: Content,
}

/// The attributes or child elements of one name.
#[derive(Clone, Serialize, Deserialize)]
pub struct Children {
    pub classes: ClassSet,
    pub is_list: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Content {
    Value(Value),
    Markup,
    LocalName,
    Struct(Vec<Member>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Value {
    #[serde(with = "super::reader::type_text")]
    pub data_type: DataType,
    pub text: Text,
    /// The classes of the nodes' `xsi:nil` attributes.
    pub nil: ClassSet,
    /// The type as the user gave it. `None` if it is inferred.
    pub declared: Option<String>,
}

/// What an element with child elements has for a value.
#[derive(Clone, Serialize, Deserialize)]
pub enum Text {
    Nothing,
    Own(OwnText),
    /// The text of all descendants.
    All {
        /// Whether it stands for a struct, and so no other member has the attributes.
        is_for_struct: bool,
    },
}

impl Member {
    pub fn field(&self) -> FieldRef {
        let is_list = self.children.as_ref().is_some_and(|children| children.is_list);
        let item = self.content.data_type();
        Arc::new(Field::new(&self.name, if is_list { DataType::new_list(item, true) } else { item }, true))
    }

    pub fn can_fail(&self) -> bool {
        match &self.content {
            Content::Value(value) => value.declared.is_some(),
            Content::Struct(members) => members.iter().any(Self::can_fail),
            Content::Markup | Content::LocalName => false,
        }
    }
}

impl Content {
    pub fn data_type(&self) -> DataType {
        match self {
            Self::Value(value) => value.data_type.clone(),
            Self::Markup | Self::LocalName => DataType::Utf8View,
            Self::Struct(members) => DataType::Struct(members.iter().map(Member::field).collect::<Fields>()),
        }
    }
}
