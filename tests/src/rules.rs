//! Each rule has its effect under its own name, and results do not depend on it. Plans are compared with snapshots.
//!
//! `XQ_UPDATE=1 cargo test snapshots` writes the files in `plans/` anew.

use xq_benchmarks::queries::{Q1, Q2, Q3, THREE_WAY};
use xq_datafusion::datafusion::physical_plan::{collect, displayable};
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Loader, Query, Stage};
use xq_planner::strategy::RULES;

use crate::engines::{context_with, tuned_context, written_items};
use crate::plans::AUCTION;
use crate::table_files::rows;

fn config() -> SessionConfig {
    SessionConfig::new().with_target_partitions(2)
}

/// For each rule, a statement whose plan it changes.
const CASES: [(&str, &str); 24] = [
    (
        "share_sub_plans",
        "WITH n AS (SELECT level, count(*) AS n FROM doc GROUP BY level) SELECT a.n + b.n FROM n a JOIN n b ON a.level = b.level + 1 ORDER BY 1",
    ),
    ("plan_join_graphs", "//a[b]"),
    ("find_axes", "//a[b]"),
    ("prune_paths", "/r/a/*/@k"),
    ("separate_checks", "//a[@k > 1]"),
    ("read_stored_values", "//a[@k = '1']"),
    ("drop_implied_instances", "/r/a[b/@k = 'x']"),
    ("find_keys", "//a[@k = b/@k or @k = 1]/c, //a[@k != b/@k]/c"),
    ("order_joins", "//a[*][*][b/@k = 'x']"),
    ("use_structural_joins", "//a[b]"),
    (
        "hide_plain_plans",
        "SELECT k + 1 FROM (SELECT count(*) AS k FROM xquery('//a[b] ! concat(@k, 1)') GROUP BY item)",
    ),
    (
        "keep_row_order",
        "SELECT upper(item) FROM xquery('for $a in //a order by $a/@k descending return string($a/@k)')",
    ),
    ("sort_nodes_first", "SELECT k FROM nodes"),
    ("run_windows", "//a ! count(following-sibling::*)"),
    ("batch_products", "for $a in //a, $n in (1, 2) return $a/@k + $n"),
    ("compute_concurrently", "//a ! <c>{b}</c>"),
    ("interrupt_evaluator", "SET datafusion.execution.target_partitions = 1; //a ! map:size(map { @k: 1 })"),
    ("yield_in_joins", "//a[@k = //b/@k]"),
    ("compact_sort_input", "SET xml.spilling_joins = true; //a[b]"),
    ("run_nested_loops_once", "for $a in //a, $b in //b where $a/@k != $b/@k return $b"),
    ("hand_keys_to_scans", "for $a in //a, $e in //e where $a/@k = $e/@k return $e"),
    ("overlap_join_inputs", "//a ! (count(*[b or @k]) + count(*[c or @k = '1']/following::*))"),
    ("list_shared_plans", "//a ! count(following::*)"),
    ("balance_conjunctions", "SELECT pre FROM doc WHERE CONJUNCTS"),
];

/// The printed plans of a case, and its result.
async fn run(case: &str, context: SessionContext) -> (String, Vec<String>) {
    let xml = "<r><a k='1'><b k='x'/><c k='y'/></a><a k='2'><b k='1'/></a><a k='3'/><d><b/></d></r>";
    let many = String::from_iter((0..if case.contains("//e") { 1100 } else { 0 }).map(|k| format!("<e k='{k}'/>")));
    let xml = xml.replace("</r>", &format!("{many}</r>"));
    let documents = Loader::new().segment_rows(4 + many.len() / 50).parse([("a.xml", &*xml)]).unwrap();
    let (setting, case) = case.split_once("; ").unwrap_or(("SELECT 1", case));
    context.sql(setting).await.unwrap();
    if !case.contains("SELECT") {
        let plan = Query::new(case).explain(&context, &documents, Stage::Physical).await.unwrap();
        return (plan, written_items(&context, &Query::new(case), &documents).await.unwrap());
    }
    context.sql("SET datafusion.execution.batch_size = 2").await.unwrap();
    context.register_table("doc", documents.table()).unwrap();
    context.register_table("nodes", xq_datafusion::Table::new().rows("a | b").provider(&documents).unwrap()).unwrap();
    let case = case.replace("CONJUNCTS", &Vec::from_iter((1..20).map(|n| format!("size <> {n}"))).join(" AND "));
    let table = context.sql(&case).await.unwrap();
    let analyzed = context.state().analyzer().execute_and_check(
        table.logical_plan().clone(),
        context.state().config_options(),
        |_, _| {},
    );
    let physical = displayable(&*table.clone().create_physical_plan().await.unwrap()).indent(false).to_string();
    let filters = analyzed
        .unwrap()
        .inputs()
        .iter()
        .flat_map(|input| input.expressions())
        .map(|it| format!("{it:?}"))
        .collect::<String>();
    let mut rows = rows(table).await.unwrap();
    rows.sort();
    (physical + if case.contains("<>") { &filters } else { "" }, rows)
}

#[tokio::test(flavor = "multi_thread")]
async fn each_rule_changes_a_plan_and_no_result() {
    // That one is in `workers.rs`.
    assert!(RULES.iter().filter(|&&rule| rule != "run_on_workers").eq(CASES.iter().map(|(rule, _)| rule)));
    let mut idle = Vec::new();
    for (rule, case) in CASES {
        let (with, without) =
            (run(case, tuned_context(config())).await, run(case, context_with(config(), "xml.rules_off", rule)).await);
        assert!(with.1 == without.1 && !with.1.is_empty(), "{rule}");
        idle.extend((with.0 == without.0).then(|| format!("{rule}\n{}", with.0)));
    }
    assert!(idle.is_empty(), "{}", idle.join("\n"));
}

#[tokio::test]
async fn the_rules_are_in_the_contexts_optimizers() {
    let context = tuned_context(config());
    let state = context.state();
    let logical =
        state.analyzer().rules.iter().map(|it| it.name()).chain(state.optimizers().iter().map(|it| it.name()));
    let names = Vec::from_iter(logical.chain(state.physical_optimizers().iter().map(|it| it.name())));
    assert!(RULES.iter().all(|rule| names.contains(rule)), "{names:?}");
    assert!(context.remove_optimizer_rule("use_structural_joins"));
    assert!(!run("//a[b]", context).await.0.contains("Structural"));
    let refusal = tuned_context(config()).sql("SET xml.rules_off = 'order_join'").await.unwrap_err();
    assert!(refusal.to_string().contains("order_joins"), "{refusal}");
}

#[tokio::test(flavor = "multi_thread")]
async fn explain_shows_the_plan_that_runs_and_each_operator_counts_its_rows() {
    let query = "//person[@id = \"person1\"] ! <p>{count(ancestor::*), map:size(map { @id: name })}</p>";
    let context = tuned_context(config());
    context.register_table("doc", AUCTION.table()).unwrap();
    let sql = format!("SELECT * FROM xquery('{query}')");
    let plan = context.sql(&sql).await.unwrap().create_physical_plan().await.unwrap();
    collect(plan.clone(), context.task_ctx()).await.unwrap();
    let explained = rows(context.sql(&format!("EXPLAIN {sql}")).await.unwrap()).await.unwrap().join("");
    assert!(explained.contains(displayable(&*plan).indent(true).to_string().trim()), "{explained}");
    let of_sql = rows(context.sql(&format!("EXPLAIN ANALYZE {sql}")).await.unwrap()).await.unwrap().join("");
    for analyzed in [of_sql, Query::new(query).explain(&context, &AUCTION, Stage::Analyzed).await.unwrap()] {
        for operator in ["PathScanExec", "StructuralJoinExec", "SharedExec", "SharingExec", "ProjectionExec"] {
            let mut lines = analyzed.lines().filter(|line| line.contains(operator));
            assert!(
                lines.any(|line| line.contains("output_rows=1,") && line.contains("elapsed_compute=")),
                "{operator}\n{analyzed}"
            );
        }
    }
}

fn three_way(order: [usize; 3], result: &str) -> String {
    format!("for {} where {} return {result}", order.map(|at| THREE_WAY.0[at]).join(", "), THREE_WAY.1)
        .replace("700", "100")
}

#[tokio::test(flavor = "multi_thread")]
async fn no_order_of_the_clauses_joins_the_people_first() {
    let context = tuned_context(config());
    let most_rows = |plan: &str| {
        let rows = plan.split("output_rows=").skip(1).map(|rest| rest.split(',').next().unwrap());
        let number = |text: &str| {
            text.strip_suffix(" K")
                .map_or_else(|| text.parse().unwrap_or(f64::MAX), |it| 1e3 * it.parse::<f64>().unwrap())
        };
        rows.map(number).fold(0.0, f64::max)
    };
    let people: f64 =
        written_items(&context, &Query::new("count(//person)"), &AUCTION).await.unwrap()[0].parse().unwrap();
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let plain = ["$p/name", "<r>{$p/name}</r>", "string($p/name)", "map { 'n': $p/name }"]
            .map(|result| three_way(order, result));
        let computed =
            plain[1].replace("$a/buyer/@person", "lower-case($a/buyer/@person)").replace("/@person =", "/@person eq");
        let cast = plain[1].replace(
            "$a/buyer/@person = $p/@id",
            "xs:integer(substring($a/buyer/@person, 7)) = xs:integer(substring($p/@id, 7))",
        );
        for query in plain.into_iter().chain([computed, cast]) {
            let plan = Query::new(&query).explain(&context, &AUCTION, Stage::Analyzed).await.unwrap();
            assert!((1.0..=2.0 * people).contains(&most_rows(&plan)), "{query}\n{plan}");
        }
    }
}

#[tokio::test]
async fn plans_are_those_of_the_snapshots() {
    let queries = [
        ("paper-q1", Q1.to_owned()),
        ("paper-q2", Q2.to_owned()),
        ("paper-q3", Q3.to_owned()),
        ("three-way", three_way([0, 1, 2], "<r>{$p/name}</r>")),
        ("computed-keys", three_way([0, 1, 2], "$p/name").replace("$a/buyer/@person", "lower-case($a/buyer/@person)")),
        ("group", "for $p in //person group by $c := $p/address/country order by $c return ($c, count($p))".to_owned()),
        ("conditions", "//person[@id = 'person1' or profile/age > 60] ! (if (homepage) then 'web' else name/string())".to_owned()),
        ("shared-let", "let $a := //item[quantity > 1][location = 'Italy' or payment = 'Cash' or name = 'x'] return ($a/name, $a/@id)".to_owned()),
    ];
    for (name, query) in queries {
        let mut text = format!("{}\n", query.trim());
        for stage in [Stage::Isolated, Stage::Logical, Stage::Physical] {
            text += &format!(
                "\n---- {stage:?}\n{}",
                Query::new(&query).explain(&tuned_context(config()), &AUCTION, stage).await.unwrap()
            );
        }
        let file = format!("{}/plans/{name}.txt", env!("CARGO_MANIFEST_DIR"));
        if std::env::var_os("XQ_UPDATE").is_some() {
            std::fs::write(&file, &text).unwrap();
        }
        assert!(std::fs::read_to_string(&file).unwrap() == text, "{file} differs from\n{text}");
    }
}
