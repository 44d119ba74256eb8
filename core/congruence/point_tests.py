"""The test of each point's displacement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import quadratic_forms
from ..algebra.covariance import ZERO_VARIANCE
from ..algebra.statistics import Variance, corrected_level, critical_f, p_value
from ..base.array import Array
from ..model.displacements import Displacements


@dataclass(frozen=True, eq=False)
class PointTests:
    """d' Q+ d / rank against F(rank, f), at `level` for each point. NaN where there is nothing to test."""

    statistic: Array
    critical: Array
    p_value: Array
    level: float

    @property
    def rejected(self) -> Array:
        return self.statistic > self.critical


def point_tests(
    vectors: Array,
    blocks: Array,
    used: Array,
    variance: Variance,
    alpha: float,
    correction: str = "none",
    family: Array | None = None,
) -> PointTests:
    """Test the `used` components. A correction counts the points in `family`, by default all."""
    forms, ranks = quadratic_forms(
        np.where(used, vectors, 0), blocks * (used[..., :, None] & used[..., None, :]), ZERO_VARIANCE
    )
    statistic = forms / np.where(ranks > 0, ranks, np.nan)
    chances = p_value(statistic, ranks, variance.dof)
    level = corrected_level(alpha, chances if family is None else chances[family], correction)
    return PointTests(statistic, critical_f(level, np.arange(4), variance.dof)[ranks], chances, level)


def three_tests(field: Displacements, alpha: float, correction: str, family: Array) -> list[PointTests]:
    """Of the whole displacement, of its horizontal part and of its vertical part."""
    return [
        point_tests(field.vectors, field.blocks, field.active & axes, field.variance, alpha, correction, family)
        for axes in np.array([[1, 1, 1], [1, 1, 0], [0, 0, 1]], dtype=bool)
    ]
