"""GNSS networks so wide that no grid keeps north and scale throughout. Each point then has axes of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..algebra.covariance import Covariance, with_turned_points
from ..base.array import Array
from ..base.notes import warn
from .crs import Crs
from .earth import ground_jacobians, stereographic
from .ellipsoid import angles_of
from .map_scale import GROSS_ERROR, is_distorted
from .solution import Solution

_OWN_GRID = "a local grid"
# In degrees. The middle is rounded, so that epochs with other points mostly get the same grid.
_ROUNDING = 0.25
# In our own grid, a turn or a scale up to this is left as it is.
_NEGLIGIBLE = math.radians(0.25)


def grid_about(places: Array) -> Crs:
    """A conformal grid for some geocentric places, with true north and scale in their middle."""
    middle = np.median(places, axis=0)[None]
    latitude, longitude = (round(math.degrees(angle[0]) / _ROUNDING) * _ROUNDING for angle in angles_of(middle))
    where = f"{abs(latitude):g} {'NS'[latitude < 0]}, {abs(longitude):g} {'EW'[longitude < 0]}"
    return stereographic(latitude, longitude, f"{_OWN_GRID} about {where}")


def in_true_axes(solutions: Sequence[Solution]) -> Sequence[Solution]:
    """Epochs whose differences are in each point's true east, north and up, where the grid's would mislead."""
    first = solutions[0]
    crs, is_own = first.points.crs, first.points.crs.name.startswith(_OWN_GRID)
    if crs.ground or any(note.code == "true_axes" for note in first.notes) or not first.active[:, 0].any():
        return solutions
    if not (is_own or is_distorted(first.points, GROSS_ERROR)) or any(
        s.points.crs.conflicts_with(crs) for s in solutions
    ):
        return solutions
    anchors: dict[str, Array] = {}
    for solution in {id(solution.points.ids): solution for solution in solutions[::-1]}.values():
        points = solution.points
        anchors.update(zip(points.ids[points.located], points.coordinates[points.located, :2]))
    jacobians = ground_jacobians(crs, np.array(list(anchors.values())))
    if jacobians is None or np.abs(jacobians - np.eye(2)).max() < _NEGLIGIBLE:
        return solutions
    turn = math.degrees(np.abs(np.arctan2(jacobians[:, 0, 1], jacobians[:, 1, 1])).max())
    text = (
        f"The network is too wide for {crs.name}, so displacements are in each point's true east, north and up. Arrows "
        f"and strain axes are turned by up to {turn:.1f}° against the map, and a turn of the whole frame is fitted "
        "only approximately; if the epochs share a reference frame, set KEEP_FRAME."
    )
    note, places = warn("true_axes", text), {name: (anchors[name], own) for name, own in zip(anchors, jacobians)}
    covariances: dict[int, Covariance] = {}
    turned = []
    for solution in solutions:
        points, matrices = solution.points, np.tile(np.eye(3), (len(solution.points), 1, 1))
        coordinates = points.coordinates.copy()
        for k in np.flatnonzero(points.located):
            anchor, matrices[k, :2, :2] = places.get(points.ids[k], (coordinates[k, :2], np.eye(2)))
            coordinates[k, :2] = anchor + matrices[k, :2, :2] @ (coordinates[k, :2] - anchor)
        if id(solution.covariance) not in covariances:
            covariances[id(solution.covariance)] = with_turned_points(solution.covariance, matrices)
        own = {"covariance": covariances[id(solution.covariance)], "notes": (*solution.notes, note)}
        turned.append(replace(solution, points=replace(points, coordinates=coordinates), **own))  # type: ignore[arg-type]
    return turned
