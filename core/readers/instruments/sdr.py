"""Sokkia's SDR33 and SDR2x formats: a type and a source in four characters, then fields of fixed width."""

from __future__ import annotations

import math
import re
from datetime import datetime

from ...base.errors import DataError
from ...base.units import FOOT, LENGTHS
from .book import NAN, NOWHERE, FieldBook, Mark, Place, Setup, Sight, moment, or_else

_HEADER = re.compile(r"\x02?00..SDR(\d)")
_ANGLE_UNITS = {"1": "degrees", "2": "gon", "4": "mil"}
_LENGTH_UNITS = {"1": 1.0, "2": FOOT, "3": LENGTHS["usft"]}
# Collimation, weather and scale, which the stored readings do not include; the job; a set's header.
_SETTINGS = ("04", "05", "06", "10", "12")
_MONTHS = [
    "jan",
    "feb",
    "mar",
    "apr",
    "may",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct",
    "nov",
    "dec",
    "янв",
    "фев",
    "мар",
    "апр",
    "май",
    "июн",
    "июл",
    "авг",
    "сен",
    "окт",
    "ноя",
    "дек",
]
_TIME = re.compile(r"(\d\d?)-(\w{3})-(\d{4}|\d\d) (\d\d?):(\d\d)")


def is_sdr(lines: list[str]) -> bool:
    return any(map(_HEADER.match, lines))


def read_sdr(lines: list[str], book: FieldBook) -> None:
    reader = _Reader(book)
    for number, line in enumerate(lines, start=1):
        if record := line.rstrip():
            reader.read(number, record)


class _Reader:
    def __init__(self, book: FieldBook) -> None:
        self.book, self.setup = book, Setup("", 0)
        self.id_width, self.width, self.angle_unit, self.unit = 0, 0, "", 1.0
        self.is_east_first = self.is_from_horizon = False
        self.target_height, self.zero = 0.0, 0
        self.time: datetime | None = None
        self.places: dict[str, Place] = {}
        self.resection: list[Sight] = []

    def read(self, line: int, record: str) -> None:
        kind, source = record[:2], record[2:4]
        if header := _HEADER.match(record):
            self._read_header(line, record, header[1] == "3")
        elif not self.width:
            self.book.unknown(line, record[:4])
        elif kind == "01":
            self.is_from_horizon = record[50:51] == "2"
        elif kind in ("02", "08"):
            self._read_point(line, record, kind == "02")
        elif kind == "03":
            self.target_height = or_else(self._length(line, record[4 : 4 + self.width], "the target height"), 0.0)
        elif kind == "07":
            self.zero += 1
        elif kind in ("09", "13") and source in ("F1", "F2"):
            self._read_sight(line, record)
        elif kind == "13":
            self._read_note(source, record[4:])
        elif (kind, source) == ("11", "KI"):
            self.book.skip(line, "keyed-in azimuths are no measurements, and are left out")
        elif kind not in _SETTINGS:
            self.book.unknown(line, record[:4])

    def _read_header(self, line: int, record: str, is_wide: bool) -> None:
        angles, lengths, _, _, order, _ = list(record[-6:].rjust(6))
        if angles not in _ANGLE_UNITS or lengths not in _LENGTH_UNITS or order not in "12":
            raise DataError(
                f"{self.book.name}, line {line}: the header ends in '{record[-6:]}', which does not state the units "
                "and the order of coordinates; download the job again"
            )
        self.id_width, self.width = (16, 16) if is_wide else (4, 10)
        self.angle_unit, self.unit, self.is_east_first = _ANGLE_UNITS[angles], _LENGTH_UNITS[lengths], order == "2"

    def _fields(self, record: str, ids: int, values: int) -> list[str]:
        widths, fields, start = [self.id_width] * ids + [self.width] * values, [], 4
        for width in widths:
            fields.append(record[start : start + width].strip())
            start += width
        return fields

    def _length(self, line: int, text: str, what: str) -> float:
        return self.book.number(line, text, what) * self.unit

    def _read_point(self, line: int, record: str, is_station: bool) -> None:
        name, *cells = self._fields(record, 1, 3 + is_station)
        first, second, height, *rest = (self._length(line, cell, "a coordinate or height") for cell in cells)
        place = (first, second, height) if self.is_east_first else (second, first, height)
        last = self.book.sights[-1] if self.book.sights else None
        if is_station:
            self.setup = Setup(name, line, place, or_else(rest[0], 0.0))
            for sight in self.resection:
                sight.setup, sight.instrument_height = self.setup, self.setup.instrument_height
            self.resection = []
        elif record[2:4] == "TP" and last and (last.line, last.target) == (line - 1, name):
            last.result = place
            return
        self.places[name] = place
        self.book.marks.append(Mark(line, name, place))

    def _read_sight(self, line: int, record: str) -> None:
        station, target, slope, vertical, horizontal = self._fields(record, 2, 3)
        is_note = record.startswith("13")
        if station != self.setup.station and not is_note:
            self.setup = Setup(station, line)
            self.book.unknown(line, "sight without its station")
        zenith = self.book.angle(line, vertical, "the vertical angle", self.angle_unit)
        sight = Sight(
            line=line,
            setup=Setup("", line) if is_note else self.setup,
            target=target,
            direction=self.book.angle(line, horizontal, "the horizontal angle", self.angle_unit),
            zenith=(math.pi / 2 - zenith) % math.tau if self.is_from_horizon else zenith,
            slope_distance=self._length(line, slope, "the distance") or NAN,
            instrument_height=self.setup.instrument_height,
            target_height=self.target_height,
            zero=("resection", self.zero) if is_note else self.zero,
            face=int(record[3]),
            time=self.time,
            control=self.places.get(target, NOWHERE),
        )
        if is_note:
            sight.setup = self.resection[0].setup if self.resection else sight.setup
            self.resection.append(sight)
        self.book.sights.append(sight)

    def _read_note(self, source: str, text: str) -> None:
        if text.startswith("Start of Resection"):
            self.zero += 1
            for sight in self.resection:
                sight.left_out = "a resection that was started again"
        elif source == "TS" and (match := _TIME.match(text)) and match[2].lower() in _MONTHS:
            day, year, hour, minute = (int(match[k]) for k in (1, 3, 4, 5))
            year += 0 if year > 99 else 1900 if year > 79 else 2000
            self.time = moment(year, _MONTHS.index(match[2].lower()) % 12 + 1, day, hour, minute)
