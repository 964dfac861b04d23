#!/usr/bin/env python3
"""Fuzzes the parsers with libFuzzer on stable Rust: `tests/fuzz/run.py [--seconds N] [TARGET...]`.

It needs a C++ compiler. The W3C suites in XMLCONF_DIR and QT3_DIR, or in ../shared, add to the seeds.
"""

import argparse
import html
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).resolve().parent
LONGEST = 2048
FLAGS = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=4",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
    "-Cllvm-args=-sanitizer-coverage-pc-table",
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
    "-Cdebug-assertions",
]


def build() -> Path:
    """Cargo calls this script as the compiler of our crates, so all others are those of the release build."""
    command = ["cargo", "build", "--release", "--workspace", "--features=xq-fuzz/libfuzzer", "--bin=fuzz"]
    environment = {**os.environ, "RUSTC_WORKSPACE_WRAPPER": str(HERE / "run.py")}
    command.append("--message-format=json-render-diagnostics")
    lines = subprocess.run(command, cwd=HERE.parents[1], env=environment, check=True, stdout=subprocess.PIPE).stdout
    return Path(next(filter(None, (json.loads(line).get("executable") for line in lines.splitlines()))))


def seeds(target: str) -> Iterator[bytes]:
    yield (HERE / "seeds" / target).read_bytes()
    suite = "qt3" if target == "xquery" else "xmlconf"
    folder = Path(os.environ.get(f"{suite.upper()}_DIR", HERE / "../../shared" / suite))
    for path in sorted(folder.rglob("*.*")):
        if target == "xml" and path.suffix == ".xml" or target == "dtd" and path.suffix in (".dtd", ".ent"):
            yield path.read_bytes()
        elif target == "dtd" and path.suffix == ".xml":
            yield from re.findall(rb"<!DOCTYPE[^\[]*\[(.*)\]\s*>", path.read_bytes(), re.S)
        elif target == "xquery" and path.suffix == ".xml":
            for cdata, text in re.findall(r"<test>(?:<!\[CDATA\[(.*?)\]\]>|([^<]*))</test>", path.read_text("latin1"), re.S):
                yield (cdata or html.unescape(text)).encode("latin1", "ignore")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=["xml", "dtd", "xquery"])
    parser.add_argument("--seconds", type=int, default=600)
    arguments = parser.parse_args()
    program = build()
    for target in arguments.targets:
        with tempfile.TemporaryDirectory() as corpus:
            for index, seed in enumerate(seed for seed in seeds(target) if len(seed) <= LONGEST):
                Path(corpus, str(index)).write_bytes(seed)
            limits = [f"-max_total_time={arguments.seconds}", f"-max_len={LONGEST}", "-timeout=20", "-rss_limit_mb=1024"]
            options = [*limits, f"-artifact_prefix={tempfile.gettempdir()}/", "-print_final_stats=1"]
            subprocess.run([program, *options, corpus], env={**os.environ, "XQ_TARGET": target}, check=True)


if __name__ == "__main__":
    if sys.argv[1:] and Path(sys.argv[1]).stem == "rustc":
        os.execvp(sys.argv[1], sys.argv[1:] + FLAGS)
    main()
