"""A result's GeoPackage, opened again."""

from __future__ import annotations

import math
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ...core.base.errors import DataError
from ...core.base.notes import CHECK
from ...core.base.units import MM
from ...core.storage.summaries import SUMMARY_COLUMNS, Summary, read_summary
from ..outputs.geopackage_plan import author_of
from ..outputs.sql import columns_of, select
from .ground import Ground, ground_of

# A result is known by one of these tables.
_MAIN = ("displacements", "series", "strain")
_NO_VERDICT = "Check: this file does not hold its verdict. See its report."


@dataclass(frozen=True)
class Package:
    """`tables` has the name in the file of each layer of the result, by its usual one."""

    path: Path
    tables: dict[str, str]
    titles: dict[str, str]
    summary: Summary

    def source(self, name: str) -> str:
        return f"{self.path}|layername={self.tables[name]}"

    def layer(self, name: str) -> Any:
        """With the style that the file has for it."""
        options = QgsVectorLayer.LayerOptions()
        options.skipCrsValidation = True
        return QgsVectorLayer(self.source(name), self.titles[name], "ogr", options)

    @property
    def exaggeration(self) -> float:
        """Of the arrows; 0 if there are none."""
        layer = self.layer("vectors") if "vectors" in self.tables else None
        return float(next((feature["exaggeration"] for feature in (layer.getFeatures() if layer else ())), 0))

    @property
    def longest_arrow(self) -> float:
        """In metres of movement, in the latest epoch."""
        rows = self.rows("vectors", **({"latest": "1"} if "series" in self.tables else {}))
        return max((math.hypot(row["d_east_mm"], row["d_north_mm"]) * MM for row in rows), default=0.0)

    @cached_property
    def ground(self) -> Ground:
        return ground_of(self.layer(next(name for name in _MAIN if name in self.tables)))

    def rows(self, name: str, **wanted: str) -> list[dict[str, Any]]:
        if name not in self.tables:
            return []
        with closing(sqlite3.connect(self.path, timeout=15)) as database:
            rows = select(database, self.tables[name], **wanted)
        # SQL has ignored the case.
        return [row for row in rows if all(str(row[field]) == text for field, text in wanted.items())]


def open_package(path: Path) -> Package:
    if not path.is_file():
        raise DataError(f"INPUT: there is no file {path}")
    try:
        with closing(sqlite3.connect(path, timeout=15)) as database:
            return _read(database, path)
    except sqlite3.Error as error:
        raise DataError(f"INPUT: {path.name} cannot be read as a GeoPackage ({error})") from error


def _read(database: sqlite3.Connection, path: Path) -> Package:
    contents = {row["table_name"]: row for row in select(database, "gpkg_contents")}
    authors = {table: author for table in contents if (author := author_of(database, table))}
    usual = {table: _usual_name(table) for table in authors}
    mains = sorted((table for table in usual if usual[table] in _MAIN), key=lambda table: _MAIN.index(usual[table]))
    if not mains:
        raise DataError(f"INPUT: {path.name} holds no result of 'analyse', 'series' or 'strain'")
    # A file into which both 'analyse' and 'series' wrote has the arrows and the verdict of the later run only.
    author = next((authors[table] for table in usual if usual[table] == "summary"), authors[mains[0]])
    tables = {usual[table]: table for table in usual if authors[table] == author}
    titles = {name: contents[table]["description"].partition(". Written by")[0] for name, table in tables.items()}
    summary = Summary(
        titles[next(name for name in _MAIN if name in titles)], headline=_NO_VERDICT, status=CHECK, is_alert=True
    )
    kept = tables.get("summary") or tables.get("strain_summary")
    if kept and set(SUMMARY_COLUMNS) <= set(columns_of(database, kept)):
        summary = read_summary(
            ([str(row[name] or "") for name in SUMMARY_COLUMNS] for row in select(database, kept)), path.name
        )
    if summary.layers:
        tables = {name: table for name, table in tables.items() if name in summary.layers}
    return Package(path, tables, titles, summary)


def _usual_name(table: str) -> str:
    while table.startswith("netdeform_"):
        table = table.removeprefix("netdeform_")
    return table
