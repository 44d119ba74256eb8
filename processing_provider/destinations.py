"""What an output parameter's value means."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ..core.errors import DataError
from .features import driver_for

# An algorithm's main result is written, to a temporary file if need be, even when no place is given.
_ALWAYS_WRITTEN = ("OUTPUT", "SOLUTION", "COMPARISON", "OUTPUT_SOLUTION")


@dataclass(frozen=True)
class Destination:
    """With no `path`, QGIS itself makes the sink: in memory, in a database, or by appending to a layer.

    `table` is set when one table of a GeoPackage is meant. `project` is where the layer is to be loaded.
    """

    path: Path | None
    table: str = ""
    project: Any = None
    title: str = ""

    @property
    def is_package(self) -> bool:
        return self.path is not None and self.path.suffix.lower() == ".gpkg"


def resolve(definition: Any, value: Any, context: Any) -> Destination | None:
    """None if the output is not wanted."""
    project, title, is_sink = None, "", definition.type() == "sink"
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        if value.useRemapping():
            return Destination(None)
        project, title, value = value.destinationProject, value.destinationName, value.sink
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    text = str(value) if isinstance(value, (str, Path)) else ""
    if not text and (is_sink or definition.name() not in _ALWAYS_WRITTEN):
        return None
    extension = "gpkg" if is_sink else definition.defaultFileExtension()
    if text in ("", QgsProcessing.TEMPORARY_OUTPUT):
        if is_sink:
            return Destination(None)
        return Destination(Path(QgsProcessingUtils.generateTempFilename(f"{definition.name().lower()}.{extension}")))
    table = ""
    if is_sink and text.startswith("ogr:") and "dbname=" in text:
        uri = QgsDataSourceUri(text[4:])
        if not uri.database().lower().endswith(".gpkg"):
            return Destination(None)
        text, table = uri.database(), uri.table()
    elif is_sink and re.match(r"(?!ogr:)\w{3,}:", text):
        return Destination(None)
    elif is_sink:
        text, _, table = text.removeprefix("ogr:").partition("|layername=")
    path = Path(text).expanduser().absolute()
    return Destination(path if path.suffix else path.with_name(f"{path.name}.{extension}"), table, project, title)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.normcase(one.resolve()) == os.path.normcase(other.resolve())


def check_destinations(destinations: dict[str, Destination], sinks: set[str], inputs: list[tuple[Path, str]]) -> None:
    """Before any work is done. `inputs` are the files that are read, each with its table if it has several."""
    files = [(name, destination, destination.path) for name, destination in destinations.items() if destination.path]
    for number, (name, destination, path) in enumerate(files):
        if path.exists() and not path.is_file():
            raise DataError(f"{name}: {path} is not a file; give a file name")
        if name in sinks and not driver_for(path):
            raise DataError(
                f"{name}: no table format has the extension '{path.suffix}'; use .gpkg, .csv, .xlsx or .shp"
            )
        if not destination.is_package and (destination.table or (name == "OUTPUT" and name not in sinks)):
            raise DataError(f"{name}: only a GeoPackage (.gpkg) takes several tables, and {path.name} is not one")
        companions = (".dbf", ".prj", ".qml") if name in sinks and not destination.is_package else ()
        for source, table in inputs:
            beside = table and destination.table and destination.table.lower() != table.lower()
            namesake = _same_file(path.with_suffix(source.suffix), source)
            if _same_file(path, source) and not beside:
                raise DataError(
                    f"{name}: {path.name} is an input of this run and would be overwritten; choose another name"
                )
            if namesake and any(path.with_suffix(suffix).exists() for suffix in companions):
                raise DataError(
                    f"{name}: {path.name} would overwrite files that belong to the input {source.name}; "
                    "choose another name"
                )
        for other, _, other_path in files[:number]:
            if _same_file(path, other_path) and not (destination.is_package and {name, other} <= sinks):
                raise DataError(f"{other} and {name} would both be written to {path.name}; give each its own file")
