"""Which way round a table's x and y lie, as far as the observations show it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.crs import Directions, to_compass
from ..model.datum import is_mirrored
from ..model.network import Network
from ..model.observations import Observations
from ..model.points import Points
from .approximate import estimate_coordinates
from .misfit import angular_misfit
from .preparation.build import observed_points
from .preparation.faces import reduce_faces

DIRECTIONS: dict[str, Directions] = {
    "x_east": ("east", "north"),
    "x_north": ("north", "east"),
    "x_south": ("south", "west"),
}


def axes_shown_by(points: Points, observations: Observations) -> str | None:
    """One of DIRECTIONS for points that still hold x and y, or None if the observations do not tell."""
    observations = reduce_faces(observations)
    observed = observed_points(points, observations)
    return _by_misfit(observed, observations) or _by_shape(observed, observations)


def _by_misfit(points: Points, observations: Observations) -> str | None:
    turned = (replace(points, coordinates=to_compass(points.coordinates, each)) for each in DIRECTIONS.values())
    east, north, south = (angular_misfit(Network.link(reading, observations)) for reading in turned)
    left_handed = ("x_south", south) if south < north / 5 and north > 1 else ("x_north", north)
    if east < left_handed[1] / 5 and left_handed[1] > 1e-3:
        return "x_east"
    return left_handed[0] if left_handed[1] < east / 5 and east > 1e-3 else None


def _by_shape(points: Points, observations: Observations) -> str | None:
    """Lay the network out from the observations alone, and see which way round the known points lie."""
    if not any(kind.angular and kind.name != "zenith" for kind, _ in observations.by_type()):
        return None
    bare = replace(points, coordinates=np.where([True, True, False], np.nan, points.coordinates))
    shape, notes = estimate_coordinates(Network.link(bare, observations))
    common = points.located & np.isfinite(shape[:, 0])
    if common.sum() < 3 or any(note.code == "mirror_possible" for note in notes):
        return None
    if is_mirrored(shape[common, :2], points.coordinates[common, :2]):
        return "x_north"
    return "x_east" if is_mirrored(shape[common, :2], points.coordinates[common, 1::-1]) else None
