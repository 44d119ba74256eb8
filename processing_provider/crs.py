"""Between QGIS's coordinate systems and the core's.

QGIS 3.22 drops the vertical part of a compound CRS, and with it the unit of the heights. A CRS is therefore
taken from its file or its text where there is one.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsProviderRegistry

from ..core.base.errors import DataError
from ..core.model.crs import EAST_NORTH, Crs
from ..core.model.earth import describe_crs, same_plane
from ..core.readers.tables.table import Table
from .gdal_errors import gdal_exceptions

# The custom property in which a layer in memory keeps its whole CRS.
WHOLE_CRS = "netdeform/crs"
NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'


@dataclass(frozen=True)
class StatedCrs:
    """What a layer or a parameter says that its coordinates are in. It may not suit the computation.

    `text` is what the user wrote, where that says more than the name.
    """

    wkt: str
    name: str
    is_geographic: bool
    is_geocentric: bool
    text: str = ""


def _wkt(crs: Any) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


def is_known(crs: Any) -> bool:
    """A GeoPackage stores 'no CRS' as one of two placeholders."""
    return crs is not None and crs.isValid() and "undefined" not in _wkt(crs)[:60].lower()


def is_local(crs: Any) -> bool:
    return not is_known(crs)


def local_crs() -> Any:
    """Metres that are nowhere on the earth: a GeoPackage's placeholder for no CRS."""
    return QgsCoordinateReferenceSystem.fromWkt(NO_CRS)


def north_is_up(crs: Any) -> bool:
    return is_local(crs) or describe_crs(_wkt(crs), "").axes == EAST_NORTH


def spatial_reference(wkt: str) -> Any:
    reference = osr.SpatialReference()
    reference.ImportFromWkt(wkt)
    return reference


def _compound_wkt(text: str) -> str:
    """The well-known text of a compound CRS that is given by codes or as such text; else nothing."""
    text = re.sub(r"^WKT:", "", text.strip(), flags=re.IGNORECASE)
    if not re.fullmatch(r"EPSG:\d+(\+(EPSG:)?\d+)?|(COMP|PROJCS)\w*\[.*", text, re.IGNORECASE | re.DOTALL):
        return ""
    reference = osr.SpatialReference()
    try:
        with gdal_exceptions():
            reference.SetFromUserInput(text)
    except OSError:
        return ""
    return reference.ExportToWkt(["FORMAT=WKT2_2018"]) if reference.IsCompound() else ""


def stated_crs(crs: Any, text: str = "") -> StatedCrs | None:
    """`text` is what the CRS was made from, which may say more."""
    compound = _compound_wkt(text)
    if compound and not is_known(crs):
        crs = QgsCoordinateReferenceSystem.fromWkt(compound)
    if not is_known(crs):
        return None
    wkt, name = _wkt(crs), crs.authid() or crs.description() or "a custom CRS"
    if compound and not crs.isGeographic() and describe_crs(compound, name).vertical_unit:
        wkt = compound
    is_geocentric = bool(spatial_reference(wkt).IsGeocentric())
    return StatedCrs(wkt, name, crs.isGeographic(), is_geocentric, text if compound else "")


def layer_crs(layer: Any) -> StatedCrs | None:
    """The file's own CRS adds the heights' unit, unless the user has given the layer another CRS."""
    text = layer.customProperty(WHOLE_CRS, "")
    if not text and layer.providerType() == "ogr" and is_known(layer.crs()):
        text = _file_wkt(QgsProviderRegistry.instance().decodeUri("ogr", layer.source()))
    if text:
        whole = QgsCoordinateReferenceSystem.fromWkt(text)
        if not whole.isValid() or whole != layer.crs():
            text = ""
    return stated_crs(layer.crs(), text)


def _file_wkt(parts: dict[str, Any]) -> str:
    try:
        with gdal_exceptions():
            dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR)
            table = dataset and dataset.GetLayer(parts.get("layerName") or parts.get("layerId") or 0)
            reference = None if table is None else table.GetSpatialRef()
            return reference.ExportToWkt(["FORMAT=WKT2_2018"]) if reference and reference.IsCompound() else ""
    except OSError:
        return ""


def core_crs(stated: StatedCrs | None, where: str) -> Crs:
    if stated is None:
        return Crs()
    if stated.is_geocentric:
        raise DataError(
            f"{where}: {stated.name} is geocentric, but results are in east, north and height. "
            "Set CRS to your national grid or UTM zone; geocentric X, Y and Z are then converted to it"
        )
    if stated.is_geographic:
        raise DataError(
            f"{where}: {stated.name} is a geographic CRS, but the computation needs plane coordinates. Reproject the "
            "layer to your national grid or UTM zone; or, if its numbers are already metres, give it the right CRS "
            "or none"
        )
    return describe_crs(stated.wkt, stated.name)


def qgis_crs(crs: Crs) -> Any:
    return QgsCoordinateReferenceSystem.fromWkt(crs.wkt) if crs.wkt else QgsCoordinateReferenceSystem()


def with_crs(table: Table, own: StatedCrs | None, declared: StatedCrs | None) -> Table:
    """The table in its layer's CRS, or else in the one that the user declared."""
    given = core_crs(declared, "CRS")
    if own and own.is_geocentric:
        return replace(table, crs=given, geocentric=own.wkt)
    if own and own.is_geographic:
        # Some formats call everything WGS 84. Without geometry, or past 360, that label says nothing.
        mislabelled = table.geometry is None or (
            given.wkt and np.abs(np.nan_to_num(table.geometry[:, :2])).max(initial=0) > 360
        )
        if mislabelled:
            return replace(table, crs=given)
    found = core_crs(own, table.name)
    if found.conflicts_with(given):
        if not same_plane(found, given) or (found.vertical_unit and given.vertical_unit):
            raise DataError(
                f"{table.name} is in {found.name}, but CRS is {given.name}; leave CRS empty, or reproject the layer"
            )
        return replace(table, crs=given if given.vertical_unit else found)
    return replace(table, crs=found if found.wkt else given)
