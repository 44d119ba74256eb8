"""The choices of a comparison, and what it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.statistics import (
    ALPHA,
    CORRECTIONS,
    POWER,
    VARIANCE_MODES,
    GlobalTest,
    check_probability,
    is_confirmed,
)
from ..base.array import Array
from ..base.errors import check_choice
from ..base.notes import Notes
from ..model.displacements import Displacements
from ..model.points import REFERENCE
from .candidates import SetTest
from .methods import METHODS
from .point_tests import PointTests
from .selection import Step

STABLE, MOVED, UNMOVED, DOUBTFUL = "stable", "moved", "not moved", "doubtful"
RELATIVE_MOVED, RELATIVE_UNMOVED = "moved, relative", "undecided"


@dataclass(frozen=True)
class CompareSettings:
    """`datum_points` are the candidates, or with method 'given' the datum; none means the reference points.

    `keep_frame` takes both epochs' coordinates as they are. `free_scale` fits a scale between them.
    `side_by_side` also runs the other methods, for the report. `joint` gives the displacements as from one
    adjustment that shares the stable points. `variance_dof` limits the variance's degrees of freedom, for sigmas
    that were themselves estimated.
    """

    method: str = "largest"
    variance: str = VARIANCE_MODES[0]
    alpha: float = ALPHA
    power: float = POWER
    correction: str = "none"
    datum_points: tuple[str, ...] = ()
    keep_frame: bool = False
    free_scale: bool = False
    side_by_side: bool = False
    joint: bool = False
    variance_dof: float = np.inf

    def __post_init__(self) -> None:
        check_choice("METHOD", self.method, METHODS)
        check_choice("VARIANCE", self.variance, VARIANCE_MODES)
        check_choice("CORRECTION", self.correction, CORRECTIONS)
        check_probability("ALPHA", self.alpha)
        check_probability("POWER", self.power)


@dataclass(frozen=True)
class ScaleChange:
    """The later epoch's scale over the earlier one's, minus 1, from `points` congruent points."""

    value: float
    sigma: float
    p_value: float
    points: int


@dataclass(frozen=True)
class EpochSummary:
    name: str
    date: str
    test: GlobalTest


@dataclass(frozen=True, eq=False)
class Comparison:
    """`datum` marks the components that the displacements refer to, and `stable` the accepted points.

    When nothing is congruent, `stable` is empty, all candidates are the datum, and the displacements are
    marked relative. `alternatives` holds the stable set that each method finds, and `missing` the points
    that could not be compared. A `contested` point's verdict depends on how a field fault is explained.
    """

    displacements: Displacements
    settings: CompareSettings
    epochs: tuple[EpochSummary, ...]
    variance_test: SetTest | None
    candidate: Array
    datum: Array
    stable: Array
    steps: tuple[Step, ...]
    datum_test: SetTest | None
    tests: PointTests
    horizontal: PointTests
    vertical: PointTests
    detectable: Array
    proven: bool | None = None
    rivals: tuple[tuple[str, ...], ...] = ()
    blocks: tuple[tuple[str, ...], ...] = ()
    alternatives: tuple[tuple[str, tuple[str, ...]], ...] = ()
    scale: ScaleChange | None = None
    notes: Notes = ()
    missing: tuple[str, ...] = ()
    contested: tuple[str, ...] = ()

    @property
    def moved(self) -> Array:
        return self.tests.rejected & ~self.stable

    @property
    def confirmed(self) -> Array:
        """The moved points that are not contested and pass Holm's test, which allows for how many were tested."""
        is_contested = np.isin(self.displacements.points.ids, self.contested)
        return self.moved & ~is_contested & is_confirmed(self.settings.alpha, self.tests.p_value)

    @property
    def confirmed_ids(self) -> list[str]:
        return self.displacements.points.ids[self.confirmed].tolist()

    @property
    def stable_ids(self) -> list[str]:
        return self.displacements.points.ids[self.stable].tolist()

    @property
    def moved_ids(self) -> list[str]:
        return self.displacements.points.ids[self.moved].tolist()

    @property
    def suspect_in_datum(self) -> Array:
        """Stable points whose own test rejects even when all of them are allowed for."""
        return self.stable & (self.tests.p_value < self.settings.alpha / max(self.stable.sum(), 1))

    @property
    def verdicts(self) -> Array:
        """A word for each point. A doubtful one is judged differently by its own test and by the set's."""
        if self.displacements.relative:
            return np.where(self.moved, RELATIVE_MOVED, RELATIVE_UNMOVED).astype(object)
        left_out = self.candidate & ~self.stable & (self.displacements.points.roles == REFERENCE)
        choices = (self.moved, self.suspect_in_datum | left_out, self.stable)
        return np.select(choices, (MOVED, DOUBTFUL, STABLE), UNMOVED).astype(object)
