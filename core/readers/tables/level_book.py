"""Level books: staff readings in columns for the backsight, the intermediate sight and the foresight."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ...base.array import Array
from ...base.errors import DataError, listing
from ...base.notes import Notes, caution
from ...base.units import MM
from ..instruments.field_file import table_of_rows
from ..levelling import Row, misclosure_notes, own_sum_notes
from .columns import Columns, parse_picks
from .doubts import unrecognised_columns
from .headers import NUMBER
from .table import Table
from .vocabulary import ENDS, EPOCHS, ONE_A_ROW, POINTS, SIGHTS, SIGMA, TYPE_WORDS, key_of

_READINGS = {
    "backsight": "backsight bs back_sight back backsight_reading bs_reading rb plus",
    "intermediate": "intermediate is intermediate_sight inter ifs int side_sight sideshot rz",
    "foresight": "foresight fs fore_sight fore foresight_reading fs_reading rf minus",
}
_CARRIED = {**EPOCHS, **{name: SIGHTS[name] for name in ("group", "use", "remark")}}
_VOCABULARY = {
    **_READINGS,
    "from": ENDS["from"],
    "to": "to target to_id to_point end",
    "id": POINTS["id"] + " staff_station",
    "length": SIGHTS["length"] + " distance dist",
    "any_distance": "",
    "back_distance": "back_distance bs_distance bs_dist distance_back dist_bs db",
    "fore_distance": "fore_distance fs_distance fs_dist distance_fore dist_fs df",
    "height": POINTS["height"] + " reduced_level",
    "rise": "rise",
    "fall": "fall",
    "height_diff": TYPE_WORDS["height_diff"],
    "collimation": "collimation hi hpc hoc height_of_collimation height_of_instrument instrument_height",
    **SIGMA,
    **_CARRIED,
}
_ANGLES = {**ONE_A_ROW, **{name: TYPE_WORDS[name] for name in ("direction", "angle", "azimuth")}}
_SUMS = re.compile(r"sum[a-z]{0,3}|totals?|totale?|checks?|somm[ae]|vsota|soucet|ukupno|")
# In metres: no staff is longer.
_LONGEST_STAFF = 7.5


def is_level_book(table: Table, picks: str) -> bool:
    """In a table of angles, a backsight is a point."""
    if table.has_our_names or any(column.count("+") == 2 for column in parse_picks(picks).values()):
        return False
    columns = Columns(table, {**_READINGS, **_ANGLES}, picks, strict=False)
    if "backsight" not in columns or "foresight" not in columns or (set(_ANGLES) - {"type"}) & set(columns.found):
        return False
    cells = [cell for name in ("backsight", "foresight") for cell in columns.text(name)[:200] if cell]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells) / 2


def level_book_as_table(table: Table, picks: str) -> Table:
    """A height difference for each set-up: backsight minus foresight."""
    columns = _without_sums(Columns(table, _VOCABULARY, picks), picks)
    readings = [columns.lengths(name) for name in _READINGS]
    if np.nanmedian(np.abs(np.concatenate([*readings, [0]]))) > _LONGEST_STAFF:
        raise DataError(
            f"{table.name}: its staff readings are too large for metres; add their unit to the headers, as in "
            f"'{columns.label('backsight')} [mm]'"
        )
    book = _Book(columns, *readings)
    if "from" in columns and "to" in columns:
        book.read_setups()
    else:
        book.read_staff_points()
    columns.faults.check()
    if not book.rows:
        raise DataError(f"{table.name}: no backsight is followed by a foresight or an intermediate sight")
    notes = (*unrecognised_columns(columns), *book.notes())
    notes = (*columns.account(), *(replace(note, source=table.name) for note in notes))
    made = table_of_rows(table.name, book.rows, notes)
    return replace(made, words=table.words, progress=table.progress)


def _without_sums(columns: Columns, picks: str) -> Columns:
    """A book ends with the sums of its columns, as a check."""
    names = columns.text(next((name for name in ("id", "from", "to") if name in columns), "id"))
    count = len(names)
    while count > 1 and (names[count - 1] in ("Σ", "∑") or _SUMS.fullmatch(key_of(names[count - 1]))):
        count -= 1
    is_sum = np.array([bool(name) and bool(_SUMS.fullmatch(key_of(name)) or name in "Σ∑") for name in names])
    is_sum[count:] |= columns.text("backsight")[count:] != ""
    if not is_sum.any():
        return columns
    selected = np.isin(columns.table.rows, columns.rows[~is_sum])
    return Columns(replace(columns.table, selected=selected), _VOCABULARY, picks)


@dataclass
class _Start:
    """The last named point, and what has been levelled since: the line of sight lies `height` above it."""

    id: str
    height: float = 0.0
    length: float = 0.0
    setups: int = 0


class _Book:
    def __init__(self, columns: Columns, backs: Array, sides: Array, fores: Array) -> None:
        self.columns, self.backs, self.sides, self.fores = columns, backs, sides, fores
        self.rows: list[Row] = []
        self.behind, self.ahead = (np.nan_to_num(columns.lengths(name)) for name in ("back_distance", "fore_distance"))
        self.ahead += np.nan_to_num(columns.lengths("length" if "length" in columns else "any_distance"))
        self.sigmas, self.booked = columns.lengths("sigma", MM), columns.lengths("height")
        self.carried = {name: columns.filled(name) if name in EPOCHS else columns.text(name) for name in _CARRIED}
        self.surveys = list(zip(self.carried["epoch"], self.carried["date"]))
        self.checked, self.misses, self.unused = 0, list[str](), list[int]()

    def _add(self, k: int, start: _Start, target: str, reading: float) -> None:
        row = {"line": int(self.columns.rows[k]), "from": start.id, "to": target, "height_diff": start.height - reading}
        row.update(length=start.length + self.ahead[k] or math.nan, setups=start.setups, sigma=self.sigmas[k])
        self.rows.append({**row, **{name: cells[k] for name, cells in self.carried.items()}})

    def _compare(self, k: int, name: str, ours: float, booked: float) -> None:
        """Books are kept to the millimetre."""
        self.checked += math.isfinite(ours - booked)
        if abs(ours - booked) > 1.01 * MM:
            self.misses.append(f"{name} by {(booked - ours) / MM:+.1f} mm (row {self.columns.rows[k]})")

    def read_setups(self) -> None:
        """A row is a set-up, from one point to another."""
        columns = self.columns
        starts, ends, rises = columns.ids("from", fill_down=True), columns.ids("to"), columns.lengths("height_diff")
        columns.fault(np.isnan(self.backs + self.fores) & np.isnan(self.backs + self.sides), "a reading is missing")
        columns.fault(np.isfinite(self.sides + self.fores), "a foresight and an intermediate sight need a row each")
        for k, reading in enumerate(np.where(np.isnan(self.fores), self.sides, self.fores)):
            self._add(k, _Start(starts[k], self.backs[k], self.behind[k], 1), ends[k], reading)
            self._compare(k, ends[k], self.rows[-1]["height_diff"], rises[k])

    def read_staff_points(self) -> None:
        """A row is a place of the staff. Turning points without a name are levelled through."""
        columns = self.columns
        names = columns.ids(next((name for name in ("id", "to", "from") if name in columns), "id"))
        if not any(names):
            columns.require("id")
        start, sighting, is_open, origin = _Start(""), False, False, math.nan
        for k, name in enumerate(names):
            if (
                k
                and self.surveys[k] != self.surveys[k - 1]
                and math.isnan(self.fores[k])
                and math.isfinite(self.backs[k])
            ):
                self.unused += [columns.rows[k - 1]] if is_open else []
                start, sighting, is_open = _Start(""), False, False
            for reading, is_turning in ((self.sides[k], False), (self.fores[k], True)):
                if math.isnan(reading):
                    continue
                if not sighting or not (name or is_turning):
                    self.unused.append(columns.rows[k])
                    continue
                if name:
                    self._add(k, start, name, reading)
                    self._compare(k, name, origin + start.height - reading, self.booked[k])
                is_open = not name
                if is_turning:
                    level = origin + start.height - reading
                    through = replace(start, height=start.height - reading, length=start.length + self.ahead[k])
                    start, sighting = _Start(name) if name else through, False
                    origin = (level if math.isnan(self.booked[k]) else self.booked[k]) if name else origin
            if math.isfinite(self.backs[k]):
                is_new = bool(name) and (name != start.id or start.setups > 0)
                self.unused += [columns.rows[k - 1]] if is_open and (is_new or sighting) else []
                if is_new:
                    start, origin = _Start(name), self.booked[k]
                elif not start.id or sighting:
                    columns.faults.add(columns.rows[k], "this backsight names no point, and follows no foresight")
                behind = self.behind[k] + (self.ahead[k] if math.isnan(self.fores[k]) else 0)
                start = _Start(start.id, start.height + self.backs[k], start.length + behind, start.setups + 1)
                sighting = is_open = True
        self.unused += [columns.rows[-1]] if is_open else []

    def notes(self) -> Notes:
        by_survey: dict[tuple[str, str], list[Row]] = {}
        for row in self.rows:
            by_survey.setdefault((row["epoch"], row["date"]), []).append(row)
        notes = [note for rows in by_survey.values() for note in misclosure_notes(rows, "row")]
        if self.unused:
            text = (
                f"the readings in row {listing(self.unused)} belong to no complete set-up or point, and are left out."
            )
            notes.append(caution("incomplete_setups", text, "some readings were left out", rows=self.unused))
        return (*notes, *own_sum_notes(self.checked, self.misses))
