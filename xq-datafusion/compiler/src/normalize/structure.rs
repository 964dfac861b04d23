//! Map constructors, and lookups in maps and arrays.

use foldhash::HashSet;
use xq_xdm::{Atomic, Occurrence, Result, Span};

use super::Normalizer;
use super::build::{atomize, cardinality, string};
use super::expr::literal;
use crate::core::{Expr, ExprKind, Native, StaticType};
use crate::syntax::{self, Key, Literal};

impl Normalizer<'_> {
    pub(super) fn map_constructor(&mut self, entries: &[(syntax::Expr, syntax::Expr)], span: Span) -> Result<Expr> {
        let (mut keys, mut values, mut seen) = (Vec::new(), Vec::new(), HashSet::default());
        for (key, value) in entries {
            keys.push(cardinality(atomize(self.expr(key)?), Occurrence::ONE, "XPTY0004"));
            values.push(self.expr(value)?);
        }
        let name = |key: &Expr| match &key.kind {
            ExprKind::Literal(Atomic::String(name)) => seen.insert(name.clone()).then(|| name.clone()),
            _ => None,
        };
        Ok(match keys.iter().map(name).collect::<Option<Vec<_>>>() {
            Some(names) => Expr::new(ExprKind::Map(names.into_iter().zip(values).collect()), span),
            None => Expr::native(
                Native::Map,
                keys.into_iter().zip(values).flat_map(<[_; 2]>::from).collect(),
                StaticType::FUNCTION,
                span,
            ),
        })
    }

    pub(super) fn lookup(&mut self, input: Expr, key: &Key, span: Span) -> Result<Expr> {
        let keys = match key {
            Key::Name(name) => Some(string(name, span)),
            Key::Integer(digits) => Some(literal(&Literal::Integer(digits.clone()), span)),
            Key::Computed(keys) => Some(atomize(self.expr(keys)?)),
            Key::Wildcard => None,
        };
        Ok(Expr::native(Native::Lookup, [input].into_iter().chain(keys).collect(), self.universe.any(), span))
    }
}
