"""Every point of a campaign, and where each epoch has it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.arrays import Array
from ..datum import Motions, applicable
from ..errors import DataError, listing
from ..notes import Note, Notes
from ..points import AUXILIARY, OBJECT, REFERENCE, Points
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
    ids = list(dict.fromkeys(name for solution in solutions for name in solution.points.ids))
    rows = np.array([solution.points.find(ids) for solution in solutions])
    active, auxiliary, reference = (
        np.ones((len(ids), 3), dtype=bool),
        np.zeros(len(ids), dtype=bool),
        np.ones(len(ids), dtype=bool),
    )
    coordinates = np.full((len(ids), 3), np.nan)
    crs = next((s.points.crs for s in solutions if s.points.crs.wkt), solutions[0].points.crs)
    for solution, found in zip(solutions, rows):
        if solution.points.crs.conflicts_with(crs):
            raise DataError(
                f"{solution.name} is in {solution.points.crs.name}, but other epochs are in {crs.name}; bring all into one CRS"
            )
        seen = found >= 0
        active[seen] &= solution.active[found[seen]]
        auxiliary[seen] |= solution.points.roles[found[seen]] == AUXILIARY
        reference[seen] &= solution.points.roles[found[seen]] == REFERENCE
        coordinates[seen] = np.where(
            np.isnan(coordinates[seen]), solution.points.coordinates[found[seen]], coordinates[seen]
        )
    kept = ~auxiliary & ((rows >= 0).sum(axis=0) > 1) & active.any(axis=1)
    if not kept.any():
        raise DataError("EPOCHS: no point that is not auxiliary is observed in two epochs; check the ids")
    points = replace(
        Points.of(ids, coordinates, np.where(reference, REFERENCE, OBJECT).tolist()), crs=crs, source="the series"
    )
    once = points.ids[~kept & ~auxiliary]
    notes = (Note(f"Observed only once, so not in the series: {listing(once)}."),) if len(once) else ()
    motions = applicable({motion for solution in solutions for motion in solution.motions}, active[kept])
    return Roster(points.take(np.flatnonzero(kept)), rows[:, kept], active[kept], motions, notes)
