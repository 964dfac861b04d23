//! Every query of the paper's language ends as one join graph under one tail.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xq_benchmarks::queries::{Q1, Q2};
use xq_compiler::algebra::Op;
use xq_compiler::relational::as_fragment;
use xq_compiler::{Isolated, Rule, ValueFacts, isolate, lift};

use crate::oracle::core;
use crate::property::seeds;
use crate::random_query;

fn fragment(query: &str) -> xq_compiler::fragment::Expr {
    as_fragment(&core(query).unwrap(), 1000).unwrap_or_else(|| panic!("not read as the paper's language: {query}"))
}

fn isolated(query: &str) -> Isolated {
    isolate(lift(&fragment(query))).unwrap_or_else(|error| panic!("{error} in {query}"))
}

/// Looks at the operators themselves, and does not rely on the compiler's own check.
pub fn assert_one_block(query: &str) -> Isolated {
    let isolated = isolated(query);
    let plan = &isolated.plan;
    let mut from_root = plan.reachable().rev().map(|node| plan.op(node)).peekable();
    assert!(matches!(from_root.next(), Some(Op::Serialize { .. })), "{query}\n{plan}");
    from_root.next_if(|op| matches!(op, Op::RowRank { .. }));
    assert!(matches!(from_root.next(), Some(Op::Distinct { .. })), "{query}\n{plan}");
    let blocks = |op: &Op| matches!(op, Op::Distinct { .. } | Op::RowRank { .. } | Op::RowId { .. });
    assert!(!from_root.any(blocks), "{query}\n{plan}");
    isolated
}

fn sql(query: &str) -> String {
    isolated(query).graph.to_sql(&|_| ValueFacts { simple: true, numeric: true })
}

#[test]
fn q1_is_the_papers_block() {
    let expected = "\
SELECT DISTINCT d2.*
  FROM doc AS d1, doc AS d2, doc AS d3
 WHERE d1.kind = 'DOC'
   AND d1.name = 'auction.xml'
   AND d2.kind = 'ELEM'
   AND d2.name = 'open_auction'
   AND d2.ns IS NULL
   AND d2.pre BETWEEN d1.pre + 1 AND d1.pre + d1.size
   AND d3.kind = 'ELEM'
   AND d3.name = 'bidder'
   AND d3.ns IS NULL
   AND d3.pre BETWEEN d2.pre + 1 AND d2.pre + d2.size
   AND d2.level + 1 = d3.level
 ORDER BY d2.pre";
    assert_eq!(sql(Q1), expected);
}

#[test]
fn q2_has_the_papers_twelve_instances_and_tail() {
    let sql = sql(Q2);
    assert_eq!(sql.matches("doc AS").count(), 12, "{sql}");
    assert!(sql.starts_with("SELECT DISTINCT d12.*, d2.pre AS item1, d4.pre AS item2, d5.pre AS item3\n"), "{sql}");
    assert!(sql.ends_with("ORDER BY d2.pre, d4.pre, d5.pre, d12.pre"), "{sql}");
    assert!(sql.contains("d3.data > 500\n"), "{sql}");
}

#[test]
fn rule_20_merges_instances_of_one_named_document_only() {
    let merged = |query| isolated(query).fired.contains_key(&Rule::MergeSameDocument);
    assert!(merged("for $a in doc('d')//a return doc('d')//b"));
    assert!(!merged("for $a in doc('d')//a return doc('e')//b"));
    assert!(!merged("for $a in //a return //b"));
}

#[test]
fn conditions_are_not_copied() {
    let conditions = vec!["$a/x = $b/y"; 30].join(" and ");
    let graph = isolated(&format!("for $a in //a, $b in $a/b where {conditions} return $b")).graph;
    assert_eq!(graph.instances, 3 + 2 * 30);
}

#[test]
fn a_hundred_predicates_isolate() {
    assert_eq!(isolated(&format!("//a{}", "[b != 'x']".repeat(100))).graph.instances, 102);
}

#[test]
fn large_random_queries_isolate_and_use_every_rule() {
    let mut fired = BTreeSet::new();
    for seed in seeds(300) {
        let query = random_query::query(&mut ChaCha8Rng::seed_from_u64(seed), 2, 24);
        fired.extend(assert_one_block(&query).fired.into_keys().map(Rule::number));
    }
    assert_eq!(fired, (1..=20).collect());
}
