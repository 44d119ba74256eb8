"""Tables with a column, or a triple of them, for each date."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...base import limits
from ...base.errors import DataError, listing
from ...base.notes import remark, warn
from .columns import Columns, parse_picks
from .headers import NUMBER, split_epoch
from .table import Table
from .vocabulary import POINTS, is_column_name, split_header

_PLAN = {name: POINTS[name] for name in ("id", "east", "north", "height", "x", "y")}


def one_row_an_epoch(table: Table, picks: str = "") -> Table:
    """The table with a row for each point and epoch, if it has a column for each; else as it is."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for k, title in enumerate(table.header):
        epoch, rest = split_epoch(title)
        name = split_header(rest)[0]
        if epoch and (not name or is_column_name(rest)) and any(map(NUMBER.fullmatch, table.columns[k])):
            rest = rest if name else f"height {rest}".strip()
            if found[epoch].setdefault(rest, k) != k:
                raise DataError(f"{table.name}: two columns are named '{title}'; give each epoch a date of its own")
    dated = {k for own in found.values() for k in own.values()}
    picked = {column for column in parse_picks(picks).values() if column}
    if len(found) < 2 or picked & {text for k in dated for text in (table.header[k], str(k + 1))}:
        return table
    limits.check_count(table.name, len(found) * len(table), limits.ROWS, "points times epochs")
    parts = list(dict.fromkeys(rest for own in found.values() for rest in own))
    header, columns = _constant_columns(table, dated, parts, len(found))
    for part in parts:
        own = [table.columns[each[part]] if part in each else [""] * len(table) for each in found.values()]
        header.append(part)
        columns.append([cell for cells in zip(*own) for cell in cells])
    text = f"it has columns for each of {len(found)} epochs ({listing(found, 4)})"
    note = remark("epochs_in_columns", f"{text}.", source=table.name)
    if not all(split_header(split_epoch(table.header[k])[1])[0] for k in dated):
        text += ", and those that name only an epoch are read as heights, which count upwards."
        note = warn("epochs_in_columns", text, source=table.name)
    # A header cell that is blank in the corner stands over the ids.
    header[0] = header[0] or ("id" if 0 not in dated else "")
    long = table.take(np.repeat(np.arange(len(table)), len(found)))
    return replace(
        long,
        header=(*header, "epoch"),
        columns=(*columns, list(found) * len(table)),
        geometry=None,
        notes=(*table.notes, note),
    )


def _constant_columns(table: Table, dated: set[int], parts: list[str], count: int) -> tuple[list[str], list[list[str]]]:
    """Every column keeps its number. Coordinates that have no date only place the points on the map."""
    header = ["" if k in dated else name for k, name in enumerate(table.header)]
    columns = [
        [""] * (len(table) * count) if k in dated else [cell for cell in column for _ in range(count)]
        for k, column in enumerate(table.columns)
    ]
    constant = Columns(replace(table, header=tuple(header), selected=None), _PLAN, strict=False)
    changing = Columns(Table(table.name, tuple(parts), tuple([["0"]] * len(parts)), np.ones(1)), _PLAN).found
    for name, k in constant.found.items():
        if name in ("east", "north") and not {"east", "x"} & set(changing):
            header[k] = f"approximate_{name}" + (f" [{constant.unit(name)}]" if constant.unit(name) else "")
        elif name != "id":
            header[k], columns[k] = "", [""] * len(columns[k])
    return header, columns
