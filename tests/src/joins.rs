//! Wherever a query compares with an outer variable, its plan has a join that scales.

use xq_compiler::relational::{JoinKind, Known, Rel, compose};
use xq_datafusion::datafusion::prelude::SessionConfig;
use xq_datafusion::{ErrorKind, Output, Query, Stage};
use xq_xdm::CompareOp;

use crate::engines::{tuned_context, written};
use crate::oracle::core;
use crate::plans::{AUCTION, physical};

const SOLD: &str = "/site/closed_auctions/closed_auction";

/// Whether the query pairs all rows of two relations that may both have many.
fn has_product(query: &str) -> bool {
    let composed = compose(&core(query).unwrap(), true, Known::NOTHING).unwrap();
    let is_one_row = |id| matches!(composed.plan.rel(id), Rel::Distinct { keys, .. } if keys.is_empty());
    composed.operators().any(|(_, rel)| match rel {
        Rel::Join { kind: JoinKind::Inner, left, right, keys, on } => {
            keys.is_empty() && on.is_empty() && !is_one_row(*left) && !is_one_row(*right)
        }
        _ => false,
    })
}

#[test]
fn two_loops_without_a_comparison_are_a_product() {
    assert!(has_product("for $a in //a/string(), $b in //b return <c/>"));
}

#[test]
fn a_guarded_cast_in_an_or_is_a_join() {
    let condition = "$b/@t = 'n' and xs:integer($b/@k) = xs:integer($a/@n) or $b/@c = $a/@id";
    assert!(!has_product(&format!("for $a in //a, $b in //b where {condition} return <c/>")));
}

#[tokio::test]
async fn an_equality_is_a_hash_join_wherever_it_is_written() {
    let matches = "lower-case($t/buyer/@person) = lower-case($p/@id)";
    let bodies = [
        format!("let $a := for $t in {SOLD} where {matches} return $t return count($a)"),
        format!("for $t in {SOLD} where {matches} return <sold/>"),
        format!("return {SOLD}[lower-case(buyer/@person) = lower-case($p/@id)]/price"),
        format!("where some $t in {SOLD} satisfies {matches} return string($p/name)"),
        format!("where every $t in {SOLD} satisfies not({matches}) return string($p/name)"),
        format!("return <p>{{ for $t in {SOLD} where {matches} return $t/price }}</p>"),
        format!(
            "for $t in {SOLD} where $t/(buyer, seller)/@person = ($p/@id, $p/watches/watch/@open_auction) return 1"
        ),
        format!("for $t in {SOLD} where $t/buyer/@person eq $p/@id return 1"),
        format!("for $t in {SOLD} where xs:integer($t/quantity) = $p/profile/age return 1"),
        format!(
            "for $i in //item, $t in {SOLD} where $t/buyer/@person = $p/@id and $t/itemref/@item = $i/@id return 1"
        ),
        format!("for $t in {SOLD} where {matches} or $t/seller/@person = $p/@id return 1"),
        format!("for $t in {SOLD} where $t/price < number($p/profile/@income) and {matches} return 1"),
        format!("for $t in {SOLD} order by $p/name where {matches} return 1"),
        format!("for $t in {SOLD} return if ({matches}) then 1 else ()"),
        format!("for $t in {SOLD} where sum($t/price) = sum($p/profile/age) return 1"),
        format!("return {SOLD}[count(buyer[@person = $p/@id]) > 0]"),
        format!("return {SOLD}/buyer[1][@person = $p/@id]"),
        format!("return {SOLD}[. >> $p][lower-case(buyer/@person) = $p/@id]"),
        format!("where lower-case($p/@id) = {SOLD}/buyer/lower-case(@person) return 1"),
    ];
    for body in bodies {
        let query = format!("for $p in /site/people/person {body}");
        let plan = physical(&query).await;
        assert!(plan.contains("HashJoinExec") && !plan.contains("NestedLoopJoin"), "{body}\n{plan}");
        assert!(!has_product(&query), "{body}");
    }
}

#[tokio::test]
async fn an_inequality_is_sorted_and_its_count_lists_no_pairs() {
    let cheaper = "/site/open_auctions/open_auction/initial[. * 5000 < $p/profile/@income]";
    let plan = physical(&format!("for $p in /site/people/person return {cheaper}")).await;
    assert!(plan.contains("PiecewiseMergeJoin") && !plan.contains("NestedLoopJoin"), "{plan}");
    let plan = physical(&format!("for $p in /site/people/person return count({cheaper})")).await;
    assert!(
        plan.contains("RunningWindowExec") && !plan.contains("MergeJoin") && !plan.contains("NestedLoopJoin"),
        "{plan}"
    );
}

#[tokio::test]
async fn a_quantifier_over_an_inequality_lists_no_pairs() {
    for quantifier in ["some", "every"] {
        let query = format!("{SOLD}[{quantifier} $t in {SOLD} satisfies number($t/price) <= number(price)]");
        let plan = physical(&query).await;
        assert!(plan.contains("RunningWindowExec") && !plan.contains("MergeJoin") && !has_product(&query), "{plan}");
    }
}

#[test]
fn a_difference_from_every_item_is_found_by_equality() {
    let query = core("//person[every $b in //buyer satisfies $b/@person != @id]").unwrap();
    let composed = compose(&query, true, Known::NOTHING).unwrap();
    assert!(
        composed
            .operators()
            .any(|(_, rel)| matches!(rel, Rel::Join { on, .. } if matches!(on[..], [(_, CompareOp::Eq, _)])))
    );
}

/// Whether a join graph returns each context node with each `b` that it reaches.
fn lists_pairs_sideways(query: &str) -> bool {
    let composed = compose(&core(query).unwrap(), true, Known::NOTHING).unwrap();
    composed.operators().any(|(_, rel)| match rel {
        Rel::Graph { graph, outputs, .. } => {
            outputs.len() > 1 && graph.predicates.iter().any(|p| p.to_string().contains("'b'"))
        }
        _ => false,
    })
}

#[test]
fn positions_and_counts_beside_a_node_list_no_pairs() {
    for axis in ["following-sibling", "preceding-sibling", "following", "preceding"] {
        assert!(lists_pairs_sideways(&format!("//a ! avg({axis}::b)")), "{axis}");
        for query in ["//a/AXIS::b[1]", "//a/AXIS::b[last()]", "//a/AXIS::b[position() < 3]", "//a ! count(AXIS::b)"] {
            assert!(!lists_pairs_sideways(&query.replace("AXIS", axis)), "{axis}: {query}");
        }
    }
}

#[tokio::test]
async fn a_prefix_of_a_sorted_result_is_a_top_k() {
    let sorted = format!("for $t in {SOLD} order by number($t/price) descending");
    let queries = [
        format!("subsequence({sorted} return $t, 1, 3)"),
        format!("({sorted} return $t)[position() <= 3]"),
        format!("{sorted} count $rank where $rank <= 3 return $t"),
    ];
    for query in queries {
        let plan = physical(&query).await;
        assert!(plan.contains("TopK(fetch=3)"), "{query}\n{plan}");
    }
}

#[tokio::test]
async fn the_evaluator_is_shown_and_can_be_refused() {
    let context = tuned_context(SessionConfig::new());
    let query = Query::new("for $p in /site/people/person[@id = 'person0'] return count(<a>{$p}</a>/person/..)");
    let plan = query.explain(&context, &AUCTION, Stage::Isolated).await.unwrap();
    assert!(plan.contains("EVALUATOR") && plan.contains("join graph"), "{plan}");
    assert_eq!(written(&context, &query, &AUCTION, Output::default()).await.unwrap(), "1\n");
    let refusal = written(&context, &query.relational_only(true), &AUCTION, Output::default()).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Unsupported);
}
