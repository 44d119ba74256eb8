"""Spreadsheets as rows of cells. GDAL is told not to guess the header, which it gets wrong for titles and text."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from osgeo import gdal

from ...core.base import limits
from ...core.base.dates import date_in_name
from ...core.base.errors import DataError
from ...core.base.notes import Notes, warn
from ...core.readers.tables.records import Record
from .cells import cell_text

SHEET_SUFFIXES = (".xlsx", ".xlsm", ".ods")
_STORED_FLOAT = re.compile(r"-?\d+\.\d{13,}|-?\d(\.\d+)?[eE]-\d+")


@contextmanager
def _raw_rows() -> Iterator[None]:
    options = ("OGR_XLSX_HEADERS", "OGR_ODS_HEADERS")
    before = [gdal.GetThreadLocalConfigOption(option, None) for option in options]
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    for option in options:
        gdal.SetThreadLocalConfigOption(option, "DISABLE")
    try:
        yield
    finally:
        for option, value in zip(options, before):
            gdal.SetThreadLocalConfigOption(option, value)
        gdal.PopErrorHandler()


def read_sheet(path: Path, sheet: str) -> tuple[list[Record], list[int], Notes]:
    """The rows that are not blank, with their numbers, from the named sheet or the first that has any."""
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_count(
                path.name, sum(m.file_size for m in archive.infolist()), limits.UNPACKED_BYTES // 4, "unpacked bytes"
            )
        with _raw_rows():
            book = gdal.OpenEx(str(path), gdal.OF_VECTOR, ["XLSX", "ODS"])
            if book is None:
                raise RuntimeError
            layers = [book.GetLayer(k) for k in range(book.GetLayerCount())]
            filled = [layer for layer in layers if layer.GetFeatureCount() and sheet in ("", layer.GetName())]
            if not filled:
                wanted = f"sheet named {sheet}" if sheet else "sheet"
                raise DataError(f"{path.name}: there is no {wanted} with data")
            limits.check_count(path.name, filled[0].GetFeatureCount(), limits.ROWS, "rows")
            rows = [
                (row.GetFID(), [cell_text(row.GetField(k)) for k in range(row.GetFieldCount())]) for row in filled[0]
            ]
            names = [layer.GetName() for layer in filled]
    except (OSError, RuntimeError, zipfile.BadZipFile, UnicodeError) as error:
        raise DataError(f"{path.name}: the spreadsheet cannot be read; it may be damaged or protected") from error
    rows = [(number, cells) for number, cells in rows if any(cells)]
    columns = [_as_typed(column) for column in zip(*(cells for _, cells in rows))]
    notes: Notes = ()
    if len(names) > 1:
        notes = (
            warn(
                "several_sheets",
                f"{path.name} has several sheets, and '{names[0]}' was read; for another, "
                f"add |layername={names[1]} to the path.",
            ),
        )
    return [list(record) for record in zip(*columns)], [number for number, _ in rows], notes


def epoch_sheets(path: Path, is_alone: bool) -> tuple[list[str], list[str]]:
    """The sheets that are epochs, and the others with data; none unless several are named by a date.

    In a workbook that `is_alone`, a number will do. Any sheet as wide as these is an epoch too.
    """
    with suppress(RuntimeError, UnicodeError), _raw_rows():
        book = gdal.OpenEx(str(path), gdal.OF_VECTOR, ["XLSX", "ODS"]) if _is_small(path) else None
        layers = [book.GetLayer(k) for k in range(book.GetLayerCount())] if book else []
        widths = {each.GetName(): each.GetLayerDefn().GetFieldCount() for each in layers if each.GetFeatureCount()}
        named = [name for name in widths if date_in_name(name)]
        if len(named) < 2 and is_alone:
            named = [name for name in widths if re.search(r"\d", name)]
            named = named if len({widths[name] for name in named}) == 1 else []
        chosen = [name for name in widths if widths[name] in {widths[own] for own in named}] if len(named) > 1 else []
        return chosen, [name for name in widths if chosen and name not in chosen]
    return [], []


def _is_small(path: Path) -> bool:
    """A workbook that is damaged or too large is refused when it is read."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist()) <= limits.UNPACKED_BYTES // 4
    return False


def _as_typed(column: tuple[str, ...]) -> list[str]:
    """Numbers as the user typed them: a sheet may store 1.1 as 1.1000000000000001, and 51 as 51.0."""
    cells = [cell_text(float(cell)) if _STORED_FLOAT.fullmatch(cell) else cell for cell in column]
    whole = [cell[:-2] if re.fullmatch(r"-?(0|[1-9]\d*)\.0", cell) else cell for cell in cells]
    return whole if len(set(whole)) == len(set(cells)) else cells
