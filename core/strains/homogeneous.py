"""One homogeneous strain for a whole block, with a test of how well it fits."""

from __future__ import annotations

import numpy as np

from ..algebra.fitting import fit_linear
from ..base import limits
from ..base.array import Array
from ..model.displacements import Displacements


def fit_homogeneous(field: Displacements, members: Array) -> tuple[Array, Array, float, str]:
    """The gradient, its covariance, the weighted sum of squared residuals, and any reason for having none.

    u = t + G r is fitted by generalised least squares.
    """
    unknown = np.full(4, np.nan), np.full((4, 4), np.nan), np.nan
    if len(members) < 3:
        return (*unknown, "fewer than three points")
    offsets = field.points.coordinates[members, :2] - field.points.coordinates[members, :2].mean(axis=0)
    extents = np.linalg.svd(offsets, compute_uv=False) / np.sqrt(len(members))
    if extents[1] < 0.005 * extents[0]:
        return (*unknown, "points in a line")
    design = np.zeros((len(members), 2, 6))
    design[:, 0, :2] = design[:, 1, 2:4] = offsets / extents[0]
    design[:, :, 4:] = np.eye(2)
    vectors = field.vectors[members, :2]
    if len(members) > limits.CANDIDATES and field.is_correlated:
        return (*unknown, f"more than {limits.CANDIDATES} correlated points")
    covariance = field.covariance_of(members, np.arange(2))
    if covariance is None:
        return np.linalg.lstsq(design.reshape(-1, 6), vectors.ravel(), rcond=None)[0][:4] / extents[0], *unknown[1:], ""
    fit = fit_linear(design, vectors, covariance)
    if fit is None:
        return (*unknown, "too many of its points are held fixed")
    return fit.estimate[:4] / extents[0], fit.covariance[:4, :4] / extents[0] ** 2, fit.omega, ""
