"""The polygons that split a strain analysis into blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsFeatureRequest, QgsGeometry
from shapely import affinity, wkb

from ...core.base.errors import DataError
from ...core.model.crs import Crs
from ..crs import is_known, qgis_crs
from .cells import cell_text
from .inputs import Inputs

_NAME_FIELDS = ("name", "block", "id")
_LONG_STEP = 2.0**20


def gather_blocks(inputs: Inputs) -> None:
    """Copy the polygons, on the main thread."""
    source = (
        inputs.algorithm.parameterAsSource(inputs.parameters, "BLOCKS", inputs.context)
        if inputs.has("BLOCKS")
        else None
    )
    if source is not None:
        column = next((k for k in map(source.fields().lookupField, _NAME_FIELDS) if k >= 0), None)
        # Validity is checked below, with a message that names the block.
        features = source.getFeatures(QgsFeatureRequest(), source.Flag.FlagSkipGeometryValidityChecks)
        named = [
            (("" if column is None else cell_text(f[column])) or str(k), f.geometry())
            for k, f in enumerate(features, 1)
        ]
        inputs.shared["BLOCKS"] = named, source.sourceCrs()


def blocks_in(inputs: Inputs, crs: Crs) -> tuple[tuple[str, Any], ...]:
    """Named Shapely polygons in the points' CRS, in metres. Points without a CRS take them as they are."""
    named, own = inputs.shared.get("BLOCKS", ((), None))
    # The steps are long, since rounding in them would grow with the coordinates.
    origin, along_x, along_y = crs.from_map(np.array([[0.0, 0], [_LONG_STEP, 0], [0, _LONG_STEP]]))
    coefficients = [*(np.column_stack((along_x - origin, along_y - origin)) / _LONG_STEP).ravel(), *origin]
    blocks = []
    for name, original in named:
        geometry = QgsGeometry(original)
        if geometry.isEmpty() or not geometry.area() > 0 or not geometry.isGeosValid():
            raise DataError(f"BLOCKS: block {name} is not a valid polygon; run 'Fix geometries' on the layer")
        geometry.convertToStraightSegment()
        geometry.get().dropZValue()
        geometry.get().dropMValue()
        try:
            if crs.wkt and is_known(own):
                geometry.transform(QgsCoordinateTransform(own, qgis_crs(crs), inputs.context.transformContext()))
        except QgsCsException as error:
            raise DataError(f"BLOCKS: block {name} cannot be brought from {own.authid()} into {crs.name}") from error
        blocks.append((name, affinity.affine_transform(wkb.loads(bytes(geometry.asWkb())), coefficients)))
    return tuple(blocks)
