"""Trimble's data exchange format: sections of lines such as Vector=a:b:c, of which the GNSS ones are read."""

from __future__ import annotations

import math
import re

from ...base.errors import DataError
from ...base.units import FOOT, LENGTHS
from ...model.ellipsoid import geocentric_of
from ..instruments.book import NOWHERE, FieldBook, Mark, Row, moment

_LENGTH_UNITS = {"meters": 1.0, "metres": 1.0, "international feet": FOOT, "us survey feet": LENGTHS["usft"]}
_COVARIANCES = ("cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")
_START, _STATUS = slice(19, 21), slice(23, 24)


def is_tdef(lines: list[str]) -> bool:
    return "[General]" in map(str.strip, lines) and any(
        line.startswith(("Separator=", "GPSVectors=")) for line in lines
    )


def read_tdef(lines: list[str], book: FieldBook) -> None:
    book.is_geocentric = book.is_network = True
    general: dict[str, str] = {}
    section = ""
    for number, line in enumerate(map(str.strip, lines), start=1):
        key, _, value = line.partition("=")
        cells = ["" if c == general.get("MissingValue") else c for c in value.split(general.get("Separator") or ":")]
        if line.startswith("["):
            section = line
        elif section == "[General]":
            general[key] = value
        elif key == "Station" and len(cells) > 5:
            book.marks.append(_station(number, cells, book, general))
        elif key == "Vector" and len(cells) > 12:
            book.rows.append(_vector(number, cells, book, general))
        elif section in ("[Keyed In Coordinates]", "[Observed Coordinates]") and line:
            book.skip(number, "keyed-in and observed coordinates are not read, as the stations have theirs")
        elif line:
            book.unknown(number, key)
    places = {mark.id: mark.place for mark in book.marks}
    for row in book.rows:
        row.update(zip(("from_x", "from_y", "from_z"), places.get(row["from"], NOWHERE)))


def _unit(book: FieldBook, general: dict[str, str], key: str) -> float:
    return _LENGTH_UNITS.get(general.get(key, "").lower()) or book.ask_for_length_unit(f"{key} is missing or unknown")


def _station(line: int, cells: list[str], book: FieldBook, general: dict[str, str]) -> Mark:
    latitude, longitude = (
        math.radians(book.number(line, text.rstrip("NSEW"), "a latitude or longitude"))
        * (-1 if text[-1:] in "SW" else 1)
        for text in cells[3:5]
    )
    height = book.number(line, cells[5], "the height") * _unit(book, general, "ElevationHeightUnits")
    return Mark(line, cells[2], geocentric_of(latitude, longitude, height))


def _vector(line: int, cells: list[str], book: FieldBook, general: dict[str, str]) -> Row:
    if general.get("GPSVectors") != "MarkToMark":
        raise DataError(
            f"{book.name}: GPSVectors is '{general.get('GPSVectors', '')}', so the baselines may run between the "
            "antennas; export them as MarkToMark"
        )
    unit = _unit(book, general, "DistanceUnits")
    row: Row = {"line": line, "from": cells[2], "to": cells[3]}
    row.update((name, book.number(line, cell, name) * unit) for name, cell in zip(("d_x", "d_y", "d_z"), cells[4:]))
    row.update((name, book.number(line, cell, name) * unit**2) for name, cell in zip(_COVARIANCES, cells[7:]))
    parts = [int(part) for part in re.findall(r"(?<![.\d])\d{1,4}", " ".join(cells[_START]), re.ASCII)]
    row["date"] = moment(*parts[2::-1], *parts[3:]) if len(parts) == 6 else None
    return {**row, "use": "0", "remark": "disabled"} if cells[_STATUS] == ["D"] else row
