//! Random FLWORs with several `for` clauses, conditions across them that may fail behind guards, and large `let` variables.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

const SOURCES: [&str; 8] =
    ["//a", "//b", "//*[@x]", "/*/*", "//*[text() > 1]", "(//*)[position() < 6]", "reverse(//b)", "//@x/.."];
const BELOW: [&str; 5] = ["V/*", "V/..", "V//*", "V/*[1]", "V/self::*"];
/// Of a variable `V`. Some can fail.
const KEYS: [&str; 12] = [
    "V/@x",
    "V/*/@*",
    "V/text()",
    "name(V)",
    "lower-case(V/@x)",
    "string-length(V)",
    "count(V/*)",
    "number(V/@x)",
    "xs:integer(V/@x)",
    "xs:double(V/text())",
    "V/@x + 1",
    "(V/@*, V/name())",
];
const FILTERS: [&str; 7] = [
    "V/@x",
    "V/@x castable as xs:integer",
    "V/@x > 1",
    "not(V/*)",
    "V/@x != 'a'",
    "count(V/text()) < 2",
    "V/.. is V/ancestor::*[last()]",
];
/// Of a sequence `V`, each with two uses of it.
const LINKS: [&str; 7] = [
    "V | V/..",
    "V[. = V]",
    "(V/*, V)[position() < 9]",
    "if (count(V) > 2) then tail(V) else V/..",
    "V[not(@x > 1)] | V[@x]",
    "for $n in V where $n/@x = V/@* or $n/* return $n",
    "V[1] | V[last()]/*",
];

pub fn query(random: &mut ChaCha8Rng) -> String {
    let mut drawing = Drawing { random, nodes: Vec::new(), sequences: Vec::new() };
    let outer = drawing.random.random_bool(0.3).then(|| drawing.for_clause());
    let inner = drawing.flwor();
    match outer {
        Some(outer) => format!("{outer} return <o>{{ {inner} }}</o>"),
        None => inner,
    }
}

struct Drawing<'a> {
    random: &'a mut ChaCha8Rng,
    nodes: Vec<String>,
    sequences: Vec<String>,
}

impl Drawing<'_> {
    fn of_node(&mut self, forms: &[&str]) -> String {
        forms.choose(self.random).unwrap().replace('V', self.nodes.choose(self.random).unwrap())
    }

    fn source(&mut self) -> String {
        match self.random.random_range(0..6) {
            0 if !self.nodes.is_empty() => self.of_node(&BELOW),
            1 | 2 if !self.sequences.is_empty() => self.sequences.choose(self.random).unwrap().clone(),
            _ => (*SOURCES.choose(self.random).unwrap()).to_owned(),
        }
    }

    fn for_clause(&mut self) -> String {
        let (source, name) = (self.source(), format!("$n{}", self.nodes.len()));
        self.nodes.push(name.clone());
        format!("for {name} in {source}")
    }

    fn lets(&mut self) -> String {
        let (mut value, mut clauses) = (self.source(), String::new());
        for _ in 0..self.random.random_range(2..6) {
            let name = format!("$s{}", self.sequences.len());
            clauses += &format!("let {name} := {value} ");
            value = LINKS.choose(self.random).unwrap().replace('V', &name);
            self.sequences.push(name);
        }
        clauses
    }

    fn condition(&mut self) -> String {
        let operator = ["=", "=", "=", "=", "eq", "<", ">="].choose(self.random).unwrap();
        let (keys, plain) = (KEYS.choose(self.random).unwrap(), &KEYS[..3]);
        match self.random.random_range(0..11) {
            0..3 => self.of_node(&FILTERS),
            3..5 => format!("{} {operator} {}", self.of_node(plain), self.of_node(plain)),
            5..8 => format!("{} {operator} {}", self.of_node(&[keys]), self.of_node(&[keys])),
            8 => format!("{} {operator} {}", self.of_node(&KEYS), self.of_node(&KEYS)),
            9 => format!(
                "{} {} {}",
                self.of_node(&["V"]),
                ["<<", ">>"].choose(self.random).unwrap(),
                self.of_node(&["V"])
            ),
            _ => format!("({} or {})", self.condition(), self.condition()),
        }
    }

    fn flwor(&mut self) -> String {
        let mut clauses = Vec::new();
        for _ in 0..self.random.random_range(2..4) - self.nodes.len().min(1) {
            clauses.extend(self.random.random_bool(0.25).then(|| self.lets()));
            clauses.push(self.for_clause());
            clauses.extend(self.random.random_bool(0.3).then(|| format!("where {}", self.condition())));
        }
        (0..self.random.random_range(1..4)).for_each(|_| clauses.push(format!("where {}", self.condition())));
        let counts = self.sequences.iter().map(|name| format!(", count({name})")).collect::<String>();
        let nodes = self.nodes.iter().map(|name| format!("count({name}/preceding::*)")).collect::<Vec<_>>().join(", ");
        format!("{} return <r>{{ {nodes}{counts} }}</r>", clauses.join(" "))
    }
}
