"""A total station's GSI blocks as observations."""

from __future__ import annotations

import math
from typing import Any

from ...base.errors import listing
from ...base.notes import Notes, remark, warn
from .gsi_words import Block

POINT, STATION_NAME, HZ, V, SLOPE, HORIZONTAL, RISE = 11, 16, 21, 22, 31, 32, 33
CODE, INFO_1, INFO_2, TARGET_HEIGHT, INSTRUMENT_HEIGHT = 41, 42, 43, 87, 88
_STATION_WORDS = (84, 85, 86, INSTRUMENT_HEIGHT, STATION_NAME)
_STATION_CODES = ("1", "2", "21", "STN", "STAT", "STATION")
# A target that returns with a reading further off than this shows that the circle was turned.
_SAME_ZERO = 0.001


def station_rows(blocks: list[Block], default_station: str) -> tuple[list[dict[str, Any]], Notes]:
    """A set starts at each station record, and whenever the circle was turned between rounds."""
    rows: list[dict[str, Any]] = []
    station, instrument, target, number = "", 0.0, 0.0, 1
    readings: dict[str, float] = {}
    skipped, coded, orphans = [], [], False
    for block in blocks:
        measured = any(index in block for index in (HZ, V, SLOPE, HORIZONTAL))
        # A station's record may carry the circle's reading beside its coordinates.
        measured &= not (84 in block and not any(index in block for index in (V, SLOPE, HORIZONTAL, TARGET_HEIGHT)))
        by_code = block.text(CODE).upper() in _STATION_CODES and INFO_1 in block
        renamed = block.text(STATION_NAME) not in ("", station)
        if by_code or renamed or (not measured and POINT in block and any(index in block for index in _STATION_WORDS)):
            station = block.text(INFO_1) if by_code else block.text(STATION_NAME) or block.text(POINT)
            instrument, readings, number = 0.0, {}, number + bool(readings)
            if by_code:
                coded.append(block.line)
                instrument = _coded_height(block)
        instrument, target = (
            old if new is None else new
            for old, new in ((instrument, block.length(INSTRUMENT_HEIGHT)), (target, block.length(TARGET_HEIGHT)))
        )
        if not measured:
            skipped += [block.line] if 81 in block else []
            continue
        name, direction, zenith = block.text(POINT), block.angle(HZ), block.angle(V)
        if not name:
            block.faults.add(block.line, "a measurement has no point id (word 11)")
        if name == station:
            skipped.append(block.line)
            continue
        face = 0 if zenith is None else 2 if zenith > math.pi else 1
        if direction is not None:
            if abs(math.remainder(direction - readings.get(name, direction), math.pi)) > _SAME_ZERO:
                readings, number = {}, number + 1
            readings.setdefault(name, direction)
        slope = block.length(SLOPE) or None
        values = {"direction": direction, "zenith": zenith, "slope_distance": slope}
        # The horizontal distance is the instrument's own reduction of the slope distance.
        values["distance"] = None if slope and zenith is not None else block.length(HORIZONTAL) or None
        orphans |= not station
        common = {
            "station": station or default_station,
            "target": name,
            "set": str(number),
            "face": face,
            "row": block.line,
        }
        heights = {"instrument_height": instrument, "target_height": target}
        rows += [
            {**common, **heights, "kind": kind, "value": value} for kind, value in values.items() if value is not None
        ]

    notes: Notes = ()
    if orphans:
        notes += (
            warn(
                "station_unnamed",
                "No station record stands before the first measurements, "
                f"so their station is called '{default_station}'; set STATION to name it.",
            ),
        )
    if coded:
        notes += (
            remark(
                "coded_stations",
                f"The code blocks in lines {listing(coded)} were read as stations: word 42 the name, "
                "word 43 the instrument height.",
                rows=coded,
            ),
        )
    if skipped:
        notes += (
            remark(
                "records_skipped",
                f"Lines {listing(skipped)} hold coordinates or a station's own record, not measurements, "
                "and are left out.",
                rows=skipped,
            ),
        )
    if any(RISE in block and V not in block for block in blocks):
        notes += (
            warn(
                "height_difference_not_imported",
                "Word 33 (height difference) is not imported, "
                "since the file does not say whether it includes the instrument and target heights.",
            ),
        )
    return rows, notes


def _coded_height(block: Block) -> float:
    """Free text in a code block: metres if it has a decimal point, and otherwise millimetres."""
    text = block.text(INFO_2) or "0"
    try:
        height = float(text) / (1 if "." in text else 1000)
    except ValueError:
        height = math.nan
    if not 0 <= height < 10:
        block.faults.add(
            block.line, f"word 43 of a station code holds '{text}', which is not an instrument height in mm"
        )
    return height
