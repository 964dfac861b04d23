//! Chooses the rows in an outline.
//!
//! An element is either a record, or only holds a *list* of them: alike siblings that repeat. From the root down, the
//! list with the most values is taken for as long as what stands beside it looks like a header, and not like the rest of a
//! record. All measures are averages for one element, so one file gives the same rows as a folder of its like.

use std::cmp::Reverse;

use foldhash::HashSet;
use itertools::Itertools;

use super::outline::Outline;

/// Lists in lists are followed no deeper.
const MAX_LEVELS: usize = 16;
/// A list with so many items in one element is a table of its own, whatever it lies in.
const LONG: f64 = 100.0;

/// Parts of an outline, none of which lies in another.
pub(super) type Rows = Vec<usize>;

pub(super) struct Choice {
    pub(super) rows: Rows,
    /// The next best, with the most values first and the root elements last.
    pub(super) others: Vec<Rows>,
}

/// What lies below some elements.
#[derive(Default)]
struct Contents {
    /// The outermost lists, with the most values first.
    lists: Vec<Rows>,
    /// The elements that lie in no list.
    singles: Vec<usize>,
}

impl Outline<'_> {
    /// `None` if there is no element.
    pub(super) fn choose(&self) -> Option<Choice> {
        let choices = self.roots().map(|root| self.choose_below(root));
        let mut choices = choices.sorted_by_key(|choice| Reverse(self.weight(&choice.rows)));
        let Choice { mut rows, mut others } = choices.next()?;
        let is_document =
            |rows: &Rows| rows.iter().all(|&row| self.ancestors(row).chain([row]).all(|it| !self[it].repeats));
        for other in choices {
            let are_documents = is_document(&rows) && is_document(&other.rows);
            if are_documents || other.rows.iter().any(|&row| self.are_alike(rows[0], row)) {
                rows.extend(other.rows);
            } else {
                others.push(other.rows);
            }
        }
        let rows = self.with_namesakes(rows);
        // What holds only the rows, or as much as a choice inside it, is no other table.
        let others = others.into_iter().filter(|other| other.iter().all(|part| !rows.contains(part)));
        let others = others
            .filter(|other| 50 * self.weight(other) >= self.weight(&rows) && self.weight(other) != self.weight(&rows));
        let others = others.sorted_by_key(|other| (Reverse(self.weight(other)), Reverse(self[other[0]].level)));
        let others = others.dedup_by(|inner, outer| {
            self.ancestors(inner[0]).contains(&outer[0]) && self.weight(inner) == self.weight(outer)
        });
        Some(Choice { others: others.sorted_by_key(|other| self[other[0]].parent.is_none()).collect(), rows })
    }

    fn choose_below(&self, root: usize) -> Choice {
        let mut levels = vec![(vec![root], self.contents(&[root]))];
        while let Some(list) =
            levels.last().and_then(|(_, below)| below.lists.first()).filter(|_| levels.len() < MAX_LEVELS)
        {
            levels.push((list.clone(), self.contents(list)));
        }
        let mut rows = Rows::new();
        for (holder, below) in levels.iter().rev() {
            let only_holds = match below.lists.first() {
                Some(_) if rows.is_empty() => false,
                Some(list) if *holder == [root] => self.is_frame(root, list, &below.singles),
                Some(_) => self.is_group(holder, &rows, self[root].count),
                None => false,
            };
            if !only_holds {
                rows = holder.clone();
            }
        }
        let lists = levels.into_iter().flat_map(|(_, below)| below.lists).filter(|list| !self.is_plain(list));
        Choice { others: lists.chain([vec![root]]).collect(), rows }
    }

    fn contents(&self, holder: &[usize]) -> Contents {
        let (mut pending, mut contents) = (holder.to_vec(), Contents::default());
        while let Some(parent) = pending.pop() {
            // Records have their values in fields, and markup has text.
            let is_record = |&child: &usize| self[child].repeats && self[child].own == 0 && self.has_fields(child);
            if self.is_prose(parent) && !self[parent].elements.iter().any(is_record) {
                continue;
            }
            let (mut rest, mut seeds) = (self[parent].elements.clone(), self[parent].elements.clone());
            seeds.retain(|&child| self[child].repeats || self.is_named_item(child) || self.is_wrapped(child));
            seeds.sort_by_key(|&seed| Reverse(self[seed].weight));
            for seed in seeds {
                let mut list = rest.extract_if(.., |other| *other == seed).collect_vec();
                let mut next = 0;
                while let Some(&known) = list.get(next) {
                    list.extend(rest.extract_if(.., |other| self.are_alike(known, *other)));
                    next += 1;
                }
                // An element inside one of its own name is the branch of a tree.
                let is_branch =
                    self.ancestors(seed).any(|above| self[above].name == self[seed].name && self[above].level > 0);
                contents.lists.extend((!list.is_empty() && !is_branch).then_some(list));
            }
            pending.extend(&rest);
            contents.singles.extend(rest);
        }
        // Lists of one name count together, as do their namesakes that happen not to repeat.
        let name = |part: usize| (self[part].name, self[part].level);
        let mut lists = contents.lists.into_iter().into_group_map_by(|list| name(list[0]));
        contents.singles.retain(|&single| lists.get_mut(&name(single)).map(|lists| lists.push(vec![single])).is_none());
        let lists = lists.into_values().map(|lists| lists.concat());
        contents.lists = lists.sorted_by_key(|list| (Reverse(self.weight(list)), list[0])).collect();
        let items: HashSet<usize> = contents.lists.iter().flatten().copied().collect();
        contents.singles.retain(|&single| self.ancestors(single).all(|above| !items.contains(&above)));
        contents
    }

    /// Whether the parent is named after it, as in `orders/order` or `OrderList/Order`. Then one is a list too.
    fn is_named_item(&self, part: usize) -> bool {
        let Some(parent) = self[part].parent.filter(|_| self.has_fields(part)) else { return false };
        let (outer, inner) = (self[parent].name.to_lowercase(), self[part].name.to_lowercase());
        let plural = inner.strip_suffix('y').map(|stem| format!("{stem}ies"));
        outer != inner && (outer.starts_with(&inner) || plural.is_some_and(|plural| outer.starts_with(&plural)))
    }

    /// Whether the elements around it, up to the root, hold nothing else.
    fn is_wrapped(&self, part: usize) -> bool {
        let is_wrapper = |above: usize| {
            !self[above].repeats
                && self[above].own == 0
                && self.fields(above).count() == 1
                && !self.is_named_item(above)
        };
        self.has_fields(part) && self.ancestors(part).all(is_wrapper)
    }

    /// Whether its items are single values or paragraphs, which a record has in a column.
    fn is_plain(&self, list: &[usize]) -> bool {
        list.iter().all(|&item| !self.has_fields(item) || self.is_prose(item))
    }

    /// Whether a field beside a list is one that its items have too. So a feed has a title as its entries do.
    fn is_echoed(&self, field: usize, list: &[usize]) -> bool {
        let is_beside = |&&item: &&usize| self[item].parent == self[field].parent;
        list.iter().filter(is_beside).any(|&item| self.fields(item).any(|own| own.name == self[field].name))
    }

    /// Whether a root element is only the frame of `list`. The more fields it has of its own, the more the list must hold.
    fn is_frame(&self, root: usize, list: &[usize], singles: &[usize]) -> bool {
        let way: HashSet<usize> = list.iter().flat_map(|&item| self.ancestors(item)).collect();
        let each = |count: u64| count as f64 / self[root].count as f64;
        let (mut header, mut fields) = (0, HashSet::default());
        for &single in singles.iter().filter(|single| !way.contains(single)) {
            let values = self[single].own.min(self[single].count) + self.count(&self[single].attributes);
            let field = [single].into_iter().chain(self.ancestors(single)).take_while(|it| !way.contains(it)).last();
            if let Some(field) = field.filter(|&field| values > 0 && !self.is_echoed(field, list)) {
                header += values;
                fields.insert(field);
            }
        }
        // A list that is wrapped in an element of its own among plain values is likely one more field.
        let is_above = |field: usize| list.iter().all(|&item| self[item].parent != self[field].parent);
        let points =
            |&field: &usize| self[field].parents * if is_above(field) && !self.has_fields(field) { 2 } else { 1 };
        let (fields, header) = (each(fields.iter().map(points).sum()).min(12.0), each(header));
        let (inside, outside) = (each(self.weight(list)), each(self[root].weight - self.weight(list)));
        header == 0.0
            || (inside >= fields * (fields + 1.0) + 2.0
                && inside >= outside * if self.is_plain(list) { (header / 5.0).max(9.0) } else { header / 5.0 })
    }

    /// Whether elements that could be records themselves only divide `rows` into groups.
    fn is_group(&self, holder: &[usize], rows: &[usize], documents: u64) -> bool {
        let each = |count: u64| count as f64 / self.count(holder) as f64;
        let (items, inside) = (each(self.count(rows)), each(self.weight(rows)));
        let outside = each(self.weight(holder) - self.weight(rows));
        let children = holder.iter().flat_map(|&part| &self[part].elements).filter(|child| !rows.contains(child));
        let echoed =
            children.filter(|&&child| self.is_echoed(child, rows)).map(|&child| self[child].weight).sum::<u64>();
        let attributes = holder.iter().map(|&part| self.count(&self[part].attributes)).sum::<u64>();
        let header = outside - each(echoed + attributes);
        let is_item = holder.iter().any(|&part| self[part].repeats || self.is_named_item(part));
        let is_outnumbered = !is_item || items >= self.count(holder) as f64 / documents as f64;
        // Several attributes that the rows have too, such as a name and a time, sum them up.
        let is_summary = self[holder[0]].attributes.iter().filter(|&&it| self.is_echoed(it, rows)).count() > 1;
        let (least_items, least_values) = if is_item { (5.0, 3.0) } else { (2.0, 2.0) };
        let are_many = is_summary || (is_outnumbered && items >= least_items && inside >= least_values * items);
        let outweigh = inside >= outside * (1.0 + 5.0 * header) && (are_many || (!is_item && outside == 0.0));
        (outweigh && !self.is_plain(rows)) || (is_outnumbered && items >= LONG && inside >= 4.0 * outside)
    }

    /// With the elements of the same names elsewhere, if they are as deep or look alike.
    fn with_namesakes(&self, mut rows: Rows) -> Rows {
        let by_name = rows.iter().copied().into_group_map_by(|&row| self[row].name);
        let mut inside = vec![false; self.len()];
        rows.iter().for_each(|&row| inside[row] = true);
        let around: HashSet<usize> = rows.iter().flat_map(|&row| self.ancestors(row)).collect();
        for (index, part) in self.iter().enumerate().filter(|(_, part)| !part.is_attribute) {
            inside[index] |= part.parent.is_some_and(|parent| inside[parent]);
            let is_like = |&row: &usize| self[row].level == part.level || self.are_alike(row, index);
            if !inside[index]
                && !around.contains(&index)
                && by_name.get(part.name).is_some_and(|it| it.iter().any(is_like))
            {
                inside[index] = true;
                rows.push(index);
            }
        }
        rows.sort_unstable();
        rows
    }
}
