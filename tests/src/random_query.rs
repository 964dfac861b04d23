//! Random nested queries of the paper's language.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xq_compiler::core::Axis;

use crate::random_xml::{ATTRIBUTES, ELEMENTS};

/// A query over `documents` documents, with about `steps` steps.
pub fn query(random: &mut ChaCha8Rng, documents: usize, steps: i32) -> String {
    Writer { random, documents, budget: steps, variables: Vec::new(), has_context: false }.expr()
}

struct Writer<'a> {
    random: &'a mut ChaCha8Rng,
    documents: usize,
    budget: i32,
    variables: Vec<String>,
    /// Whether this is inside a predicate or a step.
    has_context: bool,
}

impl Writer<'_> {
    fn chance(&mut self, chance: f64) -> bool {
        self.random.random_bool(chance)
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(self.random).unwrap()
    }

    fn expr(&mut self) -> String {
        if self.budget < 2 {
            return self.path();
        }
        match self.random.random_range(0..10) {
            0..3 => self.binding("for", "in"),
            3 => self.binding("let", ":="),
            4 => {
                self.budget -= 1;
                format!("if ({}) then {} else ()", self.condition(), self.expr())
            }
            _ => self.path(),
        }
    }

    fn binding(&mut self, keyword: &str, binder: &str) -> String {
        // The value gets only a part of the budget, or little would be left for the body.
        let rest = self.budget / 2;
        self.budget -= rest;
        let value = self.expr();
        self.budget += rest;
        // Names repeat, so that some variables hide others.
        let name = format!("$v{}", self.random.random_range(0..=self.variables.len()));
        self.variables.push(name.clone());
        let filter = if self.chance(0.35) { format!(" where {}", self.condition()) } else { String::new() };
        let text = format!("{keyword} {name} {binder} {value}{filter} return {}", self.expr());
        self.variables.pop();
        text
    }

    fn path(&mut self) -> String {
        let (mut path, is_root) = self.start();
        if is_root {
            self.budget -= 1;
            path += &format!("//{}", self.test(false));
        }
        loop {
            if self.budget > 0 && self.chance(0.25) {
                path += &format!("[{}]", self.in_context(Self::condition));
            }
            if self.budget <= 0 || !self.chance(0.6) {
                return path;
            }
            path += if self.chance(0.12) { "//" } else { "/" };
            self.budget -= 1;
            path += &if self.chance(0.05) { format!("({})", self.in_context(Self::expr)) } else { self.step() };
        }
    }

    fn in_context(&mut self, write: fn(&mut Self) -> String) -> String {
        let outer = std::mem::replace(&mut self.has_context, true);
        let text = write(self);
        self.has_context = outer;
        text
    }

    /// The start of a path, and whether it is a document.
    fn start(&mut self) -> (String, bool) {
        if self.has_context && self.chance(0.7) {
            self.budget -= 1;
            return (if self.chance(0.25) { ".".to_owned() } else { self.step() }, false);
        }
        if !self.variables.is_empty() && self.chance(0.8) {
            return (self.variables.choose(self.random).unwrap().clone(), false);
        }
        match self.random.random_range(0..40) {
            0 => ("()".to_owned(), false),
            1 => ("(/)".to_owned(), false),
            2..6 if self.budget > 2 => {
                self.budget -= 1;
                (format!("({})", self.expr()), false)
            }
            6..20 => (format!("doc('d{}.xml')", self.random.random_range(0..self.documents)), true),
            _ => (String::new(), true),
        }
    }

    fn step(&mut self) -> String {
        match self.random.random_range(0..10) {
            0 => self.test(false),
            1 => format!("@{}", self.test(true)),
            2 if self.chance(0.5) => "..".to_owned(),
            _ => {
                let axis = *Axis::ALL.choose(self.random).unwrap();
                format!("{}::{}", axis.name(), self.test(axis == Axis::Attribute))
            }
        }
    }

    fn test(&mut self, of_attributes: bool) -> String {
        let name = self.pick(if of_attributes { &ATTRIBUTES } else { &ELEMENTS });
        match self.random.random_range(0..40) {
            0..14 => name.to_owned(),
            14..24 => "*".to_owned(),
            24..31 => "node()".to_owned(),
            31..33 => format!("*:{name}"),
            33 => "Q{urn:p}*".to_owned(),
            34..37 => "text()".to_owned(),
            _ => self
                .pick(&[
                    "comment()",
                    "processing-instruction()",
                    "processing-instruction(a)",
                    "attribute()",
                    "element(a)",
                    "document-node()",
                    "document-node(element(a))",
                ])
                .to_owned(),
        }
    }

    fn operand(&mut self) -> String {
        if self.budget > 2 && self.chance(0.15) { format!("({})", self.expr()) } else { self.path() }
    }

    fn condition(&mut self) -> String {
        let left = self.operand();
        let op = self.pick(&["=", "=", "!=", "<", "<=", ">", ">="]);
        let literal = self.pick(&["1", "2", "0", "1.5", "-1e0", "'1'", "'2'", "'x'", "''", "'12'"]);
        let condition = match self.random.random_range(0..10) {
            0..4 => left,
            4..6 => format!("{left} {op} {literal}"),
            6 => format!("{literal} {op} {left}"),
            _ => format!("{left} {op} {}", self.operand()),
        };
        if self.budget > 0 && self.chance(0.2) { format!("{condition} and {}", self.condition()) } else { condition }
    }
}
