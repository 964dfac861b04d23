//! Random SQL over `doc`, with the integer columns `a`, `b` and `c`. Its joins and groups are mostly by a node's `pre`.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

/// In a template, `{x}` and `{y}` are subqueries, and `[p|q]` is one of its parts.
const SCAN: &str = "SELECT [pre|pre|pre|parent] a, [parent|pre|size] b, [size|level + 0 * pre|7] c FROM doc \
                    WHERE [true|kind = 'ELEM'|level = 3|size > 2|pre % 3 = 0|name = 'bidder'|pre < 40]";

const OPERATORS: [&str; 15] = [
    "SELECT [x|y].[a|a|b] a, [x|y].[a|b|c] b, y.c FROM {x} [||LEFT|RIGHT|FULL] JOIN {y} ON x.a = y.[a|a|b] [||AND x.c <= y.c]",
    "SELECT x.a, y.a b, y.c FROM {x} [|LEFT|RIGHT] JOIN {y} ON x.a = y.a",
    "SELECT x.a, y.a b, y.c FROM {x} [|LEFT|RIGHT] JOIN {y} ON y.a > x.a AND y.a <= x.a + 2",
    "SELECT * FROM {x} WHERE [|NOT] EXISTS (SELECT 1 FROM {y} WHERE y.[a|a|b] = x.[a|a|c])",
    "SELECT * FROM {x} WHERE [a|b] [|NOT] IN (SELECT [a|b] FROM {y})",
    "SELECT * FROM {x} WHERE [|NOT] ([a|b] [|NOT] IN (SELECT [a|b] FROM {y} [|WHERE y.c = x.c|WHERE y.b < x.b]) [|OR c = 1])",
    "SELECT * FROM {x} WHERE [a|b|c] >= (SELECT avg([a|b|c]) FROM {y})",
    "SELECT g a, count(*) b, [max(h)|sum(h)|count(DISTINCT h)] c FROM (SELECT [a|a|b|c] g, [a|b|c] h FROM {x}) GROUP BY g",
    "SELECT count(*) a, max(a) b, min(b) c FROM {x}",
    "SELECT a, b, count(*) c FROM {x} GROUP BY [a, b|ROLLUP(a, b)]",
    "SELECT DISTINCT * FROM {x}",
    "SELECT a, b, CAST([rank()|sum(c)] OVER ([|PARTITION BY a|PARTITION BY b|PARTITION BY c] ORDER BY [a|b|c]) AS BIGINT) c FROM {x}",
    "SELECT * FROM {x} [UNION ALL|UNION ALL|UNION|INTERSECT|EXCEPT] SELECT * FROM {y}",
    "SELECT * FROM {x} ORDER BY [a|b|c] DESC NULLS FIRST, a, b, c LIMIT [1|5|50] OFFSET [0|3]",
    "SELECT b a, a b, abs(c - 1) c FROM {x} WHERE [a|b|c] % 2 = 0",
];

pub fn query(random: &mut ChaCha8Rng, depth: usize) -> String {
    let template = if depth == 0 { SCAN } else { OPERATORS.choose(random).unwrap() };
    let mut choose = |part: &str| match part.split_once(']') {
        Some((choices, rest)) => format!("{}{rest}", Vec::from_iter(choices.split('|')).choose(random).unwrap()),
        None => part.to_owned(),
    };
    let text: String = template.split('[').map(&mut choose).collect();
    if depth == 0 {
        return text;
    }
    let other = random.random_range(0..depth);
    let (x, y) = (query(random, depth - 1), query(random, other));
    text.replace("{x}", &format!("({x}) x")).replace("{y}", &format!("({y}) y"))
}

/// DataFusion 55 refuses a few of its own plans, in which it has lost track of an order. No other error is allowed.
pub fn is_order_check(error: &str) -> bool {
    error.contains("SanityCheckPlan") && error.contains("does not satisfy order requirements")
}
