//! A query that returns maps with constant keys, as a table with a column for each key.

use std::sync::Arc;

use xq_xdm::{Atomic, AtomicType, CompareOp, Comparison, Error, Function, Result, Span};

use super::{Accessor, Clause, Expr, ExprKind, OrderSpec, Query, StaticType, UserFunction, Var};

/// A row for each tuple of `clauses`.
#[derive(Clone, Debug)]
pub struct Table {
    pub functions: Vec<UserFunction>,
    pub clauses: Vec<Clause>,
    pub columns: Vec<(Arc<str>, Expr)>,
}

type Columns = Vec<(Arc<str>, Expr)>;

fn first_map(expr: &Expr) -> Option<Span> {
    expr.descendants().find(|part| matches!(part.kind, ExprKind::Map(_))).map(|map| map.span)
}

fn misplaced(span: Span) -> Error {
    Error::unsupported("in a table, a map or an array that is not simply a row with constant keys").at(span)
}

impl Table {
    pub fn of(Query { functions, body, .. }: Query) -> Result<Self> {
        let span = body.span;
        let mut reader = RowReader { clauses: Vec::new(), next_variable: body.unused_variable() };
        let columns = reader.rows(body)?;
        let is_nested = |value: &Expr| {
            matches!(
                value.kind,
                ExprKind::Map(_)
                    | ExprKind::Native {
                        op: super::Native::Map | super::Native::Array | super::Native::ArrayOfItems,
                        ..
                    }
            )
        };
        if let Some((_, value)) = columns.iter().find(|(_, value)| is_nested(value)) {
            return Err(misplaced(value.span));
        } else if columns.is_empty() {
            return Err(misplaced(span));
        }
        let columns = columns.into_iter().map(|(name, value)| (name, value.flattened("FOTY0013"))).collect();
        let table = Self { functions, clauses: reader.clauses, columns };
        let whole = table.as_expr();
        // A variable that held the maps may be read by something other than the result.
        if whole.free_variables().is_empty() { Ok(table) } else { Err(misplaced(span)) }
    }

    /// A FLWOR whose body is the sequence of the columns.
    pub fn as_expr(&self) -> Expr {
        let columns = self.columns.iter().map(|(_, value)| value.clone()).collect();
        let body = Box::new(Expr::new(ExprKind::Sequence(columns), Span::default()));
        Expr::new(ExprKind::Flwor { clauses: self.clauses.clone(), body }, Span::default())
    }

    /// The path to the stored nodes whose string value a column is, or with `as_number` whose number. An empty path may
    /// give the column a zero-length string or NaN.
    pub fn source(&self, column: usize, as_number: bool) -> Option<&Expr> {
        let mut expr = &self.columns[column].1;
        if let ExprKind::Call { function, arguments } = &expr.kind {
            expr = match (function.name(), &arguments[..]) {
                // A float has fewer digits than the node.
                ("cast as" | "number", [operand]) if as_number && !expr.ty.atomic.contains(AtomicType::Float) => {
                    operand
                }
                ("concat", [operand, Expr { kind: ExprKind::Literal(Atomic::String(blank)), .. }])
                    if !as_number && blank.is_empty() =>
                {
                    operand
                }
                _ => return None,
            };
        }
        while let ExprKind::Atomize(input)
        | ExprKind::Cardinality { input, .. }
        | ExprKind::Access { accessor: Accessor::String, item: input } = &expr.kind
        {
            expr = input;
        }
        // The path is copied, and a variable must be bound only once.
        let is_plain = expr.descendants().all(|part| matches!(part.kind, ExprKind::Step { .. } | ExprKind::Var(_)));
        (is_plain && expr.ty.is_stored()).then_some(expr)
    }

    /// Keeps the rows in which some node of `path` compares so with `value`.
    pub fn restrict(&mut self, path: Expr, op: CompareOp, value: Atomic) {
        let span = path.span;
        let operands = vec![path.wrap(ExprKind::Atomize), Expr::literal(value, span)];
        self.clauses.push(Clause::Where(Expr::call(Function::compare(Comparison::General(op)), operands, span)));
    }
}

struct RowReader {
    clauses: Vec<Clause>,
    next_variable: u32,
}

impl RowReader {
    fn fresh(&mut self, atomic_type: AtomicType, span: Span) -> (Var, Expr) {
        let var = Var { id: self.next_variable, name: "row".into() };
        self.next_variable += 1;
        (var.clone(), Expr::var(var, StaticType::one(atomic_type), span))
    }

    fn has_one_tuple(&self) -> bool {
        self.clauses.iter().all(|clause| matches!(clause, Clause::Let { .. }))
    }

    /// Adds the clauses whose tuples are the maps of `expr`.
    fn rows(&mut self, expr: Expr) -> Result<Columns> {
        let span = expr.span;
        crate::with_stack(|| match expr.kind {
            ExprKind::Flwor { clauses, body } => self.flwor(clauses, *body, span),
            ExprKind::Var(var) => {
                let is_binding = |clause: &Clause| matches!(clause, Clause::Let { var: bound, .. } if *bound == var);
                match self.clauses.iter().position(is_binding).map(|index| self.clauses.remove(index)) {
                    Some(Clause::Let { value, .. }) => self.rows(value),
                    _ => Err(misplaced(span)),
                }
            }
            ExprKind::If { condition, then, otherwise } if otherwise.is_empty_sequence() => {
                self.clauses.extend(condition.into_where_clauses());
                self.rows(*then)
            }
            ExprKind::If { condition, then, otherwise } if then.is_empty_sequence() => {
                self.clauses.push(Clause::Where(condition.wrap(ExprKind::Not)));
                self.rows(*otherwise)
            }
            ExprKind::Sequence(maps) => self.listed(maps, span),
            // An error that is certain, such as that of a missing document, has taken the place of the maps.
            ExprKind::Call { function, arguments } if arguments.is_empty() => {
                Err(function.call(&[], &mut Vec::new()).err().unwrap_or_else(|| misplaced(span)).at(span))
            }
            _ => self.row(expr),
        })
    }

    fn flwor(&mut self, clauses: Vec<Clause>, body: Expr, span: Span) -> Result<Columns> {
        let (is_outermost, mut around, mut columns) = (self.has_one_tuple(), None, None);
        if !is_outermost && clauses.iter().any(|clause| matches!(clause, Clause::OrderBy(_))) {
            let (var, key) = self.fresh(AtomicType::Integer, span);
            self.clauses.push(Clause::Count(var));
            around = Some(OrderSpec { key, descending: false, empty_greatest: false });
        }
        for clause in clauses {
            match clause {
                // A filter of maps, by their positions if there is only one sequence of them.
                Clause::For { var, at, last: None, allowing_empty: false, input }
                    if matches!(&body.kind, ExprKind::Var(kept) if *kept == var)
                        && (at.is_none() || self.has_one_tuple()) =>
                {
                    columns = Some(self.rows(input)?);
                    self.clauses.extend(at.map(Clause::Count));
                }
                Clause::OrderBy(specs) => {
                    self.clauses.push(Clause::OrderBy(around.iter().cloned().chain(specs).collect()))
                }
                Clause::Count(_) | Clause::GroupBy { .. } if !is_outermost => {
                    return Err(
                        Error::unsupported("`count` or `group by` in a nested FLWOR that returns maps").at(span)
                    );
                }
                clause => self.clauses.push(clause),
            }
        }
        columns.map_or_else(|| self.rows(body), Ok)
    }

    fn listed(&mut self, maps: Vec<Expr>, span: Span) -> Result<Columns> {
        let number = |index: usize| Expr::literal(Atomic::Integer(index as i64), span);
        let (var, chosen) = self.fresh(AtomicType::Integer, span);
        let input = Expr::new(ExprKind::Sequence((0..maps.len()).map(number).collect()), span);
        self.clauses.push(Clause::For { var, at: None, last: None, allowing_empty: false, input });
        let mut rows = maps.into_iter().map(|map| self.row(map)).collect::<Result<Vec<_>>>()?;
        // Halving keeps the choice shallow.
        let mut width = 1;
        while rows.len() > 1 {
            let mut rest = std::mem::take(&mut rows).into_iter();
            while let Some(first) = rest.next() {
                let bound = vec![chosen.clone(), number((2 * rows.len() + 1) * width)];
                let is_first = Expr::call(Function::compare(Comparison::Value(CompareOp::Lt)), bound, span);
                rows.push(if let Some(second) = rest.next() { either(&is_first, first, second) } else { first });
            }
            width *= 2;
        }
        rows.pop().ok_or_else(|| misplaced(span))
    }

    /// Exactly one map.
    fn row(&mut self, expr: Expr) -> Result<Columns> {
        match expr.kind {
            ExprKind::Map(columns) => Ok(columns),
            ExprKind::If { condition, then, otherwise } => {
                let (var, holds) = self.fresh(AtomicType::Boolean, expr.span);
                self.clauses.push(Clause::Let { var, value: *condition });
                crate::with_stack(|| Ok(either(&holds, self.row(*then)?, self.row(*otherwise)?)))
            }
            _ => Err(misplaced(first_map(&expr).unwrap_or(expr.span))),
        }
    }
}

/// A key that one map lacks is empty there.
fn either(condition: &Expr, then: Columns, mut otherwise: Columns) -> Columns {
    let empty = || Expr::empty(condition.span);
    let choice = |then: Expr, otherwise: Expr| {
        condition.clone().wrap(|condition| ExprKind::If { condition, then: then.into(), otherwise: otherwise.into() })
    };
    let mut columns = Vec::new();
    for (name, value) in then {
        let other = otherwise.iter().position(|(other, _)| *other == name).map(|index| otherwise.remove(index).1);
        columns.push((name, choice(value, other.unwrap_or_else(empty))));
    }
    columns.extend(otherwise.into_iter().map(|(name, value)| (name, choice(empty(), value))));
    columns
}
