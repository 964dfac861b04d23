#!/usr/bin/env python3
"""Runs a notebook in the evcxr kernel, and saves it with its outputs if every cell succeeds."""

import argparse
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

BUILD_PROGRESS = re.compile(r"^\s*Compiling .*$", re.MULTILINE)


def is_stderr(output: NotebookNode) -> bool:
    return bool(output.output_type == "stream" and output.name == "stderr")


def run(path: Path) -> list[str]:
    """Returns what went wrong. The file changes only if nothing did."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook,
        timeout=None,
        startup_timeout=300,
        record_timing=False,
        resources={"metadata": {"path": path.parent}},
    )
    failures = []
    try:
        client.execute()
    except CellExecutionError as error:
        failures.append(str(error))
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        # The kernel reports a panic, or an error passed up by `?`, only as text on standard error.
        stderr = "".join(output.text for output in cell.outputs if is_stderr(output))
        if complaint := BUILD_PROGRESS.sub("", stderr).strip():
            failures.append(f"cell {cell.execution_count}: {complaint}")
        cell.outputs = [output for output in cell.outputs if not is_stderr(output)]
    if not failures:
        nbformat.write(notebook, path)
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebook", nargs="?", type=Path, default=Path(__file__).with_name("tour.ipynb"))
    if failures := run(parser.parse_args().notebook.resolve()):
        sys.exit("\n\n".join(failures))


if __name__ == "__main__":
    main()
