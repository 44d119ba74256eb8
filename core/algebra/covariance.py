"""Covariances of many points' coordinates, kept as operators rather than as dense matrices.

Each point has three slots (east, north, up); a slot that was not estimated has zero variance. Changes
of frame and datum wrap an operator in another, so nothing larger than the request is ever formed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.array import Array
from ..base.errors import DataError
from ..base.progress import Progress, silent, span
from .cholesky import Factor, NotPositiveDefinite, Pattern

# A variance below this, in m², is the rounding noise of a component that the datum holds.
ZERO_VARIANCE = 1e-16
_SOLVED_AT_ONCE = 256
_VALUES_AT_ONCE = 4_000_000
_SHORT_SET = 40


class Covariance(ABC):
    @property
    @abstractmethod
    def count(self) -> int:
        """The number of points."""

    @abstractmethod
    def times(self, vectors: Array) -> Array:
        """Q v, for vectors of shape (points, 3, k)."""

    @abstractmethod
    def blocks(self, first: Array, second: Array) -> Array:
        """The 3 x 3 covariances between pairs of points."""

    @cached_property
    def own_blocks(self) -> Array:
        """Each point's own 3 x 3 covariance."""
        every = np.arange(self.count)
        return self.blocks(every, every)

    @property
    def exact(self) -> Array:
        """(points, 3): the slots with no variance, because they are fixed or were not estimated."""
        return np.einsum("kii->ki", self.own_blocks) < ZERO_VARIANCE

    @abstractmethod
    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        """The dense covariance of the listed slots, each given by its point and axis."""


@dataclass(frozen=True, eq=False)
class Independent(Covariance):
    """Points that are not correlated with each other."""

    values: Array

    @property
    def count(self) -> int:
        return len(self.values)

    def times(self, vectors: Array) -> Array:
        return self.values @ vectors

    def blocks(self, first: Array, second: Array) -> Array:
        return self.values[first] * (first == second)[:, None, None]

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        result, (rows, columns) = np.zeros((len(points),) * 2), np.nonzero(points[:, None] == points)
        result[rows, columns] = self.values[points[rows], axes[rows], axes[columns]]
        return result


@dataclass(frozen=True, eq=False)
class _Indexed(Covariance):
    """A covariance of numbered unknowns; `columns` gives each slot's number, or -1."""

    columns: Array

    @property
    def count(self) -> int:
        return len(self.columns)

    @abstractmethod
    def _product(self, vectors: Array) -> Array: ...

    @abstractmethod
    def _entries(self, rows: Array, columns: Array) -> Array: ...

    def times(self, vectors: Array) -> Array:
        used = self.columns >= 0
        result = np.zeros(vectors.shape)
        if used.any():
            right = np.zeros((used.sum(), vectors.shape[2]))
            right[self.columns[used]] = vectors[used]
            result[used] = self._product(right)[self.columns[used]]
        return result

    def blocks(self, first: Array, second: Array) -> Array:
        rows, columns = np.broadcast_arrays(self.columns[first][:, :, None], self.columns[second][:, None, :])
        used = (rows >= 0) & (columns >= 0)
        result = np.zeros(rows.shape)
        result[used] = self._entries(rows[used], columns[used])
        return result

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        wanted, size = self.columns[points, axes], int((self.columns >= 0).sum())
        result, known = np.zeros((len(points),) * 2), np.flatnonzero(wanted >= 0)
        step = max(1, min(_SOLVED_AT_ONCE, _VALUES_AT_ONCE // 4 // max(size, 1)))
        for start in range(0, len(known), step):
            progress(start / len(known))
            part = known[start : start + step]
            units = np.zeros((size, len(part)))
            units[wanted[part], np.arange(len(part))] = 1
            result[part] = self._product(units)[wanted].T * (wanted >= 0)
        return result


@dataclass(frozen=True, eq=False)
class Dense(_Indexed):
    """A full matrix that the user supplied."""

    matrix: Array

    def _product(self, vectors: Array) -> Array:
        return self.matrix @ vectors

    def _entries(self, rows: Array, columns: Array) -> Array:
        return self.matrix[rows, columns]

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        wanted = self.columns[points, axes]
        return self.matrix[np.ix_(wanted, wanted)] * np.outer(wanted >= 0, wanted >= 0)


@dataclass(frozen=True, eq=False)
class InverseNormal(_Indexed):
    """The inverse of sparse normal equations, whose coordinates come before their other unknowns."""

    normal: sparse.csr_matrix
    owners: Array

    def reuse(self, factor: Factor) -> InverseNormal:
        """Adopt an existing factor of these equations, whole or reduced."""
        self.__dict__["_factor"] = factor
        return self

    @cached_property
    def _factor(self) -> Factor:
        return _factorise(self.normal, self.owners)

    def _product(self, vectors: Array) -> Array:
        return self._factor.solve(np.pad(vectors, ((0, self._factor.pattern.size - len(vectors)), (0, 0))))

    def _entries(self, rows: Array, columns: Array) -> Array:
        wanted = self.owners[rows], self.owners[columns]
        if "_factor" in self.__dict__ or np.array_equal(*wanted):
            with suppress(KeyError):
                return self._factor.inverse_entries(rows, columns)
        # Pairs that no observation links enter the pattern as explicit zeros. That factor then serves all requests.
        return self.reuse(_factorise(*self._reduced(), wanted))._factor.inverse_entries(rows, columns)

    def _reduced(self) -> tuple[sparse.csr_matrix, Array]:
        """The equations and owners without the orientations of short sets.

        Eliminating one links its targets, as a wider pattern does anyway, and makes every front smaller.
        """
        count = int((self.columns >= 0).sum())
        others = self.normal[count:]
        simple = (others.getnnz(axis=1) <= _SHORT_SET) & (others[:, count:].getnnz(axis=1) == 1)
        gone = count + np.flatnonzero(simple)
        kept = np.delete(np.arange(len(self.owners)), gone)
        links = self.normal[gone][:, kept].multiply(self.normal.diagonal()[gone, None] ** -0.5).tocsr()
        return self.normal[kept][:, kept] - links.T @ links, self.owners[kept]


def _factorise(normal: sparse.csr_matrix, owners: Array, wanted: tuple[Array, Array] | None = None) -> Factor:
    entries = normal.tocoo()
    try:
        return Factor(Pattern(owners, owners[entries.row], owners[entries.col], wanted), normal)
    except NotPositiveDefinite:
        raise DataError("a stored covariance is damaged: it is not positive definite. Make the file again") from None


@dataclass(frozen=True, eq=False)
class Mapped(Covariance):
    """Some of another covariance's points, each multiplied by the same 3 x 3 matrix; -1 is an absent point."""

    base: Covariance
    points: Array
    matrix: Array

    @property
    def count(self) -> int:
        return len(self.points)

    def times(self, vectors: Array) -> Array:
        spread = np.zeros((self.base.count, 3, vectors.shape[2]))
        present = self.points >= 0
        spread[self.points[present]] = self.matrix.T @ vectors[present]
        return self.matrix @ self.base.times(spread)[self.points] * present[:, None, None]

    def blocks(self, first: Array, second: Array) -> Array:
        first, second = self.points[first], self.points[second]
        present = (first >= 0) & (second >= 0)
        blocks = np.zeros((len(first), 3, 3))
        blocks[present] = self.matrix @ self.base.blocks(first[present], second[present]) @ self.matrix.T
        return blocks

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        weights = self.matrix[axes] * (self.points[points] >= 0)[:, None]
        rows, base_axes = np.nonzero(weights)
        slots, columns = np.unique(3 * self.points[points[rows]] + base_axes, return_inverse=True)
        mixing = sparse.csr_matrix((weights[rows, base_axes], (rows, columns)), (len(points), len(slots)))
        base, result = self.base.among(slots // 3, slots % 3, progress), np.empty((len(points),) * 2)
        for start in range(0, len(points), _SOLVED_AT_ONCE):
            progress(1.0)
            part = slice(start, start + _SOLVED_AT_ONCE)
            result[part] = (mixing @ (mixing[part] @ base).T).T
        return result


@dataclass(frozen=True, eq=False)
class Sum(Covariance):
    """The covariance of the difference of two independent epochs, times a variance factor."""

    first: Covariance
    second: Covariance
    factor: float

    @property
    def count(self) -> int:
        return self.first.count

    def times(self, vectors: Array) -> Array:
        return self.factor * (self.first.times(vectors) + self.second.times(vectors))

    def blocks(self, first: Array, second: Array) -> Array:
        return self.factor * (self.first.blocks(first, second) + self.second.blocks(first, second))

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        result = self.first.among(points, axes, span(progress, 0, 0.5))
        result += self.second.among(points, axes, span(progress, 0.5, 1))
        result *= self.factor
        return result


@dataclass(frozen=True, eq=False)
class Projected(Covariance):
    """S Q S' for the S-transformation S = I - H K', as a low-rank update.

    `basis` is H and `estimator` is K, both (points, 3, defect), with K'H = I.
    """

    base: Covariance
    basis: Array
    estimator: Array

    @property
    def count(self) -> int:
        return self.base.count

    @cached_property
    def _half_update(self) -> Array:
        """U such that S Q S' = Q - H U' - U H'."""
        product = self.base.times(self.estimator)
        return product - self.basis @ np.tensordot(self.estimator, product, ((0, 1), (0, 1))) / 2

    def times(self, vectors: Array) -> Array:
        result = self.base.times(vectors)
        for left, right in ((self.basis, self._half_update), (self._half_update, self.basis)):
            result -= np.tensordot(left, np.tensordot(right, vectors, ((0, 1), (0, 1))), 1)
        return result

    def blocks(self, first: Array, second: Array) -> Array:
        blocks = self.base.blocks(first, second)  # first, since the update can use the factor that this makes
        basis, update = self.basis, self._half_update
        return blocks - np.concatenate((basis, update), 2)[first] @ np.concatenate((update, basis), 2)[second].swapaxes(
            1, 2
        )

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        result = self.base.among(points, axes, progress)
        basis, update = self.basis[points, axes], self._half_update[points, axes]
        left, right = np.hstack((basis, update)), np.hstack((update, basis)).T
        for start in range(0, len(points), _SOLVED_AT_ONCE):
            progress(1.0)
            result[start : start + _SOLVED_AT_ONCE] -= left[start : start + _SOLVED_AT_ONCE] @ right
        return result


@dataclass(frozen=True, eq=False)
class LowRank(Covariance):
    """Q + sign U U', for `factors` U of shape (points, 3, k)."""

    base: Covariance
    factors: Array
    sign: float

    @property
    def count(self) -> int:
        return self.base.count

    def times(self, vectors: Array) -> Array:
        change = np.tensordot(self.factors, np.tensordot(self.factors, vectors, ((0, 1), (0, 1))), 1)
        return self.base.times(vectors) + self.sign * change

    def blocks(self, first: Array, second: Array) -> Array:
        blocks = self.base.blocks(first, second).copy()
        step = max(1, _VALUES_AT_ONCE // max(3 * self.factors.shape[2], 1))
        for part in (slice(start, start + step) for start in range(0, len(first), step)):
            blocks[part] += self.sign * self.factors[first[part]] @ self.factors[second[part]].swapaxes(1, 2)
        return blocks

    def among(self, points: Array, axes: Array, progress: Progress = silent) -> Array:
        factors = self.factors[points, axes]
        return self.base.among(points, axes, progress) + self.sign * factors @ factors.T


def with_turned_points(covariance: Covariance, matrices: Array) -> Covariance:
    """Each point's components multiplied by its own 3 x 3 matrix. Unless they are independent, the result is dense."""
    base = covariance.base if isinstance(covariance, Mapped) else covariance
    if isinstance(base, Independent):
        return Independent(matrices @ covariance.own_blocks @ matrices.swapaxes(1, 2))
    count = covariance.count
    mixing = sparse.block_diag(list(matrices), "csr")
    dense = covariance.among(np.repeat(np.arange(count), 3), np.tile(np.arange(3), count))
    return Dense(np.arange(3 * count).reshape(count, 3), np.asarray(mixing @ (mixing @ dense).T))
