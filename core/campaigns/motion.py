"""Displacements and velocities from aligned epochs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.statistics import Variance
from ..base.array import Array
from ..congruence.point_tests import PointTests, point_tests
from ..congruence.result import CompareSettings
from .alignment import Aligned


@dataclass(frozen=True, eq=False)
class Movement:
    """For each point a displacement or a velocity, its covariance and its test; NaN where there is none."""

    vectors: Array
    blocks: Array
    tests: PointTests


def _combine(
    aligned: Aligned, weights: Array, active: Array, variance: Variance, settings: CompareSettings, family: Array
) -> Movement:
    used = np.flatnonzero(weights.any(axis=(1, 2)))
    # The weights sum to zero, so a nearby origin can be taken off before large coordinates cancel.
    offsets = np.nan_to_num(aligned.positions[used] - np.fmin.reduce(aligned.positions[used], initial=np.nan))
    vectors = (weights[used] * offsets).sum(axis=0)
    blocks = aligned.covariance(weights) * variance.factor * (active[:, :, None] & active[:, None, :])
    tests = point_tests(vectors, blocks, active, variance, settings.alpha, settings.correction, family)
    return Movement(np.where(active, vectors, np.nan), blocks, tests)


def displacements_since(
    aligned: Aligned, epoch: int, bases: Array, variance: Variance, settings: CompareSettings, family: Array
) -> Movement:
    """From each component's own base epoch to this one."""
    active = np.isfinite(aligned.positions[epoch])
    weights = np.zeros(aligned.positions.shape)
    weights[epoch] = active
    weights[bases, np.arange(len(bases))[:, None], np.arange(3)] -= active
    return _combine(aligned, weights, active, variance, settings, family)


def velocities(
    aligned: Aligned, years: Array, variance: Variance, settings: CompareSettings, family: Array
) -> Movement:
    """A straight line through each point's positions, with a free intercept.

    Fitting positions, not displacements, allows for the first epoch's error that all displacements share.
    Epochs are weighted by their own variance; the sigma then comes from the full covariance between them.
    """
    seen = np.isfinite(aligned.positions)
    variances = np.einsum("kpaa->kpa", aligned.own) * seen
    # A component that an epoch's datum happens to hold must not get an infinite weight.
    floor = 0.01 * variances.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) + 1e-16
    weights = seen / np.maximum(variances, floor)
    active = seen.any(axis=0)
    times = years[:, None, None] - (weights * years[:, None, None]).sum(axis=0) / np.where(
        active, weights.sum(axis=0), 1
    )
    slopes = weights * times / np.where(active, (weights * times**2).sum(axis=0), 1)
    return _combine(aligned, slopes, active, variance, settings, family)
