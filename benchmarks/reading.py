#!/usr/bin/env python3
"""Checks how xqdf reads real files, hostile files and large numbers of them, and prints Markdown.

`real` needs Debian's libxml2-utils, unicode-cldr-core, shared-mime-info and adwaita-icon-theme.
The exit status is 1 if a check fails.
"""

import argparse
import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from itertools import chain, repeat
from pathlib import Path

MB = 1 << 20
PACKAGES = ["unicode-cldr-core", "shared-mime-info", "adwaita-icon-theme"]


def output(*command: str | Path, stdin: bytes | None = None) -> bytes:
    return subprocess.run(command, input=stdin, check=True, capture_output=True).stdout


def measure(*command: str | Path, cap: int = resource.RLIM_INFINITY) -> tuple[int, str, float, int]:
    """The exit status, the last line on standard error, the seconds, and the peak resident MB."""
    start = time.monotonic()
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    ) as child:
        lines = child.stderr.read().decode().splitlines() if child.stderr else []
        _, status, usage = os.wait4(child.pid, 0)
    return os.waitstatus_to_exitcode(status), "".join(lines[-1:]), time.monotonic() - start, usage.ru_maxrss // 1000


def real(xqdf: str, scratch: Path) -> bool:
    """Each file comes back from a store in the canonical form that libxml2 gives it."""
    print("| package | files | MB | the same canonical form |\n| --- | ---: | ---: | ---: |")
    is_right = True
    for package in PACKAGES:
        paths = map(Path, output("dpkg", "--listfiles", package).decode().splitlines())
        files = [path for path in paths if path.suffix in (".xml", ".svg") and path.is_file()]
        output(xqdf, "shred", *files, "-o", scratch / package, "--external-entities")
        same = 0
        for path, xml in zip(files, output(xqdf, "query", "-0", "/", scratch / package).split(b"\0")):
            if output("xmllint", "--nonet", "--c14n", path) == output("xmllint", "--nonet", "--c14n", "-", stdin=xml):
                same += 1
            else:
                print(f"{path} differs", file=sys.stderr)
        print(f"| `{package}` | {len(files):,} | {sum(path.stat().st_size for path in files) / 1e6:.1f} | {same:,} |")
        is_right &= same == len(files) > 0
    return is_right


def limits(xqdf: str, scratch: Path) -> bool:
    """Each limit refuses an input by name, with the address space capped."""
    laughs = b"".join(b"<!ENTITY e%d '%s'>" % (n + 1, b"&e%d;" % n * 10) for n in range(12))
    letters, empty = b"x" * MB, gzip.compress(b"<a/>" * MB)
    attributes = (b"".join(b" a%d_%d=''" % (block, n) for n in range(9999)) for block in range(2000))
    cases: list[tuple[str, str, int, Iterable[bytes]]] = [
        ("nested elements", "--max-depth", 1, repeat(b"<a>" * MB, 100)),
        ("text", "--max-text-size", 2, chain([b"<a>"], repeat(letters, 1100))),
        ("attribute value", "--max-text-size", 2, chain([b"<a b='"], repeat(letters, 1100))),
        ("name", "--max-name-size", 1, chain([b"<"], repeat(letters, 1100))),
        ("attributes", "--max-attributes", 1, chain([b"<a"], attributes)),
        ("entities of text", "--max-entity-expansion", 1, [b"<!DOCTYPE a [<!ENTITY e0 'ha'>", laughs, b"]><a>&e12;"]),
        ("entities of nodes", "--max-entity-expansion", 1, [b"<!DOCTYPE a [<!ENTITY e0 '<a/>'>", laughs, b"]><a>&e12;"]),
        ("gzip of text", "--max-compression-ratio", 1, chain([gzip.compress(b"<a>")], repeat(gzip.compress(letters), 9999))),
        ("gzip of nodes", "--max-compression-ratio", 1, chain([gzip.compress(b"<a>")], repeat(empty, 2500))),
    ]
    print("| too much of | refused by | cap (GB) | seconds | peak RSS (MB) |\n| --- | --- | ---: | ---: | ---: |")
    is_right = True
    for name, option, cap, pieces in cases:
        with (scratch / "input").open("wb") as file:
            file.writelines(pieces)
        status, message, seconds, peak = measure(xqdf, "query", "count(//*)", scratch / "input", cap=cap * 10**9)
        is_named = status == 1 and option in message
        print(f"| {name} | {f'`{option}`' if is_named else message} | {cap} | {seconds:.2f} | {peak} |")
        is_right &= is_named
    return is_right


def growth(xqdf: str, scratch: Path) -> bool:
    """Four times the input takes less than eight times as long."""

    def text(make: Callable[[int], str]) -> Callable[[Path, int], object]:
        return lambda path, n: path.write_text(make(n))

    def folder(path: Path, n: int) -> None:
        path.mkdir()
        for index in range(n):
            (path / f"{index}.xml").write_text(f"<r n='{index}'><i>text</i></r>")

    def archive(path: Path, n: int) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as members:
            for index in range(n):
                members.writestr(f"{index}.xml", f"<r n='{index}'><i>text</i></r>")

    shapes: list[tuple[str, int, Callable[[Path, int], object]]] = [
        ("depth, 200 times over", 2499, text(lambda n: "<r>" + ("<a>x" * n + "</a>" * n) * 200 + "</r>")),
        ("children", 1_000_000, text(lambda n: "<r>" + "<a/>" * n + "</r>")),
        ("attributes, 10 times over", 25_000, text(lambda n: "<r>" + f"<a {' '.join(f'a{i}={chr(34) * 2}' for i in range(n))}/>" * 10 + "</r>")),
        ("names", 500_000, text(lambda n: "<r>" + "".join(f"<a{i}/>" for i in range(n)) + "</r>")),
        ("namespaces", 250_000, text(lambda n: "<r>" + "".join(f"<p{i}:a xmlns:p{i}='urn:{i}'/>" for i in range(n)) + "</r>")),
        ("escapes", 1_000_000, text(lambda n: "<r>" + '<i b="&lt;p&gt;"/>' * n + "</r>")),
        ("files", 25_000, folder),
        ("members of a zip archive", 25_000, archive),
    ]
    print("| what grows | n | `shred` (s) | with 4 n (s) | a query on that store (ms) |\n| --- | ---: | ---: | ---: | ---: |")
    is_right = True
    for name, n, make in shapes:
        runs = []
        for size in (n, 4 * n):
            path = scratch / f"{name} {size}"
            make(path, size)
            runs.append(measure(xqdf, "shred", path, "-o", f"{path}.store"))
        runs.append(measure(xqdf, "query", "exists(/r)", f"{path}.store"))
        print(f"| {name} | {n:,} | {runs[0][2]:.2f} | {runs[1][2]:.2f} | {runs[2][2] * 1000:.0f} |")
        is_right &= not any(run[0] for run in runs) and runs[1][2] < 8 * runs[0][2]
    return is_right


def main() -> None:
    checks = {check.__name__: check for check in (real, limits, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("xqdf", help="a release build")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if checks[arguments.check](arguments.xqdf, Path(scratch)) else 1)


if __name__ == "__main__":
    main()
