"""A digital level's GSI blocks as height differences, one for each set-up."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ...base.errors import listing
from ...base.notes import Notes, caution, remark, warn
from .gsi_words import Block

POINT, DISTANCE, LINE_START = 11, 32, 41
BACKSIGHTS, FORESIGHTS, SIDE_SIGHTS, PLAIN = (331, 335), (332, 336), (333, 334), 330
READINGS = (*BACKSIGHTS, *FORESIGHTS, *SIDE_SIGHTS, PLAIN)
_RESULTS = (571, 572, 573, 574)
# The same mark, reached along two lines, cannot differ by this much in metres.
_SAME_HEIGHT = 0.01


class _Lines:
    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.incomplete: list[int] = []
        self.unfinished: set[str] = set()
        self.number = 0
        self._open: dict[int, Block] = {}
        self._side: list[tuple[int, Block]] = []
        self._last_backs: list[tuple[int, Block]] = []

    @property
    def name(self) -> str:
        return f"line {max(self.number, 1)}"

    def read(self, block: Block) -> None:
        index = next((index for index in READINGS if index in block), None)
        if index is None:
            if LINE_START in block and block.text(LINE_START).startswith("?"):
                self.close()
                self.number, self._last_backs = self.number + 1, []
            elif any(result in block for result in _RESULTS):
                self.close()
        elif index in SIDE_SIGHTS:
            self._side.append((index, block))
        elif index != PLAIN:
            # The same staff read again at once supersedes its first reading.
            again = (
                list(self._open)[-1:] == [index]
                and self._open[index].text(POINT) == block.text(POINT)
                and not self._side
            )
            if not self._open or (index in self._open and not again):
                self.close()
            self._open[index] = block

    def close(self) -> None:
        backs, fores = ([(k, self._open[k]) for k in kinds if k in self._open] for kinds in (BACKSIGHTS, FORESIGHTS))
        if backs and fores:
            self._add(backs, fores)
        elif fores or (backs and not self._side):
            self.incomplete += [block.line for _, block in backs + fores]
            self.unfinished.add(self.name)
        self._last_backs = backs or self._last_backs
        for side in self._side:
            if self._last_backs:
                self._add(self._last_backs, [side])
            else:
                self.incomplete.append(side[1].line)
        self._open, self._side = {}, []

    def _add(self, backs: list[tuple[int, Block]], fores: list[tuple[int, Block]]) -> None:
        ends, staffs, length = [], [], 0.0
        for sights in (backs, fores):
            names, values = {block.text(POINT) for _, block in sights}, [block.length(index) for index, block in sights]
            if len(names) > 1 or "" in names or None in values:
                sights[-1][1].faults.add(
                    sights[-1][1].line,
                    f"the readings of one staff need a value and one point id, not {listing(sorted(names))}",
                )
            ends.append(names.pop())
            staffs.append(sum(value or 0 for value in values) / len(values))
            length += sum(block.length(DISTANCE) or 0 for _, block in sights) / len(sights)
        row = {
            "station": ends[0],
            "target": ends[1],
            "kind": "height_diff",
            "value": staffs[0] - staffs[1],
            "setups": 1,
        }
        self.rows.append({**row, "length": length or float("nan"), "group": self.name, "row": backs[0][1].line})


def level_rows(blocks: list[Block]) -> tuple[list[dict[str, Any]], Notes]:
    """Backsight minus foresight, each the mean of its readings. Side sights hang on the set-up's backsight."""
    lines = _Lines()
    for block in blocks:
        lines.read(block)
    lines.close()
    notes = _separate_turning_points(lines.rows, lines.unfinished)
    if lines.incomplete:
        notes += (
            caution(
                "incomplete_setups",
                f"The readings in lines {listing(lines.incomplete)} belong to no complete set-up and are left out.",
                brief="some readings were left out",
                rows=lines.incomplete,
            ),
        )
    if any(PLAIN in block for block in blocks):
        notes += (remark("single_readings", "Single readings (word 330) are not part of a line and are left out."),)
    return lines.rows, notes


def _separate_turning_points(rows: list[dict[str, Any]], unfinished: set[str]) -> Notes:
    """A level numbers its turning points anew in each line. If equal numbers prove to be different
    places, a number that returns inside a later line gets that line's name.
    """
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        lines.setdefault(row["group"], []).append(row)
    marks = {line[0]["station"] for line in lines.values()}
    marks |= {line[-1]["target"] for group, line in lines.items() if group not in unfinished}
    uses = Counter(name for line in lines.values() for name in {row["target"] for row in line})
    repeated = {name for name, count in uses.items() if count > 1 and name.isdigit() and name not in marks}
    if not repeated or _consistent(rows):
        return ()
    first_line: dict[str, str] = {}
    for row in rows:
        for end in ("station", "target"):
            if row[end] in repeated and first_line.setdefault(row[end], row["group"]) != row["group"]:
                row[end] += "_" + row["group"].replace(" ", "")
    example = next((row["target"] for row in rows if "_line" in row["target"]), "")
    return (
        warn(
            "turning_points",
            f"The numbers {listing(sorted(repeated))} return in several lines at different heights, "
            "so they were taken as "
            f"turning points and named by their line, such as {example}. Do not compare them between epochs.",
            points=sorted(repeated),
        ),
    )


def _consistent(rows: list[dict[str, Any]]) -> bool:
    """Whether every loop closes, by carrying heights in the order of the file."""
    places: dict[str, tuple[str, float]] = {}

    def root(name: str) -> tuple[str, float]:
        height = 0.0
        while name in places:
            name, rise = places[name]
            height += rise
        return name, height

    for row in rows:
        (start, low), (end, high) = root(row["station"]), root(row["target"])
        if start != end:
            places[end] = start, low + row["value"] - high
        elif abs(high - low - row["value"]) > _SAME_HEIGHT:
            return False
    return True
