"""The reference points among which a stable set is sought, and the congruence test of any subset.

For a set, Omega = d' Qd+ d in that set's own datum. That equals min over t of (d - Ht)' Q^-1 (d - Ht)
for any regular Q = Qd + c HH', so one dense matrix serves every subset.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..algebra.cholesky import NotPositiveDefinite
from ..algebra.dense import positive_inverse
from ..algebra.statistics import Variance, critical_f, p_value
from ..base import limits
from ..base.array import Array
from ..base.errors import DataError
from ..base.progress import Progress, silent, span
from ..model.datum import Motions, datum_basis, left_free
from .pair import Difference, EpochPair

_MANY = 300


@dataclass(frozen=True)
class SetTest:
    """Omega / dof against F(dof, f). With no degree of freedom there is nothing to test."""

    statistic: float
    critical: float
    dof: int
    p_value: float

    @property
    def passed(self) -> bool:
        return self.statistic <= self.critical

    @property
    def rejected(self) -> bool:
        return self.statistic > self.critical


@dataclass(frozen=True, eq=False)
class Candidates:
    """Lengths are divided by `unit`, a typical sigma. Arrays keep only the compared `axes`; a component
    that a point lacks is padded with a zero displacement of unit variance, which changes no test.
    """

    points: Array
    positions: Array
    active: Array
    axes: Array
    vectors: Array
    covariance: Array
    motions: Motions
    unit: float
    variance: Variance
    alpha: float

    def __len__(self) -> int:
        return len(self.points)

    def with_motions(self, motions: Motions) -> Candidates:
        """Any regular covariance serves a fit of at least its own motions, so these are shared where they can be."""
        other = replace(self, motions=motions)
        if set(motions) >= set(self.motions):
            other.__dict__.update(regular=self.regular, inverse=self.inverse)
        return other

    def knowing(self, inverse: Array) -> Candidates:
        self.__dict__["inverse"] = inverse
        return self

    def take(self, members: Array) -> Candidates:
        slots = self.slots(members)
        arrays = {name: getattr(self, name)[members] for name in ("points", "positions", "active", "vectors")}
        return replace(self, covariance=self.covariance[np.ix_(slots, slots)], **arrays)

    @property
    def width(self) -> int:
        return len(self.axes)

    @property
    def defect(self) -> int:
        return len(self.motions)

    @cached_property
    def counts(self) -> Array:
        return self.active.sum(axis=1)

    @cached_property
    def basis(self) -> Array:
        basis = datum_basis(self.positions, np.isfinite(self.positions), self.motions)
        return (basis * self.active[:, :, None])[:, self.axes]

    @cached_property
    def columns(self) -> Array:
        """[H d] for each point."""
        return np.concatenate((self.basis, self.vectors[:, :, None]), axis=2)

    @cached_property
    def regular(self) -> Array:
        flat = self.basis.reshape(-1, self.defect)
        regular = flat @ flat.T.copy()
        regular += self.covariance
        return regular

    @cached_property
    def inverse(self) -> Array:
        return positive_inverse(self.regular)[0]

    @cached_property
    def own_blocks(self) -> Array:
        every = np.arange(len(self))
        return self.regular.reshape(len(self), self.width, len(self), self.width)[every, :, every]

    @cached_property
    def limits(self) -> Array:
        """The largest Omega that passes, by the number of components in the set."""
        dof = np.arange(self.counts.sum() + 1) - self.defect
        return np.where(dof > 0, dof * critical_f(self.alpha, dof, self.variance.dof), -np.inf)

    @cached_property
    def smallest_size(self) -> int:
        """The fewest points that can be tested."""
        return self.defect // self.width + 1

    def slots(self, members: Array) -> Array:
        members = np.asarray(members, dtype=np.int64)
        return (members[..., None] * self.width + np.arange(self.width)).reshape(*members.shape[:-1], -1)

    def defines_datum(self, members: Array) -> bool:
        return not left_free(self.basis[members].reshape(-1, self.defect)).shape[1]

    def _whitened(self, members: Array) -> Array:
        """Rows whose products are [H d]' Q^-1 [H d] of the set."""
        slots = self.slots(members)
        if len(members) > max(_MANY, len(self) / 2) and "inverse" in self.__dict__:
            return self._whitened_by_inverse(slots)
        root = linalg.cholesky(self.regular[slots].take(slots, 1).T, lower=True, overwrite_a=True, check_finite=False)
        return linalg.solve_triangular(
            root, self.columns[members].reshape(len(slots), -1), lower=True, check_finite=False
        )

    def _whitened_by_inverse(self, slots: Array) -> Array:
        """It is cheaper to take a few points out of the whole inverse than to factorise all the others."""
        columns = self.columns.reshape(len(self.inverse), -1).copy()
        outside = np.delete(np.arange(len(columns)), slots)
        columns[outside] = 0
        weighted = self.inverse @ columns
        moments = columns.T @ weighted
        if len(outside):
            root = linalg.cholesky(self.inverse[outside].take(outside, 1), lower=True, check_finite=False)
            taken = linalg.solve_triangular(root, weighted[outside], lower=True, check_finite=False)
            moments -= taken.T @ taken
        sizes = np.sqrt(moments.diagonal().clip(1e-300))
        values, vectors = np.linalg.eigh(moments / np.outer(sizes, sizes))
        return np.sqrt(values.clip(0))[:, None] * vectors.T * sizes

    def fit(self, members: Array) -> tuple[float, Array, Array]:
        """Omega, the estimated motions t, and the factor R of their normal matrix R'R."""
        rows = np.vstack((self._whitened(members), np.zeros(self.defect + 1)))
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
        root = triangle[:-1, :-1]
        return float(triangle[-1, -1] ** 2), np.linalg.lstsq(root, triangle[:-1, -1], rcond=None)[0], root

    def omega(self, members: Array) -> float:
        return self.fit(members)[0]

    def test_of(self, omega: float, dof: int) -> SetTest:
        statistic = max(omega, 0) / dof if dof > 0 else np.nan
        critical, chance = critical_f(self.alpha, dof, self.variance.dof), p_value(statistic, dof, self.variance.dof)
        return SetTest(float(statistic), float(critical), int(dof), float(chance))

    def test(self, members: Array) -> SetTest:
        dof = int(self.counts[members].sum()) - self.defect
        return self.test_of(self.omega(members) if dof > 0 else 0.0, dof)

    def omegas(self, sets: Array) -> Array:
        """Omega for many small sets of one size at once."""
        slots = self.slots(sets)
        columns = self.columns[sets].reshape(len(sets), slots.shape[1], -1)
        covariances = self.regular[slots[:, :, None], slots[:, None, :]]
        return omega_from_moments(columns.swapaxes(1, 2) @ np.linalg.solve(covariances, columns))


def omega_from_moments(moments: Array) -> Array:
    """The Schur complement of H'Q^-1 H in a stack of [H d]' Q^-1 [H d]; motions not yet seen are skipped."""
    scale = np.einsum("kii->k", moments[:, :-1, :-1]) * 1e-13
    for _ in range(moments.shape[1] - 1):
        pivot, row = moments[:, 0, 0], moments[:, 0, 1:]
        moments = (
            moments[:, 1:, 1:] - row[:, :, None] * (row / np.where(pivot > scale, pivot, np.inf)[:, None])[:, None, :]
        )
    return moments[:, 0, 0]


def gather_candidates(
    pair: EpochPair,
    difference: Difference,
    points: Array,
    active: Array,
    variance: Variance,
    alpha: float,
    progress: Progress = silent,
) -> Candidates:
    """`active` marks the components of these points that take part."""
    limits.check_candidates(pair.name, len(points))
    axes = np.flatnonzero(pair.active.any(axis=0))
    real = active[:, axes].ravel()
    covariance = difference.covariance(variance.factor).among(
        np.repeat(points, len(axes)), np.tile(axes, len(points)), span(progress, 0, 0.5)
    )
    unit = float(np.sqrt(max(covariance.diagonal()[real].mean(), 1e-12)))
    covariance /= unit**2
    covariance[~real] = covariance[:, ~real] = 0
    covariance[~real, ~real] = 1
    vectors = difference.vectors[points]
    candidates = Candidates(
        points,
        pair.earlier[points] + vectors / 2,
        active,
        axes,
        (vectors * active)[:, axes] / unit,
        covariance,
        pair.motions,
        unit,
        variance,
        alpha,
    )
    try:
        inverse, pivots = positive_inverse(candidates.regular, span(progress, 0.5, 1))
        singular = pivots.min() < 1e-6
    except NotPositiveDefinite:
        singular = True
    if singular:
        raise DataError(
            f"{pair.name}: the covariance of the reference points is singular beyond the datum defect, as when both "
            "epochs hold the same points fixed. Adjust them with DATUM=free, or set KEEP_FRAME"
        )
    return candidates.knowing(inverse)
