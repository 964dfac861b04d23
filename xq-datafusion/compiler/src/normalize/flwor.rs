//! FLWOR expressions and quantifiers.

use foldhash::HashSet;
use xq_xdm::{AtomicType, Error, Function, Occurrence, Result, Span};

use super::Normalizer;
use super::build::{atomize, call, for_clause, key, not, some};
use crate::core::{Clause, Expr, OrderSpec, StaticType, Var};
use crate::syntax::{self, ClauseKind, EmptyOrder, GroupingSpec, Name, TypedVariable};

impl Normalizer<'_> {
    pub(super) fn flwor(&mut self, written: &[syntax::Clause], result: &syntax::Expr, span: Span) -> Result<Expr> {
        let mark = self.scope.mark();
        let mut clauses = Vec::new();
        for clause in written {
            self.clause(clause, mark, &mut clauses).map_err(|error| error.at(clause.span))?;
        }
        let body = self.expr(result)?;
        self.scope.return_to(mark);
        // Backwards, because what one `group by` keeps is a use of the variables of the one before.
        for clause in clauses.iter_mut().rev() {
            match clause {
                Clause::For { at, .. } => *at = at.take().filter(|at| self.vars.is_used(at)),
                Clause::GroupBy { rebound, .. } => {
                    rebound.retain(|(var, _)| self.vars.is_used(var));
                    rebound.iter().for_each(|(_, source)| self.vars.note_use(source));
                }
                _ => {}
            }
        }
        Ok(Expr { span, ..Expr::flwor(clauses, body) })
    }

    pub(super) fn quantified(
        &mut self,
        every: bool,
        bindings: &[(TypedVariable, syntax::Expr)],
        satisfies: &syntax::Expr,
    ) -> Result<Expr> {
        let mark = self.scope.mark();
        let mut clauses = Vec::new();
        for (variable, input) in bindings {
            let input = self.for_input(variable, false, input)?;
            clauses.push(for_clause(self.declare(&variable.name, input.ty.item())?, input));
        }
        let condition = self.condition(satisfies)?;
        self.scope.return_to(mark);
        Ok(if every { not(some(clauses, not(condition))) } else { some(clauses, condition) })
    }

    /// Adds what the clause becomes, and brings its variables into scope. `mark` is the scope before the FLWOR.
    fn clause(&mut self, clause: &syntax::Clause, mark: usize, clauses: &mut Vec<Clause>) -> Result<()> {
        let counter = StaticType::one(AtomicType::Integer);
        match &clause.kind {
            ClauseKind::For { variable, allowing_empty, position, input } => {
                if let Some(name) = position
                    && self.namespaces.plain(name)? == self.namespaces.plain(&variable.name)?
                {
                    return Err(
                        Error::new("XQST0089", format!("${name} names both the item and its position")).at(name.span)
                    );
                }
                let input = self.for_input(variable, *allowing_empty, input)?;
                let may_be_empty = *allowing_empty && input.ty.occurrence.may_be_empty;
                let ty = input.ty.with_occurrence(Occurrence { may_be_empty, may_be_many: false });
                let var = self.declare(&variable.name, ty)?;
                let at = position.as_ref().map(|name| self.declare(name, counter)).transpose()?;
                clauses.push(Clause::For { var, at, last: None, allowing_empty: *allowing_empty, input });
            }
            ClauseKind::Let { variable, value } => {
                let value = self.expr(value)?;
                self.let_clause(variable, value, clauses)?;
            }
            ClauseKind::Where(condition) => clauses.extend(self.condition(condition)?.into_where_clauses()),
            ClauseKind::Count(name) => clauses.push(Clause::Count(self.declare(name, counter)?)),
            ClauseKind::OrderBy { specs, .. } => {
                clauses.push(Clause::OrderBy(specs.iter().map(|spec| self.order_spec(spec)).collect::<Result<_>>()?));
            }
            ClauseKind::GroupBy(specs) => self.group_by(specs, mark, clauses)?,
            ClauseKind::Window(window) => self.window(window, clauses, clause.span)?,
        }
        Ok(())
    }

    fn declare(&mut self, name: &Name, ty: StaticType) -> Result<Var> {
        let (var, reference) = self.vars.typed(&name.local, ty, name.span);
        self.scope.bind(self.namespaces.plain(name)?, reference);
        Ok(var)
    }

    /// The input of a `for`, with each item checked against the variable's declared type.
    fn for_input(&mut self, variable: &TypedVariable, allowing_empty: bool, input: &syntax::Expr) -> Result<Expr> {
        let input = self.expr(input)?;
        let Some(declared) = &variable.declared_type else { return Ok(input) };
        let mut test = self.sequence_test(declared)?;
        test.occurrence =
            Occurrence { may_be_empty: test.occurrence.may_be_empty || !allowing_empty, may_be_many: true };
        Ok(self.checked(input, &test, "XPTY0004", &format!("${}", variable.name)))
    }

    pub(super) fn let_clause(
        &mut self,
        variable: &TypedVariable,
        value: Expr,
        clauses: &mut Vec<Clause>,
    ) -> Result<()> {
        let value = self.with_declared_type(variable, value)?;
        let reference = self.vars.share(&variable.name.local, value, clauses);
        self.scope.bind(self.namespaces.plain(&variable.name)?, reference);
        Ok(())
    }

    fn order_spec(&mut self, spec: &syntax::OrderSpec) -> Result<OrderSpec> {
        let collation = self.collation(spec.collation.as_deref(), "XQST0076")?;
        let empty_greatest = spec.empty_order.unwrap_or(self.here().empty_order) == EmptyOrder::Greatest;
        Ok(OrderSpec {
            key: collated(key(self.expr(&spec.key)?), collation),
            descending: spec.descending,
            empty_greatest,
        })
    }

    fn group_by(&mut self, specs: &[GroupingSpec], mark: usize, clauses: &mut Vec<Clause>) -> Result<()> {
        for GroupingSpec { variable, value, .. } in specs {
            if let Some(value) = value {
                let value = atomize(self.expr(value)?);
                self.let_clause(variable, value, clauses)?;
            }
        }
        let visible = self.scope.bound_since(mark).to_vec();

        let (mut keys, mut rebound, mut grouped, mut seen) = (Vec::new(), Vec::new(), Vec::new(), HashSet::default());
        let mut firsts = Vec::new();
        for GroupingSpec { variable: TypedVariable { name, .. }, collation, .. } in specs {
            let collation = self.collation(collation.as_deref(), "XQST0076")?;
            let expanded = self.namespaces.plain(name)?;
            if !visible.contains(&expanded) {
                let message = format!("the grouping variable ${name} is not bound by this FLWOR expression");
                return Err(Error::new("XQST0094", message).at(name.span));
            }
            if seen.insert(expanded.clone()) {
                let source = key(self.variable(name, name.span)?);
                let grouping = collated(source.clone(), collation.clone());
                let (var, reference) = self.vars.typed(&name.local, grouping.ty, name.span);
                keys.push((var, grouping));
                if collation.is_none() {
                    grouped.push((expanded, reference));
                } else {
                    // The group is found by the collation's key, and named by the value of its first member.
                    let (var, all) = self.vars.typed(&name.local, source.ty.repeated(Occurrence::SOME), name.span);
                    self.vars.note_use(&all);
                    rebound.push((var, source));
                    firsts.push((expanded, all));
                }
            }
        }
        for name in visible {
            if let Some(source) = self.scope.get(&name).filter(|_| seen.insert(name.clone())) {
                let (var, reference) = self.vars.typed(&name.local, source.ty.repeated(Occurrence::SOME), source.span);
                rebound.push((var, source.clone()));
                grouped.push((name, reference));
            }
        }
        self.scope.return_to(mark);
        grouped.into_iter().for_each(|(name, reference)| self.scope.bind(name, reference));
        clauses.push(Clause::GroupBy { keys, rebound });
        for (name, all) in firsts {
            let first = self.head(all);
            let first = self.vars.share(&name.local, first, clauses);
            self.scope.bind(name, first);
        }
        Ok(())
    }
}

fn collated(key: Expr, collation: Option<std::sync::Arc<str>>) -> Expr {
    let span = key.span;
    collation.into_iter().fold(key, |key, uri| call(Function::collation_keys(uri), vec![key], span))
}
