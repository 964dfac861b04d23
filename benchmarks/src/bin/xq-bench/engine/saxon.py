"""Serves queries with Saxon-HE on documents that are parsed once.

With no argument it prints Saxon's version. With a document's path it reads one request a line, a JSON object with
"query" and "output". It compiles the query, serializes the result into that file, and prints how long all that took.
A path that ends in ".json" is that of a list of documents, for which `collection()` stands.
"""

import json
import re
import sys
import time
from pathlib import Path

try:
    from saxonche import PySaxonApiError, PySaxonProcessor, PyXdmNode, PyXdmValue
except ImportError as error:
    sys.exit(f"Saxon-HE is missing ({error}). Install it with: python3 -m pip install saxonche")

SERIALIZATION: dict[str, str] = {"!omit-xml-declaration": "yes", "!indent": "no", "!item-separator": "\n"}
# The declarations that must come before that of a variable.
SETTERS: re.Pattern[str] = re.compile(r"(\s*(xquery\s+version|declare\s+(namespace|default|boundary-space))\b[^;]*;)*")


def run(
    saxon: PySaxonProcessor, document: PyXdmNode, collection: PyXdmValue, base_uri: str, query: str, output: str
) -> None:
    processor = saxon.new_xquery_processor()
    # Saxon would parse a collection again for each query.
    if "collection()" in query:
        query = SETTERS.sub(r"\g<0> declare variable $all-documents as document-node()* external;", query, count=1)
        query = query.replace("collection()", "$all-documents")
        processor.set_parameter("all-documents", collection)
    processor.set_context(xdm_item=document)
    # With the document's own URI as the base, doc() of its name gives the parsed tree and does not read the file again.
    processor.set_query_base_uri(base_uri)
    for name, value in SERIALIZATION.items():
        processor.set_property(name, value)
    processor.run_query_to_file(query_text=query, encoding="UTF-8", output_file_name=output)


def serve(saxon: PySaxonProcessor, path: Path) -> None:
    paths = [Path(name) for name in json.loads(path.read_text())] if path.suffix == ".json" else [path]
    documents = [saxon.parse_xml(xml_file_name=str(path)) for path in paths]
    collection = PyXdmValue(saxon)
    for document in documents:
        collection.add_xdm_item(document)
    for line in sys.stdin.buffer:
        request: dict[str, str] = json.loads(line)
        started = time.perf_counter()
        run(saxon, documents[0], collection, paths[0].as_uri(), request["query"], request["output"])
        print(f"time: {(time.perf_counter() - started) * 1e3} ms", flush=True)


def main(arguments: list[str]) -> None:
    saxon = PySaxonProcessor(license=False)
    # Its default drops the white space that a DTD makes ignorable, which the other engines keep.
    saxon.set_configuration_property("http://saxon.sf.net/feature/strip-whitespace", "none")
    if not arguments:
        print(f"version: {saxon.version}")
        return
    try:
        serve(saxon, Path(arguments[0]).absolute())
    except PySaxonApiError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
