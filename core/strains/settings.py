"""The choices of a strain analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.statistics import ALPHA, check_probability
from ..base.errors import DataError, check_choice

MODES = ("points", "triangles")
NEIGHBOUR_RULES = ("delaunay", "sights", "nearest", "radius")


@dataclass(frozen=True)
class StrainSettings:
    """`links` are directed (from, to) ids and overrule `neighbours`. `blocks` pairs names with Shapely
    polygons in metres. Points closer than `min_distance` count as co-located; NaN finds it from their spacing.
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

    def __post_init__(self) -> None:
        check_choice("MODE", self.mode, MODES)
        check_choice("NEIGHBOURS", self.neighbours, NEIGHBOUR_RULES)
        check_probability("ALPHA", self.alpha)
        if self.neighbours == "radius" and not self.radius > 0:
            raise DataError("NEIGHBOURS is 'radius', so RADIUS must be a positive length")
        if self.neighbours == "nearest" and self.nearest < 2:
            raise DataError("NEAREST must be at least 2")
