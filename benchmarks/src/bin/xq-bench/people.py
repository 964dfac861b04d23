"""Turns the person elements of an XMark document into Parquet with lxml and pyarrow, in bounded memory.

people.py convert XML PARQUET      writes the table. Unlike xqdf, it is told the columns and their types
people.py compare PARQUET PARQUET  fails unless both have the same values, and prints the number of rows
people.py versions                 prints the versions of the two libraries
"""

import sys
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
    from lxml import etree
except ImportError as error:
    sys.exit(f"{error}. Install what is missing with: python3 -m pip install lxml pyarrow")

Record = dict[str, Any]

BATCH_ROWS = 8192
# The site's other records are listed only so that they are freed. To be told of every element would be much slower.
RECORDS = ("person", "item", "category", "edge", "open_auction", "closed_auction")

TEXT = pa.string()
ADDRESS = pa.struct({"street": TEXT, "city": TEXT, "country": TEXT, "province": TEXT, "zipcode": pa.int64()})
PROFILE = pa.struct(
    {
        "income": pa.decimal128(18, 2),
        "interest": pa.list_(pa.struct({"category": TEXT})),
        "education": TEXT,
        "gender": TEXT,
        "business": TEXT,
        "age": pa.int64(),
    }
)
SCHEMA = pa.schema(
    {
        "id": TEXT,
        "name": TEXT,
        "emailaddress": TEXT,
        "phone": TEXT,
        "address": ADDRESS,
        "homepage": TEXT,
        "creditcard": TEXT,
        "profile": PROFILE,
        "watches": pa.struct({"watch": pa.list_(pa.struct({"open_auction": TEXT}))}),
    }
)


def address(element: etree._Element) -> Record:
    record: Record = {child.tag: child.text for child in element}
    record["zipcode"] = int(record["zipcode"])
    return record


def profile(element: etree._Element) -> Record:
    income = element.get("income")
    record: Record = {"income": Decimal(income) if income else None, "interest": []}
    for child in element:
        tag = child.tag
        if tag == "interest":
            record[tag].append({"category": child.get("category")})
        else:
            record[tag] = int(child.text) if tag == "age" else child.text
    return record


def person(element: etree._Element) -> Record:
    record: Record = {"id": element.get("id")}
    for child in element:
        tag = child.tag
        if tag == "address":
            record[tag] = address(child)
        elif tag == "profile":
            record[tag] = profile(child)
        elif tag == "watches":
            record[tag] = {"watch": [{"open_auction": watch.get("open_auction")} for watch in child]}
        else:
            record[tag] = child.text
    return record


def people(xml: str) -> Iterator[Record]:
    for _, element in etree.iterparse(xml, tag=RECORDS, remove_blank_text=True, collect_ids=False):
        if element.tag == "person":
            yield person(element)
        element.clear()
        if element.getprevious() is not None:
            del element.getparent()[0]


def convert(xml: str, parquet: str) -> None:
    records = people(xml)
    with pq.ParquetWriter(parquet, SCHEMA, compression="zstd") as writer:
        while batch := list(islice(records, BATCH_ROWS)):
            writer.write_batch(pa.RecordBatch.from_pylist(batch, schema=SCHEMA))


def compare(first: str, second: str) -> None:
    rows, others = (pq.read_table(parquet).to_pylist() for parquet in (first, second))
    if len(rows) != len(others):
        sys.exit(f"{first} has {len(rows)} rows, and {second} has {len(others)}")
    for row, other in zip(rows, others):
        if row != other:
            sys.exit(f"the rows differ:\n{first}: {row}\n{second}: {other}")
    print(len(rows))


def main(arguments: list[str]) -> None:
    match arguments:
        case ["convert", xml, parquet]:
            convert(xml, parquet)
        case ["compare", first, second]:
            compare(first, second)
        case ["versions"]:
            print(f"lxml {etree.__version__}; pyarrow {pa.__version__}")
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main(sys.argv[1:])
