//! Core as text, in a notation close to XQuery. Clauses and branches each start a line.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::{Atomic, NodeKind, Occurrence};

use super::{Accessor, Clause, Constructor, Expr, ExprKind, Native, Query, UserFunction, Var};
use crate::with_stack;

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut printer = Printer { functions: &self.functions, ..Printer::default() };
        for function in &self.functions {
            printer.write(&format!("declare function {}(", function.name));
            printer.list(&function.parameters, Printer::var);
            printer.write(") {");
            printer.new_line(2);
            printer.expr(&function.body);
            printer.new_line(0);
            printer.write("};");
            printer.new_line(0);
        }
        printer.expr(&self.body);
        f.write_str(&printer.text)
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut printer = Printer::default();
        printer.expr(self);
        f.write_str(&printer.text)
    }
}

/// Deeper lines are indented no further, so that the text's size stays linear in that of the query.
const MAX_INDENT: usize = 80;

#[derive(Default)]
struct Printer<'a> {
    functions: &'a [UserFunction],
    text: String,
    /// That of the last line.
    indent: usize,
    /// For each name, the variables seen with it, and their numbers.
    namesakes: HashMap<Arc<str>, HashMap<u32, usize>>,
}

impl Printer<'_> {
    fn write(&mut self, text: &str) {
        self.text += text;
    }

    fn new_line(&mut self, indent: usize) {
        self.indent = indent;
        self.text.push('\n');
        self.text += &" ".repeat(indent.min(MAX_INDENT));
    }

    fn list<T>(&mut self, items: impl IntoIterator<Item = T>, mut each: impl FnMut(&mut Self, T)) {
        for (index, item) in items.into_iter().enumerate() {
            self.write(if index == 0 { "" } else { ", " });
            each(self, item);
        }
    }

    fn var(&mut self, var: &Var) {
        let seen = self.namesakes.entry(var.name.clone()).or_default();
        let next = seen.len() + 1;
        self.text += &match *seen.entry(var.id).or_insert(next) {
            1 => format!("${}", var.name),
            number => format!("${}#{number}", var.name),
        };
    }

    /// An expression within another. One of several lines is indented between parentheses.
    fn operand(&mut self, expr: &Expr) {
        if !matches!(expr.kind, ExprKind::Flwor { .. } | ExprKind::If { .. }) {
            return self.expr(expr);
        }
        let indent = self.indent;
        self.write("(");
        self.new_line(indent + 2);
        self.expr(expr);
        self.new_line(indent);
        self.write(")");
    }

    fn after(&mut self, words: &str, expr: &Expr) {
        self.write(words);
        self.operand(expr);
    }

    fn infix(&mut self, left: &Expr, operator: &str, right: &Expr) {
        self.after("(", left);
        self.after(&format!(" {operator} "), right);
        self.write(")");
    }

    fn expr(&mut self, expr: &Expr) {
        with_stack(|| self.by_kind(expr));
    }

    fn by_kind(&mut self, expr: &Expr) {
        let indent = self.indent;
        let function = match &expr.kind {
            ExprKind::Literal(value) => return self.write(&literal(value)),
            ExprKind::Doc(name) => return self.write(&format!("doc({})", quoted(name))),
            ExprKind::Var(var) => return self.var(var),
            ExprKind::Parameter(index) => return self.write(&format!("${}", index + 1)),
            ExprKind::Flwor { clauses, body } => {
                for clause in clauses {
                    self.clause(clause);
                    self.new_line(indent);
                }
                return self.after("return ", body);
            }
            ExprKind::If { condition, then, otherwise } => {
                self.after("if (", condition);
                self.write(")");
                self.new_line(indent);
                self.after("then ", then);
                self.new_line(indent);
                return self.after("else ", otherwise);
            }
            ExprKind::Step { input, axis, test } => {
                self.operand(input);
                return self.write(&format!("/{}::{}", axis.name(), test.written(axis.principal_kind())));
            }
            ExprKind::And(left, right) => return self.infix(left, "and", right),
            ExprKind::Or(left, right) => return self.infix(left, "or", right),
            ExprKind::Intersect { left, right, except } => {
                return self.infix(left, if *except { "except" } else { "intersect" }, right);
            }
            ExprKind::CompareNodes { left, order, right } => {
                let operator = match order {
                    Ordering::Less => "<<",
                    Ordering::Equal => "is",
                    Ordering::Greater => ">>",
                };
                return self.infix(left, operator, right);
            }
            ExprKind::Construct(constructor) => return self.constructor(constructor),
            ExprKind::Call { function, .. } => &function.to_string(),
            ExprKind::Apply { function, .. } => {
                &self.functions.get(*function).map_or_else(|| format!("function#{function}"), |f| f.name.to_string())
            }
            ExprKind::Native { op: Native::Closure(closure), .. } => {
                self.write("function(");
                self.list(&closure.function.parameters[..closure.signature.parameters.len()], Self::var);
                self.after(") { ", &closure.function.body);
                return self.write(" }");
            }
            ExprKind::Native { op, .. } => &op.to_string(),
            ExprKind::Flatten { .. } => "fs:flatten",
            ExprKind::Sequence(_) => "",
            ExprKind::Map(_) => "map",
            ExprKind::Inputs { .. } => "collection",
            ExprKind::Not(_) => "not",
            ExprKind::Boolean(_) => "boolean",
            ExprKind::Exists(_) => "exists",
            ExprKind::Count(_) => "count",
            ExprKind::Reverse(_) => "reverse",
            ExprKind::DistinctValues(_) => "distinct-values",
            ExprKind::Atomize(_) => "data",
            ExprKind::Ddo(_) => "fs:ddo",
            ExprKind::Nodes { .. } => "fs:nodes",
            ExprKind::Access { accessor, .. } => accessor_name(*accessor),
            ExprKind::Cardinality { occurrence, .. } => match *occurrence {
                Occurrence::ONE => "exactly-one",
                Occurrence::OPTIONAL => "zero-or-one",
                Occurrence::SOME => "one-or-more",
                Occurrence::ANY => "",
            },
        };
        self.write(&format!("{function}("));
        self.list(expr.children(), Self::operand);
        self.write(")");
    }

    fn binding(&mut self, var: &Var, value: &Expr) {
        self.var(var);
        self.after(" := ", value);
    }

    fn clause(&mut self, clause: &Clause) {
        match clause {
            Clause::For { var, at, last, allowing_empty, input } => {
                self.write("for ");
                self.var(var);
                self.write(if *allowing_empty { " allowing empty" } else { "" });
                for (word, var) in [(" at ", at), (" last ", last)] {
                    if let Some(var) = var {
                        self.write(word);
                        self.var(var);
                    }
                }
                self.after(" in ", input);
            }
            Clause::Let { var, value } => {
                self.write("let ");
                self.binding(var, value);
            }
            Clause::Where(condition) => self.after("where ", condition),
            Clause::Count(var) => {
                self.write("count ");
                self.var(var);
            }
            Clause::OrderBy(specs) => {
                self.write("order by ");
                self.list(specs, |printer, spec| {
                    printer.operand(&spec.key);
                    printer.write(if spec.descending { " descending" } else { "" });
                    printer.write(if spec.empty_greatest { " empty greatest" } else { "" });
                });
            }
            Clause::GroupBy { keys, rebound } => {
                for (words, bindings) in [("group by ", keys), (" collecting ", rebound)] {
                    self.write(if bindings.is_empty() { "" } else { words });
                    self.list(bindings, |printer, (var, source)| printer.binding(var, source));
                }
            }
        }
    }

    fn constructor(&mut self, constructor: &Constructor) {
        self.write(match constructor.kind {
            NodeKind::Document => "document",
            NodeKind::Element => "element",
            NodeKind::Attribute => "attribute",
            NodeKind::Text => "text",
            NodeKind::Comment => "comment",
            NodeKind::ProcessingInstruction => "processing-instruction",
            NodeKind::Namespace => "namespace",
        });
        match &constructor.name {
            Some(Expr { kind: ExprKind::Literal(name), .. }) => self.write(&format!(" {name}")),
            Some(name) => {
                self.after(" { ", name);
                self.write(" }");
            }
            None => {}
        }
        for (prefix, uri) in &constructor.namespaces {
            self.write(&format!(" xmlns{}{prefix}={}", if prefix.is_empty() { "" } else { ":" }, quoted(uri)));
        }
        self.write(" { ");
        self.list(&constructor.content, Self::operand);
        self.write(" }");
    }
}

fn accessor_name(accessor: Accessor) -> &'static str {
    match accessor {
        Accessor::String => "string",
        Accessor::IsNode => "fs:is-node",
        Accessor::Fingerprint => "fs:fingerprint",
        Accessor::Name => "name",
        Accessor::LocalName => "local-name",
        Accessor::NamespaceUri => "namespace-uri",
        Accessor::Id => "generate-id",
        Accessor::DocumentUri => "document-uri",
    }
}

fn quoted(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('"', "\"\"").replace('\n', "&#10;").replace('\r', "&#13;");
    format!("\"{text}\"")
}

fn literal(value: &Atomic) -> String {
    match value {
        Atomic::String(text) => quoted(text),
        Atomic::Integer(number) => number.to_string(),
        Atomic::Boolean(truth) => format!("{truth}()"),
        _ => format!("{}({})", value.atomic_type(), quoted(&value.to_string())),
    }
}
