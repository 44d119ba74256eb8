"""One homogeneous strain for a whole block, with a test of how well it fits."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..algebra.covariance import Independent
from ..base import limits
from ..base.array import Array
from ..model.displacements import Displacements


def fit_homogeneous(field: Displacements, members: Array) -> tuple[Array, Array, float, str]:
    """The gradient, its covariance, the weighted sum of squared residuals, and any reason for having none.

    u = t + G r is fitted by generalised least squares. The covariance may be singular through the datum;
    adding A A' makes it regular and changes neither the estimate nor the residuals (Rao 1971).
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
    flat, vector = design.reshape(-1, 6), field.vectors[members, :2].ravel()
    if field.covariance is None:
        return np.linalg.lstsq(flat, vector, rcond=None)[0][:4] / extents[0], *unknown[1:], ""

    added = 0.0
    try:
        if isinstance(field.covariance, Independent):
            whiten = np.linalg.inv(np.linalg.cholesky(field.blocks[members, :2, :2]))
            white = (whiten @ np.dstack((design, vector.reshape(-1, 2)))).reshape(-1, 7)
        elif len(members) > limits.CANDIDATES:
            return (*unknown, f"more than {limits.CANDIDATES} correlated points")
        else:
            covariance = field.covariance.among(np.repeat(members, 2), np.tile([0, 1], len(members)))
            added = float(covariance.diagonal().mean())
            root = linalg.cholesky(covariance + added * flat @ flat.T, lower=True)
            if root.diagonal().min() < 1e-6 * np.sqrt(added):
                raise linalg.LinAlgError
            white = linalg.solve_triangular(root, np.column_stack((flat, vector)), lower=True)
    except linalg.LinAlgError:
        return (*unknown, "too many of its points are held fixed")
    inverse = np.linalg.inv(white[:, :6].T @ white[:, :6])
    estimate = inverse @ white[:, :6].T @ white[:, 6]
    residuals = white[:, :6] @ estimate - white[:, 6]
    return (
        estimate[:4] / extents[0],
        (inverse - added * np.eye(6))[:4, :4] / extents[0] ** 2,
        float(residuals @ residuals),
        "",
    )
