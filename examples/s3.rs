//! Shreds XML into a store on S3, adds to it, and queries it there.
//!
//! `cargo run --example s3` needs no account: it starts a server on loopback.
//! `cargo run --example s3 -- s3://BUCKET/PREFIX` uses that place, with the AWS variables or profile.

use std::error::Error;
use std::fmt::Write;
use std::sync::Arc;

use xq_datafusion::datafusion::execution::object_store::ObjectStoreUrl;
use xq_datafusion::datafusion::object_store::aws::AmazonS3Builder;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Format, Loader, Output, Query};
use xq_s3_server::{ACCESS_KEY, BUCKET, SECRET_KEY, Server};

const FILES: [&str; 2] =
    [concat!(env!("CARGO_MANIFEST_DIR"), "/auction.xml"), concat!(env!("CARGO_MANIFEST_DIR"), "/orders.xml")];

/// Any `ObjectStore` can be registered like this: one for GCS or Azure too.
fn register(context: &SessionContext, server: &Server) -> Result<String, Box<dyn Error>> {
    let client = AmazonS3Builder::new().with_bucket_name(BUCKET).with_endpoint(&server.endpoint).with_allow_http(true);
    let client = client.with_access_key_id(ACCESS_KEY).with_secret_access_key(SECRET_KEY).build()?;
    context.register_object_store(ObjectStoreUrl::parse(format!("s3://{BUCKET}"))?.as_ref(), Arc::new(client));
    Ok(format!("s3://{BUCKET}/example.store"))
}

async fn run(url: Option<String>) -> Result<String, Box<dyn Error>> {
    let (context, mut report) = (SessionContext::new(), String::new());
    xq_datafusion::register(&context);
    let server = url.is_none().then(Server::start).transpose()?;
    let url = server.as_ref().map_or_else(|| Ok(url.unwrap_or_default()), |server| register(&context, server))?;

    // With these two options, a load can be run again: the second one here adds only the second file.
    let loader = Loader::new().object_stores(&context).append(true).skip_existing(true);
    for files in [&FILES[..1], &FILES] {
        let load = loader.shred(files, &url)?;
        writeln!(report, "{url}: added {}, skipped {}", load.added, load.existing)?;
    }
    writeln!(report, "damaged files: {}", loader.verify(&url)?.damage.len())?;

    // Another loader starts with nothing cached.
    let loader = Loader::new().object_stores(&context);
    let (documents, mut prices) = (loader.open([&url])?, Vec::new());
    let query = Query::new("//closed_auction[price > 500]/price");
    query.write(&context, &documents, Output::new(Format::Text), &mut prices).await?;
    let (requests, bytes) = loader.traffic();
    writeln!(report, "prices over 500, in {requests} requests for {bytes} bytes:\n{}", String::from_utf8(prices)?)?;

    context.register_table("doc", documents.table())?;
    let rows =
        context.sql("SELECT name, count(*) FROM doc WHERE level = 2 AND kind = 'ELEM' GROUP BY 1 ORDER BY 1").await?;
    Ok(report + &rows.to_string().await?)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    println!("{}", run(std::env::args().nth(1)).await?);
    Ok(())
}

#[tokio::test]
async fn it_loads_twice_and_finds_the_prices() {
    let report = run(None).await.unwrap();
    for line in
        ["added 1, skipped 0\n", "added 1, skipped 1\n", "damaged files: 0\n", ":\n740.00\n1250.50\n", "| order "]
    {
        assert!(report.contains(line), "{report}");
    }
}
