"""A total station's GSI blocks."""

from __future__ import annotations

import math
from collections import defaultdict
from datetime import datetime

from ...base.errors import listing
from ...base.notes import remark, warn
from .book import NAN, FieldBook, Mark, Setup, Sight, or_else
from .gsi_words import CODE, POINT, Block, times_of

STATION_NAME, HZ, V, SLOPE, HORIZONTAL, RISE, CONSTANTS = 16, 21, 22, 31, 32, 33, 51
INFO_1, INFO_2, INFO_3, TARGET_PLACE, STATION_PLACE, TARGET_HEIGHT, INSTRUMENT_HEIGHT = 42, 43, 44, 81, 84, 87, 88
_STATION_WORDS = (84, 85, 86, INSTRUMENT_HEIGHT, STATION_NAME)
# Serial numbers, dates, constants and remarks.
_HARMLESS = {POINT, 12, 13, 17, 18, 19, CONSTANTS, 52, 53, 58, 59, *range(71, 80), TARGET_HEIGHT}
_STATION_CODES, _WEAK_STATION_CODES, _TARGET_CODE = ("21", "STN", "STAT", "STATION"), ("1", "2"), "3"
# In the fifth place of a word: the value is the result of one of the instrument's programs.
_COMPUTED = "4"


class _Reader:
    def __init__(self, blocks: list[Block], book: FieldBook) -> None:
        self.book, self.setup = book, Setup("", 0)
        self.instrument_height = self.target_height = 0.0
        self.coded: list[int] = []
        self.constants: dict[str, set[str]] = defaultdict(set)
        has_records = any(
            POINT in block and block.has_any(*_STATION_WORDS) and not _measures(block) for block in blocks
        )
        self.station_codes = _STATION_CODES if has_records else (*_STATION_CODES, *_WEAK_STATION_CODES)
        self.has_coded_heights = any(b.text(CODE).upper() in self.station_codes and INFO_2 in b for b in blocks)
        # Heights that are stored under the id of the next target are no station's record.
        self.settings = {
            block.line
            for block, after in zip(blocks, blocks[1:])
            if not block.has_any(*_STATION_WORDS[:3]) and _measures(after) and after.text(POINT) == block.text(POINT)
        }
        self.has_coded_targets = not any(TARGET_HEIGHT in block for block in blocks)

    def read(self, block: Block, time: datetime | None) -> None:
        is_renamed = block.name(STATION_NAME) not in ("", self.setup.station)
        is_record = not _measures(block) and POINT in block and block.has_any(*_STATION_WORDS)
        is_record &= block.line not in self.settings
        is_coded = self._read_code(block)
        if (is_renamed or is_record) and not is_coded:
            self._start_station(block)
        self.instrument_height = or_else(block.length(INSTRUMENT_HEIGHT), self.instrument_height)
        self.target_height = or_else(block.length(TARGET_HEIGHT), self.target_height)
        if _measures(block):
            self._add_sight(block, time)
        elif POINT in block and block.has_any(TARGET_PLACE, TARGET_PLACE + 2):
            self.book.marks.append(Mark(block.line, block.name(POINT), block.place(TARGET_PLACE), time=time))
        elif CODE in block and not is_coded and INFO_1 in block and 1 < _coded_height(block, INFO_2) < 2:
            self.book.unknown(block.line, f"code {block.text(CODE)}, like a station")
        elif CODE in block and not is_coded:
            self.book.skip(block.line, "code blocks that name no station are not read")
        elif not (is_coded or is_renamed or is_record) and set(block.words) - _HARMLESS - {INSTRUMENT_HEIGHT}:
            self.book.unknown(block.line, "words " + ", ".join(map(str, block.words)))

    def _start_station(self, block: Block) -> None:
        name, place = block.name(STATION_NAME) or block.name(POINT), block.place(STATION_PLACE)
        is_computed = STATION_PLACE in block and block.words[STATION_PLACE].information[4:5] == _COMPUTED
        self.instrument_height = or_else(block.length(INSTRUMENT_HEIGHT), 0.0)
        self.setup = Setup(name, block.line, place, self.instrument_height, is_computed)
        self.book.marks.append(Mark(block.line, name, place))

    def _read_code(self, block: Block) -> bool:
        """Code blocks are free text, so they are stations and target heights only by convention."""
        code = block.text(CODE).upper()
        if code == _TARGET_CODE and self.coded and self.has_coded_targets:
            self.target_height = or_else(_coded_height(block, INFO_1), self.target_height)
            return not math.isnan(_coded_height(block, INFO_1))
        if code not in self.station_codes or INFO_1 not in block:
            return False
        height = _coded_height(block, INFO_2) if INFO_2 in block else 0.0
        is_unlike = math.isnan(height) or (INFO_2 not in block and self.has_coded_heights)
        if is_unlike and code in _WEAK_STATION_CODES:
            self.book.unknown(block.line, f"code {code}")
            return True
        if math.isnan(height):
            text = f"word 43 of a station code holds '{block.text(INFO_2)}', which is not an instrument height in mm"
            self.book.faults.add(block.line, text)
        if code == "2" and self.has_coded_targets:
            self.target_height = or_else(_coded_height(block, INFO_3), self.target_height)
        self.setup, self.instrument_height = Setup(block.name(INFO_1), block.line, instrument_height=height), height
        self.coded.append(block.line)
        return True

    def _add_sight(self, block: Block, time: datetime | None) -> None:
        name, zenith, slope = block.name(POINT), block.angle(V), block.length(SLOPE) or NAN
        # The horizontal distance is the instrument's own reduction of the slope distance.
        distance = (block.length(HORIZONTAL) or NAN) if math.isnan(slope + zenith) else NAN
        sight = Sight(block.line, self.setup, name, block.angle(HZ), zenith, slope, distance, time=time)
        sight.instrument_height, sight.target_height = self.instrument_height, self.target_height
        if not math.isnan(sight.level_length):
            sight.result = block.place(TARGET_PLACE)
            self.constants[name].update([block.words[CONSTANTS].data[-3:]] if CONSTANTS in block else [])
        self.book.sights.append(sight)


def _measures(block: Block) -> bool:
    """A station's record may carry the circle's reading beside its coordinates."""
    return block.has_any(V, SLOPE, HORIZONTAL) or (
        HZ in block and (STATION_PLACE not in block or TARGET_HEIGHT in block)
    )


def _coded_height(block: Block, index: int) -> float:
    """Metres if it has a decimal point, and otherwise millimetres; NaN if it is no height."""
    text = block.text(index)
    try:
        height = float(text) / (1 if "." in text else 1000)
    except ValueError:
        return NAN
    return height if 0 <= height < 10 else NAN


def read_station(blocks: list[Block], book: FieldBook) -> None:
    reader = _Reader(blocks, book)
    for block, time in zip(blocks, times_of(blocks)):
        reader.read(block, time)
    if reader.coded:
        text = (
            f"the code blocks in lines {listing(reader.coded)} were read as stations: word 42 the name, "
            "word 43 the instrument height."
        )
        book.notes.append(remark("coded_stations", text, rows=reader.coded))
    if changed := [name for name, constants in reader.constants.items() if len(constants) > 1]:
        text = f"the prism constant that the instrument applied (word 51) changes for {listing(changed)}."
        book.notes.append(warn("prism_constant_changes", text, points=changed))
    if any(RISE in block and V not in block for block in blocks):
        text = (
            "word 33 (height difference) is not imported, "
            "since the file does not say whether it includes the instrument and target heights."
        )
        book.notes.append(warn("height_difference_not_imported", text))
