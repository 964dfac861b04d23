//! Joins orders in XML to exchange rates in Parquet, in one plan.

use std::error::Error;

use xq_datafusion::Documents;
use xq_datafusion::datafusion::dataframe::DataFrameWriteOptions;
use xq_datafusion::datafusion::prelude::{CsvReadOptions, ParquetReadOptions, SessionContext};

const SALES_BY_PRODUCT: &str = "
    SELECT product, CAST(sum(quantity * price * euros) AS DECIMAL(10, 2)) AS euros
    FROM XMLTABLE('/orders/order/line' COLUMNS
        product TEXT PATH '@product',
        quantity INT PATH '@quantity',
        price DECIMAL(10, 2) PATH '@price',
        currency TEXT PATH '../@currency') AS lines
    JOIN rates USING (currency)
    GROUP BY product
    ORDER BY 2 DESC";

async fn sales_by_product() -> Result<String, Box<dyn Error>> {
    let context = SessionContext::new();
    xq_datafusion::register(&context);

    // The Parquet file is made here, so that the sample data can stay text.
    let folder = tempfile::tempdir()?;
    let parquet = folder.path().join("rates.parquet").display().to_string();
    let rates = context.read_csv(concat!(env!("CARGO_MANIFEST_DIR"), "/rates.csv"), CsvReadOptions::new()).await?;
    rates.write_parquet(&parquet, DataFrameWriteOptions::new(), None).await?;

    context.register_parquet("rates", &parquet, ParquetReadOptions::new()).await?;
    context.register_table("doc", Documents::open([concat!(env!("CARGO_MANIFEST_DIR"), "/orders.xml")])?.table())?;
    Ok(context.sql(SALES_BY_PRODUCT).await?.to_string().await?)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    println!("{}", sales_by_product().await?);
    Ok(())
}

#[tokio::test]
async fn prices_in_all_currencies_are_summed() {
    let table = sales_by_product().await.unwrap();
    assert!(table.lines().nth(3).unwrap().starts_with("| Teapot   | 1596.0"), "{table}");
}
