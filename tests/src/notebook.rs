//! Tables and pictures for notebooks, read back with an XML parser.

use roxmltree::{Document, Node};
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Documents, Loader, Query, Stage, notebook};

async fn html(sql: &str, rows: usize) -> String {
    let frame = SessionContext::new().sql(sql).await.unwrap();
    notebook::table(frame, rows).await.unwrap().markup().replace("<br>", "<br/>")
}

/// The first text in each element with this name.
fn texts(markup: &str, name: &str) -> Vec<String> {
    let text = |node: Node| node.descendants().find(Node::is_text).and_then(|n| n.text()).unwrap_or("").to_owned();
    Document::parse(markup).unwrap().descendants().filter(|node| node.has_tag_name(name)).map(text).collect()
}

fn documents() -> Documents {
    Loader::new().parse([("a.xml", "<r><i n='1'><j/></i></r>")]).unwrap()
}

#[tokio::test]
async fn data_is_neither_markup_nor_a_line_of_the_kernels_protocol() {
    let value = "</td><script>&amp;\nEVCXR_END_CONTENT\n";
    let html = html(&format!("SELECT '{value}' AS \"<b>\", ['<i>'] AS list, chr(27) AS escape"), 5).await;
    assert_eq!(texts(&html, "th"), ["<b>", "list", "escape"]);
    assert_eq!(texts(&html, "td"), [value, "[<i>]", "\\u{1b}"]);
    assert!(html.lines().all(|line| line.starts_with('<')), "{html}");
}

#[tokio::test]
async fn a_table_says_when_rows_are_left_out() {
    let sql = "SELECT * FROM (VALUES (3), (1), (2)) ORDER BY 1";
    for (rows, shown, captions) in [(0, 0, 1), (2, 2, 1), (3, 3, 0), (usize::MAX, 3, 0)] {
        let html = html(sql, rows).await;
        assert_eq!(texts(&html, "td"), ["1", "2", "3"][..shown]);
        assert_eq!(texts(&html, "caption").len(), captions);
    }
}

#[tokio::test]
async fn nulls_decimals_and_long_values() {
    let decimals =
        "100::DECIMAL(38, 18) AS a, 0::DECIMAL(38, 18) AS b, 1.5::DECIMAL(38, 18) AS c, 1.5::DECIMAL(4, 2) AS d";
    let html = html(&format!("SELECT NULL AS n, 'null' AS t, {decimals}, repeat('é', 501) AS long"), 1).await;
    assert_eq!(texts(&html, "td"), ["null", "null", "100", "0", "1.5", "1.50", &format!("{}…", "é".repeat(500))]);
    assert_eq!(texts(&html, "i").len(), 1);
}

#[tokio::test]
async fn a_picture_has_a_box_for_each_operator_and_no_two_overlap() {
    let (context, documents) = (SessionContext::new(), documents());
    let queries =
        ["//i[j]", "//i[@n = '<&amp;']", "1", "for $i in //i, $k in //i where $i/@n = $k/@n return count($i/j)"];
    for query in queries.map(Query::new) {
        let figure = notebook::plans(&query, &documents).unwrap();
        let svg = Document::parse(figure.markup()).unwrap();
        let panels = svg.descendants().filter(|node| node.has_tag_name("g"));
        let mut stages = vec![Stage::Isolated, Stage::Stacked];
        for panel in panels {
            let printed = query.explain(&context, &documents, stages.pop().unwrap()).await.unwrap();
            let is_operator = |line: &&str| match printed.starts_with("serialize") {
                true => !line.contains('→'),
                false => !line.starts_with(' '),
            };
            let bounds =
                |node: Node| ["x", "y", "width", "height"].map(|a| node.attribute(a).unwrap().parse().unwrap());
            let boxes: Vec<[f64; 4]> = panel.children().filter(|node| node.has_tag_name("rect")).map(bounds).collect();
            assert_eq!(boxes.len(), printed.lines().filter(is_operator).count(), "{printed}");
            for (index, a) in boxes.iter().enumerate() {
                let apart = |b: &[f64; 4]| (0..2).any(|i| a[i] + a[i + 2] <= b[i] || b[i] + b[i + 2] <= a[i]);
                assert!(a[0] >= 0.0 && a[1] >= 0.0 && boxes[..index].iter().all(apart), "{printed}");
            }
        }
        assert!(stages.is_empty());
    }
}

#[test]
fn deeply_shared_plans_are_drawn_up_to_the_limit() {
    let plans = |predicates| notebook::plans(&Query::new(format!("//i{}", "[j]".repeat(predicates))), &documents());
    assert!(texts(plans(18).unwrap().markup(), "text")[0].starts_with("Before isolation"));
    let error = plans(40).unwrap_err().to_string();
    assert!(error.contains("a picture holds at most 500"), "{error}");
}
