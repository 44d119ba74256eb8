"""A layer as the files of a format such as CSV, xlsx or shapefile.

They are made in memory, since several of GDAL's writers do not notice a full disk.
"""

from __future__ import annotations

import secrets
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsCoordinateTransformContext, QgsVectorFileWriter, QgsWkbTypes

from ...core.base.errors import DataError
from ...core.base.notes import Notes, remark, warn
from ...core.writers.layers.layer import Layer
from ..crs import qgis_crs
from ..gdal_errors import gdal_exceptions
from ..styles.qml import is_our_style
from .features import TABLE_DRIVERS, fields_of, fill_sink, geometry_type


def driver_for(path: Path) -> str:
    return QgsVectorFileWriter.driverForExtension(path.suffix)


def layer_files(path: Path, layer: Layer, style: str) -> tuple[dict[Path, bytes], Notes]:
    """The content of the file and of those that go with it, with the style if the layer has a map."""
    folder, driver = f"/vsimem/netdeform-{secrets.token_hex(8)}", driver_for(path)
    has_map = driver not in TABLE_DRIVERS and layer.shapes is not None
    gdal.Mkdir(folder, 0o755)
    try:
        _write(f"{folder}/{path.name}", driver, layer)
        names = [name for name in gdal.ReadDirRecursive(folder) or () if not name.endswith("/")]
        files = {path.parent / name: content_of(f"{folder}/{name}") for name in names}
        count, written = (len(layer), []) if driver in TABLE_DRIVERS else _read_back(f"{folder}/{path.name}")
    finally:
        gdal.RmdirRecursive(folder)
    # Some drivers change the file's name, or drop rows that have no geometry, without a word.
    if count != len(layer) or not any(path == file or path in file.parents for file in files):
        raise DataError(f"{path.name}: this format cannot hold the {layer.name} under that name; use .gpkg or .csv")
    if not has_map:
        return files, ()
    notes: Notes = ()
    if layer.crs.vertical_unit and "height" in layer.columns:
        text = f"This format does not record that its CRS is {layer.crs.name}; give CRS again when you read it."
        notes += (warn("vertical_unit_lost", text, source=path.name),)
    renamed = {name: short for name, short in zip(layer.columns, written) if name != short}
    if renamed and driver == "ESRI Shapefile":
        notes += (
            warn(
                "field_names_cut",
                "a shapefile cuts field names to 10 characters; a GeoPackage keeps them.",
                source=path.name,
            ),
        )
        for name, short in renamed.items():
            for quote in ("&quot;", '"'):
                style = style.replace(f"{quote}{name}{quote}", f"{quote}{short}{quote}")
    files, kept = with_style(files, path, style)
    return files, notes + kept


def with_style(files: dict[Path, bytes], path: Path, style: str) -> tuple[dict[Path, bytes], Notes]:
    """A style of the user's own is kept under another name."""
    notes: Notes = ()
    style_file = path.with_suffix(".qml")
    if style_file.is_file() and not is_our_style(earlier := style_file.read_bytes()):
        spare = next(file for file in (path.with_suffix(f".{k}.qml") for k in range(1, 10_000)) if not file.exists())
        files[spare] = earlier
        notes += (remark("style_kept", f"The style that was in {style_file.name} is kept as {spare.name}."),)
    return {**files, style_file: style.encode()}, notes


def _write(name: str, driver: str, layer: Layer) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding, options.layerName = driver, "UTF-8", layer.name
    kind = QgsWkbTypes.Type.NoGeometry if driver in TABLE_DRIVERS else geometry_type(layer)
    fields = fields_of(layer, dates_as_text=driver == "ESRI Shapefile")
    writer = QgsVectorFileWriter.create(
        name, fields, kind, qgis_crs(layer.crs), QgsCoordinateTransformContext(), options
    )
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise OSError(writer.errorMessage())
        fill_sink(writer, layer, driver)
    finally:
        del writer  # which closes the file


def content_of(name: str) -> bytes:
    size, file = gdal.VSIStatL(name).size, gdal.VSIFOpenL(name, "rb")
    try:
        return bytes(gdal.VSIFReadL(1, size, file)) if size else b""
    finally:
        gdal.VSIFCloseL(file)


def _read_back(name: str) -> tuple[int, list[str]]:
    """The number of rows and the fields' names; none if the file does not open."""
    try:
        with gdal_exceptions():
            dataset = gdal.OpenEx(name, gdal.OF_VECTOR)
            tables = [dataset.GetLayer(number) for number in range(dataset.GetLayerCount() if dataset else 0)]
            fullest = max(tables, key=lambda table: table.GetFeatureCount(), default=None)
            return (0, []) if fullest is None else (fullest.GetFeatureCount(), [field.name for field in fullest.schema])
    except OSError:
        return 0, []
