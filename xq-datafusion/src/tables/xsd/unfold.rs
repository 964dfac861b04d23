//! Unfolds the declarations of the rows into fields.

use std::sync::Arc;

use itertools::Itertools;

use super::Xsd;
use super::content::Content;
use super::document::{Name, Node};
use crate::Result;
use crate::tables::ColumnType;
use crate::tables::layout::{Field, Holds, Scalar, Source, Step};
use crate::tables::notice::{Notice, listed};
use crate::tables::options::Options;
use crate::tables::select::Selection;
use crate::tables::shape::{MAX_DEPTH, MAX_SPLIT_DEPTH, tell_apart};
use crate::tables::tree::Tree;

/// A schema in which each element can hold most others unfolds without end.
const MAX_FIELDS: usize = 2_000;

impl Xsd {
    /// The columns of the rows on `path`. If they are too many, those that the nodes of some classes have.
    pub(in crate::tables) fn columns(
        &self,
        path: &str,
        (tree, classes): (&Tree<'_>, &[usize]),
        options: &Options,
        notices: &mut Vec<Notice>,
    ) -> Result<Vec<Field>> {
        let rows = self.rows(path)?;
        let start = |budget| Unfolding { xsd: self, tree, options, budget, around: Vec::new(), missing: Vec::new() };
        let mut unfolding = start(MAX_FIELDS);
        let mut fields = unfolding.columns(&rows, None);
        if unfolding.budget == 0 {
            notices.push(Notice::Warning(format!(
                "{} unfolds to over {MAX_FIELDS} columns, so the table has those that the documents have; fix them with \
                 `Table::infer_schema`, or choose some with `Table::select`",
                self.name
            )));
            unfolding = start(usize::MAX);
            fields = unfolding.columns(&rows, Some(classes));
        }
        if !unfolding.missing.is_empty() {
            let names = listed(unfolding.missing.iter().map(|(_, local)| local).unique());
            let remedy = match listed(self.unread.iter().unique()) {
                unread if unread.is_empty() => String::new(),
                unread => format!("; nothing is fetched from the web, so put a copy of {unread} beside it"),
            };
            notices.push(Notice::Warning(format!(
                "{} uses {names} and has no definition, so these are text or left out{remedy}",
                self.name
            )));
        }
        Ok(fields)
    }
}

struct Unfolding<'a> {
    xsd: &'a Xsd,
    tree: &'a Tree<'a>,
    options: &'a Options,
    /// How many more fields it makes.
    budget: usize,
    /// The elements from the rows down.
    around: Vec<Vec<Arc<Node>>>,
    missing: Vec<Name>,
}

/// Where some fields stand.
#[derive(Clone, Copy)]
struct Place<'a> {
    /// The namespace of their element, unless there are several.
    ns: Option<&'a str>,
    /// The name of their struct, with a dot after it.
    prefix: &'a str,
    depth: usize,
    /// If set, only what the nodes of these classes have gets a field.
    classes: Option<&'a [usize]>,
}

fn value(column_type: ColumnType) -> Scalar {
    Scalar::inferred(column_type.data_type()).fixed()
}

/// Whether two declarations give their elements the same name and type.
fn are_alike(one: &Arc<Node>, other: &Arc<Node>) -> bool {
    let has_same_type = one.references("type").next().is_some_and(|name| other.references("type").eq([name]));
    Arc::ptr_eq(one, other) || has_same_type && one.attribute("name") == other.attribute("name")
}

impl Unfolding<'_> {
    fn columns(&mut self, rows: &[Arc<Node>], classes: Option<&[usize]>) -> Vec<Field> {
        let names = rows.iter().filter_map(|row| row.declared_name()).collect_vec();
        let ns = names.iter().map(|(ns, _)| &**ns).all_equal_value().ok();
        self.around.push(rows.to_vec());
        let mut fields = self.fields(self.xsd.content(rows), Place { ns, prefix: "", depth: 0, classes }, true);
        if !names.iter().map(|(_, local)| local).all_equal() {
            fields.insert(0, Field::new("element", Source::LocalName, Holds::Value(value(ColumnType::Text))));
        }
        tell_apart(&mut fields);
        fields
    }

    /// The step to a name, and the classes that it finds. `None` if it gets no field.
    fn step(&mut self, is_attribute: bool, (ns, local): &Name, place: Place<'_>) -> Option<(Step, Option<Vec<usize>>)> {
        let inherits = if is_attribute { ns.is_empty() } else { place.ns == Some(ns) };
        let step = Step::new(is_attribute, (!inherits).then_some(ns), local);
        let below = |classes: &[usize]| {
            classes.iter().flat_map(|&class| self.tree.summary.children(class)).copied().collect_vec()
        };
        let classes = place
            .classes
            .map(|classes| below(classes).into_iter().filter(|&it| step.names(self.tree.class(it))).collect_vec());
        // What cannot be selected does not count against the budget. A pivot and a clash give other names.
        let name = format!("{}{local}", place.prefix);
        let selection = Selection(&self.options.select);
        let is_wanted = selection.has_all_of(&name)
            || selection.rank(&name).is_some()
            || !self.options.pivots.is_empty()
            || self.options.select.iter().any(|it| it.contains(['@', '{', '#']));
        if self.budget == 0 || !is_wanted || classes.as_ref().is_some_and(Vec::is_empty) {
            return None;
        }
        self.budget -= 1;
        Some((step, classes))
    }

    fn fields(&mut self, content: Content, place: Place<'_>, is_row: bool) -> Vec<Field> {
        self.missing.extend(content.missing);
        let mut fields = Vec::new();
        for (name, column_type) in &content.attributes {
            fields.extend(
                self.step(true, name, place)
                    .map(|(step, _)| Field::below(step, false, Holds::Value(value(*column_type)))),
            );
        }
        for child in content.children.iter().filter(|_| !content.is_mixed || is_row || self.options.splits) {
            let Some((step, classes)) = self.step(false, &child.name, place) else { continue };
            let depth = if child.repeats && self.options.splits { 0 } else { place.depth + 1 };
            let prefix = format!("{}{}.", place.prefix, child.name.1);
            let holds = self.holds(
                &child.declarations,
                Place { ns: Some(&child.name.0), prefix: &prefix, depth, classes: classes.as_deref() },
            );
            fields.push(Field::below(step, child.repeats, holds));
        }
        if content.is_mixed {
            fields.push(Field::own_text(Scalar { is_prose: true, ..value(ColumnType::Text) }));
        } else if content.text.is_some() || fields.is_empty() {
            fields.push(Field::own_text(value(content.text.unwrap_or(ColumnType::Text))));
        }
        fields
    }

    fn holds(&mut self, declarations: &[Arc<Node>], place: Place<'_>) -> Holds {
        let content = self.xsd.content(declarations);
        let name = |elements: &[Arc<Node>]| {
            elements.iter().filter_map(|it| it.attribute("name")).map(str::to_owned).collect_vec()
        };
        let nearest =
            self.around.iter().rfind(|outer| name(outer).iter().any(|outer| name(declarations).contains(outer)));
        let has_fields = !content.children.is_empty() || !content.attributes.is_empty();
        if !content.children.is_empty()
            && nearest.is_some_and(|outer| outer.iter().cartesian_product(declarations).any(|(a, b)| are_alike(a, b)))
        {
            return Holds::Again;
        } else if has_fields && (place.depth >= MAX_DEPTH || self.around.len() >= MAX_SPLIT_DEPTH)
            || content.is_open && content.children.is_empty() && !content.is_mixed
        {
            return Holds::Xml;
        }
        // What recurs below belongs here too, and may have fields that the outer elements lack.
        let classes = place.classes.map(|classes| self.with_namesakes(classes));
        self.around.push(declarations.to_vec());
        let mut fields = self.fields(content, Place { classes: classes.as_deref(), ..place }, false);
        self.around.pop();
        tell_apart(&mut fields);
        match &fields[..] {
            [only] if only.is_own_text() => only.holds.clone(),
            _ => Holds::Struct(fields),
        }
    }

    fn with_namesakes(&self, classes: &[usize]) -> Vec<usize> {
        let (summary, own) = (self.tree.summary, self.tree.set(classes.iter().copied()));
        let Some(local) =
            classes.first().and_then(|&class| self.tree.class(class).name.as_ref()).filter(|_| self.options.splits)
        else {
            return classes.to_vec();
        };
        let mut inside = xq_exec::paths::below(summary, &own, xq_exec::paths::Reach::AnyLevelOrSelf);
        inside.intersect_with(&summary.named(local));
        inside.iter().collect()
    }
}
