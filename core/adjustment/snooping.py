"""Looks ahead in data snooping, so that a large network need not be adjusted again after every removal.

With M = P Qvv P and g = P v, taking observation i out leaves g - M_i g_i / M_ii, and M less the like product.
That is exact as long as the observation equations stay as they are.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..algebra.statistics import critical_f, critical_tau
from ..base.array import Array
from ..base.progress import Progress
from .reliability import NO_REDUNDANCY, Reliability
from .settings import AdjustSettings
from .solver import Fit

# A smaller network is adjusted again each time, which costs little.
_LEAST_OBSERVATIONS = 1000
# The equations stay as they are while no point shifts by more than this share of a sight's length.
_LARGEST_SHIFT = 1e-3
_SOLVED_AT_ONCE, _MAX_VALUES = 48, 30_000_000
# Statistics that differ by less than this share cannot be told apart.
_ALIKE = 1e-4


def outliers_in_turn(
    fit: Fit, reliability: Reliability, settings: AdjustSettings, progress: Progress
) -> Iterator[tuple[int, float, Array]]:
    """The worst observation, its statistic and its rivals; and then the next, for as long as that is sure."""
    weights, count = fit.equations.weights, len(fit.residuals)
    scores, dof, squares = weights @ fit.residuals, fit.dof, fit.sigma0_ratio**2 * fit.dof
    own, columns = reliability.checked_weight.copy(), _Columns(fit)
    most = min(_MAX_VALUES // count, count) if count >= _LEAST_OBSERVATIONS else 1
    for _ in range(most):
        progress(0.0)
        is_checked = own > NO_REDUNDANCY * weights.diagonal()
        sizes = np.abs(scores) / np.sqrt(np.where(is_checked, own, np.inf))
        critical = float(np.sqrt(critical_f(settings.outlier_alpha, 1)))
        if settings.outlier_test == "tau":
            sizes = sizes / np.sqrt(squares / dof) if dof > 0 and squares > 0 else 0 * sizes
            critical = critical_tau(settings.outlier_alpha, dof)
        worst = int(sizes.argmax())
        if dof < 2 or not sizes[worst] > critical:
            return
        rivals = np.flatnonzero(sizes > sizes[worst] * (1 - _ALIKE))
        yield worst, float(sizes[worst]), rivals[rivals != worst]
        if most == 1:
            return
        bias = scores[worst] / own[worst]
        column = columns.take_out(worst, bias, sizes)
        if columns.shift > _LARGEST_SHIFT:
            return
        squares, dof = squares - bias * scores[worst], dof - 1
        scores, own = scores - column * bias, own - column**2 / column[worst]


class _Columns:
    """The columns of M for the observations that are taken out, each given those before it.

    `shift` bounds how far that has turned or stretched any sight.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.shift = fit, 0.0
        network = fit.network.with_coordinates(fit.coordinates)
        self._is_sight = network.observations.having("needs_length")
        self._lengths = network.sight_lengths()[self._is_sight].clip(1e-3)
        self._solved: dict[int, Array] = {}
        self._earlier, self._count = np.empty((_SOLVED_AT_ONCE, len(fit.residuals))), 0
        self._shifts = np.zeros_like(fit.coordinates)

    def take_out(self, row: int, bias: float, sizes: Array) -> Array:
        """The rows of the largest `sizes` are solved with this one, as they are likely to follow."""
        fit, weights = self.fit, self.fit.equations.weights
        if row not in self._solved:
            rows = np.union1d(np.argsort(-sizes)[:_SOLVED_AT_ONCE], row)
            self._solved = dict(zip(rows.tolist(), fit.factor.solve((weights[rows] @ fit.design).T.toarray()).T))
        step, earlier = self._solved[row], self._earlier[: self._count]
        column = weights[row].toarray()[0] - weights @ (fit.design @ step) - earlier[:, row] @ earlier
        if self._count == len(self._earlier):
            self._earlier = np.vstack((self._earlier, np.empty_like(self._earlier)))
        self._earlier[self._count], self._count = column / np.sqrt(column[row]), self._count + 1
        self._shifts += bias * fit.equations.by_point(step)
        changes = (self._shifts[fit.network.target] - self._shifts[fit.network.station])[self._is_sight]
        self.shift = float((np.abs(changes).max(axis=1) / self._lengths).max(initial=0))
        return column
