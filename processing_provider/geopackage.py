"""Writes layers and their default styles into a GeoPackage.

GDAL makes the tables, and the rows then go in through SQLite in bulk: a feature at a time takes longer
than the adjustment. That leaves out the spatial index, whose triggers only GDAL can run.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ..core.layers.fields import FLAG, INTEGER, MOMENT, REAL, TEXT
from ..core.layers.layer import Layer
from ..core.layers.shapes import LINE, POINT, POLYGON
from .crs import spatial_reference

_GEOMETRIES = {POINT: ogr.wkbPoint, LINE: ogr.wkbLineString, POLYGON: ogr.wkbPolygon}
_TYPES = {
    TEXT: ogr.OFTString,
    INTEGER: ogr.OFTInteger64,
    REAL: ogr.OFTReal,
    FLAG: ogr.OFTInteger,
    MOMENT: ogr.OFTDateTime,
}
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
_STYLE_FIELDS = {
    **dict.fromkeys(
        ("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column", "styleName", "styleQML", "styleSLD"),
        TEXT,
    ),
    "useAsDefault": FLAG,
    **dict.fromkeys(("description", "owner", "ui"), TEXT),
    "update_time": MOMENT,
}


def write_package(path: Path, layers: Iterable[tuple[str, Layer, str]]) -> None:
    """Each entry is a table's name, its layer and its QML. Other tables of an existing file stay."""
    layers = list(layers)
    _create_tables(path, layers)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        for table, layer, style in layers:
            _fill(database, table, layer)
            database.execute("DELETE FROM layer_styles WHERE f_table_name = ? AND useAsDefault", (table,))
            database.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
                "f_geometry_column, styleName, "
                "styleQML, styleSLD, useAsDefault, description) VALUES ('', '', ?, ?, ?, ?, '', 1, ?)",
                (table, "geom" if layer.shapes else "", table, style, layer.title),
            )
        _update_count(database, "layer_styles")


def _create_tables(path: Path, layers: list[tuple[str, Layer, str]]) -> None:
    driver = gdal.GetDriverByName("GPKG")
    package = (
        gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        if path.exists()
        else driver.Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
    )
    if package is None:
        raise OSError(gdal.GetLastErrorMsg())
    package.StartTransaction()
    for table, layer, _ in layers:
        geometry = _GEOMETRIES[layer.shapes.kind] if layer.shapes else ogr.wkbNone
        reference = spatial_reference(layer.crs.wkt or _NO_CRS) if layer.shapes else None
        options = ["OVERWRITE=YES", "SPATIAL_INDEX=NO", f"DESCRIPTION={layer.title}"]
        _add_fields(
            package.CreateLayer(table, reference, geometry, options),
            {name: layer.field(name).kind for name in layer.columns},
        )
    if package.GetLayerByName("layer_styles") is None:
        _add_fields(package.CreateLayer("layer_styles", None, ogr.wkbNone, ["FID=id"]), _STYLE_FIELDS)
    package.CommitTransaction()


def _add_fields(table: Any, kinds: dict[str, str]) -> None:
    if table is None:
        raise OSError(gdal.GetLastErrorMsg())
    for name, kind in kinds.items():
        definition = ogr.FieldDefn(name, _TYPES[kind])
        if kind == FLAG:
            definition.SetSubType(ogr.OFSTBoolean)
        table.CreateField(definition)
    table.SyncToDisk()


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _fill(database: sqlite3.Connection, table: str, layer: Layer) -> None:
    columns = {name: layer.values(name) for name in layer.columns}
    for name in (name for name in columns if layer.field(name).kind == MOMENT):
        columns[name] = [moment and f"{moment}.000" for moment in columns[name]]
    if layer.shapes and len(layer):
        (system,) = database.execute(
            "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?", (table,)
        ).fetchone()
        columns["geom"] = layer.shapes.encode(layer.crs.unit, struct.pack("<2sBBi", b"GP", 0, 1, system))
        vertices = layer.shapes.vertices[layer.shapes.present] / layer.crs.unit
        bounds = (*vertices.min(axis=(0, 1)).tolist(), *vertices.max(axis=(0, 1)).tolist(), table)
        database.execute(
            "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?", bounds
        )
    # GDAL's trigger that counts the rows one by one is set aside meanwhile.
    triggers = database.execute(
        "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?", (table,)
    ).fetchall()
    for name, _ in triggers:
        database.execute(f"DROP TRIGGER {_quoted(name)}")
    statement = (
        f"INSERT INTO {_quoted(table)} ({', '.join(map(_quoted, columns))}) VALUES ({', '.join('?' * len(columns))})"
    )
    database.executemany(statement, zip(*columns.values()))
    for _, definition in triggers:
        database.execute(definition)
    _update_count(database, table)


def _update_count(database: sqlite3.Connection, table: str) -> None:
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_ogr_contents'").fetchone():
        count = f"(SELECT count(*) FROM {_quoted(table)})"
        database.execute(
            f"UPDATE gpkg_ogr_contents SET feature_count = {count} WHERE lower(table_name) = lower(?)", (table,)
        )
