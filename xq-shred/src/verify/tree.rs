//! Checks that a store's rows are those of trees, and of the documents and classes that its manifest lists.

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::take_arrays;
use arrow::datatypes::{Int32Type, Int64Type};
use xq_xdm::NodeKind;

use crate::summary::path;
use crate::{Class, ClassSet, Column, Outlook, Result, Store};

/// Goes through the rows in document order.
pub(super) struct Walk<'a> {
    store: &'a Store,
    /// The rank, last descendant and path of each ancestor of the next row.
    open: Vec<(i64, i64, i64)>,
    /// How many it has met.
    pub documents: usize,
    may_have_attribute: bool,
}

struct Row<'a> {
    pre: i64,
    size: i64,
    level: i32,
    kind: &'a str,
    name: &'a str,
    ns: &'a str,
    parent: Option<i64>,
    path: i64,
    class: &'a Class,
}

impl<'a> Walk<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, open: Vec::new(), documents: 0, may_have_attribute: false }
    }

    /// The inner error is a rank, and what is wrong there.
    pub fn segment(&mut self, segment: usize) -> Result<Result<(), (i64, &'static str)>> {
        use Column::{Kind, Level, Name, Ns, Parent, Path, Pre, Size};
        const COLUMNS: [Column; 8] = [Pre, Size, Level, Kind, Name, Ns, Parent, Path];
        let (classes, ranks) = (self.store.summary().classes(), self.store.segments()[segment].clone());
        let all = ClassSet::all(classes.len());
        self.store.read_ahead(&[segment], Outlook { classes: &all, within: None, needed: &COLUMNS, likely: &[] })?;
        let rows = self.store.select(segment, &all, None)?;
        let columns = COLUMNS.iter().map(|&column| rows.read_stored(column)).collect::<Result<Vec<ArrayRef>>>()?;
        let of_row: Vec<_> = rows.runs().flat_map(|(class, rows)| std::iter::repeat_n(class, rows)).collect();

        let (mut order, pre) = (vec![u32::MAX; rows.len()], columns[0].as_primitive::<Int64Type>().values());
        for (row, &pre) in pre.iter().enumerate() {
            if !ranks.contains(&pre)
                || std::mem::replace(&mut order[(pre - ranks.start) as usize], row as u32) != u32::MAX
            {
                return Ok(Err((pre, "its rank is used twice, or lies outside its segment")));
            }
        }
        let mut start = 0;
        for (class, rows) in rows.runs() {
            if classes[class].path.is_some() && !pre[start..start + rows].is_sorted() {
                return Ok(Err((pre[start], "its run is out of order")));
            }
            start += rows;
        }
        let columns = take_arrays(&columns, &UInt32Array::from(order.clone()), None)?;
        let [size, parent, path] = [1, 6, 7].map(|at| columns[at].as_primitive::<Int64Type>());
        let [kind, name, ns] = [3, 4, 5].map(|at| columns[at].as_string_view());
        let level = columns[2].as_primitive::<Int32Type>();
        for (at, pre) in ranks.clone().enumerate() {
            let [kind, name, ns] = [kind, name, ns].map(|texts| if texts.is_null(at) { "" } else { texts.value(at) });
            let (size, level, path, class) =
                (size.value(at), level.value(at), path.value(at), &classes[of_row[order[at] as usize]]);
            let parent = parent.is_valid(at).then(|| parent.value(at));
            if let Err(what) = self.row(&Row { pre, size, level, kind, name, ns, parent, path, class }) {
                return Ok(Err((pre, what)));
            }
        }
        let goes_on = self.store.segments().get(segment + 1).is_some_and(|next| next.start == ranks.end);
        Ok(match self.open.iter().find(|&&(_, last, _)| last >= ranks.end && !goes_on) {
            Some(&(pre, ..)) => Err((pre, "its size reaches past the last row")),
            None => Ok(()),
        })
    }

    fn row(&mut self, row: &Row<'_>) -> Result<(), &'static str> {
        let demand = |holds: bool, what| holds.then_some(()).ok_or(what);
        while self.open.pop_if(|&mut (_, last, _)| last < row.pre).is_some() {
            self.may_have_attribute = false;
        }
        let (kind, last) = (row.class.kind, row.pre.saturating_add(row.size));
        let is_container = matches!(kind, NodeKind::Document | NodeKind::Element);
        demand(row.kind == kind.tag(), "its kind is not that of its class")?;
        demand(row.size == 0 || (row.size > 0 && is_container), "its size is impossible")?;
        demand(row.parent == self.open.last().map(|open| open.0), "its parent is not the node whose size covers it")?;
        demand(row.level as usize == self.open.len(), "its level is not its depth")?;
        demand(kind != NodeKind::Attribute || self.may_have_attribute, "this attribute does not follow its element")?;
        demand(self.open.is_empty() == (kind == NodeKind::Document), "documents, and only they, have no parent")?;
        if let Some(&(_, end, above)) = self.open.last() {
            demand(last <= end, "its size reaches past its parent's")?;
            demand(row.path == path::extend(above, kind, row.ns, row.name), "its path is not that of its names")?;
        } else {
            let listed = self.store.documents().get(self.documents).map(|found| (&*found.name, found.pre, found.size));
            demand(listed == Some((row.name, row.pre, row.size)), "this is not the document that the manifest lists")?;
            self.documents += 1;
        }
        let is_in_class = match row.class.path {
            Some(path) => path == row.path,
            None => {
                self.store.summary().class_of_path(row.path).is_none() && row.class.bucket == path::bucket(row.name)
            }
        };
        demand(is_in_class, "it is in the wrong class")?;
        self.may_have_attribute = matches!(kind, NodeKind::Element | NodeKind::Attribute);
        if is_container {
            self.open.push((row.pre, last, row.path));
        }
        Ok(())
    }
}
