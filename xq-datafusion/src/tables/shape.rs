//! The columns of an element, from the path summary: so from every row, and not from a sample.

use datafusion::error::Result;
use itertools::Itertools;
use xq_exec::paths::all_simple;
use xq_xdm::NodeKind;

use super::layout::{Field, Holds, Scalar, Source, Step};
use super::mixed::Mixture;
use super::options::Options;
use super::tree::{Tree, XML, expanded, is_nil};

/// Deeper elements are XML text. Readers of Parquet and Arrow refuse much deeper nesting.
pub(super) const MAX_DEPTH: usize = 12;
/// In a split each table starts at the top again, but a schema's file must still be readable.
pub(super) const MAX_SPLIT_DEPTH: usize = 48;

/// A namespace, which is blank where those are ignored, and a local name.
type Name<'a> = (&'a str, &'a str);

pub(super) struct Shaper<'a> {
    tree: &'a Tree<'a>,
    options: &'a Options,
    /// The names of the elements from the row down, and whether each is a table that refers to itself.
    around: Vec<(Name<'a>, bool)>,
    /// How many of those are names of the rows.
    rows: usize,
}

impl<'a> Shaper<'a> {
    pub(super) fn new(tree: &'a Tree<'a>, options: &'a Options) -> Self {
        Self { tree, options, around: Vec::new(), rows: 0 }
    }

    fn name(&self, class: usize) -> Name<'a> {
        let (ns, local) = expanded(self.tree.class(class));
        (if self.options.ignore_namespaces { "" } else { ns }, local)
    }

    /// The classes of each name: attributes first, and each kind in the order in which the summary met them.
    fn groups(&self, classes: &[usize]) -> Vec<Vec<usize>> {
        let tree = self.tree;
        let attributes = tree.below(classes, NodeKind::Attribute).into_iter().filter(|&it| !is_nil(tree.class(it)));
        let named = attributes.chain(tree.below(classes, NodeKind::Element));
        let groups = named.into_group_map_by(|&class| (tree.class(class).kind.tag(), self.name(class))).into_values();
        groups.sorted_by_key(|group| (tree.class(group[0]).kind == NodeKind::Element, group[0])).collect()
    }

    /// The columns of rows that are nodes of `classes`, which may have several names.
    pub(super) fn columns(&mut self, classes: &[usize]) -> Result<Vec<Field>> {
        let (classes, is_recursive) = self.with_recurrences(classes);
        self.enter_rows(&classes, is_recursive);
        let has_several = self.around.iter().map(|((_, local), _)| local).unique().count() > 1;
        let mut fields = self.fields(&classes, self.groups(&classes), 0)?;
        if has_several {
            fields.insert(0, Field::new("element", Source::LocalName, Holds::Value(Scalar::text())));
        }
        tell_apart(&mut fields);

        Ok(fields)
    }

    pub(super) fn enter_rows(&mut self, classes: &[usize], is_recursive: bool) {
        self.enter(classes, is_recursive);
        self.rows = self.around.len();
    }

    /// Goes on inside the elements of `classes`, until it [leaves](Self::leave) them with the result.
    pub(super) fn enter(&mut self, classes: &[usize], is_recursive: bool) -> usize {
        let (outside, names) = (self.around.len(), classes.iter().map(|&class| (self.name(class), is_recursive)));
        self.around.extend(names.unique().collect_vec());
        outside
    }

    pub(super) fn leave(&mut self, outside: usize) {
        self.around.truncate(outside);
    }

    /// The fields of the children whose classes `keep` takes, and that of the own text if there is any.
    pub(super) fn some_fields(
        &mut self,
        classes: &[usize],
        keep: impl Fn(&usize) -> bool,
        depth: usize,
    ) -> Result<Vec<Field>> {
        let groups = self.groups(classes).into_iter().map(|group| group.into_iter().filter(&keep).collect_vec());
        let mut fields = self.fields(classes, groups.filter(|group| !group.is_empty()).collect(), depth)?;
        if self.tree.sum(classes, |class| class.with_text) == 0 && self.tree.mixture(classes)? == Mixture::Unmixed {
            fields.retain(|field| !field.is_own_text());
        }
        tell_apart(&mut fields);
        Ok(fields)
    }

    /// What a column of the nodes of `classes` holds, unless that is just their string values.
    pub(super) fn compound(&mut self, classes: &[usize]) -> Result<Option<Holds>> {
        let has_elements = !self.tree.below(classes, NodeKind::Element).is_empty();
        let has_only_attributes = !self.groups(classes).is_empty() && self.tree.sum(classes, |it| it.with_text) == 0;
        let options = Options { splits: false, ..self.options.clone() };
        Ok(match self.tree.mixture(classes)? {
            Mixture::Prose => Some(Holds::Value(Scalar::prose())),
            _ if has_elements || has_only_attributes => {
                Some(Holds::Struct(Shaper::new(self.tree, &options).columns(classes)?))
            }
            _ => None,
        })
    }

    fn fields(&mut self, classes: &[usize], groups: Vec<Vec<usize>>, depth: usize) -> Result<Vec<Field>> {
        let (tree, mut fields) = (self.tree, Vec::new());
        let local_name = |class: usize| (tree.class(class).kind.tag(), expanded(tree.class(class)).1);
        let inheriting = groups.iter().filter(|group| group.iter().any(|&class| tree.inherits(class)));
        let inheriting = inheriting.counts_by(|group| local_name(group[0]));
        for group in groups {
            let is_list = tree.surplus(&group, &super::tree::EVERYWHERE)? > 0;
            let ((ns, local), kind) = (self.name(group[0]), tree.class(group[0]).kind);
            let step = Step::new(kind == NodeKind::Attribute, (!self.options.ignore_namespaces).then_some(ns), local);
            let inherits = step.ns.is_none()
                || group.iter().all(|&class| tree.inherits(class)) && inheriting[&local_name(group[0])] == 1;
            let holds = self.content(&group, if is_list && self.options.splits { 0 } else { depth + 1 })?;

            fields.push(Field::below(Step { inherits, classes: group, ..step }, is_list, holds));
        }
        let has_text = self.tree.sum(classes, |class| class.with_text) > 0;
        if has_text || fields.is_empty() || self.tree.mixture(classes)? != Mixture::Unmixed {
            fields.push(Field::own_text(self.scalar(classes)?));
        }
        Ok(fields)
    }

    pub(super) fn content(&mut self, classes: &[usize], depth: usize) -> Result<Holds> {
        let (tree, name, splits) = (self.tree, self.name(classes[0]), self.options.splits);
        if tree.class(classes[0]).kind == NodeKind::Attribute {
            return Ok(Holds::Value(self.scalar(classes)?));
        } else if self.recurs(classes[0]) {
            return Ok(Holds::Again);
        }
        let is_too_deep = depth >= MAX_DEPTH || self.around.len() - self.rows >= MAX_SPLIT_DEPTH;
        let has_elements = !all_simple(tree.summary, &tree.set(classes.iter().copied()));
        if has_elements && !splits && self.around.iter().any(|(other, _)| *other == name) {
            return Ok(Holds::Xml);
        }
        let (classes, is_recursive) = self.with_recurrences(classes);
        let mut groups = self.groups(&classes);
        if is_too_deep && !groups.is_empty() {
            return Ok(Holds::Xml);
        } else if !splits && tree.mixture(&classes)? == Mixture::Prose {
            groups.retain(|group| tree.class(group[0]).kind == NodeKind::Attribute);
        }
        if groups.is_empty() {
            return Ok(Holds::Value(self.scalar(&classes)?));
        }
        self.around.push((name, is_recursive));
        let mut fields = self.fields(&classes, groups, if is_recursive { 0 } else { depth })?;
        self.around.pop();
        tell_apart(&mut fields);
        Ok(Holds::Struct(fields))
    }

    pub(super) fn scalar(&self, classes: &[usize]) -> Result<Scalar> {
        Ok(match self.tree.mixture(classes)? {
            Mixture::Unmixed => self.tree.inferred_type(classes, self.options)?,
            Mixture::Stray => Scalar::text(),
            Mixture::Prose => Scalar::prose(),
        })
    }

    /// Whether the elements of a class go to the table of one around them.
    fn recurs(&self, class: usize) -> bool {
        let nearest = self.around.iter().rfind(|((_, local), _)| *local == self.name(class).1);
        self.options.splits && nearest.is_some_and(|&(name, is_recursive)| is_recursive && name == self.name(class))
    }

    /// In a split, adds the classes of the same names below, and says so. Text alone, as in `Id/Other/Id`, is no recursion.
    fn with_recurrences(&self, classes: &[usize]) -> (Vec<usize>, bool) {
        let names = classes.iter().map(|&class| self.name(class)).unique().collect_vec();
        let (mut level, mut inner) = (if self.options.splits { classes.to_vec() } else { Vec::new() }, Vec::new());
        while !level.is_empty() {
            level =
                self.tree.below(&level, NodeKind::Element).into_iter().filter(|&it| !self.recurs(it)).dedup().collect();
            inner.extend(level.iter().filter(|&&class| names.contains(&self.name(class))));
        }
        let is_alike = |&class: &usize| {
            let own = self.tree.class(class);
            let is_direct = own.parent.is_some_and(|parent| self.name(parent) == self.name(class));
            classes.contains(&class) || !self.groups(&[class]).is_empty() || is_direct && own.count > own.parents
        };
        match inner.iter().any(is_alike) {
            true => (classes.iter().copied().chain(inner).sorted().dedup().collect(), true),
            false => (classes.to_vec(), false),
        }
    }
}

/// Marks the names that clash: `#` for what is no child, `@` for an attribute, and then the namespace.
pub(super) fn tell_apart(fields: &mut [Field]) {
    let kind = |field: &Field| field.steps().first().map(|step| step.is_attribute);
    let peers = fields.iter().map(|field| (field.name.clone(), kind(field))).into_group_map();
    for field in fields.iter_mut().filter(|field| peers[&field.name].len() > 1) {
        let Some(own) = field.steps().first() else {
            field.name.insert(0, '#');
            continue;
        };
        let (alike, others): (Vec<bool>, Vec<_>) =
            peers[&field.name].iter().flatten().partition(|&&it| it == own.is_attribute);
        let marker = if own.is_attribute && !others.is_empty() { "@" } else { "" };
        field.name = match (own.ns.as_deref().unwrap_or_default(), &own.local) {
            (XML, local) if alike.len() > 1 => format!("{marker}xml:{local}"),
            (ns, local) if alike.len() > 1 && !ns.is_empty() => format!("{marker}Q{{{ns}}}{local}"),
            (_, local) => format!("{marker}{local}"),
        };
    }
}
