"""Checks a split, loaded into DuckDB, against what lxml finds. Prints the number of values.

Its arguments are the folder of the split, a file with what `xqdf` printed of its tables, and the documents.
"""

import bz2
import datetime
import gzip
import re
import sys
from collections import defaultdict, deque
from decimal import Decimal
from pathlib import Path

import duckdb
from lxml import etree

XML = "http://www.w3.org/XML/1998/namespace"
NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"


def is_same(found, text):
    if isinstance(found, str):
        return found == text
    text = text.strip()
    if found is None or text == "":
        return found is None and text == ""
    if isinstance(found, bool):
        return text == str(found).lower()
    if isinstance(found, datetime.date):
        return found == type(found).fromisoformat(text)
    return found == (float(text) if isinstance(found, float) else Decimal(text))


def field_of(fields, name, marker=""):
    """The key of an element or attribute among the fields of a struct, with any mark of a clash."""
    name = etree.QName(name)
    prefixed = [f"xml:{name.localname}"] if name.namespace == XML else []
    names = [*prefixed, f"Q{{{name.namespace}}}{name.localname}", name.localname]
    return next((key for plain in names for key in (marker + plain, plain) if key in fields), None)


class Check:
    def __init__(self, folder, printed, root_names):
        self.root_names = root_names
        self.below = defaultdict(list)
        self.values = 0
        ids = set()
        for name, field, links in re.findall(r"^table (\S+): ([^;\n]+)(.*)$", printed, re.MULTILINE):
            rows = duckdb.read_parquet(str(folder / f"{name}.parquet")).to_arrow_table().to_pylist()
            for row in rows:
                assert row["_id"] not in ids, row
                ids.add(row["_id"])
                self.below[row["_parent"]].append((name, field, links, row))
        assert ids >= self.below.keys() - {None}, "a parent is in no table"

    def row(self, element, table, row):
        """The rows below must be used up in document order, each table's numbered from 1."""
        pending = sorted(self.below.pop(row["_id"], []), key=lambda it: int(it[3]["_id"].split("-")[1]))
        positions = defaultdict(list)
        for name, _, links, inner in pending:
            assert re.search(rf" {re.escape(table)}\._id", links), (name, table)
            positions[name].append(inner["_position"])
        assert all(found == list(range(1, len(found) + 1)) for found in positions.values()), positions
        pending = deque(pending)
        self.element(element, row, pending)
        assert not pending, pending[0]

    def element(self, element, found, pending):
        place = element.getroottree().getpath(element)
        children = list(element.iterchildren(etree.Element))
        fields = found if isinstance(found, dict) else {"text": found}
        for name, text in element.attrib.items():
            if name != NIL:
                assert is_same(fields[field_of(fields, name, "@")], text), (place, name)
                self.values += 1
        own = fields.get("#text", fields.get("text"))
        pieces = [piece for piece in element.xpath("text()") if piece.strip()]
        if not children and pieces:
            assert is_same(own, "".join(element.xpath("text()"))), (place, own)
        elif pieces:
            assert re.search(".*".join(re.escape(piece.strip(" \t\r\n")) for piece in pieces), own, re.DOTALL), place
        self.values += len(pieces)
        has_own_text = bool(pieces) and "#text" not in fields
        for child in children:
            key = field_of(fields, child.tag)
            is_attribute = key in {field_of(fields, name, "@") for name in element.attrib}
            if fields.get(key) is not None and not is_attribute and not (key == "text" and has_own_text):
                self.element(child, fields[key], pending)
            elif pending and self.is_next(child, pending[0][1], pending[0][3]):
                table, _, _, row = pending.popleft()
                self.row(child, table, row)
            else:
                # It only holds rows, or nothing.
                self.element(child, {}, pending)

    def is_next(self, child, field, row):
        local = etree.QName(child).localname
        if field != "the rows":
            return re.search(rf"(^|[.}}]){local}$", field)
        if len(self.root_names) == 1:
            return local in self.root_names
        return local == row.get("#element", row.get("element"))


def parse(file):
    data = {".gz": gzip.decompress, ".bz2": bz2.decompress}.get(file.suffix, bytes)(file.read_bytes())
    return etree.fromstring(data, etree.XMLParser(huge_tree=True))


def main():
    folder, printed, *files = map(Path, sys.argv[1:])
    elements = [parse(file) for file in files]
    check = Check(folder, printed.read_text(), {etree.QName(element).localname for element in elements})
    roots = check.below.pop(None)
    for element, (table, _, _, row) in zip(elements, roots, strict=True):
        check.row(element, table, row)
    assert not check.below
    print(check.values)


main()
