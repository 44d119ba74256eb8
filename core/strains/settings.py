"""The choices of a strain analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.statistics import ALPHA, check_probability
from ..base.errors import DataError, check_choice
from ..model.points import Points

MODES = ("points", "triangles", "grid")
NEIGHBOUR_RULES = ("delaunay", "sights", "nearest", "radius")


@dataclass(frozen=True)
class StrainSettings:
    """`links` are directed (from, to) ids and overrule `neighbours`. `blocks` pairs names with Shapely
    polygons in metres. Points closer than `min_distance` count as co-located; NaN finds it from their spacing.

    The mode `grid` has cells of `spacing` metres, which NaN chooses, or else the `places` that are given.
    A greater `weight` smooths more.
    """

    mode: str = "points"
    neighbours: str = "delaunay"
    nearest: int = 6
    radius: float = np.nan
    links: tuple[tuple[str, str], ...] | None = None
    blocks: tuple[tuple[str, Any], ...] = ()
    min_distance: float = np.nan
    min_angle: float = np.radians(10)
    alpha: float = ALPHA
    spacing: float = np.nan
    weight: float = 24.0
    places: Points | None = None

    def __post_init__(self) -> None:
        check_choice("MODE", self.mode, MODES)
        check_choice("NEIGHBOURS", self.neighbours, NEIGHBOUR_RULES)
        check_probability("ALPHA", self.alpha)
        if self.neighbours == "radius" and not self.radius > 0:
            raise DataError("NEIGHBOURS is 'radius', so RADIUS must be a positive length")
        if self.neighbours == "nearest" and self.nearest < 2:
            raise DataError("NEAREST must be at least 2")
        if self.spacing <= 0 or not 6 <= self.weight <= 200:
            raise DataError("GRID_SPACING must be a positive length, and GRID_WEIGHT between 6 and 200")
        if self.places is not None and self.mode != "grid":
            raise DataError("PLACES needs MODE=grid, which gives the strain anywhere among the points")
