"""Tables of geocentric X, Y and Z, which would otherwise pass for east, north and height."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.array import Array
from ...base.errors import DataError, listing
from ...base.notes import warn
from ...model.earth import WGS84_GEOCENTRIC, lies_in_area, project_geocentric
from ...model.points import Points

_EQUATORIAL_RADIUS, _POLAR_RADIUS = 6_378_137.0, 6_356_752.3
# No ground lies farther from the ellipsoid.
_HIGHEST = 9_000.0


def look_geocentric(coordinates: Array) -> bool:
    """Whether the points lie on the earth's surface if read as X, Y and Z, and in no place on earth otherwise."""
    complete = coordinates[np.isfinite(coordinates).all(axis=1)]
    if not len(complete):
        return False
    radii = np.linalg.norm(complete / [_EQUATORIAL_RADIUS, _EQUATORIAL_RADIUS, _POLAR_RADIUS], axis=1)
    on_surface = np.abs(radii - 1) * _EQUATORIAL_RADIUS < _HIGHEST
    return bool((on_surface & (np.abs(complete[:, 2]) > _HIGHEST)).mean() > 0.5)


def from_geocentric(points: Points, system: str, has_axis_sigmas: bool) -> Points:
    """Points that hold X, Y and Z in metres, converted to their CRS. `system` is theirs, if the layer names it."""
    crs, coordinates = points.crs, points.coordinates
    if not crs.wkt:
        raise DataError(
            f"{points.source}: these are geocentric X, Y and Z, not east, north and height. "
            "Set CRS to your national grid or UTM zone, and they are converted to it"
        )
    complete = np.isfinite(coordinates).all(axis=1)
    partial = np.isfinite(coordinates).any(axis=1) & ~complete
    if partial.any() or not complete.any():
        raise DataError(
            f"{points.source}: geocentric coordinates need X, Y and Z; one is missing for "
            f"{listing(points.ids[partial]) or 'every point'}"
        )
    converted, sigmas = np.full_like(coordinates, np.nan), points.sigmas.copy()
    converted[complete] = project_geocentric(coordinates[complete], system or WGS84_GEOCENTRIC, crs)
    if not np.isfinite(converted[complete]).all() or not lies_in_area(crs, converted[complete, :2]):
        raise DataError(
            f"{points.source}: these are geocentric X, Y and Z of a place outside the area of {crs.name}; "
            "set CRS to the grid or UTM zone of the site"
        )
    text = f"geocentric X, Y and Z were converted to {crs.name}, with ellipsoidal heights."
    if not system:
        text += " They were taken to be in WGS 84, which may shift all points alike but not their displacements."
    if has_axis_sigmas:
        steps = [
            project_geocentric(coordinates[complete] + step, system or WGS84_GEOCENTRIC, crs) - converted[complete]
            for step in np.eye(3)
        ]
        sigmas[complete] = np.sqrt(np.einsum("xpa,px->pa", np.square(steps), sigmas[complete] ** 2))
        text += " The sigmas of X, Y and Z were turned too, as if uncorrelated, which flatters the heights."
    return replace(
        points,
        coordinates=converted,
        sigmas=sigmas,
        notes=(*points.notes, warn("geocentric_converted", text, source=points.source)),
    )
