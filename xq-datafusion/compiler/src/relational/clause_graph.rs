//! `for` and `where` clauses in the paper's language as one join graph, with an output for each variable.
//!
//! Each clause is isolated by itself, with an instance of `doc` for each variable that it reads. The graphs are then
//! glued at those instances. That is their conjunction, and it takes time in proportion to the number of clauses.

use itertools::Itertools;
use xq_xdm::Result;

use super::flwor::Done;
use super::graphs::{Free, isolated};
use super::scope::{Loop, covers, merged};
use super::shorten::shortened;
use super::{Column, Composer, JoinKind, Parameter, Rel, Repr};
use crate::core::Clause;
use crate::fragment::{self, MOST_STEPS};
use crate::{InstanceField, JoinGraph};

/// The most steps of all clauses of one graph. Ordering its joins takes more than linear time.
const GLUED_STEPS: usize = 3 * MOST_STEPS;

/// No condition fits in fewer.
const LEAST_STEPS: usize = 3;

/// Clauses that one graph can hold, each as a fragment with its free variables.
pub(super) struct Readable<'q>(Vec<(&'q Clause, fragment::Expr, Vec<Free>)>);

impl Readable<'_> {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}

/// A graph that grows, and the instances that columns stand for.
#[derive(Default)]
struct Glued {
    graph: JoinGraph,
    parameters: Vec<Parameter>,
    columns: Vec<(Column, usize)>,
}

impl Glued {
    /// Returns the instance that each one of `part` has become.
    fn add(&mut self, part: &JoinGraph, parameters: Vec<Parameter>) -> Vec<usize> {
        let mut instances = vec![None; part.instances];
        let mut fresh = || {
            self.graph.instances += 1;
            self.graph.instances - 1
        };
        for parameter in parameters {
            let known = self.columns.iter().find(|(column, _)| *column == parameter.column).map(|&(_, it)| it);
            let instance = *instances[parameter.instance].insert(known.unwrap_or_else(&mut fresh));
            if known.is_none() {
                self.columns.push((parameter.column, instance));
                self.parameters.push(Parameter { instance, ..parameter });
            }
        }
        let instances = instances.into_iter().map(|known| known.unwrap_or_else(&mut fresh)).collect_vec();
        let mut renamed = |field: InstanceField| InstanceField { instance: instances[field.instance], ..field };
        self.graph.predicates.extend(part.predicates.iter().map(|predicate| predicate.map(&mut renamed)));
        instances
    }
}

impl<'q> Composer<'q> {
    /// The clauses from the first on that can be one graph, and `scope` with a column for each of their variables.
    ///
    /// A condition that cannot is passed over. It may guard what follows, so after it come only conditions that
    /// cannot fail.
    pub(super) fn readable(&mut self, clauses: &[&'q Clause], scope: &Loop<'q>) -> (Readable<'q>, Loop<'q>) {
        let (mut inner, mut parts, mut steps, mut is_ahead) = (scope.clone(), Vec::new(), GLUED_STEPS, false);
        for &clause in clauses.iter().take_while(|_| self.isolate) {
            let (Clause::For { at: None, last: None, allowing_empty: false, input: operand, .. }
            | Clause::Where(operand)) = clause
            else {
                break;
            };
            let read = self.read_fragment(&inner, |reader| {
                let allowed = steps.min(MOST_STEPS);
                reader.steps = allowed;
                let nodes = if let Clause::Where(_) = clause {
                    let conditions = reader.conditions(operand)?;
                    fragment::Expr::guarded(conditions, fragment::Expr::Var(reader.parameters.first()?.0.clone()))
                } else {
                    reader.nodes(operand)?
                };
                Some((nodes, steps - (allowed - reader.steps)))
            });
            match (read.filter(|_| !is_ahead || matches!(clause, Clause::Where(_)) && !self.can_fail(operand)), clause)
            {
                (Some(((nodes, rest), free, _)), _) => {
                    steps = rest;
                    parts.push((clause, nodes, free));
                }
                (None, Clause::Where(_)) if !parts.is_empty() && steps >= LEAST_STEPS => is_ahead = true,
                (None, _) => break,
            }
            if let Clause::For { var, .. } = clause {
                let column = self.plan.fresh(Repr::Node);
                inner.bind(var, column, vec![column]);
            }
        }
        (Readable(parts), inner)
    }

    /// Runs the clauses. `inner` is the loop that they were read in.
    pub(super) fn as_one_graph(
        &mut self,
        (Readable(parts), inner): (Readable<'q>, Loop<'q>),
        scope: &mut Loop<'q>,
        done: &mut Done,
    ) -> Result<()> {
        let (mut glued, mut identity) = (Glued::default(), scope.identity.clone());
        let mut columns = inner.variables[scope.variables.len()..].iter().flat_map(|binding| binding.keys.clone());
        let variables = parts.iter().flat_map(|(clause, ..)| clause.variables()).collect_vec();
        for (clause, nodes, free) in parts {
            let (part, parameters) = isolated(shortened(nodes, self.node_counts), &free)?;
            let (leading, instances) = (parameters.len(), glued.add(&part, parameters));
            let mut order = Vec::new();
            if let Clause::For { input, .. } = clause {
                glued.graph.item = instances[part.item];
                if let Some(column) = columns.next() {
                    glued.columns.push((column, glued.graph.item));
                    self.note_origin(column, input, &inner);
                }
                for instance in part.order.iter().skip(leading).map(|&instance| instances[instance]) {
                    let known = glued.columns.iter().find(|&&(_, other)| other == instance).map(|&(column, _)| column);
                    let column = known.unwrap_or_else(|| self.plan.fresh(Repr::Node));
                    glued.columns.extend(known.is_none().then_some((column, instance)));
                    order.push(column);
                }
                identity = merged(&identity, &order);
            }
            done.insert(clause, order);
        }
        let Glued { mut graph, parameters, columns } = glued;
        graph.order = columns.iter().map(|&(_, instance)| instance).unique().collect();
        let keys = parameters.iter().map(|parameter| parameter.column).collect_vec();
        let is_guarded = graph.can_fail() && !matches!(self.plan.rel(scope.base), Rel::Unit);
        let input = (!keys.is_empty() || is_guarded).then(|| self.rows_with(scope, &keys));
        let mut rel = self.plan.add(Rel::Graph { input, graph, parameters, outputs: columns });
        if input.is_none() || !covers(&keys, &self.plan.columns(scope.rel).iter().copied().collect_vec()) {
            rel = self.join(JoinKind::Inner, scope.rel, rel, &keys);
        }
        *scope = Loop { identity, ..inner.with_rows(rel) };
        variables.into_iter().try_for_each(|var| self.bind_anchors(var, scope))
    }

    /// Runs clauses in which no join is to be found, with as few graphs as can be.
    pub(super) fn in_turn(
        &mut self,
        clauses: &[(&'q Clause, &'q [Clause])],
        scope: &mut Loop<'q>,
        done: &mut Done,
    ) -> Result<()> {
        for (index, &(clause, later)) in clauses.iter().enumerate() {
            if done.contains_key(&std::ptr::from_ref(clause)) {
                continue;
            }

            let starts_graph = !matches!(clause, Clause::Where(condition) if self.needs_no_join(condition, scope));
            let rest = clauses[index..].iter().map(|&(clause, _)| clause).take_while(|_| starts_graph);
            let read = self
                .readable(&rest.filter(|&clause| !done.contains_key(&std::ptr::from_ref(clause))).collect_vec(), scope);
            match clause {
                _ if read.0.len() > 1 => self.as_one_graph(read, scope, done)?,
                Clause::Where(condition) => {
                    self.filter(condition, scope)?;
                    done.insert(clause, Vec::new());
                }
                _ => _ = done.insert(clause, self.iterate(clause, later, scope)?),
            }
        }
        Ok(())
    }
}
