"""Refuses a job that will pass a limit, from its ids and roles alone and before anything is adjusted.

Each count is one that the finished work would reach at least. The steps themselves check the exact ones.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ..base import limits
from .observations import Observations
from .points import REFERENCE, Points
from .solution import Solution


def check_job_size(
    name: str, points: Points | None, epochs: Sequence[Observations | Solution], datum_points: Sequence[str] | None
) -> None:
    """`datum_points` is None if no stable points will be sought, and empty if the roles say among which."""
    surveys = [epoch for epoch in epochs if isinstance(epoch, Observations)]
    sightings = Counter(point for epoch in epochs for point in _ids_of(epoch))
    if len(epochs) > 2:
        limits.check_count(name, len(sightings) * len(epochs), limits.READINGS, "points times epochs")
    is_placed = any(epoch.having("absolute").any() for epoch in surveys)
    # Solutions bring their own roles and datum, and are ready at once.
    if datum_points is None or is_placed or len(surveys) < len(epochs):
        return
    compared = {point for point, count in sightings.items() if count > 1}
    if datum_points:
        compared &= set(datum_points)
    elif points is not None:
        compared &= set(points.ids[points.roles == REFERENCE])
    limits.check_candidates(name, len(compared))


def _ids_of(epoch: Observations | Solution) -> set[str]:
    if isinstance(epoch, Solution):
        return set(epoch.points.ids.tolist())
    return {*epoch.station[epoch.use].tolist(), *epoch.target[epoch.use].tolist()}
