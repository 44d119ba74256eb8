"""Between QGIS's coordinate systems and the core's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem

from ..core.errors import DataError
from ..core.points import Crs
from ..core.tables.table import Table


def _wkt(crs: Any) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


def is_known(crs: Any) -> bool:
    """A GeoPackage stores 'no CRS' as one of two placeholders."""
    return crs is not None and crs.isValid() and "undefined" not in _wkt(crs)[:60].lower()


def spatial_reference(wkt: str) -> Any:
    reference = osr.SpatialReference()
    reference.ImportFromWkt(wkt)
    return reference


def core_crs(crs: Any, where: str) -> Crs:
    if not is_known(crs):
        return Crs()
    reference, name = spatial_reference(_wkt(crs)), crs.authid() or crs.description() or "a custom CRS"
    if crs.isGeographic() or reference.IsGeocentric():
        raise DataError(
            f"{where}: {name} is a geographic CRS, but the computation needs plane coordinates. Reproject the layer to "
            "your national grid or UTM zone; or, if its numbers are already metres, give it the right CRS or none"
        )
    return Crs(_wkt(crs), name, reference.GetLinearUnits())


def qgis_crs(crs: Crs) -> Any:
    return QgsCoordinateReferenceSystem.fromWkt(crs.wkt) if crs.wkt else QgsCoordinateReferenceSystem()


def with_crs(table: Table, own: Any, declared: Any) -> Table:
    """The table in its layer's CRS, or else in the one that the user declared."""
    given = core_crs(declared, "CRS")
    if is_known(own) and own.isGeographic():
        # Some formats call everything WGS 84. Without geometry, or past 360, that label says nothing.
        mislabelled = table.geometry is None or (
            given.wkt and np.abs(np.nan_to_num(table.geometry[:, :2])).max(initial=0) > 360
        )
        if mislabelled:
            return replace(table, crs=given)
    found = core_crs(own, table.name)
    if found.conflicts_with(given):
        raise DataError(
            f"{table.name} is in {found.name}, but CRS is {given.name}; leave CRS empty, or reproject the layer"
        )
    return replace(table, crs=found if found.wkt else given)
