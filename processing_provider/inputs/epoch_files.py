"""The sources of a series' epochs, with folders, wildcards and workbooks opened up."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...core.base import limits
from ...core.base.errors import listing
from ...core.base.notes import Notes, caution
from ..parameters.values import Values
from .patterns import is_pattern, matching_files
from .sheets import SHEET_SUFFIXES, epoch_sheets
from .sources import OWN_SUFFIXES, Source, from_file, open_source

# Files of these kinds may well hold an epoch, but cannot be read as they are.
_UNREADABLE = (".xls", ".raw", ".job", ".gkf", ".shp")


def open_epochs(values: Values, name: str, others: Collection[Path]) -> list[Source]:
    """A folder or a wildcard stands for its tables, apart from the run's `others`."""
    items: list[tuple[Any, str]] = []
    notes: Notes = ()
    for item in values.items(name):
        files = matching_files(str(item), OWN_SUFFIXES, others, name) if is_pattern(item) else []
        items += [(file, str(item)) for file in files] or [(item, "")]
        notes += _passed_over(Path(item)) if files and os.path.isdir(item) else ()
    limits.check_count(name, len(items), limits.EPOCHS, "files")
    sources = []
    for item, pattern in items:
        source = open_source(values.context, name, item)
        source.given = pattern
        sources += _sheets_of(source, len(items) == 1, values.text("OBSERVATION_COLUMNS"))
    sources[0].notes += notes
    _name_folders(sources)
    return sources


def _passed_over(folder: Path) -> Notes:
    names = sorted(path.name for path in folder.iterdir() if path.suffix.lower() in _UNREADABLE)
    text = f"{folder.name} also holds {listing(names)}, which cannot be read as epochs; save them as tables."
    return (caution("files_passed_over", text, f"{listing(names, 3)} was not read"),) if names else ()


def _sheets_of(source: Source, is_alone: bool, picks: str) -> list[Source]:
    path = source.path
    if not path or path.suffix.lower() not in SHEET_SUFFIXES or source.table_name or source.provider:
        return [source]
    chosen, notes = epoch_sheets(path, is_alone, picks)
    sheets = [from_file(path, sheet) for sheet in chosen]
    for sheet in sheets:
        sheet.given = source.given or str(path)
    if sheets:
        sheets[0].notes += notes
    return sheets or [source]


def _name_folders(sources: list[Source]) -> None:
    """Where files lie in folders such as 2024 and 2025, these are part of what orders them."""
    folders = {source.path.absolute().parent.name for source in sources if source.path}
    if len(folders) > 1 and all(re.search(r"\d", folder) for folder in folders):
        for source in sources:
            source.name = f"{source.path.absolute().parent.name}/{source.name}" if source.path else source.name
