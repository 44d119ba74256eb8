"""Optional reductions between the curved earth and the plane of the coordinates.

They are applied to the computed values, so observations keep the values that were measured.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..base.errors import DataError
from .observation_types import Legs
from .projection import Projection

EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class Reductions:
    """`mean_height` serves for points without a height; `true_north` says what azimuths refer to."""

    curvature: bool = False
    refraction: float = 0.13
    height: bool = False
    mean_height: float = np.nan
    grid: bool = False
    true_north: bool = False
    projection: Projection | None = None

    def __post_init__(self) -> None:
        if not (self.grid or self.true_north):
            return
        if self.projection is None:
            raise DataError(
                "the grid reduction and true-north azimuths need points with coordinates in a projected CRS; "
                "give the points layer a CRS (or set CRS), or turn them off"
            )
        if self.grid and self.projection.obstacle:
            raise DataError(
                f"the CRS {self.projection.obstacle}, so observations cannot be reduced to it; "
                "turn REDUCE_GRID off, or reproject the points to a national grid or UTM"
            )

    @property
    def bend(self) -> float:
        """What a zenith angle gains per metre of sight: (1 - k) / 2R."""
        return (1 - self.refraction) / (2 * EARTH_RADIUS) if self.curvature else 0.0

    def describe(self) -> str:
        names = (
            (self.curvature, f"earth curvature and refraction (k = {self.refraction:g})"),
            (self.height, "height to the ellipsoid"),
            (self.grid, "grid scale and arc to chord"),
            (self.true_north, "azimuths from true north"),
        )
        return ", ".join(name for used, name in names if used)

    def legs(self, start: Array, end: Array) -> Legs:
        """The lines between instrument and target positions; unknown components count as no difference."""
        count = len(start)
        scale, turn, convergence = np.ones(count), np.zeros(count), np.zeros(count)
        if self.height:
            heights = (start[:, 2] + end[:, 2]) / 2
            scale += np.where(np.isnan(heights), self.mean_height, heights) / EARTH_RADIUS
        if self.grid and self.projection:
            scale /= self.projection.line_scale(start[:, :2], end[:, :2])
            turn = self.projection.arc_to_chord(start[:, :2], end[:, :2])
        if self.true_north and self.projection:
            convergence = self.projection.convergence(start[:, :2])
        return Legs(np.nan_to_num(end - start), scale, np.full(count, self.bend), turn, convergence)
