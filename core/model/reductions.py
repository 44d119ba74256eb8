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
    """`mean_height` serves for points without a height; `true_north` says what azimuths refer to.

    `earth_radius` is in metres. Without it the projection's ellipsoid serves, or else the mean radius.
    """

    curvature: bool = False
    refraction: float = 0.13
    height: bool = False
    mean_height: float = np.nan
    grid: bool = False
    true_north: bool = False
    projection: Projection | None = None
    earth_radius: float = np.nan

    def __post_init__(self) -> None:
        if not 6e6 < np.nan_to_num(self.earth_radius, nan=EARTH_RADIUS) < 7e6:
            raise DataError(f"EARTH_RADIUS is {self.earth_radius:g}; give it in metres, such as 6380000")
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
    def _ellipsoid(self) -> Projection | None:
        return self.projection if np.isnan(self.earth_radius) else None

    @property
    def radius(self) -> float:
        """The earth's, as a mean over all directions."""
        if self._ellipsoid:
            return float(np.sqrt(np.prod(self._ellipsoid.radii)))
        return EARTH_RADIUS if np.isnan(self.earth_radius) else self.earth_radius

    @property
    def bend(self) -> float:
        """What a zenith angle gains per metre of sight: (1 - k) / 2R."""
        return (1 - self.refraction) / (2 * self.radius) if self.curvature else 0.0

    def refraction_angles(self, start: Array, end: Array) -> Array:
        """What the zenith angles of these sights gain as the coefficient of refraction grows by 1."""
        return -np.linalg.norm(np.nan_to_num(end - start)[:, :2], axis=1) / (2 * self.radius)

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
        count, delta = len(start), np.nan_to_num(end - start)
        scale, (bend, turn, convergence) = np.ones(count), np.zeros((3, count))
        if self.grid and self.projection:
            scale /= self.projection.line_scale(start[:, :2], end[:, :2])
            turn = self.projection.arc_to_chord(start[:, :2], end[:, :2])
        if self.true_north and self.projection:
            convergence = self.projection.convergence(start[:, :2])
        if not (self.curvature or self.height):
            return Legs(delta, scale, bend, turn, convergence)
        radii: Array | float = self.radius
        if self._ellipsoid:
            azimuths = np.arctan2(delta[:, 0], delta[:, 1]) + self._ellipsoid.convergence(start[:, :2])
            radii = self._ellipsoid.radius_towards(azimuths)
        if self.curvature:
            # The two plumb lines meet at this angle, and the chord leans against each by half of it.
            central = np.hypot(delta[:, 0], delta[:, 1]) * scale / radii
            bend = central / 2 + self.refraction * self.refraction_angles(start, end)
        if self.height:
            starts, ends = (np.where(np.isnan(at[:, 2]), self.mean_height, at[:, 2]) for at in (start, end))
            scale = scale * (1 + (starts + ends) / (2 * radii))
            if self._ellipsoid:
                turn = turn + self._ellipsoid.skew_of_normals(azimuths, ends)
        return Legs(delta, scale, bend, turn, convergence)
