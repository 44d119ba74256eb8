"""Every point of a campaign, and where each epoch has it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Notes, caution
from ..model.crs import Crs
from ..model.points import AUXILIARY, ROLES, Points
from ..model.solution import Solution, component_names
from .epochs import Epoch


@dataclass(frozen=True, eq=False)
class Roster:
    """`rows` is (epochs, points): each point's index in that epoch's solution, or -1.

    `observed` is (epochs, points, 3): the components that each epoch has, of those that it shares with another.
    """

    points: Points
    rows: Array
    observed: Array
    notes: Notes

    @property
    def seen(self) -> Array:
        return self.rows >= 0

    @cached_property
    def active(self) -> Array:
        return self.observed.any(axis=0)

    @cached_property
    def steady(self) -> Array:
        """The components that a point has whenever it is observed. Only these can carry the datum."""
        return (self.observed | ~self.seen[:, :, None]).all(axis=0)

    @cached_property
    def gaps(self) -> Array:
        """(epochs, points, 3): what an epoch lacks of a point that it observes, though an earlier one had it."""
        return np.logical_or.accumulate(self.observed) & ~self.observed & self.seen[:, :, None]

    @property
    def first(self) -> Array:
        return self.seen.argmax(axis=0)

    @property
    def last(self) -> Array:
        return len(self.rows) - 1 - self.seen[::-1].argmax(axis=0)

    @cached_property
    def previous(self) -> Array:
        """(epochs, points, 3): the epoch in which each component was last seen before; its first, at first."""
        first = self.observed.argmax(axis=0)
        latest = np.maximum.accumulate(np.where(self.observed, np.arange(len(self.rows))[:, None, None], first))
        return np.concatenate((first[None], latest[:-1]))


def make_roster(epochs: Sequence[Epoch]) -> Roster:
    """The points that are observed at least twice and are never auxiliary."""
    solutions = [epoch.solution for epoch in epochs]
    crs = next((s.points.crs for s in solutions if s.points.crs.wkt), solutions[0].points.crs)
    _check_alike(solutions, crs)
    ids = list(dict.fromkeys(name for solution in solutions for name in solution.points.ids))
    rows = np.array([solution.points.find(ids) for solution in solutions])
    coordinates = np.full((len(ids), 3), np.nan)
    observed, roles = np.zeros((*rows.shape, 3), dtype=bool), np.zeros(len(ids), dtype=np.int64)
    for solution, found, having in zip(solutions, rows, observed):
        seen, own = found >= 0, solution.points.take(found[found >= 0])
        having[seen] = solution.active[found[seen]]
        roles[seen] = np.maximum(roles[seen], [ROLES.index(role) for role in own.roles])
        coordinates[seen] = np.where(np.isnan(coordinates[seen]), own.coordinates, coordinates[seen])
    times = (rows >= 0).sum(axis=0)
    points = replace(Points.of(ids, coordinates, [ROLES[role] for role in roles]), crs=crs, source="the series")
    having, compared = observed.sum(axis=0), points.roles != AUXILIARY
    kept = compared & (having > 1).any(axis=1)
    if not kept.any():
        raise DataError("EPOCHS: no point that is not auxiliary is observed in two epochs; check the ids")
    notes: Notes = ()
    if (lacking := (having > 0) & (having < times[:, None]) & compared[:, None]).any():
        named = listing(component_names(points, np.ones_like(lacking), lacking))
        notes += (
            caution(
                "components_missing",
                "Missing in some epoch that observes the point, so followed only where present; "
                f"alarms use the last known value: {named}.",
                brief="some epochs lack a height or a position",
                points=points.ids[lacking.any(axis=1)],
            ),
        )
    if (once := compared & (times == 1)).any():
        notes += (
            caution(
                "observed_once",
                f"Observed only once, so not in the series: {listing(points.ids[once])}.",
                brief=f"{listing(points.ids[once], 4)} could not be compared",
                points=points.ids[once],
            ),
        )
    observed &= having > 1
    rows[~observed.any(axis=2)] = -1
    return Roster(points.take(np.flatnonzero(kept)), rows[:, kept], observed[:, kept], notes)


def _check_alike(solutions: list[Solution], crs: Crs) -> None:
    """Dropping a dimension for the sake of one epoch could hide an alarm, so the user must choose."""
    for solution in solutions:
        if solution.points.crs.conflicts_with(crs):
            raise DataError(
                f"{solution.name} is in {solution.points.crs.name}, but other epochs are in {crs.name}; "
                "bring all into one CRS"
            )
    for axis, what in ((2, "heights"), (0, "positions in plan")):
        without = [solution.name for solution in solutions if not solution.active[:, axis].any()]
        if 0 < len(without) < len(solutions):
            raise DataError(
                f"{listing(without)}: there are no {what}, though other epochs have them. Run one series for the plan "
                "(DIMENSION=2D) and one for the heights (DIMENSION=1D), each on the epochs that have them"
            )
