//! FLWOR expressions.

use xq_xdm::Result;

use super::Parser;
use crate::syntax::{
    Clause, ClauseKind, EmptyOrder, ExprKind, GroupingSpec, OrderSpec, TypedVariable, Window, WindowCondition,
};

impl Parser<'_> {
    pub(super) fn at_initial_clause(&self) -> bool {
        self.at_all(&["let", "$"]) || ["$", "tumbling", "sliding"].iter().any(|next| self.at_all(&["for", next]))
    }

    pub(super) fn flwor(&mut self) -> Result<ExprKind> {
        let mut clauses = Vec::new();
        while !self.eat("return") {
            if self.eat("let") {
                clauses.extend(self.separated(",", |parser| parser.clause(Self::let_binding))?);
            } else if !self.eat("for") {
                clauses.push(self.clause(Self::intermediate_clause)?);
            } else if self.at("tumbling") || self.at("sliding") {
                clauses.push(self.clause(Self::window)?);
            } else {
                clauses.extend(self.separated(",", |parser| parser.clause(Self::for_binding))?);
            }
        }
        Ok(ExprKind::Flwor { clauses, result: self.expr_single()? })
    }

    fn clause(&mut self, production: fn(&mut Self) -> Result<ClauseKind>) -> Result<Clause> {
        let start = self.position;
        Ok(Clause { kind: production(self)?, span: self.span_from(start) })
    }

    pub(super) fn typed_variable(&mut self) -> Result<TypedVariable> {
        Ok(TypedVariable { name: self.variable_name()?, declared_type: self.introduced("as", Self::sequence_type)? })
    }

    fn for_binding(&mut self) -> Result<ClauseKind> {
        Ok(ClauseKind::For {
            variable: self.typed_variable()?,
            allowing_empty: self.introduced("allowing", |parser| parser.expect("empty"))?.is_some(),
            position: self.introduced("at", Self::variable_name)?,
            input: self.expr_after("in")?,
        })
    }

    fn let_binding(&mut self) -> Result<ClauseKind> {
        Ok(ClauseKind::Let { variable: self.typed_variable()?, value: self.expr_after(":=")? })
    }

    fn window(&mut self) -> Result<ClauseKind> {
        let sliding = self.either("sliding", "tumbling")?;
        self.expect("window")?;
        let variable = self.typed_variable()?;
        let input = self.expr_after("in")?;
        let start = self.window_condition("start")?;
        let only_end = self.eat("only");
        let end = (sliding || only_end || self.at("end")).then(|| self.window_condition("end")).transpose()?;
        Ok(ClauseKind::Window(Box::new(Window { sliding, variable, input, start, end, only_end })))
    }

    fn window_condition(&mut self, keyword: &str) -> Result<WindowCondition> {
        self.expect(keyword)?;
        Ok(WindowCondition {
            current: self.introduced("$", Self::name)?,
            position: self.introduced("at", Self::variable_name)?,
            previous: self.introduced("previous", Self::variable_name)?,
            next: self.introduced("next", Self::variable_name)?,
            when: self.expr_after("when")?,
        })
    }

    fn intermediate_clause(&mut self) -> Result<ClauseKind> {
        if self.eat("where") {
            self.expr_single().map(ClauseKind::Where)
        } else if self.eat("count") {
            self.variable_name().map(ClauseKind::Count)
        } else if self.eat("group") {
            self.expect("by")?;
            self.separated(",", Self::grouping_spec).map(ClauseKind::GroupBy)
        } else if self.at("stable") || self.at("order") {
            let stable = self.eat("stable");
            self.expect("order")?;
            self.expect("by")?;
            Ok(ClauseKind::OrderBy { stable, specs: self.separated(",", Self::order_spec)? })
        } else {
            Err(self.expected("`return` or another clause"))
        }
    }

    fn grouping_spec(&mut self) -> Result<GroupingSpec> {
        let variable = self.typed_variable()?;
        let value = (variable.declared_type.is_some() || self.at(":=")).then(|| self.expr_after(":=")).transpose()?;
        Ok(GroupingSpec { variable, value, collation: self.introduced("collation", Self::uri)? })
    }

    fn order_spec(&mut self) -> Result<OrderSpec> {
        Ok(OrderSpec {
            key: self.expr_single()?,
            descending: !self.eat("ascending") && self.eat("descending"),
            empty_order: self.introduced("empty", Self::empty_order)?,
            collation: self.introduced("collation", Self::uri)?,
        })
    }

    pub(super) fn empty_order(&mut self) -> Result<EmptyOrder> {
        Ok(if self.either("greatest", "least")? { EmptyOrder::Greatest } else { EmptyOrder::Least })
    }
}
