"""How a result's coordinates lie on the ground, so that its drawings are true in scale and not mirrored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.model.crs import EAST_NORTH, Directions
from ...core.model.earth import ground_jacobians, lies_in_area, stereographic, to_degrees
from ..crs import core_crs, is_local, local_crs, qgis_crs, stated_crs

# A map whose scale is off by more than this would show it on a scale bar.
_NOTABLE = 0.005


@dataclass(frozen=True)
class Ground:
    """`unit` is the CRS's own in metres, and `metres` what one of it covers at the site.

    `sheet_crs` has north at the top and a true scale, and `sheet_unit` is its unit.
    """

    name: str
    unit: float
    metres: float
    axes: Directions
    sheet_crs: Any
    sheet_unit: float


def ground_of(layer: Any) -> Ground:
    if is_local(layer.crs()):
        return Ground("Local coordinates", 1.0, 1.0, EAST_NORTH, local_crs(), 1.0)
    crs, middle = core_crs(stated_crs(layer.crs()), layer.name()), layer.extent().center()
    name = layer.crs().description()
    place = crs.from_map(np.array([[middle.x(), middle.y()]]))
    jacobians = ground_jacobians(crs, place) if np.isfinite(place).all() and lies_in_area(crs, place) else None
    scales = np.ones(2) if jacobians is None else np.linalg.svd(jacobians[0], compute_uv=False)
    is_true = np.abs(scales - 1).max() < _NOTABLE
    if jacobians is None or (is_true and crs.axes == EAST_NORTH):
        return Ground(name, crs.unit, crs.unit, crs.axes, layer.crs(), crs.unit)
    longitude, latitude = to_degrees(crs, place)[:, 0].round(2).tolist()
    own = qgis_crs(stereographic(latitude, longitude, "True north"))
    return Ground(name, crs.unit, crs.unit * (1.0 if is_true else float(scales.mean())), crs.axes, own, 1.0)
