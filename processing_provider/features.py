"""Layers as QGIS features, for every destination but a GeoPackage."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime, QMetaType, Qt, QVariant

from ..core.errors import DataError
from ..core.layers.fields import FLAG, INTEGER, MOMENT, REAL, TEXT
from ..core.layers.layer import Layer
from ..core.tables.spreadsheet import keep_as_text
from .crs import qgis_crs

_TYPE_NAMES = {TEXT: "String", INTEGER: "LongLong", REAL: "Double", FLAG: "Bool", MOMENT: "DateTime"}
_META_NAMES = {**_TYPE_NAMES, TEXT: "QString", MOMENT: "QDateTime"}
_TABLE_DRIVERS = ("CSV", "XLSX", "ODS")


def fields_of(layer: Layer, dates_as_text: bool = False) -> Any:
    fields = QgsFields()
    for name in layer.columns:
        kind = layer.field(name).kind
        kind = TEXT if kind == MOMENT and dates_as_text else kind
        new = Qgis.QGIS_VERSION_INT >= 33800
        fields.append(
            QgsField(name, getattr(QMetaType.Type, _META_NAMES[kind]) if new else getattr(QVariant, _TYPE_NAMES[kind]))
        )
    return fields


def geometry_type(layer: Layer) -> Any:
    return getattr(QgsWkbTypes.Type, layer.shapes.kind if layer.shapes else "NoGeometry")


def _features(layer: Layer, driver: str) -> Iterator[Any]:
    columns = []
    for name in layer.columns:
        values, kind = layer.values(name), layer.field(name).kind
        if kind == MOMENT:
            values = [value and QDateTime.fromString(value, Qt.DateFormat.ISODate) for value in values]
        elif kind == TEXT and driver in ("CSV", "ODS"):
            # A sheet's cells are typed, so only GDAL's own mark for an ODS formula needs guarding there.
            values = [v and (keep_as_text(v) if driver == "CSV" else "'" * v.startswith("of:=") + v) for v in values]
        columns.append(values)
    shapes = (
        layer.shapes.encode(layer.crs.unit) if layer.shapes and driver not in _TABLE_DRIVERS else [None] * len(layer)
    )
    for attributes, shape in zip(zip(*columns), shapes):
        feature = QgsFeature()
        feature.setAttributes(list(attributes))
        if shape:
            geometry = QgsGeometry()
            geometry.fromWkb(shape)
            feature.setGeometry(geometry)
        yield feature


def fill_sink(sink: Any, layer: Layer, driver: str = "") -> None:
    for feature in _features(layer, driver):
        if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
            raise OSError(sink.lastError() or "a row was refused")


def driver_for(path: Path) -> str:
    return QgsVectorFileWriter.driverForExtension(path.suffix)


def write_file(path: Path, layer: Layer, style: str) -> bool:
    """Write the layer, with its style beside it if it has a map. True if the format cut some field names."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding, options.layerName = driver_for(path), "UTF-8", layer.name
    is_table = options.driverName in _TABLE_DRIVERS
    kind = QgsWkbTypes.Type.NoGeometry if is_table else geometry_type(layer)
    fields = fields_of(layer, dates_as_text=options.driverName == "ESRI Shapefile")
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, qgis_crs(layer.crs), QgsCoordinateTransformContext(), options
    )
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise OSError(writer.errorMessage())
        fill_sink(writer, layer, options.driverName)
    finally:
        del writer  # which closes the file
    # Some drivers change the file's name, or drop rows that have no geometry, without a word.
    kept = (
        is_table
        or not len(layer)
        or (path.exists() and QgsVectorLayer(str(path), "", "ogr").featureCount() == len(layer))
    )
    if not kept or not path.exists():
        raise DataError(f"{path.name}: this format cannot hold the {layer.name} under that name; use .gpkg or .csv")
    if is_table or not layer.shapes:
        return False
    written = QgsVectorLayer(str(path), "", "ogr").fields().names() if options.driverName == "ESRI Shapefile" else []
    renamed = [(name, short) for name, short in zip(layer.columns, written) if name != short]
    for name, short in renamed:
        for quote in ("&quot;", '"'):
            style = style.replace(f"{quote}{name}{quote}", f"{quote}{short}{quote}")
    path.with_suffix(".qml").write_text(style, encoding="utf-8")
    return bool(renamed)
