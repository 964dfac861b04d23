//! What an element of an XSD can have in it.

use std::sync::Arc;

use itertools::Itertools;

use super::Xsd;
use super::document::{Name, Node, XS};
use crate::tables::ColumnType;
use crate::tables::tree::XSI;

/// A chain of bases or groups that is longer than this is a cycle.
const MAX_CHAIN: usize = 64;
/// Groups that each use the one before twice unfold to many more particles than they have names.
const MAX_PARTICLES: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Content {
    pub(super) attributes: Vec<(Name, ColumnType)>,
    pub(super) children: Vec<Child>,
    /// The type of its text, if that is all its content.
    pub(super) text: Option<ColumnType>,
    pub(super) is_mixed: bool,
    /// Whether it can have any element.
    pub(super) is_open: bool,
    /// The components that it needs and the schema lacks.
    pub(super) missing: Vec<Name>,
    particles: usize,
}

pub(super) struct Child {
    pub(super) name: Name,
    /// None where it is declared in a document that was not read.
    pub(super) declarations: Vec<Arc<Node>>,
    pub(super) repeats: bool,
}

fn either(one: ColumnType, other: ColumnType) -> ColumnType {
    if one == other { one } else { ColumnType::Text }
}

/// Adds `new`. A name that both have repeats if they are `in_sequence`.
fn add_children(children: &mut Vec<Child>, new: Vec<Child>, in_sequence: bool) {
    for child in new {
        let Some(known) = children.iter_mut().find(|known| known.name == child.name) else {
            children.push(child);
            continue;
        };
        known.repeats |= child.repeats || in_sequence;
        let others =
            child.declarations.into_iter().filter(|new| known.declarations.iter().all(|old| !Arc::ptr_eq(old, new)));
        known.declarations.extend(others.collect_vec());
    }
}

impl Content {
    fn add_attribute(&mut self, name: Name, column_type: ColumnType, replaces: bool) {
        match self.attributes.iter_mut().find(|(known, _)| *known == name) {
            Some((_, known)) => *known = if replaces { column_type } else { either(*known, column_type) },
            None => self.attributes.push((name, column_type)),
        }
    }

    /// Takes in what another element of the same name can have.
    fn add(&mut self, other: Self) {
        other.attributes.into_iter().for_each(|(name, column_type)| self.add_attribute(name, column_type, false));
        add_children(&mut self.children, other.children, false);
        self.text = self.text.into_iter().chain(other.text).reduce(either);
        (self.is_mixed, self.is_open) = (self.is_mixed || other.is_mixed, self.is_open || other.is_open);
        self.missing.extend(other.missing);
    }
}

impl Xsd {
    /// What any of some elements can have, also under a type that `xsi:type` names.
    pub(super) fn content(&self, declarations: &[Arc<Node>]) -> Content {
        let mut all = Content { is_mixed: declarations.is_empty(), ..Content::default() };
        for element in declarations {
            // An element without a type has that of the one that it stands for.
            let head = |element: &&Arc<Node>| self.global("element", element.references("substitutionGroup").next()?);
            let mut heads = std::iter::successors(Some(element), head).take(MAX_CHAIN);
            let Some(typed) = heads.find(|it| {
                it.references("type").next().is_some() || it.children.iter().any(|it| it.tag.ends_with("Type"))
            }) else {
                all.is_mixed = true;
                continue;
            };
            let mut own = Content::default();
            match typed.references("type").next() {
                Some(name) => self.add_named(name, &mut own, 0),
                None => typed.children.iter().for_each(|inline| self.add_type(inline, &mut own, 0)),
            }
            all.add(own);
            let name = typed
                .references("type")
                .next()
                .filter(|name| self.global("type", name).is_some_and(|it| it.tag == "complexType"));
            let extensions = self.closure(name.cloned(), &self.extensions);
            if !extensions.is_empty() {
                all.add_attribute((XSI.to_owned(), "type".to_owned()), ColumnType::Text, true);
            }
            for extension in extensions {
                let mut own = Content::default();
                self.add_type(&extension, &mut own, 0);
                all.add(own);
            }
        }
        all
    }

    /// All that `links` lead to from a name, directly or not.
    fn closure(&self, name: Option<Name>, links: &foldhash::HashMap<Name, Vec<Arc<Node>>>) -> Vec<Arc<Node>> {
        let (mut found, mut pending) = (Vec::<Arc<Node>>::new(), Vec::from_iter(name));
        while let Some(name) = pending.pop() {
            for node in links.get(&name).into_iter().flatten() {
                if found.iter().all(|known| !Arc::ptr_eq(known, node)) {
                    pending.extend(node.global_name());
                    found.push(node.clone());
                }
            }
        }
        found
    }

    fn add_named(&self, name: &Name, content: &mut Content, depth: usize) {
        match self.global("type", name) {
            Some(node) if depth < MAX_CHAIN => self.add_type(node, content, depth + 1),
            Some(_) => {}
            None if name.0 == XS && name.1 != "anyType" => content.text = Some(built_in(&name.1, [None; 2])),
            None => {
                content.is_mixed |= depth == 0;
                content.missing.extend((name.0 != XS).then(|| name.clone()));
            }
        }
    }

    fn add_type(&self, node: &Node, content: &mut Content, depth: usize) {
        if node.tag == "simpleType" {
            content.text = Some(self.simple(node, [None; 2], &mut content.missing, depth));
        } else if node.tag == "complexType" {
            let inner = node.child("simpleContent").or(node.child("complexContent"));
            let derivation = inner.and_then(|inner| inner.child("extension").or(inner.child("restriction")));
            derivation
                .iter()
                .flat_map(|it| it.references("base"))
                .for_each(|base| self.add_named(base, content, depth + 1));
            // A restriction lists its children anew, and keeps the attributes that it does not name.
            if derivation.is_some_and(|it| it.tag == "restriction") {
                (content.children, content.is_open, content.is_mixed) = (Vec::new(), false, false);
            }
            content.is_mixed |= node.is("mixed") || inner.is_some_and(|inner| inner.is("mixed"));
            self.add_parts(derivation.map_or(node, |it| it), content, depth);
        }
    }

    /// Adds the particles and the attributes among the children of `node`.
    fn add_parts(&self, node: &Node, content: &mut Content, depth: usize) {
        for part in &node.children {
            let referred = |kind| part.references("ref").next().map(|name| (name, self.global(kind, name)));
            match &*part.tag {
                "attribute" => {
                    let declaration = referred("attribute").map_or(Some(part), |(_, global)| global);
                    let Some(name) = referred("attribute").map(|(name, _)| name.clone()).or(part.declared_name())
                    else {
                        continue;
                    };
                    if part.attribute("use") == Some("prohibited") {
                        content.attributes.retain(|(known, _)| *known != name);
                        continue;
                    }
                    let column_type = declaration.map_or(ColumnType::Text, |it| {
                        self.based_on(it, "type", [None; 2], &mut content.missing, depth)
                    });
                    content.add_attribute(name, column_type, true);
                }
                "attributeGroup" => match referred("attributeGroup") {
                    Some((_, Some(group))) if depth < MAX_CHAIN && content.spend() => {
                        self.add_parts(group, content, depth + 1)
                    }
                    Some((name, None)) => content.missing.push(name.clone()),
                    _ => {}
                },
                _ => {
                    let children = self.particle(part, content, depth);
                    add_children(&mut content.children, children, true);
                }
            }
        }
    }

    fn particle(&self, node: &Arc<Node>, content: &mut Content, depth: usize) -> Vec<Child> {
        let most = node.attribute("maxOccurs").map_or(1, |most| most.parse().unwrap_or(u64::MAX));
        let (reference, mut children) = (node.references("ref").next(), Vec::new());
        let declared = |node: &Arc<Node>| {
            Some(Child { name: node.declared_name()?, declarations: vec![node.clone()], repeats: false })
        };
        match (&*node.tag, reference) {
            _ if most == 0 || depth >= MAX_CHAIN || !content.spend() => {}
            ("any", _) => content.is_open = true,
            ("element", None) => children.extend(declared(node)),
            ("element", Some(name)) => {
                let head = self.global("element", name).cloned();
                children.extend(head.is_none().then(|| Child {
                    name: name.clone(),
                    declarations: Vec::new(),
                    repeats: false,
                }));
                let all = head.into_iter().chain(self.closure(Some(name.clone()), &self.substitutes));
                add_children(
                    &mut children,
                    all.filter(|it| !it.is("abstract")).filter_map(|it| declared(&it)).collect(),
                    false,
                );
            }
            ("group", Some(name)) => match self.global("group", name) {
                Some(group) => children.extend(
                    group.children.iter().flat_map(|model| self.particle(model, content, depth + 1)).collect_vec(),
                ),
                None => content.missing.push(name.clone()),
            },
            ("sequence" | "all" | "choice", _) => {
                for part in &node.children {
                    add_children(&mut children, self.particle(part, content, depth), node.tag != "choice");
                }
            }
            _ => {}
        }
        children.iter_mut().for_each(|child| child.repeats |= most > 1);
        children
    }

    /// The simple type that an attribute of `node` names, or else the one inside it.
    fn based_on(
        &self,
        node: &Node,
        attribute: &str,
        digits: Digits,
        missing: &mut Vec<Name>,
        depth: usize,
    ) -> ColumnType {
        let name = node.references(attribute).next();
        match (name, name.map_or(node.child("simpleType"), |name| self.global("type", name))) {
            (_, Some(simple)) if depth < MAX_CHAIN => self.simple(simple, digits, missing, depth + 1),
            (Some((ns, local)), _) if ns == XS => built_in(local, digits),
            (name, found) => {
                missing.extend(name.filter(|_| found.is_none()).cloned());
                ColumnType::Text
            }
        }
    }

    /// A list or a union is text.
    fn simple(&self, node: &Node, digits: Digits, missing: &mut Vec<Name>, depth: usize) -> ColumnType {
        let Some(restriction) = node.child("restriction") else { return ColumnType::Text };
        let facet = |name| restriction.child(name)?.attribute("value")?.parse().ok();
        self.based_on(
            restriction,
            "base",
            [digits[0].or(facet("totalDigits")), digits[1].or(facet("fractionDigits"))],
            missing,
            depth,
        )
    }
}

impl Content {
    fn spend(&mut self) -> bool {
        self.particles += 1;
        self.particles < MAX_PARTICLES
    }
}

/// The facets `totalDigits` and `fractionDigits`.
type Digits = [Option<u8>; 2];

fn built_in(local: &str, [total, fraction]: Digits) -> ColumnType {
    match local {
        "unsignedLong" => ColumnType::Decimal { precision: 38, scale: 0 },
        "decimal" => match (total, fraction.unwrap_or(total.unwrap_or(18).min(18))) {
            (Some(..=18), 0) => ColumnType::Integer,
            (_, 29..) => ColumnType::Text,
            // All digits may stand before the point.
            (Some(total @ ..=18), scale) if total + scale <= 18 => ColumnType::Decimal { precision: 18, scale },
            (_, scale) => ColumnType::Decimal { precision: 38, scale },
        },
        _ if local.to_lowercase().ends_with("integer") && total.is_some_and(|total| total > 18) => {
            ColumnType::Decimal { precision: 38, scale: 0 }
        }
        "long" | "int" | "short" | "byte" => ColumnType::Integer,
        _ if local.starts_with("unsigned") || local.to_lowercase().ends_with("integer") => ColumnType::Integer,
        "float" | "double" => ColumnType::Double,
        "boolean" => ColumnType::Boolean,
        "date" => ColumnType::Date,
        "dateTime" | "dateTimeStamp" => ColumnType::Timestamp,
        _ => ColumnType::Text,
    }
}
