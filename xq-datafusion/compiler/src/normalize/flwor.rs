//! FLWOR expressions.

use xq_xdm::Result;

use super::builder::{Head, Nodes};
use super::expr::Value;
use super::{Normalizer, unsupported};
use crate::syntax::{Clause, ClauseKind, Expr, TypedVariable};

impl Normalizer<'_> {
    pub(super) fn flwor(&mut self, clauses: &[Clause], result: &Expr) -> Result<Value> {
        let outer_scope = self.variables.scope();
        let mut heads = Vec::new();
        for clause in clauses {
            heads.extend(self.clause(clause)?);
        }
        let value = if heads.is_empty() {
            self.value(result)?
        } else {
            let body = self.nodes(result)?;
            Value::Nodes(self.builder.enclose(heads, body)?)
        };
        self.variables.return_to(outer_scope);
        Ok(value)
    }

    /// Brings the clause's variable into scope. A `let` that is substituted leaves nothing in Core.
    fn clause(&mut self, clause: &Clause) -> Result<Option<Head>> {
        match &clause.kind {
            ClauseKind::For { position: Some(name), .. } => unsupported("a positional variable (`at`)", name.span),
            ClauseKind::For { allowing_empty: true, .. } => unsupported("`allowing empty`", clause.span),
            ClauseKind::For { variable: TypedVariable { declared_type: Some(declared), .. }, .. } => {
                unsupported("a type declaration in `for`", declared.span)
            }
            ClauseKind::For { variable, input, .. } => {
                let input = self.nodes_as("as the input of `for`", input)?;
                let var = self.builder.item_var(&variable.name.local);
                self.variables.bind(self.namespaces.plain(&variable.name)?, Value::Nodes(Nodes::var(&var)));
                Ok(Some(Head::For(var, input)))
            }
            ClauseKind::Let { variable, value } => {
                let value = self.value(value)?;
                self.check_declared_type(variable, &value)?;
                let (value, head) = self.let_binding(&variable.name, value);
                self.variables.bind(self.namespaces.plain(&variable.name)?, value);
                Ok(head)
            }
            ClauseKind::Where(condition) => Ok(Some(Head::If(self.truth(condition)?))),
            ClauseKind::Window(_) => unsupported("a window clause", clause.span),
            ClauseKind::GroupBy(_) => unsupported("`group by`", clause.span),
            ClauseKind::OrderBy { .. } => unsupported("`order by`", clause.span),
            ClauseKind::Count(_) => unsupported("a `count` clause", clause.span),
        }
    }
}
