"""Every point of a campaign, and where each epoch has it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.arrays import Array
from ..datum import Motions, applicable
from ..errors import DataError, listing
from ..notes import Note, Notes, warn
from ..points import AUXILIARY, ROLES, Crs, Points
from ..solution import Solution, component_names
from .epochs import Epoch


@dataclass(frozen=True, eq=False)
class Roster:
    """`rows` is (epochs, points): each point's index in that epoch's solution, or -1.

    `active` marks the components that a point has whenever it is observed.
    """

    points: Points
    rows: Array
    active: Array
    motions: Motions
    notes: Notes

    @property
    def seen(self) -> Array:
        return self.rows >= 0

    @property
    def first(self) -> Array:
        return self.seen.argmax(axis=0)

    @property
    def last(self) -> Array:
        return len(self.rows) - 1 - self.seen[::-1].argmax(axis=0)

    @property
    def previous(self) -> Array:
        """(epochs, points): the epoch in which each point was last seen before; its first, at first."""
        latest = np.maximum.accumulate(np.where(self.seen, np.arange(len(self.rows))[:, None], self.first))
        return np.vstack((self.first, latest[:-1]))


def make_roster(epochs: Sequence[Epoch]) -> Roster:
    """The points that are observed at least twice and are never auxiliary."""
    solutions = [epoch.solution for epoch in epochs]
    crs = next((s.points.crs for s in solutions if s.points.crs.wkt), solutions[0].points.crs)
    _check_alike(solutions, crs)
    ids = list(dict.fromkeys(name for solution in solutions for name in solution.points.ids))
    rows = np.array([solution.points.find(ids) for solution in solutions])
    coordinates = np.full((len(ids), 3), np.nan)
    having, roles = np.zeros((len(ids), 3), dtype=np.int64), np.zeros(len(ids), dtype=np.int64)
    for solution, found in zip(solutions, rows):
        seen, own = found >= 0, solution.points.take(found[found >= 0])
        having[seen] += solution.active[found[seen]]
        roles[seen] = np.maximum(roles[seen], [ROLES.index(role) for role in own.roles])
        coordinates[seen] = np.where(np.isnan(coordinates[seen]), own.coordinates, coordinates[seen])
    times = (rows >= 0).sum(axis=0)
    points = replace(Points.of(ids, coordinates, [ROLES[role] for role in roles]), crs=crs, source="the series")
    active, compared = having == times[:, None], points.roles != AUXILIARY
    kept = compared & (times > 1) & active.any(axis=1)
    if not kept.any():
        raise DataError("EPOCHS: no point that is not auxiliary is observed in two epochs; check the ids")
    notes: Notes = ()
    if (lacking := (having > 0) & ~active & compared[:, None]).any():
        named = listing(component_names(points, np.ones_like(active), lacking))
        notes += (
            warn(
                f"Missing in some epoch that observes the point, so left out of the whole series and its alarms: {named}."
            ),
        )
    if (once := compared & (times == 1)).any():
        notes += (Note(f"Observed only once, so not in the series: {listing(points.ids[once])}."),)
    motions = applicable({motion for solution in solutions for motion in solution.motions}, active[kept])
    return Roster(points.take(np.flatnonzero(kept)), rows[:, kept], active[kept], motions, notes)


def _check_alike(solutions: list[Solution], crs: Crs) -> None:
    """Dropping a dimension for the sake of one epoch could hide an alarm, so the user must choose."""
    for solution in solutions:
        if solution.points.crs.conflicts_with(crs):
            raise DataError(
                f"{solution.name} is in {solution.points.crs.name}, but other epochs are in {crs.name}; bring all into one CRS"
            )
    for axis, what in ((2, "heights"), (0, "positions in plan")):
        without = [solution.name for solution in solutions if not solution.active[:, axis].any()]
        if 0 < len(without) < len(solutions):
            raise DataError(
                f"{listing(without)}: there are no {what}, though other epochs have them. Run one series for the plan "
                "(DIMENSION=2D) and one for the heights (DIMENSION=1D), each on the epochs that have them"
            )
