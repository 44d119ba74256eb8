"""What a method of finding the stable points is given, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..base.notes import Notes
from ..base.progress import Progress
from .candidates import Candidates, SetTest
from .pair import EpochPair


@dataclass(frozen=True)
class Fitted:
    """The parameters of one step's transformation, later epoch to earlier, about the centroid."""

    shift: tuple[float, ...]
    rotation: float
    scale: float
    sigma0: float


@dataclass(frozen=True)
class Step:
    """The test of the points that remain once `removed` is out; the first step removes none."""

    removed: str
    statistic: float
    critical: float
    dof: int
    passed: bool
    fitted: Fitted | None = None

    @classmethod
    def of(cls, removed: str, test: SetTest) -> Step:
        return cls(removed, test.statistic, test.critical, test.dof, test.passed)


@dataclass(frozen=True, eq=False)
class Search:
    pair: EpochPair
    candidates: Candidates
    progress: Progress

    @property
    def ids(self) -> Array:
        return self.pair.points.ids[self.candidates.points]

    @property
    def everything(self) -> Array:
        return np.arange(len(self.candidates))


@dataclass(frozen=True, eq=False)
class Selection:
    """`members` index the candidates, and are empty if no set is acceptable.

    `rivals` are other passing sets of the same size. `proven` is None where the question does not arise.
    """

    members: Array
    steps: tuple[Step, ...]
    proven: bool | None = None
    rivals: tuple[Array, ...] = ()
    notes: Notes = ()


NOTHING = np.zeros(0, dtype=np.int64)
