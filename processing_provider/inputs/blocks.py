"""The polygons that split an analysis into blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
from shapely import affinity, wkb

from ...core.base.errors import DataError
from ...core.model.crs import Crs
from .inputs import Inputs
from .shapes import gather_shapes, shapes_in

_LONG_STEP = 2.0**20


def gather_blocks(inputs: Inputs) -> None:
    gather_shapes(inputs, "BLOCKS")


def blocks_in(inputs: Inputs, crs: Crs) -> tuple[tuple[str, Any], ...]:
    """Named Shapely polygons in the points' CRS, in metres."""
    # The steps are long, since rounding in them would grow with the coordinates.
    origin, along_x, along_y = crs.from_map(np.array([[0.0, 0], [_LONG_STEP, 0], [0, _LONG_STEP]]))
    coefficients = [*(np.column_stack((along_x - origin, along_y - origin)) / _LONG_STEP).ravel(), *origin]
    blocks = []
    for shape in shapes_in(inputs, "BLOCKS", crs):
        geometry = shape.geometry
        if geometry.isEmpty() or not geometry.area() > 0 or not geometry.isGeosValid():
            raise DataError(f"BLOCKS: block {shape.name} is not a valid polygon; run 'Fix geometries' on the layer")
        geometry.get().dropZValue()
        geometry.get().dropMValue()
        blocks.append((shape.name, affinity.affine_transform(wkb.loads(bytes(geometry.asWkb())), coefficients)))
    return tuple(blocks)
