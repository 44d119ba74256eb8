"""A shift between geocentric frames, which has another east, north and up at each point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.array import Array
from ..base.units import MM
from .earth import WGS84_GEOCENTRIC, geocentric_jacobians, unproject_geocentric
from .solution import Solution
from .true_axes import in_true_axes

# In metres: a shift that differs by less than this between the points is left as it is.
_NEGLIGIBLE = 0.05 * MM


def in_comparable_axes(solutions: Sequence[Solution], keep_frame: bool) -> Sequence[Solution]:
    """In true axes where needed. Unless the frame is kept, its shift is made alike everywhere, for a fit to take."""
    shifts = None if keep_frame else _shifts(solutions)
    if shifts is None:
        return in_true_axes(solutions)
    turned = in_true_axes([_moved(solution, -shift) for solution, shift in zip(solutions, shifts)])
    return [_moved(solution, shift.mean(axis=0)) for solution, shift in zip(turned, shifts)]


def _moved(solution: Solution, by: Array) -> Solution:
    return replace(solution, points=replace(solution.points, coordinates=solution.points.coordinates + by))


def _shifts(solutions: Sequence[Solution]) -> list[Array] | None:
    """For each epoch, what its median geocentric shift from the first amounts to at each of its points."""
    first = solutions[0].points
    codes = [{note.code for note in (*each.notes, *each.points.notes)} for each in solutions]
    if not all("geocentric_converted" in own and "true_axes" not in own for own in codes):
        return None
    if any(each.points.crs.conflicts_with(first.crs) or not each.active.all() for each in solutions):
        return None
    rows, shifts = dict(zip(first.ids, range(len(first)))), []
    known: dict[int, tuple[Array, Array]] = {}
    for points in (solution.points for solution in solutions):
        if id(points.ids) not in known:
            places = unproject_geocentric(points.coordinates, first.crs)
            jacobians = geocentric_jacobians(places, WGS84_GEOCENTRIC, first.crs)
            known[id(points.ids)] = jacobians, np.array([rows.get(name, -1) for name in points.ids])
        jacobians, theirs = known[id(points.ids)]
        shared = theirs >= 0
        differences = points.coordinates[shared] - first.coordinates[theirs[shared]]
        geocentric = np.linalg.solve(jacobians[shared], differences[:, :, None])[:, :, 0]
        shifts.append(jacobians @ (np.median(geocentric, axis=0) if shared.any() else np.zeros(3)))
    return shifts if max(np.ptp(shift, axis=0).max() for shift in shifts) > _NEGLIGIBLE else None
