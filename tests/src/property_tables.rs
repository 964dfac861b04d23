//! Every value of a random document is in the right row and field of its inferred table, or a notice names it. No field
//! has anything else. The documents are read again by roxmltree.
//!
//! `XQ_CASES` sets the number of cases, and `XQ_SEED` the first seed. A failure prints its seed.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use roxmltree::Node;
use xq_datafusion::datafusion::arrow::array::{Array, ArrayRef, AsArray, StructArray};
use xq_datafusion::datafusion::arrow::compute::concat_batches;
use xq_datafusion::datafusion::arrow::datatypes::DataType;
use xq_datafusion::datafusion::arrow::util::display::array_value_to_string;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Loader, Table};

use crate::engines::{rules_for, tuned_context, without};
use crate::floors;
use crate::property::seeds;
use crate::random_records::{self, NAMES};

type Checked = Result<(), String>;

/// What was seen in one table, by the names of fields.
#[derive(Clone, Default)]
struct Seen {
    values: usize,
    /// The fields that have an element's text without its markup.
    without_markup: BTreeSet<String>,
    /// How many elements that are not empty a field has, and how many of them have text.
    parents: BTreeMap<String, (usize, usize)>,
    /// How each number of a decimal field was written.
    spellings: BTreeMap<(String, String), BTreeSet<String>>,
    has_stray_text: bool,
    /// The fields that have several texts of an element, joined.
    joined: BTreeSet<String>,
}

fn elements<'a, 'x>(node: Node<'a, 'x>) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(Node::is_element)
}

fn string_value(node: Node) -> String {
    node.descendants().filter(Node::is_text).filter_map(|text| text.text()).collect()
}

/// The texts between an element's children that are not blank.
fn runs(node: Node) -> Vec<String> {
    let mut runs = vec![String::new()];
    for child in node.children() {
        if child.is_element() {
            runs.push(String::new());
        } else if child.is_text() {
            runs.last_mut().unwrap().push_str(child.text().unwrap());
        }
    }
    runs.iter().map(|run| run.trim().to_owned()).filter(|run| !run.is_empty()).collect()
}

/// All that XML text has to keep of an element.
fn outline(node: Node) -> String {
    let attributes = Vec::from_iter(node.attributes().map(|it| (it.namespace(), it.name(), it.value())));
    let part = |child: Node| if child.is_element() { outline(child) } else { child.text().unwrap_or("").to_owned() };
    format!("<{:?} {attributes:?}>{}</>", node.tag_name(), node.children().map(part).collect::<String>())
}

impl Seen {
    fn value(&mut self, name: &str, text: &str, column: &ArrayRef, row: usize) -> Checked {
        let found = column.is_valid(row).then(|| array_value_to_string(column, row).unwrap());
        let is_right = match (column.data_type(), &found) {
            (DataType::Utf8View, found) => found.as_deref() == Some(text),
            (_, None) => text.trim().is_empty(),
            (DataType::Decimal128(..), Some(found)) => {
                self.spellings.entry((name.to_owned(), found.clone())).or_default().insert(text.trim().to_owned());
                text.trim().parse::<f64>().is_ok_and(|number| found.parse() == Ok(number))
            }
            (_, Some(found)) => found == text.trim(),
        };
        self.values += 1;
        if is_right { Ok(()) } else { Err(format!("`{name}` has {found:?} for {text:?}")) }
    }

    fn count(&mut self, name: &str, node: Node) {
        let ((all, with_text), has_text) = (self.parents.entry(name.to_owned()).or_default(), !runs(node).is_empty());
        *all += usize::from(has_text || elements(node).next().is_some());
        *with_text += usize::from(has_text);
    }

    fn element(&mut self, name: &str, node: Node, column: &ArrayRef, row: usize) -> Checked {
        if let Some(fields) = column.as_struct_opt() {
            let (before, prefix) = (self.clone(), format!("{name}."));
            return match self.fields(&prefix, node, fields, row, false) {
                _ if fields.is_null(row) => Err(format!("`{name}` is null")),
                Err(fault) if elements(node).next().is_some() => {
                    *self = before;
                    self.fields(&prefix, node, fields, row, true).map_err(|_| fault)
                }
                checked => checked,
            };
        }
        let text = column.as_string_view_opt().filter(|texts| texts.is_valid(row)).map(|texts| texts.value(row));
        let markup = text.and_then(|text| roxmltree::Document::parse(text).ok());
        if markup.is_some_and(|markup| outline(markup.root_element()) == outline(node)) {
            return Ok(());
        } else if node.attributes().len() > 0 {
            return Err(format!("`{name}` has no attributes"));
        } else if elements(node).next().is_some() {
            self.without_markup.insert(name.to_owned());
        }
        self.count(name, node);
        self.value(name, &string_value(node), column, row)
    }

    /// `prefix` is empty for a row. Prose has no fields for its children.
    fn fields(&mut self, prefix: &str, node: Node, fields: &StructArray, row: usize, is_prose: bool) -> Checked {
        let mut unused: BTreeSet<&str> = fields.column_names().into_iter().collect();
        let mut take = |names: &[&str]| {
            let found = names.iter().find_map(|&name| Some((name, fields.column_by_name(name)?)));
            let (name, column) =
                found.filter(|(name, _)| unused.remove(*name)).ok_or(format!("no `{prefix}{names:?}`"))?;
            Ok::<_, String>((format!("{prefix}{name}"), column))
        };
        for attribute in node.attributes() {
            let (ns, local) = (attribute.namespace().unwrap_or(""), attribute.name());
            let full = format!("Q{{{ns}}}{local}");
            let (name, column) = take(&[&format!("@{full}"), &format!("@{local}"), &full, local])?;
            self.value(&name, attribute.value(), column, row)?;
        }
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for child in elements(node).filter(|_| !is_prose) {
            groups
                .entry((child.tag_name().namespace().unwrap_or(""), child.tag_name().name()))
                .or_default()
                .push(child);
        }
        for (&(ns, local), children) in &groups {
            let (name, column) = take(&[&format!("Q{{{ns}}}{local}"), local])?;
            let items = column.as_list_opt::<i32>().map_or_else(|| column.slice(row, 1), |lists| lists.value(row));
            if items.len() != children.len() {
                return Err(format!("`{name}` has {} items for {} elements", items.len(), children.len()));
            }
            children.iter().enumerate().try_for_each(|(item, &child)| self.element(&name, child, &items, item))?;
        }
        let (whole, own) =
            (string_value(node), if groups.is_empty() { string_value(node) } else { runs(node).join(" ") });
        let field = take(&["#text", "text"]);
        // The field may be that of a child named `text`, which this element lacks.
        field.iter().filter(|(_, column)| !is_absent(column, row)).for_each(|(name, _)| self.count(name, node));
        match field {
            Ok((name, column)) if is_prose => {
                self.without_markup.insert(name.clone());
                self.value(&name, &whole, column, row)?;
            }
            _ if is_prose => return Err("no text".to_owned()),
            Ok((_, column)) if own.trim().is_empty() && is_absent(column, row) => {}
            // A row of prose has its whole text beside its children.
            Ok((name, column)) if prefix.is_empty() && self.value(&name, &whole, column, row).is_ok() => {
                self.without_markup.extend((whole != own && runs(node) != [whole.as_str()]).then_some(name));
            }
            Ok((name, column)) => {
                self.has_stray_text |= !groups.is_empty();
                self.joined.extend((runs(node).len() > 1).then(|| name.clone()));
                self.value(&name, &own, column, row)?;
            }
            Err(fault) if !own.trim().is_empty() => return Err(fault),
            Err(_) => {}
        }
        let is_name = |name: &str, column: &ArrayRef| {
            prefix.is_empty()
                && name.ends_with("element")
                && array_value_to_string(column, row).unwrap() == node.tag_name().name()
        };
        let mut unused = unused.into_iter().map(|name| (name, fields.column_by_name(name).unwrap()));
        let invented = unused.find(|(name, column)| !is_absent(column, row) && !is_name(name, column));
        invented.map_or(Ok(()), |(name, _)| Err(format!("`{prefix}{name}` has a value that the element has not")))
    }

    /// Each change to the values has its notice.
    fn is_told(&self, notices: &[String]) -> Checked {
        let notice = |part: &str| notices.iter().find(|notice| notice.contains(part)).map_or("", String::as_str);
        let markup = notice("the markup in it").split(" is kept").next().unwrap();
        is_named(self.without_markup.iter().map(|name| format!("`{name}`")), markup)?;
        let merged =
            self.spellings.iter().filter(|(_, texts)| texts.len() > 1).map(|((name, _), _)| format!("`{name}`"));
        is_named(merged, notice("read as decimals"))?;
        is_named(self.joined.iter().map(|name| format!("`{name}`")), notice("joined from pieces"))?;
        match self.without_markup.iter().find(|name| 2 * self.parents[*name].1 <= self.parents[*name].0) {
            Some(name) => Err(format!("`{name}` is prose, though text is the exception in it")),
            None => Ok(()),
        }
    }
}

fn is_absent(column: &ArrayRef, row: usize) -> bool {
    column.is_null(row) || column.as_list_opt::<i32>().is_some_and(|lists| lists.value_length(row) == 0)
}

/// A long list ends in "and 3 more".
fn unlisted(notice: &str) -> usize {
    let number = notice.split(" more").next().and_then(|before| before.rsplit_once(" and "));
    number.and_then(|(_, number)| number.parse().ok()).unwrap_or(0)
}

fn is_named(names: impl Iterator<Item = String>, notice: &str) -> Checked {
    let missing: BTreeSet<_> = names.filter(|name| !notice.contains(name)).collect();
    if missing.len() <= unlisted(notice) { Ok(()) } else { Err(format!("no notice names {missing:?}")) }
}

fn path_of(node: Node) -> String {
    let steps =
        Vec::from_iter(node.ancestors().filter(Node::is_element).map(|it| format!("/{}", it.tag_name().name())));
    steps.into_iter().rev().collect()
}

/// For a name, `*`, and the paths that a guess has.
fn is_row(node: Node, rows: &str) -> bool {
    let matches =
        |path: &str| path == "*" || path.trim_start_matches("//") == node.tag_name().name() || path == path_of(node);
    node.is_element() && rows.split(" | ").any(matches)
}

/// The number of values outside the rows, once each of them is found in a notice.
fn outside(documents: &[(&str, roxmltree::Document)], rows: &str, notices: &[String]) -> Result<usize, String> {
    let notice = |part: &str| notices.iter().find(|notice| notice.contains(part)).map_or("", String::as_str);
    let rowless = documents.iter().filter(|(_, document)| !document.descendants().any(|node| is_row(node, rows)));
    is_named(rowless.map(|(name, _)| (*name).to_owned()), notice("no such row"))?;
    let mut paths = Vec::new();
    for node in documents.iter().flat_map(|(_, document)| document.descendants().filter(Node::is_element)) {
        if !node.ancestors().any(|above| is_row(above, rows)) {
            let wildcard = |attribute: &roxmltree::Attribute| if attribute.namespace().is_some() { "*:" } else { "" };
            paths.extend(node.attributes().map(|it| format!("{}/@{}{}/", path_of(node), wildcard(&it), it.name())));
            paths.extend(runs(node).iter().map(|_| format!("{}/text()/", path_of(node))));
        }
    }
    let told = notice("outside the rows");
    let listed = told.split_once("left out: ").and_then(|(_, rest)| rest.split([';']).next()?.split(" and ").next());
    let is_listed =
        |path: &&String| listed.is_some_and(|it| it.split(", ").any(|top| path.starts_with(&format!("{top}/"))));
    // A comment may cut one value in two.
    let count: usize = told.split(' ').next().unwrap().parse().unwrap_or(0);
    match paths.iter().find(|path| !is_listed(path)).filter(|_| unlisted(told) == 0) {
        Some(path) => Err(format!("no notice names {path}")),
        None if !(paths.len()..=2 * paths.len()).contains(&count) => {
            Err(format!("{} values are left out", paths.len()))
        }
        None => Ok(paths.len()),
    }
}

/// How many cases had each thing to check.
#[derive(Default)]
struct Tally {
    many_values: usize,
    nested_rows: usize,
    stray_text: usize,
    prose: usize,
    merged_numbers: usize,
    left_out: usize,
}

async fn check(random: &mut ChaCha8Rng, texts: &[(String, String)], rules: &[&str], tally: &mut Tally) -> Checked {
    let texts = || texts.iter().map(|(name, text)| (name.as_str(), text.as_str()));
    let documents =
        Loader::new().threads(1).segment_rows(*[3, 8, 1000, 1000].choose(random).unwrap()).parse(texts()).unwrap();
    let parsed = Vec::from_iter(texts().map(|(name, text)| (name, roxmltree::Document::parse(text).unwrap())));
    let nodes = || parsed.iter().flat_map(|(_, document)| document.descendants());
    let present = NAMES.into_iter().filter(|name| nodes().any(|node| is_row(node, name)));
    let chosen = Vec::from_iter(present.chain(["*"])).choose(random).copied().filter(|_| random.random_bool(0.5));
    let path = chosen.map_or_else(|| documents.guess_rows().unwrap(), str::to_owned);
    let config = SessionConfig::new().with_target_partitions(random.random_range(1..3));
    let config = config.with_batch_size(*[2, 8192].choose(random).unwrap());
    let context = if random.random_bool(0.8) {
        tuned_context(config.clone())
    } else {
        SessionContext::new_with_config(config.clone())
    };

    let table = chosen.into_iter().fold(Table::new(), Table::rows).provider(&documents).map_err(|it| it.to_string())?;
    let frame = context.read_table(table.clone()).unwrap();
    let notices = xq_datafusion::hints(frame.logical_plan());
    let (schema, batches) = (table.schema(), frame.collect().await.map_err(|it| it.to_string())?);
    for rule in rules {
        let frame = without(rule, tuned_context(config.clone())).read_table(table.clone()).unwrap();
        let others = frame.collect().await.map_err(|it| format!("without {rule}: {it}"))?;
        if concat_batches(&schema, &others).unwrap() != concat_batches(&schema, &batches).unwrap() {
            return Err(format!("other rows without {rule}\nrows: {path}"));
        }
    }
    let batches = Vec::from_iter(batches.into_iter().map(StructArray::from));
    let found = Vec::from_iter(batches.iter().flat_map(|batch| (0..batch.len()).map(move |row| (batch, row))));
    let (rows, mut seen) = (Vec::from_iter(nodes().filter(|&node| is_row(node, &path))), Seen::default());
    let placed = |fault| format!("{fault}\nrows: {path}\n{notices:#?}");
    if found.len() != rows.len() || rows.is_empty() {
        return Err(placed(format!("{} rows for {} elements", found.len(), rows.len())));
    }
    rows.iter()
        .zip(found)
        .try_for_each(|(&node, (batch, row))| seen.fields("", node, batch, row, false))
        .map_err(placed)?;
    seen.is_told(&notices).map_err(placed)?;
    if chosen.is_none() {
        tally.left_out += usize::from(outside(&parsed, &path, &notices).map_err(placed)? > 0);
    }
    tally.many_values += usize::from(seen.values >= 5);
    tally.nested_rows += usize::from(rows.iter().any(|row| row.ancestors().skip(1).any(|above| is_row(above, &path))));
    tally.stray_text += usize::from(seen.has_stray_text);
    tally.prose += usize::from(!seen.without_markup.is_empty());
    tally.merged_numbers += usize::from(seen.spellings.values().any(|texts| texts.len() > 1));
    Ok(())
}

#[tokio::test]
async fn each_value_is_in_its_field_or_in_a_notice() {
    let (mut tally, mut faults) = (Tally::default(), Vec::new());
    for seed in seeds(400) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_records::documents(&mut random);
        if let Err(fault) = check(&mut random, &texts, rules_for(seed), &mut tally).await {
            faults.push(format!("XQ_SEED={seed}: {fault}\n{texts:#?}"));
        }
    }
    assert!(faults.is_empty(), "{} cases fail\n{}", faults.len(), faults[..faults.len().min(5)].join("\n"));
    let cases = seeds(400).count() as u64;
    for (percent, count, what) in [
        (60, tally.many_values, "compared five values or more"),
        (15, tally.nested_rows, "had rows inside rows"),
        (7, tally.stray_text, "had stray text"),
        (10, tally.prose, "had prose"),
        (3, tally.merged_numbers, "had numbers that became equal"),
        (12, tally.left_out, "left values out"),
    ] {
        floors::at_least(percent, count as u64, cases, what);
    }
}
