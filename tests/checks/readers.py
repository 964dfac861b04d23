"""Reads a folder of Parquet files as one table with DuckDB, Polars and pyarrow, and prints what each finds.

Its arguments are the folder, and the columns to print as JSON, sorted. All three must find the same rows.
"""

import json
import sys

import duckdb
import polars
import pyarrow.dataset

folder, *names = sys.argv[1:]
files = f"{folder}/**/*.parquet"
tables = [
    duckdb.read_parquet(files, hive_partitioning=True).to_arrow_table().to_pylist(),
    polars.read_parquet(folder).to_dicts(),
    pyarrow.dataset.dataset(folder, partitioning="hive").to_table().to_pylist(),
]
found = [sorted(json.dumps(row, default=str, sort_keys=True) for row in table) for table in tables]
assert found[0] == found[1] == found[2], [next(rows for rows in zip(*found, strict=True) if len(set(rows)) > 1)]
for line in sorted(json.dumps([row[name] for name in names], default=str, ensure_ascii=False) for row in tables[0]):
    print(line)
