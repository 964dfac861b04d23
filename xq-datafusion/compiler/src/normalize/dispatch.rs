//! The expressions that look at a value's type or choose by it: `instance of`, `treat as`, `typeswitch`, `switch`.

use xq_xdm::Result;

use super::Normalizer;
use super::build::{any, choose, key};
use crate::core::Expr;
use crate::syntax::{self, SequenceType, SwitchCase, TypeswitchCase};

impl Normalizer<'_> {
    pub(super) fn instance_of(&mut self, operand: &syntax::Expr, ty: &SequenceType) -> Result<Expr> {
        let (value, mut clauses) = (self.expr(operand)?, Vec::new());
        let value = self.vars.share("operand", value, &mut clauses);
        Ok(Expr::flwor(clauses, self.matches(&value, &self.sequence_test(ty)?)))
    }

    pub(super) fn treat(&mut self, operand: &syntax::Expr, ty: &SequenceType) -> Result<Expr> {
        let value = self.expr(operand)?;
        Ok(self.checked(value, &self.sequence_test(ty)?, "XPDY0050", "the operand of `treat as`"))
    }

    pub(super) fn typeswitch(
        &mut self,
        operand: &syntax::Expr,
        cases: &[TypeswitchCase],
        default: &TypeswitchCase,
    ) -> Result<Expr> {
        let (value, mut clauses) = (self.expr(operand)?, Vec::new());
        let value = self.vars.share("operand", value, &mut clauses);
        let mut branches = Vec::new();
        for case in cases {
            let tests = case.types.iter().map(|ty| self.sequence_test(ty)).collect::<Result<Vec<_>>>()?;
            let conditions = tests.iter().map(|test| self.matches(&value, test)).collect();
            branches.push((any(conditions, operand.span), self.case_result(case, &value)?));
        }
        Ok(Expr::flwor(clauses, first_that_holds(branches, self.case_result(default, &value)?)))
    }

    fn case_result(&mut self, case: &TypeswitchCase, value: &Expr) -> Result<Expr> {
        let mark = self.scope.mark();
        if let Some(name) = &case.variable {
            self.scope.bind(self.namespaces.plain(name)?, value.clone());
        }
        let result = self.expr(&case.result)?;
        self.scope.return_to(mark);
        Ok(result)
    }

    pub(super) fn switch(
        &mut self,
        operand: &syntax::Expr,
        cases: &[SwitchCase],
        default: &syntax::Expr,
    ) -> Result<Expr> {
        let (value, mut clauses) = (key(self.expr(operand)?), Vec::new());
        let value = self.vars.share("operand", value, &mut clauses);
        let mut branches = Vec::new();
        for case in cases {
            let operands = self.exprs(&case.operands)?.into_iter();
            let conditions =
                operands.map(|wanted| self.deep_equal(value.clone(), key(wanted))).collect::<Result<_>>()?;
            branches.push((any(conditions, operand.span), self.expr(&case.result)?));
        }
        Ok(Expr::flwor(clauses, first_that_holds(branches, self.expr(default)?)))
    }
}

fn first_that_holds(branches: Vec<(Expr, Expr)>, default: Expr) -> Expr {
    branches.into_iter().rfold(default, |otherwise, (condition, then)| choose(condition, then, otherwise))
}
