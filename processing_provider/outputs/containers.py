"""Files that hold several sheets or layers, but that can only be written whole."""

from __future__ import annotations

import html
import re
import zipfile
import zlib
from pathlib import Path

from osgeo import gdal

from ...core.base.errors import DataError, listing
from ..gdal_errors import gdal_exceptions

# The member that lists a workbook's sheets, and how it names them. GDAL would overlook charts and empty sheets.
_WORKBOOKS = {
    ".xlsx": ("xl/workbook.xml", rb"""<(?:\w+:)?sheet\s[^>]*?\bname=(["'])(.*?)\1"""),
    ".ods": ("content.xml", rb"""<table:table\s[^>]*?\btable:name=(["'])(.*?)\1"""),
}
_WITH_LAYERS = (".sqlite", ".db", ".kml", ".gml", ".gpx")


def check_container(path: Path, layer_name: str) -> None:
    """Refuse to replace such a file unless it holds just an earlier copy of this layer."""
    suffix = path.suffix.lower()
    if suffix not in (*_WORKBOOKS, *_WITH_LAYERS) or not path.exists() or not path.stat().st_size:
        return
    try:
        names = _sheet_names(path) if suffix in _WORKBOOKS else _layer_names(path)
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(
            f"{path.name} exists, and what it holds cannot be read; delete it first, or choose another name"
        ) from error
    # A GPX file has no names of its own.
    others = [name for name in names if name != layer_name and (suffix != ".gpx" or len(names) > 1)]
    if others:
        raise DataError(
            f"{path.name} holds other {'sheets' if suffix in _WORKBOOKS else 'layers'} ({listing(others)}), which "
            "would be lost, as this format is written whole. Choose another name, or a GeoPackage"
        )
    if suffix in _WORKBOOKS and not _is_as_gdal_wrote_it(path):
        raise DataError(
            f"{path.name} was saved by another program, so what was done there would be lost; "
            "delete it first, or choose another name"
        )
    if path.with_name(f"{path.name}-wal").exists():
        raise DataError(f"{path.name} is open for editing, so it cannot be replaced; close it, or use a GeoPackage")


def _sheet_names(path: Path) -> list[str]:
    member, pattern = _WORKBOOKS[path.suffix.lower()]
    with zipfile.ZipFile(path) as archive:
        found = re.findall(pattern, archive.read(member))
    if not found:
        raise KeyError(member)
    return [html.unescape(name.decode(errors="replace")) for _, name in found]


def _is_as_gdal_wrote_it(path: Path) -> bool:
    """A spreadsheet program signs the workbooks that it saves. GDAL does not."""
    with zipfile.ZipFile(path) as archive:
        about = b"".join(archive.read(name) for name in archive.namelist() if name in ("docProps/app.xml", "meta.xml"))
    return b"Application" not in about and b"generator" not in about


def _layer_names(path: Path) -> list[str]:
    is_database = path.suffix.lower() in (".sqlite", ".db")
    with gdal_exceptions():
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR, open_options=["WRITE_GFS=NO"] if not is_database else [])
        if dataset is None:
            raise OSError(path)
        if not is_database:
            layers = [dataset.GetLayer(number) for number in range(dataset.GetLayerCount())]
            return [layer.GetName() for layer in layers if layer.GetFeatureCount()]
        # GDAL lists only the tables with geometry where there are any.
        rows = dataset.ExecuteSQL("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        names = [row.GetField(0) for row in rows]
        dataset.ReleaseResultSet(rows)
    return [name for name in names if name not in ("geometry_columns", "spatial_ref_sys", "sqlite_sequence")]
