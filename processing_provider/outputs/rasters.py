"""A raster as a GeoTIFF, and its contours."""

from __future__ import annotations

import secrets
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...core.algebra.arrays import texts
from ...core.base.errors import DataError
from ...core.base.limits import check_count
from ...core.writers.layers import shapes
from ...core.writers.layers.layer import Layer
from ...core.writers.layers.raster import Raster
from ..gdal_errors import gdal_exceptions
from ..styles.raster import raster_style
from .layer_files import content_of, with_style

_NO_DATA = -1e30
_MOST_LEVELS = 200


def _dataset(raster: Raster, transform: tuple[float, ...]) -> Any:
    grid = raster.grid
    dataset = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, len(raster.bands), gdal.GDT_Float32)
    dataset.SetGeoTransform(transform)
    for number, (name, values) in enumerate(raster.bands.items(), start=1):
        band = dataset.GetRasterBand(number)
        band.SetDescription(name)
        band.SetNoDataValue(float(np.float32(_NO_DATA)))
        band.WriteRaster(0, 0, grid.columns, grid.rows, np.nan_to_num(values, nan=_NO_DATA).astype("=f4").tobytes())
    return dataset


def raster_files(path: Path, raster: Raster) -> dict[Path, bytes]:
    """The image and its style. Each band is named for what it holds."""
    grid, name = raster.grid, f"/vsimem/netdeform-{secrets.token_hex(8)}.tif"
    corners = np.array([grid.west, grid.north]) + grid.spacing * np.array([[0, 0], [grid.columns, 0], [0, -grid.rows]])
    origin, right, down = raster.crs.to_map(corners)
    across, along = (right - origin) / grid.columns, (down - origin) / grid.rows
    with gdal_exceptions():
        dataset = _dataset(raster, (origin[0], across[0], along[0], origin[1], across[1], along[1]))
        if raster.crs.wkt:
            dataset.SetProjection(raster.crs.wkt)
        try:
            gdal.GetDriverByName("GTiff").CreateCopy(name, dataset, options=["COMPRESS=DEFLATE"]).FlushCache()
            content = content_of(name)
        finally:
            for each in (name, f"{name}.aux.xml"):
                if gdal.VSIStatL(each):
                    gdal.Unlink(each)
    return with_style({path: content}, path, raster_style(raster))[0]


def contour_layer(raster: Raster, interval: float) -> Layer:
    """Of its first band. A line within twice the usual sigma of zero would only trace the noise, and is left out."""
    (name, values), (_, sigmas) = raster.bands.items()
    if not interval > 0:
        raise DataError("CONTOUR_INTERVAL must be positive")
    first, last = np.ceil(np.nanmin(values) / interval), np.floor(np.nanmax(values) / interval)
    check_count("CONTOUR_INTERVAL", int(last - first), _MOST_LEVELS, "levels", "choose a wider one, in mm")
    levels = np.round(np.arange(first, last + 1) * interval, 9)
    levels, grid = levels[np.abs(levels) > min(2 * np.nanmedian(sigmas), 1.5 * interval)], raster.grid
    found = []
    with gdal_exceptions():
        dataset = _dataset(raster, (grid.west, grid.spacing, 0, grid.north, 0, -grid.spacing))
        store = ogr.GetDriverByName("Memory").CreateDataSource("")
        lines = store.CreateLayer("contours", geom_type=ogr.wkbLineString)
        lines.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
        if len(levels):
            band = dataset.GetRasterBand(1)
            gdal.ContourGenerate(band, 0, 0, levels.tolist(), 1, band.GetNoDataValue(), lines, -1, 0)
        for feature in lines:
            vertices = np.array(feature.GetGeometryRef().GetPoints())[:, :2]
            found += [(feature["level"], vertices)] if np.ptp(vertices, axis=0).any() else []
    found.sort(key=lambda line: -abs(line[0]))
    columns = {
        name: np.array([level for level, _ in found]),
        "label": texts(f"{level:+g}".replace("-", "−") for level, _ in found),
    }
    title = f"Contours, every {interval:g} {raster.unit}"
    return Layer(
        "contours",
        title,
        columns,
        shapes.polylines([line for _, line in found]),
        raster.crs,
        "contours",
        {"interval": interval},
    )
