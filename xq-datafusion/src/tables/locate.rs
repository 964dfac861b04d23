//! Finds the classes of a layout's fields in the path summary.

use itertools::Itertools;

use super::layout::{Field, Holds, Source, Step};
use super::options::Options;
use super::tree::{Tree, expanded};

/// Classes that belong to an element further out, with the local name of that.
type Recurring = Vec<(String, usize)>;

impl Tree<'_> {
    /// Sets the classes of all fields but the added columns. Gives those of the rows, which recursion may have added to.
    pub(super) fn locate(&self, fields: &mut [Field], rows: &[usize], options: &Options) -> Vec<usize> {
        let mut rows = rows.to_vec();
        self.settle(fields, &mut rows, options, |_| true);
        rows
    }

    /// Locates `fields` below `classes`, until no further class recurs under a name that `is_own`.
    fn settle(
        &self,
        fields: &mut [Field],
        classes: &mut Vec<usize>,
        options: &Options,
        is_own: impl Fn(&str) -> bool,
    ) -> Recurring {
        loop {
            let (own, others): (Recurring, _) =
                self.descend(fields, classes, options).into_iter().partition(|it| is_own(&it.0));
            let all = classes.iter().copied().chain(own.into_iter().map(|it| it.1)).sorted().dedup().collect_vec();
            if std::mem::replace(classes, all).len() == classes.len() {
                return others;
            }
        }
    }

    fn descend(&self, fields: &mut [Field], classes: &[usize], options: &Options) -> Recurring {
        let children = fields.iter().filter_map(|field| field.steps().iter().exactly_one().ok());
        let claims = children.map(|step| (step.local.clone(), (step.is_attribute, step.ns.clone()))).into_group_map();
        let by_name = self.children_by_name(classes);
        let mut recurring = Vec::new();
        for field in fields {
            match &mut field.from {
                Source::Query(_) => {}
                Source::OwnText | Source::LocalName => field.classes = classes.to_vec(),
                Source::Steps(steps) => {
                    let is_child = steps.len() == 1;
                    field.classes = classes.to_vec();
                    for (index, step) in steps.iter_mut().enumerate() {
                        let named = if index == 0 {
                            by_name.get(&*step.local).cloned()
                        } else {
                            self.children_by_name(&field.classes).remove(&*step.local)
                        };
                        let claims = claims.get(&step.local).filter(|_| is_child).map_or(&[][..], Vec::as_slice);
                        self.follow(step, named.unwrap_or_default(), claims, options);
                        field.classes.clone_from(&step.classes);
                    }
                }
            }
            let own = field.steps().last().map(|step| step.local.clone());
            match &mut field.holds {
                Holds::Struct(inner) => {
                    recurring
                        .extend(self.settle(inner, &mut field.classes, options, |name| Some(name) == own.as_deref()));
                }
                Holds::Again if options.splits => {
                    recurring.extend(own.into_iter().cartesian_product(field.classes.iter().copied()));
                }
                _ => {}
            }
        }
        recurring
    }

    /// `named` are the classes with its local name, and `claims` the namespaces that it and its siblings give that name.
    /// A name alone goes first, then the class's own namespace, and then any where those are ignored.
    fn follow(&self, step: &mut Step, named: Vec<usize>, claims: &[(bool, Option<String>)], options: &Options) {
        let is_claimed = |ns| claims.iter().any(|(kind, it)| *kind == step.is_attribute && it.as_deref() == ns);
        let is_found = |&class: &usize| {
            let (ns, inherits) = (expanded(self.class(class)).0, self.inherits(class));
            step.names(self.class(class))
                && match &step.ns {
                    None if inherits => true,
                    _ if inherits && is_claimed(None) => false,
                    Some(own) if own == ns => true,
                    _ => options.ignore_namespaces && !is_claimed(Some(ns)),
                }
        };
        step.classes = named.into_iter().filter(is_found).collect();
        if let Some((key, _)) = &mut step.key {
            self.follow(
                key,
                self.children_by_name(&step.classes).remove(&*key.local).unwrap_or_default(),
                &[],
                options,
            );
        }
    }

    fn children_by_name(&self, classes: &[usize]) -> std::collections::HashMap<&str, Vec<usize>> {
        let children = classes.iter().flat_map(|&class| self.summary.children(class)).copied().sorted();
        children.into_group_map_by(|&class| expanded(self.class(class)).1)
    }
}
