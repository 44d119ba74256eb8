"""Which sheet of a workbook a table is read from."""

from __future__ import annotations

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.base.dates import date_in_name
from ...core.base.errors import DataError, listing
from ...core.base.notes import Notes, remark, warn
from ...core.readers.tables.columns import parse_picks
from ...core.readers.tables.contents import names_the_points, suitability
from ...core.readers.tables.records import HEAD_ROWS, table_from_records
from ...core.readers.tables.table import Table, TableOptions
from .workbook import Workbook, open_workbook

SHEET_SUFFIXES = (".xlsx", ".xlsm", ".ods")


@dataclass(frozen=True)
class Wanted:
    """What a file that holds several tables is asked for. `kind` is OF_POINTS, OF_AN_EPOCH, or blank for its first.

    `label` may name a sheet. `place` is 1 or 2 if the file is given for both of two epochs.
    """

    kind: str = ""
    label: str = ""
    place: int = 0


def read_sheet(path: Path, sheet: str, name: str, options: TableOptions, wanted: Wanted) -> Table:
    """The named sheet, or else the one that suits best."""
    named = [column.lower() for column in parse_picks(options.columns).values()]
    with open_workbook(path) as book:
        sheets = list(book.sheets)
        if not sheets or (sheet and sheet not in sheets):
            others = f"; it has {listing(sheets)}" if sheets else ""
            raise DataError(f"{path.name}: there is no sheet {f'named {sheet} ' if sheet else ''}with data{others}")
        notes: Notes = ()
        if not sheet and len(sheets) > 1:
            sheet, notes = _choose(book, path.name, options.columns, named, wanted)
            name = f"{name} ({sheet})"
        records, rows = book.records(sheet or sheets[0])
    table = table_from_records(name, records, rows, named, options.ids)
    if notes:
        rest = [each for each in sheets if each != sheet]
        table = replace(
            table, elsewhere=f". For its other sheets ({listing(rest, 6)}), add |layername={rest[0]} to the path"
        )
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    return replace(table, notes=notes + table.notes, checksum=checksum, sheet=sheet)


def _choose(book: Workbook, name: str, picks: str, named: list[str], wanted: Wanted) -> tuple[str, Notes]:
    scores = dict.fromkeys(book.sheets, 0)
    for sheet in scores if wanted.kind else ():
        with suppress(DataError):
            head = table_from_records(name, *book.records(sheet, 3 * HEAD_ROWS), named)
            scores[sheet] = suitability(head, sheet, wanted.kind, picks)
    best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    if wanted.label in scores or len(best) == 1:
        sheet = wanted.label if wanted.label in scores else best[0]
        return sheet, (remark("sheet_chosen", f"{name}: the sheet '{sheet}' was read for the {wanted.kind}."),)
    if wanted.place and len(best) == 2 and any(scores.values()):
        sheet = best[wanted.place - 1]
        text = f"{name}: its sheets '{best[0]}' and '{best[1]}' are taken as the earlier and the later epoch."
        return sheet, (warn("sheets_in_order", text),)
    if wanted.place and any(scores.values()):
        raise DataError(f"{name}: its sheets {listing(best)} could each be an epoch; name two in LABEL_1 and LABEL_2")
    text = f"{name} has several sheets, and '{best[0]}' was read; for another, add |layername={best[1]} to the path."
    return best[0], (warn("several_sheets", text),)


def epoch_sheets(path: Path, is_alone: bool) -> tuple[list[str], list[str]]:
    """The sheets that are epochs, and the others with data; none unless several are named by a date.

    In a workbook that `is_alone`, a number will do. Any sheet as wide as these is an epoch too, but for that of the
    points. A workbook that is damaged or too large is refused when it is read.
    """
    with suppress(DataError), open_workbook(path) as book:
        widths = {sheet: book.width(sheet) for sheet in book.sheets}
        widths = {
            sheet: width for sheet, width in widths.items() if re.search(r"\d", sheet) or not names_the_points(sheet)
        }
        named = [name for name in widths if date_in_name(name)]
        if len(named) < 2 and is_alone:
            named = [name for name in widths if re.search(r"\d", name)]
            named = named if len({widths[name] for name in named}) == 1 else []
        chosen = [name for name in widths if widths[name] in {widths[own] for own in named}] if len(named) > 1 else []
        return chosen, [name for name in widths if chosen and name not in chosen]
    return [], []
