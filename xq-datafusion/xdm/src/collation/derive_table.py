"""Prints table.txt, given the path of CLDR's common/uca/allkeys_CLDR.txt."""

import re
import sys
import unicodedata

source = open(sys.argv[1], encoding="utf-8").read()
version = re.search(r"@version (\S+)", source)[1]
assert unicodedata.unidata_version == version, f"this needs a Python with Unicode {version}"

entries = []
for points, weights in re.findall(r"^([0-9A-F ]+);(.*?)#", source, re.M):
    text = "".join(chr(int(point, 16)) for point in points.split())
    elements = []
    for element in re.findall(r"[.*](\w+)\.(\w+)\.(\w+)\]", weights):
        primary, secondary, tertiary = (int(weight, 16) for weight in element)
        if primary and not secondary:
            elements[-1][0] = elements[-1][0] << 16 | primary
        else:
            elements.append([primary, secondary, tertiary])
    if unicodedata.is_normalized("NFD", text):
        entries.append((text, elements))

runs = []
for text, elements in sorted(entries):
    if runs and len(text) == len(elements) == 1:
        first, (start, *more), count = runs[-1]
        follows = len(first) == 1 and not more and ord(text) == ord(first) + count
        if follows and elements[0] == [start[0] and start[0] + count, *start[1:]] and start[0] <= 0xFFFF:
            runs[-1][2] += 1
            continue
    runs.append([text, elements, 1])

print(f"""\
# The root collation of CLDR for UCA {version}, for text in NFD. Written by derive_table.py.
# Derived from allkeys_CLDR.txt, © Unicode, Inc., https://www.unicode.org/license.txt
# A line is `code points;elements[;count]` in hexadecimal, and an element `primary[.secondary.tertiary]`, by default
# 20 and 2. The halves of an implicit primary are joined. With a count, the line stands for so many successive code
# points, whose primaries are successive too, or all zero.""")
for text, elements, count in runs:
    written = (".".join(f"{w:X}" for w in (e[:1] if e[1:] == [0x20, 2] else e)) for e in elements)
    print(" ".join(f"{ord(c):X}" for c in text), " ".join(written), *[f"{count:X}"][: count - 1], sep=";")
