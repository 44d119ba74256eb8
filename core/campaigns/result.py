"""A campaign's result: every point's history, its verdicts and its alarms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..algebra.statistics import Variance, is_confirmed
from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Notes, merged
from ..congruence.result import DOUBTFUL, MOVED, RELATIVE_MOVED, RELATIVE_UNMOVED, STABLE, UNMOVED, CompareSettings
from .epochs import Epoch
from .motion import Movement
from .roster import Roster
from .stability import Stability

OK, WARNING, ALARM = "ok", "warning", "alarm"


@dataclass(frozen=True)
class Thresholds:
    """Limits on a displacement's length (m) and on a velocity's (m a year); NaN is no limit.

    `by_point` gives some points their own (warning, alarm) limits on the displacement.
    """

    warning: float = np.nan
    alarm: float = np.nan
    warning_rate: float = np.nan
    alarm_rate: float = np.nan
    by_point: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.warning > self.alarm or self.warning_rate > self.alarm_rate:
            raise DataError("a warning threshold is above its alarm threshold; swap them")

    def limits(self, ids: Array) -> Array:
        own = np.array([self.by_point.get(name, (np.nan, np.nan)) for name in ids])
        return np.where(np.isnan(own), [self.warning, self.alarm], own)


@dataclass(frozen=True, eq=False)
class Series:
    """`total` and `recent` hold each epoch's movement since the first and since the previous one.

    `positions` is where each point first stood; `datums` marks (epochs, points) that tie each epoch in,
    and `held` the points that are fixed in the adjustments, and so stable only by assumption.
    """

    epochs: tuple[Epoch, ...]
    settings: CompareSettings
    roster: Roster
    positions: Array
    stability: Stability
    datums: Array
    held: Array
    variance: Variance
    total: tuple[Movement, ...]
    recent: tuple[Movement, ...]
    detectable: Array
    velocity: Movement | None
    thresholds: Thresholds
    notes: Notes = ()

    def noted(self, notes: Notes) -> Series:
        return replace(self, notes=merged(self.notes + notes))

    @cached_property
    def known(self) -> Array:
        """(epochs, points, 3): the displacements, with a component that an epoch lacks at its last known value."""
        vectors = np.array([movement.vectors for movement in self.total])
        known = np.where(self.roster.observed, vectors, np.take_along_axis(vectors, self.roster.previous, axis=0))
        return np.where(self.roster.observed | self.roster.gaps, known, np.nan)

    @cached_property
    def lengths(self) -> Array:
        """(epochs, points); NaN where a point is not observed."""
        return np.where(self.roster.seen, np.linalg.norm(np.nan_to_num(self.known), axis=2), np.nan)

    @cached_property
    def moved(self) -> Array:
        """An epoch that lacks a component cannot take back what was found when it was last observed."""
        roster, rejected = self.roster, np.array([movement.tests.rejected for movement in self.total])
        rejected |= (roster.gaps & np.take_along_axis(rejected[:, :, None], roster.previous, axis=0)).any(axis=2)
        return rejected & ~(self.stability.stable & ~self.stability.relative[:, None])

    @cached_property
    def confirmed(self) -> Array:
        """The moved points that pass Holm's test too, which allows for all the points and epochs tested."""
        roster, chances = self.roster, np.array([movement.tests.p_value for movement in self.total])
        passed = is_confirmed(self.settings.alpha, chances)
        passed |= (roster.gaps & np.take_along_axis(passed[:, :, None], roster.previous, axis=0)).any(axis=2)
        return self.moved & passed

    @property
    def verdicts(self) -> Array:
        stability, moved = self.stability, self.moved
        relative = np.broadcast_to(stability.relative[:, None], moved.shape)
        gone = (stability.left >= 0) & (stability.left <= np.arange(len(moved))[:, None])
        choices = (relative & moved, relative, moved, gone, np.broadcast_to(stability.stable, moved.shape))
        return np.select(choices, (RELATIVE_MOVED, RELATIVE_UNMOVED, MOVED, DOUBTFUL, STABLE), UNMOVED).astype(object)

    @cached_property
    def statuses(self) -> Array:
        """(epochs, points): by the length of the displacement, and in a point's last epoch by its velocity too."""
        warning, alarm = (self.lengths >= limit for limit in self.thresholds.limits(self.roster.points.ids).T)
        if self.velocity:
            speeds, last = np.linalg.norm(np.nan_to_num(self.velocity.vectors), axis=1), self.latest
            warning[last] |= speeds >= self.thresholds.warning_rate
            alarm[last] |= speeds >= self.thresholds.alarm_rate
        return np.select((alarm, warning), (ALARM, WARNING), OK).astype(object)

    @property
    def latest(self) -> tuple[Array, Array]:
        """The index, into (epochs, points) arrays, of each point's last observation."""
        return self.roster.last, np.arange(len(self.roster.points))

    def ids_with(self, status: str) -> list[str]:
        """The points that had this status when they were last observed."""
        return self.roster.points.ids[self.statuses[self.latest] == status].tolist()

    @property
    def stable_ids(self) -> list[str]:
        return self.roster.points.ids[self.stability.stable].tolist()

    @property
    def moved_ids(self) -> list[str]:
        return self.roster.points.ids[self.moved[self.latest]].tolist()

    @property
    def confirmed_ids(self) -> list[str]:
        return self.roster.points.ids[self.confirmed[self.latest]].tolist()

    @property
    def missing(self) -> tuple[str, ...]:
        """The points that the last epoch lacks, or that could not be compared at all."""
        codes = ("not_in_last_epoch", "observed_once")
        return tuple(dict.fromkeys(point for note in self.notes if note.code in codes for point in note.points))
