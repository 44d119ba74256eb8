"""Iterative weighted similarity transformation (Chen 1983): the datum of least absolute displacements."""

from __future__ import annotations

import numpy as np

from ..algebra.arrays import quadratic_forms
from ..algebra.covariance import Dense, Projected
from ..algebra.statistics import critical_f
from ..model.datum import inner_estimator
from .selection import NOTHING, Search, Selection, Step

# Both in units of a typical sigma.
_EPSILON = 0.01
_SETTLED = 1e-5


def iwst(search: Search) -> Selection:
    candidates, ids = search.candidates, search.ids
    count, axes = len(candidates), candidates.axes
    basis, given, columns = np.zeros((count, 3, candidates.defect)), np.zeros((count, 3)), np.full((count, 3), -1)
    basis[:, axes], given[:, axes] = candidates.basis, candidates.vectors
    columns[:, axes] = np.arange(count * len(axes)).reshape(count, -1)
    vectors, weights = given, candidates.active.astype(float)
    for iteration in range(2000):
        search.progress(iteration / 2000)
        estimator = inner_estimator(basis, weights)
        previous, vectors = vectors, given - basis @ np.tensordot(given, estimator, 2)
        if iteration and np.abs(vectors - previous).max() < _SETTLED:
            break
        weights = candidates.active / (np.abs(vectors) + _EPSILON)
    blocks = Projected(Dense(columns, candidates.covariance), basis, estimator).own_blocks
    forms, ranks = quadratic_forms(vectors, blocks * candidates.active[:, :, None], 1e-12)
    excess = np.nan_to_num(forms / np.maximum(ranks, 1) / critical_f(candidates.alpha, ranks, candidates.variance.dof))

    members = search.everything
    steps = [Step.of("", candidates.test(members))]
    failing = [point for point in np.argsort(-excess, kind="stable") if excess[point] > 1]
    for point in failing:
        members = members[members != point]
        # All are judged at once, so only the last row has a set to test.
        last = point == failing[-1] and len(members) and candidates.defines_datum(members)
        steps.append(Step.of(ids[point], candidates.test(members) if last else candidates.test_of(0, 0)))
    return Selection(members if steps[-1].dof > 0 else NOTHING, tuple(steps))
