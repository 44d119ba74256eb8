"""Maps whose metres are not the ground's, such as Web Mercator, which at 48° N draws everything 1.5 times too large."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Notes, remark, warn
from .crs import Crs, GroundScale
from .earth import ground_jacobians, lies_in_area
from .points import Points

# No surveyors' grid is off by more than the first. Past the second, a map's lengths cannot pass for the ground's.
NEGLIGIBLE_ERROR = 1e-3
GROSS_ERROR = 1e-2


def ground_stretches(crs: Crs, places: Array) -> Array | None:
    """(places, 2, 2): what turns short lines of the map into those of the ground, keeping the grid's north."""
    jacobians = ground_jacobians(crs, places)
    if jacobians is None:
        return None
    _, sizes, directions = np.linalg.svd(jacobians)
    return directions.swapaxes(1, 2) @ (sizes[:, :, None] * directions)


def turns_to_true_north(crs: Crs, places: Array) -> Array:
    """(places, 2, 2): what turns a vector in the map's east and north into the true ones."""
    jacobians = ground_jacobians(crs, places)
    if jacobians is None:
        raise DataError(f"true north is not known in {crs.name or 'local coordinates'}, or not at all these places")
    left, _, right = np.linalg.svd(jacobians)
    return left @ right


def scale_error(points: Points) -> float:
    """The map's scale minus 1, in the direction and at the corner of the points' extent where it is worst."""
    places = points.coordinates[points.located, :2]
    if not points.crs.wkt or not len(places):
        return 0.0
    # Rounded, so that the epochs of a series share one answer. Quantiles, so that one bad row does not decide it.
    low, high = np.round(np.quantile(places, [0.1, 0.9], axis=0), -3).tolist()
    return _scale_error(points.crs, *low, *high)


@lru_cache(maxsize=64)
def _scale_error(crs: Crs, west: float, south: float, east: float, north: float) -> float:
    jacobians = ground_jacobians(crs, np.array([[west, south], [west, north], [east, south], [east, north]]))
    if jacobians is None:
        return 0.0
    errors = 1 / np.linalg.svd(jacobians, compute_uv=False).ravel().clip(1e-9) - 1
    return float(errors[np.abs(errors).argmax()])


def is_distorted(points: Points, tolerance: float) -> bool:
    """Points far outside their CRS's area are local coordinates under a wrong label, and so are not distorted."""
    return abs(scale_error(points)) > tolerance and lies_in_area(points.crs, points.coordinates[points.located, :2])


def describe_distortion(points: Points) -> str:
    error = scale_error(points)
    return f"{points.crs.name} draws lengths here {100 * abs(error):.3g} % too {'long' if error > 0 else 'short'}"


def misplacement_notes(points: Points) -> Notes:
    if abs(scale_error(points)) <= GROSS_ERROR or is_distorted(points, GROSS_ERROR):
        return ()
    text = (
        f"the points lie far outside the area of {points.crs.name}, so its scale is not applied. "
        "If they are local coordinates, give them no CRS; otherwise check the CRS and AXES."
    )
    return (warn("outside_crs", text, source=points.source),)


def require_true_scale(points: Points) -> Notes:
    """For coordinates whose differences are the displacements."""
    if is_distorted(points, GROSS_ERROR):
        raise DataError(
            f"{points.source}: {describe_distortion(points)}, and displacements would be as wrong. "
            "Reproject the points to your national grid or UTM zone"
        )
    if is_distorted(points, 2 * NEGLIGIBLE_ERROR):
        return (
            remark("map_scale", f"{describe_distortion(points)}, and so are the displacements.", source=points.source),
        )
    return ()


def at_ground_scale(points: Points) -> Points:
    """Places on a grossly distorted map, brought to the scale of the ground about their middle."""
    if points.crs.ground or not is_distorted(points, GROSS_ERROR):
        return points
    anchor = np.median(points.coordinates[points.located, :2], axis=0)
    stretches = ground_stretches(points.crs, anchor[None])
    if stretches is None:
        return points
    ground = GroundScale(tuple(anchor.tolist()), tuple(map(tuple, stretches[0].tolist())))
    coordinates = np.column_stack((ground.to_ground(points.coordinates[:, :2]), points.coordinates[:, 2]))
    note = warn(
        "brought_to_ground",
        f"{describe_distortion(points)}, so its points are brought to the scale of the ground. "
        "Displacements and strain are true, but east and north only place the points on the map; "
        "for exact coordinates, reproject the points to your national grid or UTM zone.",
        source=points.source,
    )
    return replace(points, coordinates=coordinates, crs=replace(points.crs, ground=ground), notes=(*points.notes, note))
