//! Registers an XML file in a `SessionContext`, as its nodes and as typed rows, and queries it in SQL.

use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Documents, Result, Table};

const QUERIES: [&str; 3] = [
    "SELECT name, count(*) AS elements FROM doc WHERE kind = 'ELEM' AND level = 3 GROUP BY name ORDER BY name",
    "SELECT id, country, cardinality(line) AS lines FROM orders WHERE date < DATE '2026-01-05' ORDER BY id",
    "SELECT item FROM xquery('//order[@id = 1002]/note')",
];

fn context() -> Result<SessionContext> {
    let context = SessionContext::new();
    xq_datafusion::register(&context);
    let documents = Documents::open([concat!(env!("CARGO_MANIFEST_DIR"), "/orders.xml")])?;
    // One row a node. `xquery` and `XMLTABLE` read the table of this name.
    context.register_table("doc", documents.table())?;
    // One row an order, with columns and types inferred from all of them.
    context.register_table("orders", Table::new().rows("/orders/order").provider(&documents)?)?;
    Ok(context)
}

#[tokio::main]
async fn main() -> Result<()> {
    let context = context()?;
    for sql in QUERIES {
        println!("{sql}");
        context.sql(sql).await?.show().await?;
    }
    Ok(())
}

#[tokio::test]
async fn each_query_finds_its_rows() -> Result<()> {
    let context = context()?;
    for (sql, row) in QUERIES.into_iter().zip(["| country | 80 ", "| 1001 | Norway ", "| <note>Wrap as a gift &amp; "])
    {
        let table = context.sql(sql).await?.to_string().await?;
        assert!(table.contains(row), "{table}");
    }
    Ok(())
}
