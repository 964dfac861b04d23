//! The columns of a table and where each comes from, by names alone. It is inferred, or read from a schema.

use std::fmt::Write;

use datafusion::arrow::datatypes::DataType;
use xq_exec::columns::Lexical;
use xq_shred::Class;
use xq_xdm::NodeKind;

use super::tree::{XML, expanded};

/// A column, or a field of a struct.
#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) name: String,
    pub(super) from: Source,
    pub(super) is_list: bool,
    pub(super) holds: Holds,
    /// Whether it is `NOT NULL`.
    pub(super) is_required: bool,

    /// Those of its nodes, once it is [located](super::tree::Tree::locate) in some documents.
    pub(super) classes: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) enum Source {
    /// The nodes that the steps lead to. With none, the element itself.
    Steps(Vec<Step>),
    /// The text that is in no child.
    OwnText,
    LocalName,
    /// Any XQuery, from the row.
    Query(String),
}

#[derive(Clone, Debug)]
pub(super) enum Holds {
    Value(Scalar),
    Xml,
    Struct(Vec<Field>),
    /// The same as the nearest element of its name around it, or else as the rows. Outside a split, that is XML text.
    Again,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Scalar {
    pub(super) data_type: DataType,
    pub(super) lexical: Lexical,
    /// Whether it is meant to have the text of child elements, without their markup.
    pub(super) is_prose: bool,
}

/// To the attributes or child elements of one name.
#[derive(Clone, Debug)]
pub(super) struct Step {
    pub(super) is_attribute: bool,
    /// `None` is the namespace of the parent for an element, and none for an attribute.
    pub(super) ns: Option<String>,
    pub(super) local: String,
    /// Whether `None` would have found the same nodes in the documents that it was inferred from.
    pub(super) inherits: bool,
    /// Where the key of each child is, and the value that picks some. `None` picks those without a key.
    pub(super) key: Option<(Box<Step>, Option<String>)>,
    /// As [`Field::classes`].
    pub(super) classes: Vec<usize>,
}

impl Scalar {
    pub(super) fn inferred(data_type: DataType) -> Self {
        Self { data_type, lexical: Lexical::default(), is_prose: false }
    }

    pub(super) fn text() -> Self {
        Self::inferred(DataType::Utf8View)
    }

    pub(super) fn prose() -> Self {
        Self { is_prose: true, ..Self::text() }
    }
}

impl Field {
    pub(super) fn new(name: impl Into<String>, from: Source, holds: Holds) -> Self {
        Self { name: name.into(), from, is_list: false, holds, is_required: false, classes: Vec::new() }
    }

    /// One named after its step.
    pub(super) fn below(step: Step, is_list: bool, holds: Holds) -> Self {
        let classes = step.classes.clone();
        Self { is_list, classes, ..Self::new(step.local.clone(), Source::Steps(vec![step]), holds) }
    }

    /// The field `text` of a struct.
    pub(super) fn own_text(scalar: Scalar) -> Self {
        let from = if scalar.is_prose { Source::Steps(Vec::new()) } else { Source::OwnText };
        Self::new("text", from, Holds::Value(scalar))
    }

    pub(super) fn steps(&self) -> &[Step] {
        if let Source::Steps(steps) = &self.from { steps } else { &[] }
    }

    pub(super) fn is_own_text(&self) -> bool {
        matches!(self.from, Source::OwnText) || matches!(&self.from, Source::Steps(steps) if steps.is_empty())
    }

    pub(super) fn is_keyed(&self) -> bool {
        self.steps().iter().any(|step| step.key.is_some())
    }

    pub(super) fn fields(&self) -> &[Self] {
        if let Holds::Struct(fields) = &self.holds { fields } else { &[] }
    }
}

/// Calls `visit` with each field and its name after those of the structs around it, outer ones first.
pub(super) fn visit<E>(
    fields: &mut [Field],
    prefix: &str,
    visit_one: &mut impl FnMut(&mut Field, &str) -> Result<(), E>,
) -> Result<(), E> {
    fields.iter_mut().try_for_each(|field| {
        let name = format!("{prefix}{}", field.name);
        visit_one(field, &name)?;
        if let Holds::Struct(inner) = &mut field.holds { visit(inner, &(name + "."), visit_one) } else { Ok(()) }
    })
}

/// The field `a.b`. A name may have a dot in it too.
pub(super) fn find<'a>(fields: &'a mut [Field], name: &str) -> Option<&'a mut Field> {
    if let Some(index) = fields.iter().position(|field| field.name == name) {
        return Some(&mut fields[index]);
    }
    fields.iter_mut().find_map(|field| {
        let rest = name.strip_prefix(&field.name)?.strip_prefix('.')?;
        if let Holds::Struct(inner) = &mut field.holds { find(inner, rest) } else { None }
    })
}

/// `name`, or else `name_2` and so on.
pub(super) fn unused(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    [name.to_owned()].into_iter().chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

impl Step {
    pub(super) fn new(is_attribute: bool, ns: Option<&str>, local: &str) -> Self {
        let (ns, local) = (ns.map(str::to_owned), local.to_owned());
        Self { is_attribute, inherits: ns.is_none(), ns, local, key: None, classes: Vec::new() }
    }

    /// Whether it has the kind and the local name of a class.
    pub(super) fn names(&self, class: &Class) -> bool {
        let kind = if self.is_attribute { NodeKind::Attribute } else { NodeKind::Element };
        class.kind == kind && expanded(class).1 == self.local
    }

    pub(super) fn has_name_of(&self, other: &Self) -> bool {
        (self.is_attribute, &self.local) == (other.is_attribute, &other.local)
    }

    /// As XPath. A namespace that follows from the parent's is left out.
    fn write(&self, text: &mut String) {
        *text += if self.is_attribute { "@" } else { "" };
        _ = match self.ns.as_deref().filter(|_| !self.inherits) {
            Some(XML) => write!(text, "xml:{}", self.local),
            Some(ns) => write!(text, "Q{{{ns}}}{}", self.local),
            None => write!(text, "{}", self.local),
        };
        if let Some((key, value)) = &self.key {
            *text += if value.is_some() { "[" } else { "[not(" };
            key.write(text);
            *text += &value.as_ref().map_or(")]".to_owned(), |value| format!("='{}']", value.replace('\'', "''")));
        }
    }

    /// Reads one from the start of `text`, and gives the rest.
    fn read<'a>(text: &'a str, namespaces: &[(String, String)]) -> Option<(Self, &'a str)> {
        let (is_attribute, text) = text.strip_prefix('@').map_or((false, text), |rest| (true, rest));
        let (braced, text) = match text.strip_prefix("Q{") {
            Some(rest) => rest.split_once('}').map(|(ns, rest)| (Some(ns), rest))?,
            None => (None, text),
        };
        let (name, mut rest) = text.split_at(text.find(['/', '[', ']', '=', ')']).unwrap_or(text.len()));
        let (ns, local) = match name.trim().split_once(':') {
            Some(("xml", local)) => (Some(XML), local),
            Some((prefix, local)) => (Some(&*namespaces.iter().rfind(|(bound, _)| bound == prefix)?.1), local),
            None => (braced, name.trim()),
        };
        let mut step = Self::new(is_attribute, ns, xq_xdm::is_ncname(local).then_some(local)?);
        if let Some(inside) = rest.strip_prefix("[not(") {
            let (key, after) = Self::read(inside, namespaces)?;
            (step.key, rest) = (Some((key.into(), None)), after.strip_prefix(")]")?);
        } else if let Some(inside) = rest.strip_prefix('[') {
            let (key, after) = Self::read(inside, namespaces)?;
            let (mut value, mut quoted) = (String::new(), after.strip_prefix('=')?.trim_start().strip_prefix('\'')?);
            loop {
                let (piece, after) = quoted.split_once('\'')?;
                value += piece;
                let Some(more) = after.strip_prefix('\'') else { break rest = after.strip_prefix(']')? };
                (value, quoted) = (value + "'", more);
            }
            step.key = Some((key.into(), Some(value)));
        }
        Some((step, rest))
    }
}

impl Source {
    /// As XPath.
    pub(super) fn text(&self) -> String {
        let steps = match self {
            Self::Steps(steps) if steps.is_empty() => return ".".to_owned(),
            Self::Steps(steps) => steps,
            Self::OwnText => return "text()".to_owned(),
            Self::LocalName => return "local-name()".to_owned(),
            Self::Query(query) => return query.clone(),
        };
        let mut text = String::new();
        for (index, step) in steps.iter().enumerate() {
            text += if index > 0 { "/" } else { "" };
            step.write(&mut text);
        }
        text
    }

    /// Reads what [`Self::text`] writes, but for a query.
    pub(super) fn read(text: &str, namespaces: &[(String, String)]) -> Option<Self> {
        let (mut steps, mut text) = (Vec::new(), text.trim());
        match text {
            "." => return Some(Self::Steps(steps)),
            "text()" => return Some(Self::OwnText),
            "local-name()" => return Some(Self::LocalName),
            _ => {}
        }
        loop {
            let (step, rest) = Step::read(text, namespaces)?;
            steps.push(step);
            if rest.is_empty() {
                return Some(Self::Steps(steps));
            }
            text = rest.strip_prefix('/')?;
        }
    }
}
