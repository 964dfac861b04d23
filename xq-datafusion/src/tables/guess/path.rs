//! Row paths for parts of an outline. A `wildcard` goes before the name of each element.

use itertools::Itertools;

use super::outline::Outline;

/// More siblings than this are one step with a predicate, which is planned much faster than their union.
const FEW: usize = 3;

impl<'a> Outline<'a> {
    /// A path that finds exactly the nodes of `parts`, and shows that by its names alone.
    pub(super) fn union(&self, parts: &[usize], wildcard: &str) -> String {
        match (self.only_name(parts), parts) {
            (Some(name), [_, _, ..]) => format!("//{wildcard}{name}"),
            _ => parts.iter().map(|&part| self.path(part, wildcard)).join(" | "),
        }
    }

    /// A shorter path that finds the same nodes.
    pub(super) fn compact(&self, parts: &[usize], wildcard: &str) -> String {
        let families = parts.iter().copied().into_group_map_by(|&part| self[part].parent);
        if families.values().all(|siblings| siblings.len() <= FEW) {
            return self.union(parts, wildcard);
        }
        let path = |(parent, siblings): (Option<usize>, Vec<usize>)| match parent {
            _ if siblings.len() <= FEW => self.union(&siblings, wildcard),
            Some(parent) => {
                format!("{}/*{}", self.path(parent, wildcard), self.test(&siblings, &self[parent].elements))
            }
            None => format!("/*{}", self.test(&siblings, &self.roots().collect_vec())),
        };
        families.into_iter().sorted().map(path).join(" | ")
    }

    /// A predicate that only `chosen`, which ascend, pass among `all`.
    fn test(&self, chosen: &[usize], all: &[usize]) -> String {
        let others = all.iter().copied().filter(|part| chosen.binary_search(part).is_err()).collect_vec();
        let count = |part: usize, name: &str| {
            let namesakes = self.fields(part).filter(|field| field.is_attribute && field.name == name);
            namesakes.map(|field| if field.is_in_namespace { u64::MAX } else { field.count }).sum::<u64>()
        };
        let is_mark = |name: &&str| {
            chosen.iter().all(|&part| count(part, name) == self[part].count)
                && others.iter().all(|&part| count(part, name) == 0)
        };
        let names = |parts: &[usize]| parts.iter().map(|&part| format!("\"{}\"", self[part].name)).join(", ");
        match self[chosen[0]].attributes.iter().map(|&attribute| self[attribute].name).find(is_mark) {
            _ if others.is_empty() => String::new(),
            Some(mark) => format!("[@{mark}]"),
            None if others.len() < chosen.len() => format!("[not(local-name() = ({}))]", names(&others)),
            None => format!("[local-name() = ({})]", names(chosen)),
        }
    }

    /// From the part up to the root element.
    fn names(&self, part: usize) -> impl Iterator<Item = &'a str> {
        [part].into_iter().chain(self.ancestors(part)).map(|step| self[step].name)
    }

    fn last_steps(&self, part: usize, steps: usize, wildcard: &str) -> String {
        self.names(part).take(steps).collect_vec().iter().rev().map(|name| format!("{wildcard}{name}")).join("/")
    }

    fn path(&self, part: usize, wildcard: &str) -> String {
        format!("/{}", self.last_steps(part, self[part].level + 1, wildcard))
    }

    /// The fewest last steps of a part's path that find no other.
    pub(super) fn ending(&self, part: usize, wildcard: &str) -> String {
        let others = (0..self.len()).filter(|&other| other != part && !self[other].is_attribute);
        let common = |other| self.names(part).zip(self.names(other)).take_while(|(own, other)| own == other).count();
        match others.map(common).max().unwrap_or(0) {
            steps if steps > self[part].level => self.path(part, wildcard),
            steps => self.last_steps(part, steps + 1, wildcard),
        }
    }

    /// The name that these elements have, and no others.
    pub(super) fn only_name(&self, parts: &[usize]) -> Option<&'a str> {
        let name = parts.iter().map(|&part| self[part].name).all_equal_value().ok()?;
        (self.iter().filter(|part| part.name == name && !part.is_attribute).count() == parts.len()).then_some(name)
    }
}
