"""Refuses, before any work is done, an output that could not be written or that would destroy something."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsDataSourceUri

from ...core.base.errors import DataError
from .containers import check_container
from .destinations import Destination
from .geopackage import check_package
from .layer_files import driver_for
from .postgis import check_postgis
from .staging import check_folder, check_not_read_only

INPUT = "is an input of this run"
EDITED = "has unsaved edits in this project"


@dataclass(frozen=True)
class InUse:
    """Data that no output may replace: a file with its `table`, if it has several, or a database layer."""

    reason: str
    path: Path | None = None
    table: str = ""
    provider: str = ""
    uri: str = ""


def same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.normcase(one.resolve()) == os.path.normcase(other.resolve())


def tables_in_use(path: Path, in_use: Sequence[InUse]) -> dict[str, str]:
    """The reason why each table of a file must stay, by its name in lower case."""
    return {used.table.lower(): used.reason for used in in_use if used.path and same_file(path, used.path)}


def check_destinations(destinations: dict[str, Destination], sinks: dict[str, str], in_use: Sequence[InUse]) -> None:
    """`sinks` gives the name of the layer that each feature sink will get."""
    earlier: list[tuple[str, Destination]] = []
    for name, destination in destinations.items():
        try:
            if destination.path:
                _check_format(destination, destination.path, name in sinks, name)
                if name == "OUTPUT_RASTER" and destination.path.suffix.lower() not in (".tif", ".tiff"):
                    raise DataError(f"it is a GeoTIFF, so {destination.path.name} must end in .tif")
                _check_not_in_use(destination, destination.path, name in sinks, in_use)
                _check_replaceable(destination, destination.path, sinks.get(name, ""))
            elif destination.provider:
                _check_database(destination, in_use)
        except DataError as fault:
            raise DataError(f"{name}: {fault}") from fault
        except OSError as error:
            raise DataError(f"{name}: {destination.path} cannot be written ({error.strerror or error})") from error
        for other, theirs in earlier:
            if _clash(destination, theirs, both_sinks=name in sinks and other in sinks):
                place = destination.path.name if destination.path else QgsDataSourceUri(destination.uri).table()
                raise DataError(f"{other} and {name} would both be written to {place}; give each its own")
        earlier.append((name, destination))


def _clash(one: Destination, other: Destination, both_sinks: bool) -> bool:
    if one.path and other.path:
        return same_file(one.path, other.path) and not (one.is_package and both_sinks)
    return bool(one.provider) and one.provider == other.provider and _table_key(one.uri) == _table_key(other.uri)


def _check_format(destination: Destination, path: Path, is_sink: bool, name: str) -> None:
    is_main = name == "OUTPUT"
    if path.exists() and not path.is_file():
        raise DataError(f"{path} is not a file; give a file name")
    if is_sink and not driver_for(path):
        raise DataError(f"no table format has the extension '{path.suffix}'; use .gpkg, .csv, .xlsx or .shp")
    holds_layers = is_sink or is_main
    if not destination.is_package and (destination.table or (is_main and not is_sink)):
        raise DataError(f"only a GeoPackage (.gpkg) takes several tables, and {path.name} is not one")
    if not holds_layers and name != "WORKBOOK" and path.suffix.lower() in (".gpkg", ".sqlite", ".xlsx", ".ods"):
        raise DataError(f"this output is not a table, so {path.name} cannot hold it; choose another name")


def _check_not_in_use(destination: Destination, path: Path, is_sink: bool, in_use: Sequence[InUse]) -> None:
    companions = (".dbf", ".prj", ".qml") if is_sink and not destination.is_package else ()
    for used in in_use:
        if used.path is None:
            continue
        if same_file(path, used.path):
            whole_file = not destination.is_package or (not used.table and used.reason == INPUT)
            if whole_file:
                raise DataError(f"{path.name} {used.reason} and would be overwritten; choose another name")
            if used.table and used.table.lower() == destination.table.lower():
                raise DataError(
                    f"{path.name} ({used.table}) {used.reason} and would be overwritten; choose another name"
                )
        elif same_file(path.with_suffix(used.path.suffix), used.path) and used.reason == INPUT:
            if any(path.with_suffix(suffix).exists() for suffix in companions):
                raise DataError(
                    f"{path.name} would overwrite files that belong to the input {used.path.name}; choose another name"
                )


def _check_replaceable(destination: Destination, path: Path, layer_name: str) -> None:
    check_not_read_only(path)
    check_folder(path)
    if destination.is_package:
        check_package(path)
    elif layer_name:
        check_container(path, layer_name)


def _table_key(text: str) -> tuple[str, ...]:
    uri = QgsDataSourceUri(text)
    schema = "" if uri.schema() == "public" else uri.schema()
    return uri.service(), uri.host(), uri.database(), schema, uri.table()


def _check_database(destination: Destination, in_use: Sequence[InUse]) -> None:
    uri = QgsDataSourceUri(destination.uri)
    if destination.provider == "postgres":
        check_postgis(destination.uri, [(used.uri, used.reason) for used in in_use if used.provider == "postgres"])
        return
    for used in in_use:
        if destination.provider in ("ogr", "spatialite"):
            table = used.table or QgsDataSourceUri(used.uri).table()
            same = (
                used.path and same_file(Path(uri.database()), used.path) and table.lower() in ("", uri.table().lower())
            )
        else:
            same = used.provider == destination.provider and _table_key(used.uri) == _table_key(destination.uri)
        if same:
            raise DataError(f"the table {uri.table()} {used.reason} and would be overwritten; choose another name")
    if destination.provider == "ogr" and not uri.table():
        raise DataError(f"no table is named, so all of {uri.database()} would be overwritten; name one")
