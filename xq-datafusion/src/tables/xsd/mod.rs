//! The columns that an XML Schema gives to rows. It reads only what decides names, lists and types, and validates nothing.
//!
//! The crates that read XSD generate code or validate, and each brings an XML reader of its own.

mod content;
mod document;
mod rows;
mod unfold;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xq_exec::error::Error;
use xq_shred::xml::ReadOptions;

use self::document::{Name, Node};
use crate::Result;

/// The top-level components of a schema's documents.
#[derive(Debug, Default)]
pub(crate) struct Xsd {
    pub(super) name: String,
    /// By the kind of component, of which simple and complex types are one.
    globals: HashMap<(&'static str, Name), Arc<Node>>,
    /// In the order of their documents.
    elements: Vec<Arc<Node>>,
    /// The elements that can stand for each, and the complex types that extend each.
    substitutes: HashMap<Name, Vec<Arc<Node>>>,
    extensions: HashMap<Name, Vec<Arc<Node>>>,
    /// The documents on the web that have no copy here.
    unread: Vec<String>,
}

/// Gives the bytes of a file or an object.
pub(crate) type Reader<'a> = &'a dyn Fn(&str) -> Result<Vec<u8>>;

fn kind_of(node: &Node) -> Option<&'static str> {
    let tag = if node.tag.ends_with("Type") { "type" } else { &node.tag };
    ["type", "element", "attribute", "group", "attributeGroup"].into_iter().find(|kind| *kind == tag)
}

/// `relative` from the folder of `base`, without any `.` or `..` that can be taken out.
fn beside(base: &str, relative: &str) -> String {
    let folder = base.rfind(['/', std::path::MAIN_SEPARATOR]).map_or("", |end| &base[..=end]);
    let joined = format!(
        "{}{}",
        if relative.starts_with('/') { "" } else { folder },
        relative.replace('\\', "/").replace("%20", " ")
    );
    let mut parts = Vec::new();
    for part in joined.split('/').filter(|part| *part != ".") {
        match (part, parts.last()) {
            ("..", Some(&last)) if !matches!(last, ".." | "") => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}

impl Xsd {
    /// Follows includes and imports. For one on the web it takes a file of the same name beside the schema.
    pub(crate) fn load(name: &str, bytes: &[u8], read: Reader<'_>, options: &ReadOptions) -> Result<Self> {
        let mut loading =
            Loading { xsd: Self { name: name.to_owned(), ..Self::default() }, seen: HashSet::default(), read, options };
        loading.add(&beside("", name), bytes, None)?;
        let mut xsd = loading.xsd;
        for element in &xsd.elements {
            element
                .references("substitutionGroup")
                .for_each(|head| xsd.substitutes.entry(head.clone()).or_default().push(element.clone()));
        }
        let mut types = Vec::from_iter(xsd.globals.iter().filter(|((kind, _), _)| *kind == "type"));
        types.sort_by_key(|((_, name), _)| name);
        for (_, node) in types {
            let extensions =
                node.children.iter().flat_map(|content| &content.children).filter(|it| it.tag == "extension");
            for base in extensions.flat_map(|extension| extension.references("base")) {
                xsd.extensions.entry(base.clone()).or_default().push(node.clone());
            }
        }
        Ok(xsd)
    }

    fn global(&self, kind: &'static str, name: &Name) -> Option<&Arc<Node>> {
        self.globals.get(&(kind, name.clone()))
    }
}

struct Loading<'a> {
    xsd: Xsd,
    /// Each document, with the namespace that it was included into.
    seen: HashSet<(String, Option<String>)>,
    read: Reader<'a>,
    options: &'a ReadOptions,
}

impl Loading<'_> {
    /// A document without a target namespace takes that of the one that includes it, which is `into`.
    fn add(&mut self, name: &str, bytes: &[u8], into: Option<&str>) -> Result<()> {
        let root = document::read(name, bytes, into, self.options)?;
        if !self.seen.insert((name.to_owned(), Some(root.defaults.target.clone()))) {
            return Ok(());
        }
        for node in &root.children {
            let Some(location) = node.attribute("schemaLocation") else {
                self.define(node.clone());
                continue;
            };
            let is_on_web = location.contains("://") && !location.starts_with("file://");
            let relative = if is_on_web {
                location.rsplit('/').next().unwrap_or(location)
            } else {
                location.trim_start_matches("file://")
            };
            let (path, into) = (beside(name, relative), (node.tag != "import").then_some(&*root.defaults.target));
            match (self.read)(&path) {
                Ok(bytes) => self.add(&path, &bytes, into)?,
                Err(_) if is_on_web => self.xsd.unread.push(location.to_owned()),
                Err(error) => return Err(Error::with_hint(error, format!("{name} needs it"))),
            }
            node.children.iter().for_each(|changed| self.redefine(changed, node.tag == "redefine"));
        }
        Ok(())
    }

    fn define(&mut self, node: Arc<Node>) {
        if let Some((kind, name)) = kind_of(&node).zip(node.global_name()) {
            self.xsd
                .elements
                .extend((kind == "element" && self.xsd.global(kind, &name).is_none()).then(|| node.clone()));
            self.xsd.globals.entry((kind, name)).or_insert(node);
        }
    }

    /// In a `redefine`, a component's own name means its earlier definition, which here gets a name that no other can have.
    fn redefine(&mut self, node: &Arc<Node>, builds_on_earlier: bool) {
        let Some((kind, name)) = kind_of(node).zip(node.global_name()) else { return };
        let earlier = (name.0.clone(), format!("{} {}", name.1, self.xsd.globals.len()));
        if let Some(old) = self.xsd.globals.remove(&(kind, name.clone())) {
            self.xsd.elements.retain(|element| !Arc::ptr_eq(element, &old));
            self.xsd.globals.insert((kind, earlier.clone()), old);
        }
        self.define(if builds_on_earlier { node.renaming(&name, &earlier) } else { node.clone() });
    }
}
