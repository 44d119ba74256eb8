"""A map projection's scale and meridian convergence over a network, sampled once with pyproj."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from .algebra.arrays import Array
from .points import Points

_DEGREE = 5
_MARGIN = 5000.0
_STEP = 50.0


@dataclass(frozen=True, eq=False)
class Projection:
    """Polynomials in east and north, so that later work needs no pyproj.

    `anisotropy` is the largest relative difference of scale between two directions at a point; it is 0
    for a conformal projection.
    """

    centre: Array
    half_size: float
    log_scale: Array
    meridian: Array
    anisotropy: float

    def _at(self, coefficients: Array, positions: Array) -> Array:
        east, north = ((positions - self.centre) / self.half_size).T
        return polynomial.polyval2d(east, north, coefficients)

    def scale(self, positions: Array) -> Array:
        """Grid length over length on the ellipsoid."""
        return np.exp(self._at(self.log_scale, positions))

    def convergence(self, positions: Array) -> Array:
        """The true azimuth of grid north."""
        return self._at(self.meridian, positions)

    def line_scale(self, start: Array, end: Array) -> Array:
        return (self.scale(start) + 4 * self.scale((start + end) / 2) + self.scale(end)) / 6

    def arc_to_chord(self, start: Array, end: Array) -> Array:
        """The sighted direction minus the grid chord's: a geodesic bows towards the larger scale."""
        delta = end - start
        east, north = (self._at(polynomial.polyder(self.log_scale, axis=a), start + delta / 3) for a in (0, 1))
        return (east * delta[:, 1] - north * delta[:, 0]) / (2 * self.half_size)


def sample_projection(points: Points) -> Projection | None:
    """The projection of the points' CRS around them; None without one, or outside its domain.

    pyproj 3.7 can crash in a thread that Python did not start (its issue 1509). Call this on the main
    thread; from any other, as when a model runs in a Qt worker, it starts a Python thread of its own.
    """
    if threading.current_thread() is threading.main_thread():
        return _sample(points)
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(_sample, points).result()


def _sample(points: Points) -> Projection | None:
    positions = points.coordinates[points.located, :2]
    if not points.crs.wkt or not len(positions):
        return None
    import pyproj

    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    half_size = float(np.ptp(positions, axis=0).max()) / 2 + _MARGIN
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    try:
        crs = pyproj.CRS.from_wkt(points.crs.wkt)
        base, geod = crs.geodetic_crs, crs.get_geod()
        if not crs.is_projected or base is None or geod is None:
            return None
        to_ellipsoid = pyproj.Transformer.from_crs(crs, base, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    degrees = np.degrees(base.axis_info[0].unit_conversion_factor)

    def geographic(offset: Array) -> Array:
        places = (centre + grid * half_size + offset) / points.crs.unit
        return np.array(to_ellipsoid.transform(*places.T)[:2]) * degrees

    # Ground east and north per grid metre, by central differences along each grid axis.
    jacobian = np.zeros((len(grid), 2, 2))
    here = geographic(np.zeros(2))
    for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        there = geographic(np.eye(2)[axis] * sign * _STEP)
        if not np.isfinite([here, there]).all():
            return None
        azimuth, _, length = geod.inv(*here, *there)
        azimuth = np.radians(azimuth)
        jacobian[:, :, axis] += (sign * length / (2 * _STEP) * np.array([np.sin(azimuth), np.cos(azimuth)])).T
    stretches = np.linalg.svd(jacobian, compute_uv=False)
    meridian = np.unwrap(np.arctan2(jacobian[:, 0, 1], jacobian[:, 1, 1]))
    terms = polynomial.polyvander2d(grid[:, 0], grid[:, 1], [_DEGREE, _DEGREE])
    log_scale, meridian = (
        np.linalg.lstsq(terms, values, rcond=None)[0].reshape(_DEGREE + 1, _DEGREE + 1)
        for values in (-np.log(stretches).mean(axis=1), meridian)
    )
    return Projection(centre, half_size, log_scale, meridian, float((stretches[:, 0] / stretches[:, 1]).max() - 1))
