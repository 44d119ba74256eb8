"""Points and observations joined: who sights whom, and what the coordinates predict."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..algebra.arrays import factorise, group_median, texts
from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Notes
from ..base.units import wrap
from .datum import MOTIONS, Motions, applicable
from .observations import Observations
from .points import Points
from .reductions import Reductions

_EVERY = slice(None)


class Undetermined(DataError):
    """Some components of the points `ids`, marked in `loose`, are not fixed by the observations."""

    def __init__(self, message: str, ids: Array, loose: Array) -> None:
        super().__init__(message)
        self.ids, self.loose = ids, loose


@dataclass(frozen=True, eq=False)
class Network:
    """`station`, `target` and `back` index the points, and `orientation` the sets; -1 is none.

    `given` marks the coordinates that the user supplied rather than those that were computed.
    `left_out` are observations that take no part, but get a residual. `estimated` names the parameters that are
    unknowns too, of which the scale of `scale_group` is held. `setup_sigma` is that of centring the instrument.
    With `curvature_corrected`, the zenith angles themselves have been freed of curvature and refraction.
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
    left_out: Observations | None = None
    estimated: tuple[str, ...] = ()
    scale_group: str | None = None
    setup_sigma: float = 0.0
    curvature_corrected: bool = False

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
        ends = {name: getattr(linked, name) for name in ("station", "target", "back", "orientation")}
        return replace(self, observations=observations, **ends)

    def without(self, rows: Array, remark: str) -> Network:
        """Leave out the marked observations, which the points must not depend on."""
        gone = self.observations.take(np.flatnonzero(rows))
        gone = replace(gone, use=np.zeros(len(gone), dtype=bool), remark=texts([remark] * len(gone)))
        kept = self.with_observations(self.observations.take(np.flatnonzero(~rows)))
        return replace(kept, left_out=self.left_out.extended(gone) if self.left_out else gone)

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
            else:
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

    @cached_property
    def height_derivatives(self) -> Array:
        """What each observation gains as its target rises."""
        return self.evaluate(self.points.coordinates)[1][:, 2]

    def refraction_effects(self) -> Array:
        """What each zenith angle gains as the coefficient of refraction grows by 1."""
        start, end = self.points.coordinates[self.station], self.points.coordinates[self.target]
        return self.reductions.refraction_angles(start, end)

    def sight_lengths(self, ends: Array | None = None) -> Array:
        """The horizontal length from each station to its target, or to other ends."""
        coordinates = self.points.coordinates[:, :2]
        return np.linalg.norm(coordinates[self.target if ends is None else ends] - coordinates[self.station], axis=1)
