"""A map projection's scale and meridian convergence over a network, sampled once with pyproj."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..base.array import Array
from .earth import ground_jacobians, principal_radii
from .map_scale import GROSS_ERROR
from .points import Points

_DEGREE = 5
_MARGIN = 5000.0


@dataclass(frozen=True, eq=False)
class Projection:
    """Polynomials in east and north, so that later work needs no pyproj.

    `anisotropy` is the largest relative difference of scale between two directions at a point; it is 0
    for a conformal projection. `radii` are the ellipsoid's at the centre: along the meridian, and across it.
    """

    centre: Array
    half_size: float
    log_scale: Array
    meridian: Array
    anisotropy: float
    radii: tuple[float, float]

    def _at(self, coefficients: Array, positions: Array) -> Array:
        east, north = ((positions - self.centre) / self.half_size).T
        return polynomial.polyval2d(east, north, coefficients)

    def scale(self, positions: Array) -> Array:
        """Grid length over length on the ellipsoid."""
        return np.exp(self._at(self.log_scale, positions))

    def convergence(self, positions: Array) -> Array:
        """The true azimuth of grid north."""
        return self._at(self.meridian, positions)

    @property
    def obstacle(self) -> str:
        """Why observations cannot be reduced to this grid; nothing if they can."""
        if self.anisotropy > 1e-6:
            return f"is not conformal here (its scale varies by {self.anisotropy * 1e6:.0f} ppm with direction)"
        error = abs(float(self.scale(self.centre[None])[0]) - 1)
        return f"has a scale that is {100 * error:.3g} % off here" if error > GROSS_ERROR else ""

    def radius_towards(self, azimuths: Array) -> Array:
        """Euler's radius of the normal section."""
        return 1 / (np.cos(azimuths) ** 2 / self.radii[0] + np.sin(azimuths) ** 2 / self.radii[1])

    def skew_of_normals(self, azimuths: Array, heights: Array) -> Array:
        """The direction to a raised target minus that to its foot, since their normals do not lie in one plane."""
        return -heights * (1 / self.radii[0] - 1 / self.radii[1]) * np.sin(2 * azimuths) / 2

    def line_scale(self, start: Array, end: Array) -> Array:
        return (self.scale(start) + 4 * self.scale((start + end) / 2) + self.scale(end)) / 6

    def arc_to_chord(self, start: Array, end: Array) -> Array:
        """The sighted direction minus the grid chord's: a geodesic bows towards the larger scale."""
        delta = end - start
        east, north = (self._at(polynomial.polyder(self.log_scale, axis=a), start + delta / 3) for a in (0, 1))
        return (east * delta[:, 1] - north * delta[:, 0]) / (2 * self.half_size)


def sample_projection(points: Points) -> Projection | None:
    """The projection of the points' CRS around them; None without one, or outside its domain."""
    positions = points.coordinates[points.located, :2]
    if not points.crs.wkt or not len(positions):
        return None
    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    half_size = float(np.ptp(positions, axis=0).max()) / 2 + _MARGIN
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    jacobian = ground_jacobians(points.crs, centre + grid * half_size)
    if jacobian is None:
        return None
    stretches = np.linalg.svd(jacobian, compute_uv=False)
    meridian = np.unwrap(np.arctan2(jacobian[:, 0, 1], jacobian[:, 1, 1]))
    terms = polynomial.polyvander2d(grid[:, 0], grid[:, 1], [_DEGREE, _DEGREE])
    log_scale, meridian = (
        np.linalg.lstsq(terms, values, rcond=None)[0].reshape(_DEGREE + 1, _DEGREE + 1)
        for values in (-np.log(stretches).mean(axis=1), meridian)
    )
    anisotropy = float((stretches[:, 0] / stretches[:, 1]).max() - 1)
    return Projection(centre, half_size, log_scale, meridian, anisotropy, principal_radii(points.crs, centre))
