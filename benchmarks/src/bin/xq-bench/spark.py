"""Times Spark on a column of XML. Prints its version, and then the seconds of each run, without its start."""

import sys
import time

from pyspark.sql import SparkSession, functions

FIELDS = "_id BIGINT, customer STRUCT<name: STRING>, total DECIMAL(12, 2)"


def main(source: str, target: str, runs: int) -> None:
    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    for address in ("spark.driver.host", "spark.driver.bindAddress"):
        builder = builder.config(address, "127.0.0.1")
    spark = builder.config("spark.driver.memory", "4g").config("spark.ui.showConsoleProgress", "false").getOrCreate()
    print(f"Spark {spark.version}")
    for _ in range(runs):
        start = time.perf_counter()
        orders = spark.read.parquet(source).select(functions.from_xml("body", FIELDS).alias("it"))
        orders.selectExpr("it._id AS id", "it.customer.name", "it.total").write.mode("overwrite").parquet(target)
        print(time.perf_counter() - start)


main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
