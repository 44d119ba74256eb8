"""Reads Leica GSI files of total stations and digital levels."""

from __future__ import annotations

from pathlib import Path

from ...base import limits
from ...base.errors import DataError, Faults
from ...base.units import AngleUnits
from ...model.observations import Observations
from .gsi_level import READINGS, level_rows
from .gsi_station import station_rows
from .gsi_words import parse_blocks

DEFAULT_STATION = "STATION"


def read_gsi(path: str | Path, station: str = DEFAULT_STATION, units: AngleUnits | None = None) -> Observations:
    """Read a Leica GSI-8 or GSI-16 file into observations in metres and radians, without sigmas.

    Args:
        path: The file.
        station: The name of a station that has no record.
        units: How angles are to be shown; the file states its own units.
    """
    return parse_gsi(limits.read_bytes(path), Path(path).name, station, units)


def parse_gsi(
    content: bytes, name: str, station: str = DEFAULT_STATION, units: AngleUnits | None = None
) -> Observations:
    """Readings stay as they were made, second face included. `station` names one that has no record."""
    limits.check_count(name, content.count(b"\n"), limits.ROWS, "lines")
    faults = Faults(name, "line")
    blocks = parse_blocks(content, name, faults)
    levelled = any(index in block for block in blocks for index in READINGS)
    if levelled and any(21 in block and 22 in block for block in blocks):
        raise DataError(f"{name}: it mixes a level's and a total station's records; import them from separate files")
    rows, notes = level_rows(blocks) if levelled else station_rows(blocks, station)
    faults.check()
    if not rows:
        raise DataError(
            f"{name}: the file holds no measurements (words 21, 22, 31, 32, or a complete levelling set-up)"
        )
    columns = {column: [row[column] for row in rows] for column in rows[0]}
    return Observations.of(**columns, source=name, units=units or AngleUnits(), notes=notes)
