"""The empty tables of a GeoPackage as GDAL makes them, and their transfer into another GeoPackage."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ...core.model.fields import FLAG, INTEGER, MOMENT, REAL, TEXT
from ...core.writers.layers.layer import Layer
from ...core.writers.layers.shapes import LINE, POINT, POLYGON
from ..crs import NO_CRS, spatial_reference
from ..gdal_errors import gdal_exceptions
from .sql import columns_of, delete, has_table, insert, select

GEOMETRY = "geom"
STYLES = "layer_styles"

_GEOMETRIES = {POINT: ogr.wkbPoint, LINE: ogr.wkbLineString, POLYGON: ogr.wkbPolygon}
_TYPES = {
    TEXT: ogr.OFTString,
    INTEGER: ogr.OFTInteger64,
    REAL: ogr.OFTReal,
    FLAG: ogr.OFTInteger,
    MOMENT: ogr.OFTDateTime,
}
_STYLE_FIELDS = {
    **dict.fromkeys(
        ("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column", "styleName", "styleQML", "styleSLD"),
        TEXT,
    ),
    "useAsDefault": FLAG,
    **dict.fromkeys(("description", "owner", "ui"), TEXT),
    "update_time": MOMENT,
}
_SYSTEMS = "gpkg_spatial_ref_sys"
_WKT2 = "definition_12_063"
# The tables in which a table is registered.
REGISTERS = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")


def index_name(table: str, geometry: str = GEOMETRY) -> str:
    return f"rtree_{table}_{geometry}"


def make_template(path: Path, layers: Iterable[tuple[str, Layer]], user_version: int) -> None:
    """`user_version` is that of the receiving file, since GeoPackage 1.4 changed the triggers of an index."""
    version = "1.4" if user_version >= 10400 and int(gdal.VersionInfo()) >= 3_08_00_00 else "1.2"
    with gdal_exceptions():
        package = gdal.GetDriverByName("GPKG").Create(str(path), 0, 0, 0, gdal.GDT_Unknown, [f"VERSION={version}"])
        if package is None:
            raise OSError(gdal.GetLastErrorMsg())
        package.ExecuteSQL("PRAGMA synchronous = OFF")
        package.StartTransaction()
        for table, layer in layers:
            geometry = _GEOMETRIES[layer.shapes.kind] if layer.shapes else ogr.wkbNone
            reference = spatial_reference(layer.crs.wkt or NO_CRS) if layer.shapes else None
            kinds = {name: layer.field(name).kind for name in layer.columns}
            _add_fields(package.CreateLayer(table, reference, geometry, [f"GEOMETRY_NAME={GEOMETRY}"]), kinds)
        _add_fields(package.CreateLayer(STYLES, None, ogr.wkbNone, ["FID=id"]), _STYLE_FIELDS)
        package.CommitTransaction()
        del package  # which closes the file


def _add_fields(table: Any, kinds: dict[str, str]) -> None:
    if table is None:
        raise OSError(gdal.GetLastErrorMsg())
    for name, kind in kinds.items():
        definition = ogr.FieldDefn(name, _TYPES[kind])
        if kind == FLAG:
            definition.SetSubType(ogr.OFSTBoolean)
        table.CreateField(definition)
    table.SyncToDisk()


class Template:
    """Copies from the template `source` into `target`, within the target's open transaction."""

    def __init__(self, source: sqlite3.Connection, target: sqlite3.Connection) -> None:
        self._source, self._target = source, target

    def prepare_target(self) -> None:
        """Add the standard tables that the target lacks, which in a new file are all."""
        if not has_table(self._target, "gpkg_contents"):
            for pragma in ("application_id", "user_version"):
                (value,) = self._source.execute(f"PRAGMA {pragma}").fetchone()
                self._target.execute(f"PRAGMA {pragma} = {value:d}")
        for table in (_SYSTEMS, *REGISTERS):
            if has_table(self._source, table) and not has_table(self._target, table):
                self._create(table, "table")
        # The standard asks for these three in every file.
        for system in (-1, 0, 4326):
            self._copy_system(system)
        if not has_table(self._target, STYLES):
            self.create_table(STYLES, "")
            self.create_triggers(STYLES)

    def _create(self, table: str, kind: str) -> None:
        for entry in select(self._source, "sqlite_master", tbl_name=table, type=kind):
            self._target.execute(entry["sql"])

    def create_table(self, table: str, description: str) -> int | None:
        """Make and register a table and its index. Returns the id of its CRS in the target, if it has geometry."""
        self._create(table, "table")
        self._create(index_name(table), "table")
        geometry = select(self._source, "gpkg_geometry_columns", table_name=table)
        system = self._copy_system(geometry[0]["srs_id"]) if geometry else None
        for register in (name for name in REGISTERS if has_table(self._source, name)):
            delete(self._target, register, table_name=table)
            for row in select(self._source, register, table_name=table):
                if "srs_id" in row and geometry:
                    row["srs_id"] = system
                if register == "gpkg_contents":
                    taken = select(self._target, register, identifier=row["identifier"])
                    row.update(description=description, identifier=None if taken else row["identifier"])
                insert(self._target, register, row)
        return system

    def create_triggers(self, table: str) -> None:
        """Last, since those of the index call functions that only GDAL has."""
        self._create(table, "trigger")

    def _copy_system(self, number: int) -> int:
        """The target's id for one of the template's coordinate systems, which is added if it is new there."""
        (row,) = select(self._source, _SYSTEMS, srs_id=number)
        existing = select(self._target, _SYSTEMS)
        for other in existing:
            if _is_same_system(row, other):
                return int(other["srs_id"])
        taken = [other["srs_id"] for other in existing]
        if number in taken:
            row["srs_id"] = max(100_000, max(taken) + 1)
            if row["organization"].upper() == "NONE":
                row["organization_coordsys_id"] = row["srs_id"]
        if row["definition"] == "undefined" and number > 0 and _WKT2 not in columns_of(self._target, _SYSTEMS):
            self._allow_wkt2()
        row = {_WKT2: "undefined", **row}
        insert(self._target, _SYSTEMS, {name: row[name] for name in columns_of(self._target, _SYSTEMS) if name in row})
        if _WKT2 in columns_of(self._target, _SYSTEMS):
            self._register_wkt2()
        return int(row["srs_id"])

    def _allow_wkt2(self) -> None:
        self._target.execute(f"ALTER TABLE {_SYSTEMS} ADD COLUMN {_WKT2} TEXT NOT NULL DEFAULT 'undefined'")

    def _register_wkt2(self) -> None:
        if has_table(self._source, "gpkg_extensions") and not select(
            self._target, "gpkg_extensions", column_name=_WKT2
        ):
            for row in select(self._source, "gpkg_extensions", table_name=_SYSTEMS):
                insert(self._target, "gpkg_extensions", row)


def _is_same_system(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    if ours["srs_id"] <= 0:
        return bool(ours["srs_id"] == theirs["srs_id"])
    if ours["organization"].upper() != "NONE":
        same_authority = ours["organization"].upper() == theirs["organization"].upper()
        return bool(same_authority and ours["organization_coordsys_id"] == theirs["organization_coordsys_id"])
    column = _WKT2 if ours["definition"] == "undefined" and _WKT2 in ours else "definition"
    return bool(theirs["srs_id"] > 0 and ours[column] == theirs.get(column))
