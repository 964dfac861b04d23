//! The `doc` table as roxmltree's tree implies it, and checks of a store against it.

use std::collections::{BTreeSet, HashMap};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{Float64Type, Int32Type, Int64Type};
use roxmltree::NodeType;
use xq_xdm::{NodeKind, parse_double};

use crate::{ClassSet, Column, Selection, Store, declarations};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    pub pre: i64,
    pub size: i64,
    pub level: i32,
    pub kind: String,
    pub name: Option<String>,
    pub value: Option<String>,
    pub data: Option<f64>,
    pub ns: Option<String>,
    pub prefix: Option<String>,
    pub parent: Option<i64>,
    pub xmlns: Vec<(String, String)>,
}

/// The nodes of documents whose ranks begin at `start`.
pub fn expected_nodes(documents: &[(String, String)], start: i64) -> Vec<Node> {
    let mut nodes = Vec::new();
    for (name, xml) in documents {
        let first = nodes.len();
        visit(roxmltree::Document::parse(xml).unwrap().root(), xml, None, 0, &mut nodes);
        nodes[first].name = Some(name.clone());
    }
    for node in nodes.iter_mut().filter(|node| node.kind != "COMM" && node.kind != "PI") {
        node.data = node.value.as_deref().and_then(parse_double).filter(|number| !number.is_nan());
    }
    let shift = |node: Node| Node { pre: start + node.pre, parent: node.parent.map(|parent| start + parent), ..node };
    nodes.into_iter().map(shift).collect()
}

fn visit(source: roxmltree::Node, xml: &str, parent: Option<i64>, level: i32, nodes: &mut Vec<Node>) {
    let owned = |text: Option<&str>| text.map(str::to_owned);
    let uri = |ns: Option<&str>| owned(ns.filter(|ns| !ns.is_empty()));
    // roxmltree keeps neither prefixes nor declarations, so they are read from the generator's regular spelling.
    let prefix =
        |written: &str| owned(written.split([' ', '=', '/']).next().unwrap().split_once(':').map(|name| name.0));
    let pre = nodes.len() as i64;
    let mut node = Node { pre, level, parent, ..Node::default() };
    let (kind, name, value) = match source.node_type() {
        NodeType::Root => ("DOC", None, None),
        NodeType::Text => ("TEXT", None, owned(source.text())),
        NodeType::Comment => ("COMM", None, owned(source.text())),
        NodeType::PI => ("PI", source.pi().map(|pi| pi.target), source.pi().map(|pi| pi.value.unwrap_or("").into())),
        NodeType::Element => {
            let tag = xml[source.range().start + 1..].split('>').next().unwrap();
            (node.ns, node.prefix) = (uri(source.tag_name().namespace()), prefix(tag));
            for declaration in tag.split(" xmlns").skip(1) {
                let (prefix, rest) = declaration.trim_start_matches(':').split_once("='").unwrap();
                node.xmlns.push((prefix.into(), rest.split('\'').next().unwrap().into()));
            }
            let text = source.children().filter(|child| child.is_text()).filter_map(|child| child.text());
            ("ELEM", Some(source.tag_name().name()), source.first_element_child().is_none().then(|| text.collect()))
        }
    };
    nodes.push(Node { kind: kind.into(), name: owned(name), value, ..node });
    for attribute in source.attributes() {
        nodes.push(Node {
            pre: nodes.len() as i64,
            level: level + 1,
            kind: "ATTR".into(),
            name: Some(attribute.name().into()),
            value: Some(attribute.value().into()),
            ns: uri(attribute.namespace()),
            prefix: prefix(&xml[attribute.range()]),
            parent: Some(pre),
            ..Node::default()
        });
    }
    source.children().for_each(|child| visit(child, xml, Some(pre), level + 1, nodes));
    nodes[pre as usize].size = nodes.len() as i64 - pre - 1;
}

/// The nodes in the arrays of [`Column::ALL`], each with its path.
pub fn nodes_of(arrays: &[ArrayRef]) -> Vec<(Node, i64)> {
    for (array, field) in arrays.iter().zip(crate::schema().fields()) {
        assert_eq!((array.data_type(), array.len()), (field.data_type(), arrays[0].len()));
    }
    let node = |row: usize| {
        let valid = |column: Column| Some(&arrays[column as usize]).filter(|array| array.is_valid(row));
        let integer = |column| valid(column).map(|array| array.as_primitive::<Int64Type>().value(row));
        let text = |column| valid(column).map(|array| array.as_string_view().value(row).to_owned());
        let xmlns = text(Column::Xmlns);
        assert_ne!(xmlns.as_deref(), Some(""));
        let node = Node {
            pre: integer(Column::Pre).unwrap(),
            size: integer(Column::Size).unwrap(),
            level: valid(Column::Level).unwrap().as_primitive::<Int32Type>().value(row),
            kind: text(Column::Kind).unwrap(),
            name: text(Column::Name),
            value: text(Column::Value),
            data: valid(Column::Data).map(|array| array.as_primitive::<Float64Type>().value(row)),
            ns: text(Column::Ns),
            prefix: text(Column::Prefix),
            parent: integer(Column::Parent),
            xmlns: declarations(&xmlns.unwrap_or_default()).map(|(prefix, uri)| (prefix.into(), uri.into())).collect(),
        };
        (node, integer(Column::Path).unwrap())
    };
    (0..arrays[0].len()).map(node).collect()
}

/// A node, its path and its class.
pub type Classified = (Node, i64, usize);

fn row_at(rows: &[Classified], pre: i64) -> &Classified {
    &rows[rows.binary_search_by_key(&pre, |row| row.0.pre).unwrap()]
}

/// Reads a selection in its own order, and checks its runs and its `pre_order`.
pub fn read(store: &Store, selection: &Selection) -> Vec<Classified> {
    let nodes = nodes_of(&Column::ALL.map(|column| selection.read(column).unwrap()));
    assert_eq!((selection.len(), selection.is_empty()), (nodes.len(), nodes.is_empty()));
    let (mut classes, mut listed) = (Vec::new(), BTreeSet::new());
    for (class, rows) in selection.runs() {
        let run = &nodes[classes.len()..][..rows];
        assert!(rows > 0 && run.is_sorted_by_key(|(node, _)| node.pre));
        if store.summary().classes()[class].path.is_some() {
            assert!(listed.insert(class) && run.is_sorted_by_key(|(node, _)| node.parent));
        }
        classes.resize(classes.len() + rows, class);
    }
    assert_eq!(classes.len(), nodes.len());
    let mut order: Vec<u32> = (0..nodes.len() as u32).collect();
    order.sort_by_key(|&row| nodes[row as usize].0.pre);
    let found = selection.pre_order().unwrap().map(|indices| indices.values().to_vec());
    assert_eq!(found, (!order.is_sorted()).then_some(order));
    nodes.into_iter().zip(classes).map(|((node, path), class)| (node, path, class)).collect()
}

/// Checks every row, the documents and the summary, and returns the rows in `pre` order.
pub fn check_store(store: &Store, expected: &[Node]) -> Vec<Classified> {
    let all = ClassSet::all(store.summary().classes().len());
    let mut rows = Vec::new();
    for (segment, range) in store.segments().iter().enumerate() {
        let mut found = read(store, &store.select(segment, &all, None).unwrap());
        found.sort_by_key(|row| row.0.pre);
        assert!(found.iter().map(|row| row.0.pre).eq(range.clone()));
        rows.extend(found);
    }
    assert_eq!(rows.len(), expected.len());
    rows.iter().zip(expected).for_each(|(row, node)| assert_eq!(&row.0, node));
    let documents =
        expected.iter().filter(|node| node.kind == "DOC").map(|doc| (doc.name.as_deref(), doc.pre, doc.size));
    assert!(store.documents().iter().map(|doc| (Some(&*doc.name), doc.pre, doc.size)).eq(documents));
    check_paths(&rows);
    check_summary(store, &rows);
    rows
}

/// Two nodes have the same path exactly if they have the same last step and their parents have the same path.
fn check_paths(rows: &[Classified]) {
    let (mut steps, mut paths) = (HashMap::new(), HashMap::new());
    for (node, path, _) in rows {
        let step = node.parent.map(|parent| (row_at(rows, parent).1, &node.kind, &node.ns, &node.name));
        assert_eq!(*steps.entry(path).or_insert(step), step);
        assert_eq!(*paths.entry(step).or_insert(path), path);
    }
}

fn check_summary(store: &Store, rows: &[Classified]) {
    let summary = store.summary();
    assert_eq!(summary.has_overflow(), summary.classes().iter().any(|class| class.path.is_none()));
    for (index, class) in summary.classes().iter().enumerate() {
        let members: Vec<_> = rows.iter().filter(|row| row.2 == index).collect();
        for (node, path, _) in &members {
            assert_eq!(class.kind.tag(), node.kind);
            assert_eq!(summary.class_of_path(*path), class.path.map(|_| index));
            assert!(node.name.as_ref().is_none_or(|name| class.may_have_name(name)));
            if class.path.is_some() && class.kind != NodeKind::Document {
                assert_eq!(class.parent, node.parent.map(|parent| row_at(rows, parent).2));
                assert!(class.parent.is_some_and(|parent| parent < index && summary.classes()[parent].path.is_some()));
            }
        }
        let nodes = || members.iter().map(|row| &row.0);
        let count = |has: fn(&Node) -> bool| nodes().filter(|node| has(node)).count() as u64;
        assert_eq!(class.count, count(|_| true));
        assert_eq!(class.with_value, count(|node| node.value.is_some()));
        assert_eq!(class.with_data, count(|node| node.data.is_some()));
        assert_eq!(class.with_prefix, count(|node| node.prefix.is_some()));
        assert_eq!(class.with_xmlns, count(|node| !node.xmlns.is_empty()));
        let values: BTreeSet<_> = nodes().filter_map(|node| node.value.as_deref()).collect();
        assert!(class.distinct_values.abs_diff(values.len() as u64) <= values.len() as u64 / 2);
        for (bound, value) in [(&class.min, values.first()), (&class.max, values.last())] {
            assert_eq!(bound.is_some(), value.is_some());
            assert!(bound.iter().all(|bound| bound.len() <= 16));
            assert!(value.is_none_or(|value| value.len() > 16 || bound.as_deref() == Some(value)));
        }
    }
}

/// Checks the counts of distinct parents, which in a union's buckets may be too high.
pub fn check_parents(store: &Store, rows: &[Classified], union: bool) {
    for (index, class) in store.summary().classes().iter().enumerate() {
        let parents: BTreeSet<_> = rows.iter().filter(|row| row.2 == index).filter_map(|row| row.0.parent).collect();
        let bounded = union && class.path.is_none() && class.parents > parents.len() as u64;
        assert!(bounded || class.parents == parents.len() as u64, "{}", store.summary().display_path(index));
    }
}
