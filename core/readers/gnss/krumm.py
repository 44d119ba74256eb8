"""The baseline networks of F. Krumm's collection of adjustment examples: sections in brackets, comments after %."""

from __future__ import annotations

from dataclasses import replace

from ...model.points import OBJECT, REFERENCE
from ..instruments.book import NOWHERE, FieldBook, Mark, Row

_BASELINE = ("d_x", "d_y", "d_z", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")
_HEIGHTS = ("instrument_height", "target_height")
_PROSE = ("[Project]", "[Quelle]", "[Source]", "[Graphics]", "[Sigma0]")


def is_krumm(lines: list[str]) -> bool:
    return {"[Coordinates]", "[3DBaseline]"} <= set(map(str.strip, lines))


def read_krumm(lines: list[str], book: FieldBook) -> None:
    book.is_geocentric = book.is_network = True
    section, fixed = "", set[str]()
    for number, line in enumerate(lines, start=1):
        words = line.partition("%")[0].split()
        if words and words[0].startswith("["):
            section = words[0]
        elif section == "[Coordinates]" and len(words) == 4:
            x, y, z = (book.number(number, word, "a coordinate") for word in words[1:])
            book.marks.append(Mark(number, words[0], (x, y, z)))
        elif section == "[Datum]":
            fixed.update(word[1:] for word in words if word[0] in "xyz")
        elif section == "[3DBaseline]" and len(words) - 2 in (len(_BASELINE), len(_BASELINE + _HEIGHTS)):
            row: Row = {name: book.number(number, word, name) for name, word in zip(_BASELINE + _HEIGHTS, words[2:])}
            book.rows.append({**row, "line": number, "from": words[0], "to": words[1]})
        elif words and section not in _PROSE:
            book.unknown(number, section)
    book.marks = [replace(mark, role=REFERENCE if mark.id in fixed or not fixed else OBJECT) for mark in book.marks]
    places = {mark.id: mark.place for mark in book.marks}
    for row in book.rows:
        row.update(zip(("from_x", "from_y", "from_z"), places.get(row["from"], NOWHERE)))
