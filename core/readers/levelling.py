"""Staff readings as height differences, one for each set-up, with the misclosures of their loops."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..base.errors import Faults, counted, listing
from ..base.notes import Note, Notes, caution, remark, warn
from ..base.units import MM

Row = dict[str, Any]
# The same mark, reached along two lines, cannot differ by this much in metres.
_SAME_HEIGHT = 0.01
# In metres for each root of the number of set-ups: more than even site levelling allows.
_LARGEST_MISCLOSURE = 5 * MM


@dataclass(frozen=True)
class Staff:
    """One reading, in metres. `step` is the last digit of a height that the instrument or the book computed."""

    line: int
    id: str
    value: float
    distance: float = math.nan
    time: datetime | None = None
    step: float = 0.0


class Lines:
    """Backsight minus foresight, each the mean of its readings. Side sights hang on the set-up's backsight."""

    def __init__(self, faults: Faults) -> None:
        self.rows: list[Row] = []
        self.backs: list[Staff] = []
        self.fores: list[Staff] = []
        self.sides: list[Staff] = []
        self.name = "line 1"
        self._faults, self._number = faults, 0
        self._incomplete: list[int] = []
        self._unfinished: set[str] = set()
        self._last_backs: list[Staff] = []
        self._heights: dict[str, float] = {}
        self._unchecked: Row = {}
        self._checked, self._misses = 0, list[str]()

    def start_line(self, label: str = "") -> None:
        self.close()
        self._number += 1
        self.name, self._last_backs, self._heights = f"line {label or self._number}", [], {}

    def refer_to(self, back: Staff) -> None:
        """A reading outside a line, on which side sights may hang."""
        self.close()
        self._last_backs = [back]

    def close(self) -> None:
        """End the set-up."""
        if self.backs and self.fores:
            self._add(self.backs, self.fores)
            self._unchecked = self.rows[-1]
        elif self.fores or (self.backs and not self.sides):
            self._incomplete += [staff.line for staff in self.backs + self.fores]
            self._unfinished.add(self.name)
        self._last_backs = self.backs or self._last_backs
        for side in self.sides:
            if self._last_backs:
                self._add(self._last_backs, [side])
            else:
                self._incomplete.append(side.line)
        self.backs, self.fores, self.sides = [], [], []

    def _add(self, backs: list[Staff], fores: list[Staff]) -> None:
        for staffs in (backs, fores):
            names = {staff.id for staff in staffs}
            if len(names) > 1 or "" in names or any(math.isnan(staff.value) for staff in staffs):
                text = f"the readings of one staff need a value and one point id, not {listing(sorted(names))}"
                self._faults.add(staffs[-1].line, text)
        (back, behind), (fore, ahead) = _means(backs), _means(fores)
        row = {"from": backs[0].id, "to": fores[0].id, "height_diff": back - fore, "setups": 1, "group": self.name}
        self.rows.append({**row, "length": behind + ahead or math.nan, "line": fores[0].line, "date": fores[0].time})

    def check_height(self, height: Staff) -> None:
        """A height that was computed in the field, of the point just read; or the one that a line starts from."""
        row, self._unchecked = self._unchecked, {}
        if row.get("to") == height.id and row["from"] in self._heights:
            self._compare(self._heights[row["from"]] + row["height_diff"], height, 2 * height.step)
        self._heights[height.id] = height.value

    def check_side_height(self, side: Staff, height: Staff) -> None:
        backs = self.backs or self._last_backs
        if backs and backs[0].id in self._heights:
            self._compare(self._heights[backs[0].id] + _means(backs)[0] - side.value, height, 2 * height.step)

    def check_sum(self, total: Staff, side_lines: set[int]) -> None:
        """The instrument's own sum of the line so far."""
        own = [row for row in self.rows if row["group"] == self.name and row["line"] not in side_lines]
        self._compare(sum(row["height_diff"] for row in own), total, total.step * (2 + math.sqrt(len(own))))

    def _compare(self, ours: float, theirs: Staff, tolerance: float) -> None:
        self._checked += math.isfinite(ours - theirs.value)
        if abs(ours - theirs.value) > tolerance + 1e-9:
            self._misses.append(f"{theirs.id} by {(theirs.value - ours) / MM:+.2f} mm (line {theirs.line})")

    def finish(self) -> Notes:
        self.close()
        notes = [*_separate_turning_points(self.rows, self._unfinished), *misclosure_notes(self.rows)]
        notes += turning_point_notes(_counted_points(self.rows))
        if self._incomplete:
            text = f"the readings in lines {listing(self._incomplete)} belong to no complete set-up and are left out."
            notes.append(caution("incomplete_setups", text, "some readings were left out", rows=self._incomplete))
        return (*notes, *own_sum_notes(self._checked, self._misses))


def _means(staffs: list[Staff]) -> tuple[float, float]:
    distances = [staff.distance for staff in staffs if not math.isnan(staff.distance)]
    return sum(staff.value for staff in staffs) / len(staffs), sum(distances) / max(len(distances), 1)


def own_sum_notes(checked: int, misses: Sequence[str]) -> Iterator[Note]:
    if misses:
        text = (
            f"of the {checked} heights and sums that the file holds, these differ from what its readings give: "
            f"{listing(misses, 8)}. The readings are used."
        )
        yield caution("own_results_differ", text, "the readings do not give the file's own heights")
    elif checked:
        yield remark("own_results_agree", f"the readings give the file's own {checked} heights and sums.")


def _closures(rows: Sequence[Row]) -> Iterator[tuple[Row, float, float]]:
    """Each row that closes a loop, with the misclosure and at most how many set-ups it took.

    Heights are carried in the order of the rows.
    """
    carried: dict[str, tuple[str, float, float]] = {}

    def root(name: str) -> tuple[str, float, float]:
        start, height, setups = name, 0.0, 0.0
        while name in carried:
            name, rise, count = carried[name]
            height, setups = height + rise, setups + count
        if start != name:
            carried[start] = name, height, setups
        return name, height, setups

    for row in rows:
        (start, low, before), (end, high, after) = root(row["from"]), root(row["to"])
        if start != end:
            carried[end] = start, low + row["height_diff"] - high, before + after + row["setups"]
        else:
            yield row, low + row["height_diff"] - high, before + after + row["setups"]


def misclosure_notes(rows: Sequence[Row], place: str = "line") -> Iterator[Note]:
    closures = sorted(_closures(rows), key=lambda closure: -abs(closure[1]))
    words = [f"{miss / MM:+.2f} mm at {row['to']} ({place} {row['line']})" for row, miss, _ in closures]
    if words:
        text = f"the levelling closes {counted(len(words), 'loop')}, with misclosures of {listing(words, 8)}."
        if any(abs(miss) > _LARGEST_MISCLOSURE * math.sqrt(setups) for _, miss, setups in closures):
            text += " Look for a wrong reading, or an id that is used for two places."
            yield caution("misclosures", text, f"the levelling misses its closure by {abs(closures[0][1]) / MM:.0f} mm")
        else:
            yield remark("misclosures", text)


def _separate_turning_points(rows: list[Row], unfinished: set[str]) -> Iterator[Note]:
    """A level numbers its turning points anew in each line. If equal numbers prove to be different
    places, a number that returns inside a later line gets that line's name.
    """
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(row["group"], []).append(row)
    marks = {line[0]["from"] for line in lines.values()}
    marks |= {line[-1]["to"] for group, line in lines.items() if group not in unfinished}
    uses = Counter(name for line in lines.values() for name in {row["to"] for row in line})
    repeated = {name for name, count in uses.items() if count > 1 and name.isdigit() and name not in marks}
    if not repeated or all(abs(miss) <= _SAME_HEIGHT for _, miss, _ in _closures(rows)):
        return
    first_line: dict[str, str] = {}
    for row in rows:
        for end in ("from", "to"):
            if row[end] in repeated and first_line.setdefault(row[end], row["group"]) != row["group"]:
                row[end] += "_" + row["group"].replace(" ", "")
    example = next((row["to"] for row in rows if "_line" in row["to"]), "")
    text = (
        f"the numbers {listing(sorted(repeated))} return in several lines at different heights, so they were taken "
        f"as turning points and named by their line, such as {example}. Do not compare them between epochs."
    )
    yield warn("turning_points", text, points=sorted(repeated))


def _counted_points(rows: Sequence[Row]) -> list[str]:
    """Points that the level numbered by itself: in a row, inside a line, and never visited again."""
    uses = Counter(row[end] for row in rows for end in ("from", "to"))
    inner = [a["to"] for a, b in zip(rows, rows[1:]) if a["to"] == b["from"] and a["group"] == b["group"]]
    numbers = {int(name) for name in inner if name.isdecimal() and uses[name] == 2}
    in_a_row = {str(number) for number in numbers if {number - 1, number + 1} & numbers or number == 1}
    return [name for name in inner if name in in_a_row]


def turning_point_notes(names: Sequence[str]) -> Iterator[Note]:
    if names:
        text = (
            f"{listing(names)} may be turning points, which are set down anew in each survey. Give POINTS that list "
            "only the marks, so that these are not compared."
        )
        yield warn("turning_points", text, points=names)
