//! Tables against independent readings of the XML, and what their plans read.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xq_benchmarks::generate;
use xq_datafusion::datafusion::arrow::array::{Array, AsArray};
use xq_datafusion::datafusion::arrow::datatypes::DataType;
use xq_datafusion::datafusion::arrow::util::display::array_value_to_string;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Documents, Loader, Query, Table};

use crate::engines::tuned_context;
use crate::plans::{AUCTION, AUCTION_XML};
use crate::table_files::{lines_of, rows};
use crate::{property, random_xml};

pub fn context_with(documents: &Documents) -> SessionContext {
    let context = tuned_context(SessionConfig::new().with_target_partitions(2).with_batch_size(50));
    context.register_table("doc", documents.table()).unwrap();
    context
}

async fn sql(context: &SessionContext, sql: &str) -> Vec<String> {
    async { rows(context.sql(sql).await?).await }.await.unwrap_or_else(|error| panic!("{error}: {sql}"))
}

/// The values in one row of an array, however deeply they lie.
fn leaves(array: &dyn Array, row: usize, found: &mut Vec<String>) {
    match array.data_type() {
        _ if array.is_null(row) => {}
        DataType::Struct(_) => array.as_struct().columns().iter().for_each(|field| leaves(field, row, found)),
        DataType::List(_) => {
            let items = array.as_list::<i32>().value(row);
            (0..items.len()).for_each(|item| leaves(&items, item, found));
        }
        _ => found.push(array_value_to_string(array, row).unwrap()),
    }
}

#[tokio::test]
async fn a_row_has_exactly_the_values_of_its_element() {
    let document = roxmltree::Document::parse(&AUCTION_XML).unwrap();
    let values = |person: roxmltree::Node| {
        let texts = person.descendants().filter(roxmltree::Node::is_text).filter_map(|node| node.text());
        let attributes = person.descendants().flat_map(|node| node.attributes()).map(|attribute| attribute.value());
        let mut values: Vec<_> = texts.chain(attributes).filter(|v| !v.trim().is_empty()).map(str::to_owned).collect();
        values.sort();
        values
    };
    let expected: Vec<_> = document.descendants().filter(|node| node.has_tag_name("person")).map(values).collect();
    for context in [context_with(&AUCTION), SessionContext::new()] {
        let table = Table::new().rows("person").provider(&AUCTION).unwrap();
        let mut found = Vec::new();
        for batch in context.read_table(table).unwrap().collect().await.unwrap() {
            for row in 0..batch.num_rows() {
                let mut values = Vec::new();
                batch.columns().iter().for_each(|column| leaves(column, row, &mut values));
                values.sort();
                found.push(values);
            }
        }
        assert!(found.len() > 100 && found == expected);
    }
}

#[tokio::test]
async fn no_table_depends_on_how_the_nodes_are_stored() {
    for seed in 0..30 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        let plain = Loader::new().parse(texts.iter().map(|(name, text)| (name.as_str(), text.as_str()))).unwrap();
        let (cut, _folder) = property::load(&mut random, &texts);
        let table = Table::new().rows("*");
        let whole = rows(SessionContext::new().read_table(table.provider(&plain).unwrap()).unwrap()).await.unwrap();
        let elements = texts.iter().map(|(_, text)| {
            roxmltree::Document::parse(text).unwrap().descendants().filter(|n| n.is_element()).count()
        });
        assert_eq!(whole.len(), elements.sum::<usize>());
        match table.provider(&cut) {
            Ok(table) => {
                assert_eq!(rows(context_with(&cut).read_table(table).unwrap()).await.unwrap(), whole, "{texts:?}")
            }
            Err(error) => assert!(error.to_string().contains("`Loader::max_paths`"), "{error}"),
        }
    }
}

#[tokio::test]
async fn a_late_value_of_another_type_makes_the_column_text() {
    let xml = format!("<r>{}<v>n/a</v></r>", "<v>1</v>".repeat(20_000));
    let documents = Loader::new().segment_rows(5000).parse([("a.xml", xml.as_str())]).unwrap();
    let found =
        rows(SessionContext::new().read_table(Table::new().provider(&documents).unwrap()).unwrap()).await.unwrap();
    assert_eq!((found.len(), &*found[0], &*found[20_000]), (20_001, "1", "n/a"));
}

const SOLD: [&str; 3] = [
    "sold",
    "XMLTABLE('//closed_auction' COLUMNS price DECIMAL(9, 1), quantity INT, type TEXT, date TEXT)",
    "xquery('for $c at $i in //closed_auction where $i mod 3 != 0 return map { \"price\": xs:double($c/price), \
     \"quantity\": xs:integer($c/quantity), \"type\": string($c/type), \"date\": $c/date }')",
];

fn with_sold() -> SessionContext {
    let context = context_with(&AUCTION);
    context.register_table("sold", Table::new().rows("closed_auction").provider(&AUCTION).unwrap()).unwrap();
    context
}

#[tokio::test(flavor = "multi_thread")]
async fn filters_and_limits_give_what_they_give_on_a_copy() {
    let context = with_sold();
    for table in SOLD {
        let select = format!("SELECT price, quantity, type FROM {table}");
        let all = context.sql(&select).await.unwrap().collect().await.unwrap();
        let some_price = lines_of(&all[0])[1].split(' ').next().unwrap().to_owned();
        let copy = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        copy.register_table("copy", copy.read_batches(all).unwrap().into_view()).unwrap();
        let filters = [
            "price > 100",
            "price <= 50.55",
            "quantity = 2",
            "type = 'Regular'",
            "type > 'G' AND quantity < 2",
            "type <> 'x'",
        ];
        let exact = ["=", ">=", "<="].map(|op| format!("price {op} {some_price}"));
        for filter in filters.into_iter().chain(exact.iter().map(String::as_str)) {
            for tail in ["", "LIMIT 4 OFFSET 1", "ORDER BY price DESC, quantity, type LIMIT 3"] {
                let expected = sql(&copy, &format!("SELECT * FROM copy WHERE {filter} {tail}")).await;
                assert!(!expected.is_empty() || !tail.is_empty(), "{filter}");
                assert_eq!(
                    sql(&context, &format!("{select} WHERE {filter} {tail}")).await,
                    expected,
                    "{table} {filter} {tail}"
                );
            }
        }
    }
}

#[tokio::test]
async fn only_selected_columns_are_read_and_a_filter_reaches_the_scan() {
    let context = with_sold();
    // The rows have no positions here, since those count the rows that a filter drops.
    for table in SOLD.map(|table| table.replace(" at $i", "").replace("where $i mod 3 != 0", "")) {
        for (filter, path) in [("type = 'Regular'", "/type]"), ("price > 100", "/price]")] {
            let plan = sql(&context, &format!("EXPLAIN SELECT quantity FROM {table} WHERE {filter}")).await;
            let is_filtered = |line: &str| line.contains("PathScan") && line.contains(path) && line.contains("filter=");
            assert!(plan[1].lines().any(is_filtered) && !plan[1].contains("date"), "{}", plan.join("\n"));
        }
    }
}

#[tokio::test]
async fn a_table_of_plain_paths_streams_in_document_order() {
    for table in &SOLD[..2] {
        let plan = sql(&with_sold(), &format!("EXPLAIN SELECT * FROM {table}")).await.join("\n");
        assert!(plan.contains("PathScanExec") && !plan.contains("SortExec") && !plan.contains("Join"), "{plan}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn functions_and_filters_keep_the_document_order() {
    let rows: String = (0..2000).map(|n| format!("<row n='{n}'><t>{}</t></row>", "x".repeat(n % 5))).collect();
    let context = context_with(&Loader::new().parse([("d.xml", &*format!("<rows>{rows}</rows>"))]).unwrap());
    let table = "XMLTABLE('//row' COLUMNS n BIGINT PATH '@n', t VARCHAR PATH 't')";
    for (rest, keeps, limit) in
        [("", 0..5, 2000), ("WHERE length(t) > 1", 2..5, 2000), ("WHERE t > 'x' LIMIT 500", 2..5, 500)]
    {
        let expected = (0..2000).filter(|n| keeps.contains(&(n % 5))).take(limit).map(|n| format!("{n} | {}", n % 5));
        assert_eq!(sql(&context, &format!("SELECT n, length(t) FROM {table} {rest}")).await, Vec::from_iter(expected));
    }
}

#[tokio::test]
async fn the_papers_q6_runs_through_xmltable() {
    let mut xml = Vec::new();
    generate::dblp(&mut xml, 2_000_000, 1).unwrap();
    let xml = String::from_utf8(xml).unwrap();
    let dblp = roxmltree::Document::parse_with_options(
        &xml,
        roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() },
    )
    .unwrap();
    let texts = |thesis: roxmltree::Node, name: &str| -> Vec<String> {
        let text =
            |node: roxmltree::Node| node.descendants().filter(|n| n.is_text()).filter_map(|n| n.text()).collect();
        thesis.children().filter(|child| child.has_tag_name(name)).map(text).collect()
    };
    let theses = dblp.root_element().children().filter(|node| node.has_tag_name("phdthesis"));
    let expected: Vec<_> = theses
        .map(|thesis| ["title", "author", "year"].map(|name| texts(thesis, name)))
        .filter(|[title, author, year]| {
            year.iter().any(|year| &**year < "1994") && !author.is_empty() && !title.is_empty()
        })
        .map(|[title, author, year]| format!("{} | [{}] | {}", title[0], author.join(", "), year[0]))
        .collect();
    let context = context_with(&Loader::new().parse([("dblp.xml", xml.as_str())]).unwrap());
    let q6 = "SELECT * FROM XMLTABLE('/dblp/phdthesis[year < \"1994\" and author and title]'
              COLUMNS title VARCHAR PATH 'title', author VARCHAR[] PATH 'author', year INT PATH 'year')";
    assert!(!expected.is_empty());
    assert_eq!(sql(&context, q6).await, expected);
}

#[tokio::test]
async fn a_map_is_never_built() {
    let query = Query::new("for $p in //person return map { 'id': $p/@id, 'name': $p/name }").relational_only(true);
    let plan = rows(query.dataframe(&context_with(&AUCTION), &AUCTION).unwrap().explain(false, false).unwrap()).await;
    let plan = plan.unwrap().join("\n");
    assert!(plan.contains("PathScan") && !plan.contains("map") && !plan.contains("pack("), "{plan}");
}
