//! Random queries of everyday XQuery. They are built by sort, so that most of them succeed.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xq_compiler::core::Axis;

use crate::everyday_grammar::{JOINS, KEYS, Productions, RECURSIVE, Sort, words};

/// Deeper loops make results of millions of items.
const MAX_LOOPS: usize = 3;

/// A query over `documents` documents, with about `size` constructs.
pub fn query(random: &mut ChaCha8Rng, documents: usize, size: usize) -> String {
    let mut writer =
        Writer { random, documents, variables: Vec::new(), names: 0, loops: 0, in_function: false, prolog: Vec::new() };
    if writer.chance(0.1) {
        let sort = writer.any_sort();
        let value = writer.expr(sort, 1);
        let name = writer.bind(sort);
        writer.prolog.push(format!("declare variable {name} := {value};\n"));
    }
    let body = writer.expr(Sort::Items, size);
    let mut text = writer.prolog.concat() + &body;
    for (call, rest) in RECURSIVE {
        if text.contains(call) {
            text = format!("declare function {call}{rest};\n{text}");
        }
    }
    if text.contains("q:") { format!("declare namespace q = 'urn:q';\n{text}") } else { text }
}

struct Writer<'a> {
    random: &'a mut ChaCha8Rng,
    documents: usize,
    /// Those in scope, innermost last. The context item is among them, as `.`.
    variables: Vec<(String, Sort)>,
    /// How many variables and functions have been named.
    names: usize,
    loops: usize,
    in_function: bool,
    prolog: Vec<String>,
}

impl Writer<'_> {
    fn chance(&mut self, chance: f64) -> bool {
        self.random.random_bool(chance)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(self.random).unwrap()
    }

    fn any_sort(&mut self) -> Sort {
        use Sort::*;
        self.pick(&[Nodes, Nodes, Nodes, Node, Number, Number, Numbers, String, Strings, Boolean, Element, Items])
    }

    fn bind(&mut self, sort: Sort) -> String {
        self.names += 1;
        let name = format!("$v{}", self.names);
        self.variables.push((name.clone(), sort));
        name
    }

    fn scoped(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        let (variables, loops) = (self.variables.clone(), self.loops);
        let text = write(self);
        (self.variables, self.loops) = (variables, loops);
        text
    }

    fn variables_of(&self, fits: impl Fn(Sort) -> bool) -> Vec<String> {
        self.variables.iter().filter(|(_, sort)| fits(*sort)).map(|(name, _)| name.clone()).collect()
    }

    fn focus(&self) -> Option<Sort> {
        self.variables.iter().find(|(name, _)| name == ".").map(|&(_, sort)| sort)
    }

    fn expr(&mut self, sort: Sort, size: usize) -> String {
        if size > 0 && self.loops < MAX_LOOPS {
            return self.produce(&[sort.productions(), sort.shared_productions()], sort, size - 1);
        }
        let mut variables = self.variables_of(|other| other == sort || sort == Sort::Items);
        variables.extend(variables.last().cloned());
        if !variables.is_empty() && self.chance(if sort == Sort::Node { 0.95 } else { 0.65 }) {
            return variables.choose(self.random).unwrap().clone();
        }
        self.produce(&[sort.leaves()], sort, 0)
    }

    fn produce(&mut self, productions: &[Productions], sort: Sort, size: usize) -> String {
        let &(_, template) = productions.concat().choose_weighted(self.random, |(weight, _)| *weight).unwrap();
        self.fill(template, sort, size)
    }

    /// Shares `size` out among the template's placeholders.
    fn fill(&mut self, template: &str, sort: Sort, size: usize) -> String {
        let mut pieces = template.split('%');
        let mut text = pieces.next().unwrap().to_owned();
        let name_length = |piece: &str| {
            let end = piece.find("::").unwrap_or(piece.len());
            piece[..end].find(|c: char| !c.is_ascii_lowercase() && c != ':').unwrap_or(end)
        };
        let pieces: Vec<_> = pieces.map(|piece| piece.split_at(name_length(piece))).collect();
        let takes_size = |name| words(name).is_none() && !matches!(name, "root" | "axis" | "inner" | "outer");
        let growing: Vec<_> = (0..pieces.len()).filter(|&index| takes_size(pieces[index].0)).collect();
        let mut sizes = vec![0; pieces.len()];
        for _ in 0..size {
            if let Some(&index) = growing.choose(self.random) {
                sizes[index] += 1;
            }
        }
        for ((name, rest), size) in pieces.into_iter().zip(sizes) {
            text += &self.placeholder(name, sort, size);
            text += rest;
        }
        text
    }

    fn placeholder(&mut self, name: &str, same: Sort, size: usize) -> String {
        if let Some((focus, name)) = name.split_once(':') {
            return self.scoped(|writer| {
                writer.variables.retain(|(name, _)| name != ".");
                writer.variables.push((".".to_owned(), Sort::named(focus).unwrap()));
                writer.loops += 1;
                format!("({})", writer.placeholder(name, same, size))
            });
        } else if let Some(sort) = Sort::named(name) {
            return self.expr(sort, size);
        } else if let Some(words) = words(name) {
            let word = self.pick(words);
            return self.fill(word, same, 0);
        }
        let mut nodes = self.variables_of(|sort| sort == Sort::Node);
        match name {
            "same" => self.expr(same, size),
            "axis" => self.pick(&Axis::ALL).name().to_owned(),
            "root" => self.root(),
            "position" if self.focus().is_some() => self.pick(&["position()", "position()", "last()"]).to_owned(),
            "position" => self.fill("%small", same, 0),
            "near" if nodes.is_empty() => self.fill("%root//%test", same, 0),
            "near" => self.fill("%node/%step", same, 0),
            "join" => self.produce(&[JOINS], same, 0),
            "inner" => nodes.pop().unwrap_or_else(|| self.expr(Sort::Node, 0)),
            "outer" if nodes.len() > 1 => nodes[..nodes.len() - 1].choose(self.random).unwrap().clone(),
            "outer" => self.produce(&[Sort::Node.leaves()], same, 0),
            "let" => self.scoped(|writer| {
                format!("({} return {})", writer.let_clause(size / 2), writer.expr(same, size - size / 2))
            }),
            "quantified" => self.scoped(|writer| writer.quantified(size)),
            "flwor" => self.scoped(|writer| writer.flwor(same, size)),
            "call" => self.call(same, size),
            _ => panic!("the grammar has no %{name}"),
        }
    }

    /// What stands before the first slash of a path from a document.
    fn root(&mut self) -> String {
        let has_root = self.focus().map_or(!self.in_function, |sort| sort == Sort::Node);
        match self.random.random_range(0..10) {
            0..6 if has_root => String::new(),
            6 => "collection()".to_owned(),
            _ => format!("doc('d{}.xml')", self.random.random_range(0..self.documents)),
        }
    }

    /// A variable, and the sequence that it ranges over.
    fn range(&mut self, size: usize) -> (String, String) {
        let sort = self.pick(&[Sort::Node, Sort::Node, Sort::Node, Sort::Node, Sort::Number, Sort::String]);
        let input = self.expr(sort.plural(), size);
        self.loops += 1;
        (self.bind(sort), input)
    }

    fn quantified(&mut self, size: usize) -> String {
        let (name, input) = self.range(size / 2);
        let quantifier = self.pick(&["some", "every"]);
        format!("({quantifier} {name} in {input} satisfies {})", self.expr(Sort::Boolean, size - size / 2))
    }

    fn let_clause(&mut self, size: usize) -> String {
        let sort = self.any_sort();
        let value = self.expr(sort, size);
        format!("let {} := {value}", self.bind(sort))
    }

    fn for_clause(&mut self, size: usize) -> String {
        let (name, input) = self.range(size);
        let allowing = if self.chance(0.1) { " allowing empty" } else { "" };
        let at = if self.chance(0.2) { format!(" at {}", self.bind(Sort::Number)) } else { String::new() };
        format!("for {name}{allowing}{at} in {input}")
    }

    /// A loop over all documents' elements that is compared with an outer variable.
    fn join_clauses(&mut self) -> String {
        let input = self.fill("%root//%name", Sort::Nodes, 0);
        self.loops += 1;
        format!("for {} in {input} where {}", self.bind(Sort::Node), self.produce(&[JOINS], Sort::Boolean, 0))
    }

    fn order_clause(&mut self, size: usize) -> String {
        let keys = (0..self.pick(&[1, 1, 2]))
            .map(|_| self.produce(&[KEYS], Sort::Items, size) + &self.fill("%modifiers", Sort::Items, 0));
        format!("stable order by {}", keys.collect::<Vec<_>>().join(", "))
    }

    /// The FLWOR's own variables are those from `first` on.
    fn group_clause(&mut self, first: usize, size: usize) -> String {
        let mut keys = Vec::new();
        // A key is bound like a `let`, so it has one value when the next key is computed.
        let before = self.variables.len();
        for _ in 0..self.pick(&[1, 1, 2]) {
            let (sort, key) = match self.pick(&[Sort::String, Sort::Number, Sort::Items]) {
                Sort::Items => (Sort::Items, self.produce(&[KEYS], Sort::Items, size)),
                sort => (sort, self.expr(sort, size)),
            };
            keys.push(format!("{} := {key}", self.bind(sort)));
        }
        self.variables[first..before].iter_mut().for_each(|(_, sort)| *sort = sort.plural());
        format!("group by {}", keys.join(", "))
    }

    fn flwor(&mut self, sort: Sort, size: usize) -> String {
        let (first, count) = (self.variables.len(), self.pick(&[0, 1, 1, 2, 2, 3]));
        let share = size / (count + 2);
        let is_correlated = self.variables.iter().any(|(_, sort)| *sort == Sort::Node) && self.chance(0.4);
        let mut clauses = vec![if is_correlated { self.join_clauses() } else { self.for_clause(share) }];
        for _ in 0..count {
            clauses.push(match self.random.random_range(0..20) {
                0..2 if self.loops < MAX_LOOPS => self.for_clause(share),
                2..4 if self.loops < MAX_LOOPS => self.join_clauses(),
                0..8 => self.let_clause(share + 1),
                8..11 => format!("where {}", self.expr(Sort::Boolean, share)),
                11 => format!("count {}", self.bind(Sort::Number)),
                12..17 => self.order_clause(share),
                _ => self.group_clause(first, share),
            });
        }
        let own: Vec<_> = self.variables[first..].iter().map(|(name, _)| name.clone()).collect();
        let body = self.expr(sort, size - share * (count + 1));
        // Showing a variable beside the body makes a wrong binding or a wrong order visible.
        if sort == Sort::Items && self.chance(0.5) {
            return format!("({} return ({}, {body}))", clauses.join(" "), own.choose(self.random).unwrap());
        }
        format!("({} return {body})", clauses.join(" "))
    }

    /// Declares a new function, and calls it.
    fn call(&mut self, result: Sort, size: usize) -> String {
        let sorts: Vec<_> = (0..self.pick(&[1, 1, 2])).map(|_| self.any_sort()).collect();
        let arguments: Vec<_> = sorts.iter().map(|&sort| self.expr(sort, size / 3)).collect();
        self.names += 1;
        let name = format!("local:f{}", self.names);
        let was_in_function = std::mem::replace(&mut self.in_function, true);
        let declaration = self.scoped(|writer| {
            writer.variables.clear();
            let is_typed = writer.chance(0.5);
            let as_type = |sort: Sort| if is_typed { format!(" as {}", sort.sequence_type()) } else { String::new() };
            let parameters: Vec<_> = sorts.iter().map(|&sort| writer.bind(sort) + &as_type(sort)).collect();
            let body = writer.expr(result, size / 2);
            format!("declare function {name}({}){} {{ {body} }};\n", parameters.join(", "), as_type(result))
        });
        self.in_function = was_in_function;
        self.prolog.push(declaration);
        format!("{name}({})", arguments.join(", "))
    }
}
