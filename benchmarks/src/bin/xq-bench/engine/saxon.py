"""Serves queries with Saxon-HE on one document, which is parsed once.

With no argument it prints Saxon's version. With a document's path it reads one request a line, a JSON object with
"query" and "output". It compiles the query, serializes the result into that file, and prints how long all that took.
"""

import json
import sys
import time
from pathlib import Path

try:
    from saxonche import PySaxonApiError, PySaxonProcessor, PyXdmNode
except ImportError as error:
    sys.exit(f"Saxon-HE is missing ({error}). Install it with: python3 -m pip install saxonche")

SERIALIZATION: dict[str, str] = {"!omit-xml-declaration": "yes", "!indent": "no", "!item-separator": "\n"}


def run(saxon: PySaxonProcessor, document: PyXdmNode, base_uri: str, query: str, output: str) -> None:
    processor = saxon.new_xquery_processor()
    processor.set_context(xdm_item=document)
    # With the document's own URI as the base, doc() of its name gives the parsed tree and does not read the file again.
    processor.set_query_base_uri(base_uri)
    for name, value in SERIALIZATION.items():
        processor.set_property(name, value)
    processor.run_query_to_file(query_text=query, encoding="UTF-8", output_file_name=output)


def serve(saxon: PySaxonProcessor, path: Path) -> None:
    document = saxon.parse_xml(xml_file_name=str(path))
    for line in sys.stdin.buffer:
        request: dict[str, str] = json.loads(line)
        started = time.perf_counter()
        run(saxon, document, path.as_uri(), request["query"], request["output"])
        print(f"time: {(time.perf_counter() - started) * 1e3} ms", flush=True)


def main(arguments: list[str]) -> None:
    saxon = PySaxonProcessor(license=False)
    if not arguments:
        print(f"version: {saxon.version}")
        return
    try:
        serve(saxon, Path(arguments[0]).absolute())
    except PySaxonApiError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
