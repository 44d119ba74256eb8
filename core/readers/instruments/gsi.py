"""Leica GSI files of total stations and digital levels."""

from __future__ import annotations

from ...base.errors import DataError
from .book import FieldBook
from .gsi_level import READINGS, read_level
from .gsi_station import HZ, V, read_station
from .gsi_words import parse_blocks


def read_gsi_lines(lines: list[str], book: FieldBook) -> None:
    blocks = parse_blocks(lines, book)
    if not any(block.has_any(*READINGS) for block in blocks):
        read_station(blocks, book)
    elif any(HZ in block and V in block for block in blocks):
        raise DataError(
            f"{book.name}: it mixes a level's and a total station's records; import them from separate files"
        )
    else:
        read_level(blocks, book)
