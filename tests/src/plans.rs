//! What the optimizer makes of queries over XMark-shaped and DBLP-shaped data.

use std::sync::LazyLock;

use xq_benchmarks::generate;
use xq_benchmarks::queries::{DBLP, Q1, Q2, Q4, XMARK};
use xq_compiler::core::Axis;
use xq_datafusion::datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use xq_datafusion::datafusion::logical_expr::LogicalPlan;
use xq_datafusion::datafusion::prelude::SessionConfig;
use xq_datafusion::{Documents, Loader, Plan, Query, Stage};

use crate::engines::{evaluated, forest, nodes, tuned_context};

pub static AUCTION_XML: LazyLock<String> = LazyLock::new(|| {
    let mut xml = Vec::new();
    generate::xmark(&mut xml, 2_000_000, 1).unwrap();
    String::from_utf8(xml).unwrap()
});

pub static AUCTION: LazyLock<Documents> =
    LazyLock::new(|| Loader::new().segment_rows(10_000).parse([("auction.xml", AUCTION_XML.as_str())]).unwrap());

async fn explain(query: &Query, documents: &Documents, stage: Stage) -> String {
    let context = tuned_context(SessionConfig::new().with_target_partitions(2));
    query.explain(&context, documents, stage).await.unwrap()
}

pub async fn physical(query: &str) -> String {
    explain(&Query::new(query), &AUCTION, Stage::Physical).await
}

/// The joins and scans of a plan from the top down, without the numbers of their instances.
fn join_order(plan: &str) -> Vec<String> {
    let describe = |line: &str| {
        let (operator, details) = line.trim().split_once(": ")?;
        match operator {
            "PathScanExec" => Some(details.split_once("paths=[")?.1.split([',', ']']).next()?.to_owned()),
            "StructuralJoinExec" => Some(details.split(',').next()?.to_owned()),
            _ => operator.contains("Join").then(|| operator.to_owned()),
        }
    };
    plan.lines().filter_map(describe).collect()
}

#[tokio::test]
async fn q2_starts_at_price_and_goes_up_its_axis() {
    let order = join_order(&physical(Q2).await);
    // A join reads its left input first, so the first scan in the printed plan is where the plan starts.
    let start = order.iter().position(|line| line.starts_with('/')).unwrap();
    let auction = "/site/closed_auctions/closed_auction";
    assert_eq!(order[start - 1..start + 2], ["axis=parent", &format!("{auction}/price"), auction], "{order:#?}");
}

#[tokio::test]
async fn the_order_of_q2s_for_clauses_does_not_change_the_join_order() {
    let clauses = ["$ca in $a//closed_auction[price > 500]", "$i in $a//item", "$c in $a//category"];
    let expected = join_order(&physical(Q2).await);
    for order in [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let (clauses, rest) = (order.map(|at| clauses[at]).join(", "), &Q2[Q2.find("where").unwrap()..]);
        let query = format!("let $a := doc('auction.xml') for {clauses} {rest}");
        assert_eq!(join_order(&physical(&query).await), expected, "{query}");
    }
}

#[tokio::test]
async fn instances_that_paths_imply_are_dropped() {
    assert_eq!(join_order(&physical(Q4).await), ["/site/closed_auctions/closed_auction/price/text()"]);
    assert!(physical("//price/item").await.contains("EmptyExec"));
}

#[tokio::test]
async fn order_and_keys_leave_no_sort_and_no_distinct() {
    for query in [Q1, Q4, "//listitem//keyword", "//person[profile/age > 30]/name", "//keyword/ancestor::item"] {
        let plan = physical(query).await;
        assert!(!plan.contains("SortExec") && !plan.contains("AggregateExec"), "{plan}");
    }
}

#[tokio::test]
async fn a_loop_over_few_nodes_below_a_row_needs_no_join() {
    let nested = "for $a in //open_auction return <a>{for $b in $a/bidder[increase > 9] return <b>{$b/date}</b>}</a>";
    let plan = physical(nested).await;
    assert_eq!(join_order(&plan), ["/site/open_auctions/open_auction"], "{plan}");
    let plan = physical("for $p in //people return <a>{$p/person[name = 'x']}</a>").await;
    assert!(!plan.contains("each c"), "{plan}");
}

#[tokio::test]
async fn a_scan_is_split_only_if_its_join_leaves_it_many_rows() {
    let xml = format!("<r>{}</r>", (0..70_000).map(|n| format!("<a k='x{n}'><b/></a>")).collect::<String>());
    let documents = Loader::new().segment_rows(20_000).parse([("d.xml", xml.as_str())]).unwrap();
    let split_scans = async |query| {
        let plan = explain(&Query::new(query), &documents, Stage::Physical).await;
        plan.matches("partitions=2").count()
    };
    assert_eq!((split_scans("//a[@k = 'x7']/b").await, split_scans("//a[@k != 'x7']/b").await), (1, 3));
}

#[tokio::test]
async fn comparisons_read_value_and_data_where_the_summary_allows() {
    let plan = physical("//closed_auction[price > 500 and type = 'Regular']").await;
    assert!(plan.contains(".data > ") && plan.contains(".value = ") && !plan.contains("checked"), "{plan}");
    let plan = physical("//item[description = 'x' and location > 1]").await;
    assert!(plan.contains(".string = ") && plan.contains("checked"), "{plan}");
}

#[tokio::test]
async fn no_axis_is_a_nested_loop_or_lists_pairs_to_test_for_one() {
    let two =
        Loader::new().parse([("a.xml", "<r x='1'><r y='a'>t</r><r/></r>"), ("b.xml", "<r><r/><r/></r>")]).unwrap();
    for documents in [&*AUCTION, &two] {
        for axis in Axis::ALL.map(Axis::name) {
            for query in [format!("//*[. != 'x']/{axis}::*"), format!("//*[{axis}::* > 1]")] {
                let plan = explain(&Query::new(&query), documents, Stage::Physical).await;
                let loops = ["NestedLoopJoin", "CrossJoin", "keep=pairs"].iter().any(|sign| plan.contains(sign));
                assert!(!loops, "{query}\n{plan}");
            }
        }
    }
}

#[tokio::test]
async fn a_comparison_across_an_axis_tests_one_row_for_each_key() {
    let queries = [
        "//person[name > ../person/name]",
        "//item[location = following-sibling::item/location]",
        "//item[ancestor::regions//item/quantity > quantity]",
    ];
    for query in queries {
        let plan = physical(query).await;
        let is_semi_join = |line: &str| line.contains("HashJoinExec") && line.contains("Semi");
        assert!(
            plan.lines().any(is_semi_join) && plan.contains("greatest") | plan.contains("least"),
            "{query}\n{plan}"
        );
    }
}

#[tokio::test]
async fn the_lowered_plan_has_only_stock_operators() {
    let (mut scans, mut distincts, mut sorts) = (0, 0, 0);
    let count = |node: &LogicalPlan| {
        match node {
            LogicalPlan::TableScan(scan) if scan.table_name.table() == "doc" => scans += 1,
            LogicalPlan::Distinct(_) => distincts += 1,
            LogicalPlan::Sort(_) => sorts += 1,
            LogicalPlan::Join(_) | LogicalPlan::Projection(_) => {}
            LogicalPlan::SubqueryAlias(_) => {}
            other => panic!("{}", other.display()),
        }
        Ok(TreeNodeRecursion::Continue)
    };
    Query::new(Q2).logical_plan(&AUCTION).unwrap().apply(count).unwrap();
    // The paper's 12, less the document, which the summary shows to hold all that the query names.
    assert_eq!((scans, distincts, sorts), (11, 1, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_stacked_plan_shares_what_would_double_at_each_predicate() {
    let documents = Loader::new().parse([("d.xml", "<r><a><b/></a><a/></r>")]).unwrap();
    let query = Query::new(format!("//a{}", "[b]".repeat(30))).plan(Plan::Stacked);
    assert_eq!(nodes(&tuned_context(SessionConfig::new()), &query, &documents).await, Ok(vec![2]));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_papers_queries_give_the_evaluators_results() {
    let mut dblp = Vec::new();
    generate::dblp(&mut dblp, 1_000_000, 1).unwrap();
    let dblp = String::from_utf8(dblp).unwrap();
    let context = tuned_context(SessionConfig::new());
    for (file, queries) in [(("auction.xml", AUCTION_XML.as_str()), XMARK), (("dblp.xml", dblp.as_str()), DBLP)] {
        let (forest, documents) = (forest([file]), Loader::new().segment_rows(10_000).parse([file]).unwrap());
        for query in queries {
            let expected = evaluated(query.text, &forest).unwrap();
            assert!(!expected.is_empty(), "{}", query.name);
            assert_eq!(nodes(&context, &Query::new(query.text), &documents).await, Ok(expected), "{}", query.name);
        }
    }
}
