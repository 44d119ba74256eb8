"""The smallest displacement that a point's test would find."""

from __future__ import annotations

import numpy as np

from ..algebra.arrays import pseudo_inverses
from ..algebra.covariance import ZERO_VARIANCE
from ..algebra.statistics import Variance, noncentrality
from ..base.array import Array


def detectable_displacements(
    blocks: Array, active: Array, basis: Array, estimator: Array, variance: Variance, alpha: float, power: float
) -> Array:
    """The minimal detectable displacement of each point, in its worst direction; NaN if there is none.

    The datum absorbs part of a datum point's own movement m: its test sees only S_jj m, so the
    non-centrality is m' S_jj' Q_jj+ S_jj m.
    """
    inverses, ranks = pseudo_inverses(blocks, ZERO_VARIANCE)
    seen = np.eye(3) - basis @ estimator.swapaxes(1, 2)
    information = seen.swapaxes(1, 2) @ inverses @ seen
    information *= active[:, :, None] & active[:, None, :]
    dimensions = active.sum(axis=1)
    weakest = np.linalg.eigvalsh(information)[np.arange(len(blocks)), np.minimum(3 - dimensions, 2)]
    needed = np.array([np.nan] + [noncentrality(alpha, power, dof, variance.dof) for dof in (1, 2, 3)])
    return np.sqrt(needed[dimensions] / np.where((ranks == dimensions) & (weakest > 0), weakest, np.nan))
