"""The Delft procedure: while the test rejects, remove the point that leaves the smallest statistic."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.array import Array
from .selection import NOTHING, Search, Selection, Step
from .sweep import Sweep


def remove_stepwise(sweep: Sweep, removable: Array | bool = True) -> Iterator[int]:
    """Remove and yield one point after another, as long as what is left can be tested."""
    candidates = sweep.candidates
    while True:
        dof = sweep.components - candidates.counts - candidates.defect
        left = np.where(sweep.inside & removable & (dof > 0), sweep.toggled() / np.maximum(dof, 1), np.inf)
        point = int(left.argmin())
        if np.isinf(left[point]):
            return
        sweep.toggle(point)
        yield point


def step_of(sweep: Sweep, removed: str) -> Step:
    return Step.of(removed, sweep.candidates.test_of(sweep.omega, sweep.components - sweep.candidates.defect))


def delft(search: Search) -> Selection:
    sweep, ids = Sweep(search.candidates, search.progress), search.ids
    steps = [step_of(sweep, "")]
    removals = remove_stepwise(sweep)
    while not steps[-1].passed and (point := next(removals, None)) is not None:
        steps.append(step_of(sweep, ids[point]))
        search.progress(len(steps) / len(ids))
    return Selection(sweep.members if steps[-1].passed else NOTHING, tuple(steps))
