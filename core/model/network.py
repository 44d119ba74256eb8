"""Points and observations joined: who sights whom, and what the coordinates predict."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..algebra.arrays import factorise, group_median
from ..base.array import Array
from ..base.notes import Notes
from ..base.units import wrap
from .datum import MOTIONS, Motions, applicable
from .observations import Observations
from .points import Points
from .reductions import Reductions

_EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Network:
    """`station`, `target` and `back` index the points, and `orientation` the sets; -1 is none.

    `given` marks the coordinates that the user supplied rather than those that were computed.
    """

    points: Points
    observations: Observations
    station: Array
    target: Array
    back: Array
    orientation: Array
    given: Array
    reductions: Reductions = field(default_factory=Reductions)
    notes: Notes = ()

    @classmethod
    def link(cls, points: Points, observations: Observations, reductions: Reductions | None = None) -> Network:
        """Join observations to points that include every observed id."""
        oriented = observations.having("oriented")
        orientation = np.full(len(observations), -1, dtype=np.int64)
        orientation[oriented] = factorise(zip(observations.station[oriented], observations.set[oriented]))[0]
        ends = (points.find(ids) for ids in (observations.station, observations.target, observations.back))
        station, target, back = ends
        given = np.isfinite(points.coordinates)
        return cls(points, observations, station, target, back, orientation, given, reductions or Reductions())

    def with_observations(self, observations: Observations) -> Network:
        linked = Network.link(self.points, observations, self.reductions)
        return replace(linked, given=self.given, notes=self.notes)

    def with_coordinates(self, coordinates: Array) -> Network:
        return replace(self, points=replace(self.points, coordinates=coordinates))

    def noted(self, notes: Notes) -> Network:
        return replace(self, notes=self.notes + notes)

    @property
    def source(self) -> str:
        return self.observations.source

    @property
    def set_count(self) -> int:
        return int(self.orientation.max(initial=-1)) + 1

    @cached_property
    def axes(self) -> Array:
        """(observations, 3): the axes on which each observation depends."""
        axes = np.zeros((len(self.observations), 3), dtype=bool)
        for kind, rows in self.observations.by_type():
            axes[rows[:, None], kind.axes] = True
        return axes

    @cached_property
    def active(self) -> Array:
        """(points, 3): the components that some observation depends on."""
        active = np.zeros((len(self.points) + 1, 3), dtype=bool)
        for axis in range(3):
            for ends in (self.station, self.target, self.back):
                active[ends[self.axes[:, axis]], axis] = True
        return active[:-1]

    @cached_property
    def motions(self) -> Motions:
        """The datum defect: the motions that no type of observation present would notice."""
        noticed = {name for kind, _ in self.observations.by_type() for name in kind.fixes}
        return applicable(set(MOTIONS) - noticed, self.active)

    def sights(self, rows: Array | slice = _EVERY) -> Array:
        """The distinct (station, target) pairs, backsights included, as (k, 2)."""
        count = len(self.points)
        station = np.tile(self.station[rows], 2)
        target = np.concatenate((self.target[rows], self.back[rows]))
        keys = np.unique((station * count + target)[(target >= 0) & (target != station)])
        return np.column_stack(np.divmod(keys, count))

    def evaluate(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Computed values (without orientations), and derivatives for the target and the backsight."""
        observations = self.observations
        values = np.zeros(len(observations))
        fore, back = np.zeros((2, len(observations), 3))
        for kind, rows in observations.by_type():
            start, end = coordinates[self.station[rows]], coordinates[self.target[rows]]
            if kind.absolute:
                start[:] = 0
            elif kind.name != "height_diff":
                start[:, 2] += observations.instrument_height[rows]
                end[:, 2] += observations.target_height[rows]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                values[rows], fore[rows] = kind.model(self.reductions.legs(start, end))
                if kind.has_back:
                    behind, gradient = kind.model(self.reductions.legs(start, coordinates[self.back[rows]]))
                    values[rows] -= behind
                    back[rows] = -gradient
        return values, fore, back

    def zeros_of_sets(self, computed: Array) -> Array:
        """Each set's orientation, as a median so that a blunder does not turn it."""
        rows = np.flatnonzero((self.orientation >= 0) & np.isfinite(computed))
        sets, offsets = self.orientation[rows], (computed - self.observations.value)[rows]
        sines, cosines = (np.bincount(sets, f(offsets), self.set_count) for f in (np.sin, np.cos))
        mean = np.arctan2(sines, cosines)
        return mean + group_median(sets, wrap(offsets - mean[sets]), self.set_count)

    def misclosures(self, computed: Array, zeros: Array | None = None) -> Array:
        """Observed minus computed values."""
        zeros = self.zeros_of_sets(computed) if zeros is None else zeros
        difference = self.observations.value - computed + np.append(zeros, 0)[self.orientation]
        return np.where(self.observations.having("angular"), wrap(difference), difference)

    def sight_lengths(self, ends: Array | None = None) -> Array:
        """The horizontal length from each station to its target, or to other ends."""
        coordinates = self.points.coordinates[:, :2]
        return np.linalg.norm(coordinates[self.target if ends is None else ends] - coordinates[self.station], axis=1)
