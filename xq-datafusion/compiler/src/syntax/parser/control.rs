//! `Expr`, and the kinds of `ExprSingle` that begin with a keyword.

use xq_xdm::Result;

use super::Parser;
use super::extensions::SCRIPTING;
use crate::syntax::{Catch, Expr, ExprKind, SwitchCase, TypeswitchCase};

impl Parser<'_> {
    pub(super) fn expr(&mut self) -> Result<Expr> {
        let start = self.position;
        Ok(match <[Expr; 1]>::try_from(self.separated(",", Self::expr_single)?) {
            Ok([only]) => only,
            Err(items) => self.finish(start, ExprKind::Sequence(items)),
        })
    }

    /// `open Expr? close`, with the cursor left directly behind `close`.
    pub(super) fn raw_delimited(&mut self, open: &str, close: &str) -> Result<Expr> {
        let start = self.position;
        self.expect(open)?;
        let content = (!self.at(close)).then(|| self.expr()).transpose()?;
        if close == "}" && self.after(&[";"]).is_some_and(|next| !next.at("declare") && !next.rest().is_empty()) {
            return Err(self.left_out("a `;` after an expression", SCRIPTING));
        }
        self.raw_expect(close)?;
        self.token_end = self.position;
        Ok(content.unwrap_or_else(|| self.finish(start, ExprKind::Sequence(Vec::new()))))
    }

    /// `"{" Expr? "}"`
    pub(super) fn enclosed(&mut self) -> Result<Expr> {
        let content = self.raw_delimited("{", "}")?;
        self.end_token();
        Ok(content)
    }

    /// `open Expr close`
    pub(super) fn between(&mut self, open: &str, close: &str) -> Result<Expr> {
        self.expect(open)?;
        let content = self.expr()?;
        self.expect(close)?;
        Ok(content)
    }

    pub(super) fn expr_single(&mut self) -> Result<Expr> {
        self.nested(|parser| {
            let start = parser.position;
            // No keyword is reserved: only the token after it tells it from an element's name.
            let production = if parser.at_initial_clause() {
                Self::flwor
            } else if parser.at_all(&["some", "$"]) || parser.at_all(&["every", "$"]) {
                Self::quantified
            } else if parser.at_all(&["if", "("]) {
                Self::conditional
            } else if parser.at_all(&["switch", "("]) {
                Self::switch
            } else if parser.at_all(&["typeswitch", "("]) {
                Self::typeswitch
            } else if parser.at_all(&["try", "{"]) {
                Self::try_catch
            } else {
                let before = *parser;
                before.refuse_extension()?;
                let expr = parser.or_expr()?;
                let is_loop = parser.at("{") && before.at_all(&["while", "("]);
                return if is_loop { Err(before.left_out("a `while` loop", SCRIPTING)) } else { Ok(expr) };
            };
            let kind = production(parser)?;
            Ok(parser.finish(start, kind))
        })
    }

    /// `keyword ExprSingle`
    pub(super) fn expr_after(&mut self, keyword: &str) -> Result<Expr> {
        self.expect(keyword)?;
        self.expr_single()
    }

    /// `(keyword item)+`
    fn each_after<T>(&mut self, keyword: &str, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect(keyword)?;
        self.separated(keyword, item)
    }

    fn quantified(&mut self) -> Result<ExprKind> {
        let every = self.either("every", "some")?;
        let bindings = self.separated(",", |parser| Ok((parser.typed_variable()?, parser.expr_after("in")?)))?;
        Ok(ExprKind::Quantified { every, bindings, satisfies: self.expr_after("satisfies")? })
    }

    fn conditional(&mut self) -> Result<ExprKind> {
        self.expect("if")?;
        let condition = self.between("(", ")")?;
        Ok(ExprKind::If { condition, then: self.expr_after("then")?, otherwise: self.expr_after("else")? })
    }

    fn switch(&mut self) -> Result<ExprKind> {
        self.expect("switch")?;
        let operand = self.between("(", ")")?;
        let cases = self.each_after("case", |parser| {
            let operands = parser.separated("case", Self::expr_single)?;
            Ok(SwitchCase { operands, result: parser.expr_after("return")? })
        })?;
        self.expect("default")?;
        Ok(ExprKind::Switch { operand, cases, default: self.expr_after("return")? })
    }

    fn typeswitch(&mut self) -> Result<ExprKind> {
        self.expect("typeswitch")?;
        let operand = self.between("(", ")")?;
        let cases = self.each_after("case", |parser| {
            let variable = parser.introduced("$", Self::name)?;
            if variable.is_some() {
                parser.expect("as")?;
            }
            let types = parser.separated("|", Self::sequence_type)?;
            Ok(TypeswitchCase { variable, types, result: parser.expr_after("return")? })
        })?;
        self.expect("default")?;
        let variable = self.introduced("$", Self::name)?;
        let default = TypeswitchCase { variable, types: Vec::new(), result: self.expr_after("return")? };
        Ok(ExprKind::Typeswitch { operand, cases, default })
    }

    fn try_catch(&mut self) -> Result<ExprKind> {
        self.expect("try")?;
        let body = self.enclosed()?;
        let catches = self.each_after("catch", |parser| {
            Ok(Catch { errors: parser.separated("|", Self::name_test)?, result: parser.enclosed()? })
        })?;
        Ok(ExprKind::TryCatch { body, catches })
    }
}
