//! Core as text, laid out as in the paper.

use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::{Atomic, NodeKind};

use super::{Condition, Expr, NodeTest, Operand, Var};
use crate::with_stack;

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut printer = Printer::default();
        printer.expr(self);
        f.write_str(&printer.text)
    }
}

/// The test as it is written on any axis but `attribute`.
impl fmt::Display for NodeTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&node_test(self, NodeKind::Element))
    }
}

fn node_test(test: &NodeTest, principal_kind: NodeKind) -> String {
    let name = match (test.namespace.as_deref(), test.local.as_deref()) {
        (None, None) => "*".to_owned(),
        (None, Some(local)) => format!("*:{local}"),
        (Some(""), Some(local)) => local.to_owned(),
        (Some(namespace), local) => format!("Q{{{namespace}}}{}", local.unwrap_or("*")),
    };
    match test.kind {
        None => "node()".to_owned(),
        Some(kind) if kind == principal_kind => name,
        Some(NodeKind::Document) => "document-node()".to_owned(),
        Some(NodeKind::Element) => format!("element({name})"),
        Some(NodeKind::Attribute) => format!("attribute({name})"),
        Some(NodeKind::Text) => "text()".to_owned(),
        Some(NodeKind::Comment) => "comment()".to_owned(),
        Some(NodeKind::ProcessingInstruction) => {
            format!("processing-instruction({})", test.local.as_deref().unwrap_or_default())
        }
    }
}

fn quoted(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('"', "\"\"").replace('\n', "&#10;").replace('\r', "&#13;");
    format!("\"{text}\"")
}

fn literal(value: &Atomic) -> String {
    match value {
        Atomic::String(text) => quoted(text),
        Atomic::Untyped(text) => format!("xs:untypedAtomic({})", quoted(text)),
        Atomic::Double(number) if number.is_finite() => format!("{number:?}").trim_end_matches(".0").to_owned(),
        Atomic::Double(number) => format!("xs:double(\"{}\")", number.to_string().replace("inf", "INF")),
    }
}

#[derive(Default)]
struct Printer {
    text: String,
    /// The width of the last line.
    column: usize,
    /// For each name, the variables seen with it.
    namesakes: HashMap<Arc<str>, Vec<u32>>,
}

impl Printer {
    fn write(&mut self, text: &str) {
        self.text += text;
        self.column += text.chars().count();
    }

    fn new_line(&mut self, column: usize) {
        self.text += "\n";
        self.text += &" ".repeat(column);
        self.column = column;
    }

    /// The second variable called `x` is written `$x#2`, which no query can have called another.
    fn var(&mut self, var: &Var) {
        let namesakes = self.namesakes.entry(var.name.clone()).or_default();
        let index = namesakes.iter().rposition(|&id| id == var.id).unwrap_or_else(|| {
            namesakes.push(var.id);
            namesakes.len() - 1
        });
        self.write(&if index == 0 { format!("${}", var.name) } else { format!("${}#{}", var.name, index + 1) });
    }

    fn expr(&mut self, expr: &Expr) {
        let column = self.column;
        with_stack(|| match expr {
            Expr::Empty => self.write("()"),
            Expr::Doc(name) => self.write(&format!("doc({})", quoted(name))),
            Expr::Inputs { except } if except.is_empty() => self.write("collection()"),
            Expr::Inputs { except } => {
                let except: Vec<_> = except.iter().map(|name| format!("doc({})", quoted(name))).collect();
                self.write(&format!("(collection() except {})", except.join(" except ")));
            }
            Expr::Var(var) => self.var(var),
            Expr::For { var, input: bound, body } | Expr::Let { var, value: bound, body } => {
                let (keyword, binder) =
                    if matches!(expr, Expr::For { .. }) { ("for ", " in ") } else { ("let ", " := ") };
                self.write(keyword);
                self.var(var);
                self.write(binder);
                self.expr(bound);
                self.new_line(column);
                if !matches!(**body, Expr::For { .. } | Expr::Let { .. }) {
                    self.write("return ");
                }
                self.expr(body);
            }
            Expr::If { condition, then } => {
                self.write("if (");
                self.condition(condition);
                self.write(")");
                self.new_line(column);
                self.write("then ");
                self.expr(then);
                if is_block(then) {
                    self.new_line(column);
                } else {
                    self.write(" ");
                }
                self.write("else ()");
            }
            Expr::Ddo(input) => self.call("fs:ddo", input),
            Expr::Step { input, axis, test } => {
                self.operand(input);
                self.write(&format!("/{}::{}", axis.name(), node_test(test, axis.principal_kind())));
            }
        });
    }

    fn condition(&mut self, condition: &Condition) {
        match condition {
            Condition::Exists(nodes) => self.call("fn:boolean", nodes),
            Condition::Compare { left, op, right, .. } => {
                self.operand(left);
                self.write(&format!(" {} ", op.symbol()));
                match right {
                    Operand::Literal(value) => self.write(&literal(value)),
                    Operand::Nodes(nodes) => self.operand(nodes),
                }
            }
        }
    }

    fn call(&mut self, function: &str, argument: &Expr) {
        self.write(function);
        self.write("(");
        self.expr(argument);
        self.write(")");
    }

    fn operand(&mut self, expr: &Expr) {
        if is_block(expr) { self.call("", expr) } else { self.expr(expr) }
    }
}

fn is_block(expr: &Expr) -> bool {
    matches!(expr, Expr::For { .. } | Expr::Let { .. } | Expr::If { .. })
}
