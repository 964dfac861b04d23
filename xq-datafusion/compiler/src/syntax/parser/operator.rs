//! Operators, from `or` down to `!`.

use xq_xdm::{ArithmeticOp, CompareOp, Result};

use super::Parser;
use crate::syntax::{ArrowCall, ArrowTarget, Expr, ExprKind, Operation, Operator, Pragma, ValidationMode};

/// A symbol stands before those that are a prefix of it.
const OPERATORS: [(&str, Operator); 29] = [
    ("or", Operator::Or),
    ("and", Operator::And),
    ("is", Operator::Is),
    ("<<", Operator::Precedes),
    (">>", Operator::Follows),
    ("=", Operator::General(CompareOp::Eq)),
    ("!=", Operator::General(CompareOp::Ne)),
    ("<=", Operator::General(CompareOp::Le)),
    ("<", Operator::General(CompareOp::Lt)),
    (">=", Operator::General(CompareOp::Ge)),
    (">", Operator::General(CompareOp::Gt)),
    ("eq", Operator::Value(CompareOp::Eq)),
    ("ne", Operator::Value(CompareOp::Ne)),
    ("le", Operator::Value(CompareOp::Le)),
    ("lt", Operator::Value(CompareOp::Lt)),
    ("ge", Operator::Value(CompareOp::Ge)),
    ("gt", Operator::Value(CompareOp::Gt)),
    ("||", Operator::Concat),
    ("to", Operator::To),
    ("+", Operator::Arithmetic(ArithmeticOp::Add)),
    ("-", Operator::Arithmetic(ArithmeticOp::Subtract)),
    ("*", Operator::Arithmetic(ArithmeticOp::Multiply)),
    ("div", Operator::Arithmetic(ArithmeticOp::Divide)),
    ("idiv", Operator::Arithmetic(ArithmeticOp::IntegerDivide)),
    ("mod", Operator::Arithmetic(ArithmeticOp::Modulo)),
    ("union", Operator::Union),
    ("|", Operator::Union),
    ("intersect", Operator::Intersect),
    ("except", Operator::Except),
];

const COMPARISON: u8 = 2;
const RANGE: u8 = 4;

fn precedence(operator: Operator) -> u8 {
    match operator {
        Operator::Or => 0,
        Operator::And => 1,
        Operator::General(_) | Operator::Value(_) | Operator::Is | Operator::Precedes | Operator::Follows => COMPARISON,
        Operator::Concat => 3,
        Operator::To => RANGE,
        Operator::Arithmetic(ArithmeticOp::Add | ArithmeticOp::Subtract) => 5,
        Operator::Arithmetic(_) => 6,
        Operator::Union => 7,
        Operator::Intersect | Operator::Except => 8,
    }
}

impl Parser<'_> {
    pub(super) fn or_expr(&mut self) -> Result<Expr> {
        self.operators(0)
    }

    fn next_operator(&self) -> Option<(&'static str, Operator, u8)> {
        let (token, operator) = OPERATORS.into_iter().find(|(token, _)| self.at(token))?;
        Some((token, operator, precedence(operator)))
    }

    /// Reads an expression whose operators have at least the precedence `lowest`.
    fn operators(&mut self, lowest: u8) -> Result<Expr> {
        let start = self.position;
        let mut first = self.type_operators()?;
        while let Some((_, _, level)) = self.next_operator().filter(|next| next.2 >= lowest) {
            let mut rest = Vec::new();
            while let Some((token, operator, _)) = self.next_operator().filter(|next| next.2 == level) {
                if matches!(level, COMPARISON | RANGE) && !rest.is_empty() {
                    return Err(self.expected("parentheses, since comparisons and ranges do not chain"));
                }
                let operator_start = self.position;
                self.take_token(token.len());
                let span = self.span_from(operator_start);
                rest.push(Operation { operator, span, operand: self.operators(level + 1)? });
            }
            first = self.finish(start, ExprKind::Operators { first, rest });
        }
        Ok(first)
    }

    fn type_operators(&mut self) -> Result<Expr> {
        let start = self.position;
        let mut operand = self.arrow()?;
        for (keyword, second) in [("cast", "as"), ("castable", "as"), ("treat", "as"), ("instance", "of")] {
            if self.eat(keyword) {
                self.expect(second)?;
                let kind = match keyword {
                    "cast" => ExprKind::Cast(operand, self.single_type()?),
                    "castable" => ExprKind::Castable(operand, self.single_type()?),
                    "treat" => ExprKind::Treat(operand, self.sequence_type()?),
                    _ => ExprKind::InstanceOf(operand, self.sequence_type()?),
                };
                operand = self.finish(start, kind);
            }
        }
        Ok(operand)
    }

    fn arrow(&mut self) -> Result<Expr> {
        let start = self.position;
        let input = self.unary()?;
        let mut calls = Vec::new();
        while self.at("=>") {
            let call_start = self.position;
            self.expect("=>")?;
            let target = if self.at("$") || self.at("(") {
                ArrowTarget::Dynamic(self.primary()?)
            } else {
                ArrowTarget::Named(self.name()?)
            };
            calls.push(ArrowCall { target, arguments: self.arguments()?, span: self.span_from(call_start) });
        }
        Ok(if calls.is_empty() { input } else { self.finish(start, ExprKind::Arrow { input, calls }) })
    }

    fn unary(&mut self) -> Result<Expr> {
        let start = self.position;
        let mut negative = None;
        while self.at("-") || self.at("+") {
            negative = Some(self.either("-", "+")? != negative.unwrap_or(false));
        }
        let operand = self.value_expr()?;
        Ok(match negative {
            Some(negative) => self.finish(start, ExprKind::Signed { negative, operand }),
            None => operand,
        })
    }

    fn value_expr(&mut self) -> Result<Expr> {
        let start = self.position;
        let kind = if ["{", "lax", "strict", "type"].iter().any(|next| self.at_all(&["validate", next])) {
            self.validate()?
        } else if self.at("(#") {
            self.extension()?
        } else {
            let mut operands = vec![self.path()?];
            while !self.at("!=") && self.eat("!") {
                operands.push(self.path()?);
            }
            match <[Expr; 1]>::try_from(operands) {
                Ok([only]) => return Ok(only),
                Err(operands) => ExprKind::SimpleMap(operands),
            }
        };
        Ok(self.finish(start, kind))
    }

    fn validate(&mut self) -> Result<ExprKind> {
        self.expect("validate")?;
        let mode = if self.eat("type") {
            ValidationMode::Type(self.name()?)
        } else if self.eat("lax") {
            ValidationMode::Lax
        } else {
            self.eat("strict");
            ValidationMode::Strict
        };
        Ok(ExprKind::Validate { mode, operand: self.between("{", "}")? })
    }

    fn extension(&mut self) -> Result<ExprKind> {
        let mut pragmas = Vec::new();
        while self.at("(#") {
            let start = self.position;
            self.raw_expect("(#")?;
            self.raw_space();
            let name = self.raw_name()?;
            if !self.raw_space() && !self.at("#)") {
                return Err(self.expected("whitespace or `#)`"));
            }
            pragmas.push(Pragma { name, content: self.raw_until("#)", "pragma", start)? });
            self.end_token();
        }
        Ok(ExprKind::Extension { pragmas, body: self.enclosed()? })
    }
}
