"""Which tables of a GeoPackage a run replaces, and which it leaves alone.

A table's description says which algorithm wrote it, and under what name. A table that the user renamed or
copied no longer matches its description, and so is the user's.
"""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...core.base.errors import DataError, listing
from ...core.base.notes import Note, Notes, remark, warn
from ...core.model.fields import FIELDS
from ...core.writers.layers.layer import Layer
from .geopackage_template import GEOMETRY, STYLES
from .sql import columns_of, has_table, select

_SIGNATURE = re.compile(r".* Written by (netdeform:\w+) as (.+)\.", re.DOTALL)
# Version 0.1.0 signed nothing. Its tables are known by a style that repeats their name and description.
_UNSIGNED = "unsigned"
_UNSIGNED_RESULTS = {
    "netdeform:analyse": "displacements vectors ellipses blocks glyphs rotations strain steps "
    "points_1 points_2 observations_1 observations_2",
    "netdeform:series": "series vectors ellipses velocities alarms",
}


@dataclass(frozen=True, eq=False)
class Entry:
    """A layer to be written, with its QML. `table` is the name that the user gave it, if any."""

    layer: Layer
    style: str
    table: str = ""


@dataclass(frozen=True)
class Plan:
    """`tables` has a name for each entry, and `dropped` are the existing tables that go."""

    tables: tuple[str, ...]
    dropped: tuple[str, ...]
    notes: Notes


def signed(layer: Layer, table: str, algorithm: str) -> str:
    return f"{layer.title}. Written by {algorithm} as {table}."


def author_of(database: sqlite3.Connection, table: str) -> str:
    """The algorithm that wrote a table; nothing if it is the user's."""
    contents = select(database, "gpkg_contents", table_name=table) if has_table(database, "gpkg_contents") else []
    description = contents[0]["description"] if contents else ""
    if not description:
        return ""
    if signature := _SIGNATURE.fullmatch(description):
        return signature[1] if signature[2] == table else ""
    is_styled = has_table(database, STYLES) and select(
        database, STYLES, f_table_name=table, styleName=table, description=description
    )
    return _UNSIGNED if is_styled else ""


def plan_tables(
    database: sqlite3.Connection,
    file: str,
    entries: Sequence[Entry],
    algorithm: str,
    is_whole_result: bool,
    in_use: Mapping[str, str],
) -> Plan:
    """With `is_whole_result`, the algorithm's earlier tables all go, or a stale one would pass for part of this
    result. `in_use` gives the reason why some tables must stay, by their names in lower case.
    """
    objects = {row["name"].lower(): row for row in select(database, "sqlite_master") if row["type"] != "trigger"}
    authors = {key: author_of(database, row["name"]) for key, row in objects.items()}
    tables: list[str] = []
    notes: list[Note] = []
    for entry in entries:
        table = entry.table or entry.layer.name
        while not entry.table and authors.get(table.lower()) == "":
            table = f"netdeform_{table}"
        if table != (entry.table or entry.layer.name):
            text = f"{file} has a table {entry.layer.name} of your own, so the result is written as {table} instead."
            notes.append(warn("table_renamed", text))
        elif authors.get(table.lower()) == "":
            _check_replaceable(database, file, table, objects[table.lower()]["type"])
            notes.append(
                warn(
                    "table_replaced",
                    f"the table {table}, which this plugin had not written, is replaced as asked.",
                    source=file,
                )
            )
        tables.append(table)
    keys = [table.lower() for table in tables]
    if len(set(keys)) < len(keys):
        raise DataError(f"{file}: two outputs would be written to the same table; give each its own")

    going = [key for key in keys if key in objects]
    if is_whole_result:
        unsigned = _UNSIGNED_RESULTS.get(algorithm, "").split()
        earlier = [key for key, by in authors.items() if by == algorithm or (by == _UNSIGNED and key in unsigned)]
        going += [key for key in earlier if key not in going]
    for key in going:
        if key in in_use:
            raise DataError(
                f"{file} ({objects[key]['name']}) {in_use[key]} and would be overwritten; choose another name"
            )
        if authors[key] not in ("", "netdeform:transform"):
            _check_no_added_columns(database, file, objects[key]["name"], entries)
    for author in sorted({authors[key] for key in going} - {"", _UNSIGNED, algorithm}):
        replaced = listing(objects[key]["name"] for key in going if authors[key] == author)
        left = listing(objects[key]["name"] for key, by in authors.items() if by == author and key not in going)
        text = f"{file}: this run replaced {replaced}, which {author} had written."
        notes.append(
            warn("result_mixed", f"{text} Its other tables remain, and no longer go with them: {left}.")
            if left
            else remark("result_replaced", text)
        )
    return Plan(tuple(tables), tuple(objects[key]["name"] for key in going), tuple(notes))


def _check_replaceable(database: sqlite3.Connection, file: str, table: str, kind: str) -> None:
    contents = select(database, "gpkg_contents", table_name=table)
    is_layer = contents and contents[0]["data_type"] in ("features", "attributes", "aspatial")
    if kind != "table" or not is_layer or table.lower() == STYLES:
        raise DataError(f"{file}: {table} is not a vector table, so it cannot be replaced; choose another name")


def _check_no_added_columns(database: sqlite3.Connection, file: str, table: str, entries: Sequence[Entry]) -> None:
    """Only `transform` passes foreign columns on, so in any other table of ours they are the user's."""
    ours = {"fid", GEOMETRY, *FIELDS, *(name for entry in entries for name in entry.layer.columns)}
    added = [name for name in columns_of(database, table) if name not in ours]
    if added:
        raise DataError(
            f"{file} ({table}) has columns of your own ({listing(added)}), which would be lost; "
            "rename that table to keep it, or choose another file"
        )
