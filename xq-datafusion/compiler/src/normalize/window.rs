//! Window clauses, as a `for` over the windows that the evaluator finds.

use foldhash::HashSet;
use xq_xdm::{AtomicType, Error, Occurrence, Result, Span};

use super::Normalizer;
use super::build::condition;
use crate::core::{Clause, Expr, Native, StaticType};
use crate::syntax::Window;

impl Normalizer<'_> {
    pub(super) fn window(&mut self, window: &Window, clauses: &mut Vec<Clause>, span: Span) -> Result<()> {
        let input = self.expr(&window.input)?;
        let (item, neighbour) = (input.ty.item(), input.ty.with_occurrence(Occurrence::OPTIONAL));
        let (mut arguments, mut variables) = (vec![input], Vec::new());
        let mut seen = HashSet::from_iter([self.namespaces.plain(&window.variable.name)?]);
        for end in [&window.start].into_iter().chain(&window.end) {
            let position = StaticType::one(AtomicType::Integer);
            for (name, ty) in
                [(&end.current, item), (&end.position, position), (&end.previous, neighbour), (&end.next, neighbour)]
            {
                let expanded = name.as_ref().map(|name| self.namespaces.plain(name)).transpose()?;
                if let Some((name, _)) =
                    name.as_ref().zip(expanded.clone()).filter(|(_, expanded)| !seen.insert(expanded.clone()))
                {
                    return Err(
                        Error::new("XQST0103", format!("the window has two variables called ${name}")).at(name.span)
                    );
                }
                variables.push((expanded, ty));
            }
            arguments.push(self.callback(&variables, &end.when, condition)?.0);
        }
        let op = Native::Windows { is_sliding: window.sliding, needs_end: window.only_end };
        let (each, found) =
            self.vars.each(Expr::native(op, arguments, StaticType::FUNCTION.with_occurrence(Occurrence::ANY), span));
        clauses.push(each);
        let member = |index, ty| Expr::native(Native::Member(index), vec![found.clone()], ty, span);
        for (index, (name, ty)) in variables.into_iter().enumerate() {
            if let Some(name) = name {
                let value = self.vars.share(&name.local, member(index + 1, ty), clauses);
                self.scope.bind(name, value);
            }
        }
        self.let_clause(&window.variable, member(0, item.with_occurrence(Occurrence::SOME)), clauses)
    }
}
