"""A column of settlement, or of change of height, for each date."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.errors import DataError
from ...base.notes import caution
from .columns import Columns
from .missing import WORD
from .table import Table
from .vocabulary import column_meaning, split_header

_CHANGES = ("settlement", "d_height", "height_diff", "d_z")
# Beside these, a change is only a remark on the coordinates, or it is an observation.
_OTHERS = {"east", "north", "height", "x", "y", "from", "to"}


def changes_as_heights(table: Table) -> Table:
    """A table with a row for each point and epoch, its changes turned into heights about 0 if they are all it has."""
    meanings = [column_meaning(header) for header in table.header]
    found = [k for k, meaning in enumerate(meanings) if meaning in _CHANGES]
    if len(found) != 1 or _OTHERS & set(meanings):
        return table
    column = found[0]
    name, unit = split_header(table.header[column])
    if not unit:
        raise DataError(
            f"{table.name}: its columns of {name} name no unit; add one to each, as in '{name} 2024-03-25 [mm]'"
        )
    columns = Columns(replace(table, selected=None), {"change": ""}, f"change={column + 1}", strict=False)
    # Words such as "n/a" stay, for the reader of the heights to judge.
    cells = columns.text("change")
    changes = columns.lengths("change", cells=np.array(["" if WORD.fullmatch(cell) else cell for cell in cells]))
    columns.faults.check()
    # People write a settlement with either sign, but mostly what they call so is one.
    is_down = meanings[column] == "settlement" and np.nansum(changes) > 0
    way, epochs = "downwards" if is_down else "upwards", np.array(table.columns[-1])
    text = f"its columns of {name} are taken to count {way}, and all from one zero, not each from the survey before."
    brief = f"the values are taken to count {way} from one zero"
    notes = [caution("changes_as_heights", text, brief, source=table.name)]
    if all(np.nan_to_num(changes[epochs == epoch]).any() for epoch in set(epochs)):
        text = f"no column of {name} is all 0, so what moved before the first is left out. Add the zero as a column."
        brief = "what moved before the first column is left out"
        notes.append(caution("changes_without_zero", text, brief, source=table.name))
    heights = [
        cell if np.isnan(up) else f"{up:.7f}" for cell, up in zip(cells.tolist(), -changes if is_down else changes)
    ]
    return replace(
        table,
        header=(*table.header[:column], "height [m]", *table.header[column + 1 :]),
        columns=(*table.columns[:column], heights, *table.columns[column + 1 :]),
        notes=(*table.notes, *notes),
    )
