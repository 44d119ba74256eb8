"""What columns named x and y mean. Surveyors' x is often north, and in Krovak's grid it is south."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..adjustment.misfit import angular_misfit
from ..algebra.arrays import Array
from ..approximate import estimate_coordinates
from ..datum import is_mirrored
from ..errors import DataError
from ..network import Network
from ..notes import Note
from ..observations import Observations
from ..points import Points
from ..preparation.build import observed_points
from ..preparation.faces import reduce_faces

AXES = ("auto", "x_east", "x_north", "x_south")
# (x, y, height) times this matrix is (east, north, height).
MATRICES = {
    "x_east": np.eye(3),
    "x_north": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]]),
    "x_south": np.array([[0.0, -1, 0], [-1, 0, 0], [0, 0, 1]]),
}
_KROVAK = ("EPSG:5514", "EPSG:5221", "EPSG:8353", "ESRI:102067")
_MEANING = {"x_east": "x is east and y north", "x_north": "x is north and y east", "x_south": "x is south and y west"}


def to_compass(values: Array, axes: str) -> Array:
    order = np.abs(MATRICES[axes]).argmax(axis=0)
    return values[:, order] * MATRICES[axes].sum(axis=0)


def decide_axes(points: Points, axes: str, observations: Iterable[Observations]) -> tuple[str, Note]:
    """`points` still has x and y in its first two columns."""
    if axes != "auto":
        return axes, Note(f"{points.source}: {_MEANING[axes]}, as AXES says.")
    if points.crs.name in _KROVAK and (points.coordinates[points.located, :2] > 0).all():
        return "x_south", Note(f"{points.source}: {_MEANING['x_south']}, since they are positive in {points.crs.name}.")
    for epoch in observations:
        epoch = reduce_faces(epoch)
        observed = observed_points(points, epoch)
        found = _by_misfit(observed, epoch) or _by_shape(observed, epoch)
        if found:
            hint = " If x is south and y west (Krovak), set AXES=x_south." if found == "x_north" else ""
            return found, Note(
                f"{points.source}: {_MEANING[found]}, judging by the observations' handedness.{hint}", bool(hint)
            )
    raise DataError(
        f"{points.source}: the columns x and y could be east and north or the other way round, and nothing here shows "
        "which. Set AXES to x_east, x_north or x_south, or name the columns east and north"
    )


def _by_misfit(points: Points, observations: Observations) -> str | None:
    turned = {axes: replace(points, coordinates=to_compass(points.coordinates, axes)) for axes in MATRICES}
    east, north, south = (angular_misfit(Network.link(turned[axes], observations)) for axes in MATRICES)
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
    if common.sum() < 3 or any("mirror" in note.text for note in notes):
        return None
    if is_mirrored(shape[common, :2], points.coordinates[common, :2]):
        return "x_north"
    return "x_east" if is_mirrored(shape[common, :2], points.coordinates[common, 1::-1]) else None
