"""Generalised least squares on displacements, whose covariance may be singular through the datum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..base.array import Array


@dataclass(frozen=True, eq=False)
class LinearFit:
    """`omega` is the weighted sum of the squared residuals."""

    estimate: Array
    covariance: Array
    omega: float


def fit_linear(design: Array, vectors: Array, covariance: Array) -> LinearFit | None:
    """Nothing if too many components have no variance.

    Adding A A' makes a singular covariance regular, and changes neither the estimate nor the residuals (Rao 1971).

    Args:
        design: A, as (points, components, unknowns), with columns of about unit size.
        vectors: (points, components).
        covariance: Dense over all of these, or a block for each point if they are independent.
    """
    flat, added = design.reshape(-1, design.shape[2]), 0.0
    try:
        if covariance.ndim == 3:
            whiten = np.linalg.inv(np.linalg.cholesky(covariance))
            white = (whiten @ np.dstack((design, vectors))).reshape(len(flat), -1)
        else:
            added = float(covariance.diagonal().mean())
            root = linalg.cholesky(covariance + added * flat @ flat.T, lower=True)
            if root.diagonal().min() < 1e-6 * np.sqrt(added):
                return None
            white = linalg.solve_triangular(root, np.column_stack((flat, vectors.ravel())), lower=True)
    except linalg.LinAlgError:
        return None
    inverse = np.linalg.inv(white[:, :-1].T @ white[:, :-1])
    estimate = inverse @ white[:, :-1].T @ white[:, -1]
    residuals = white[:, :-1] @ estimate - white[:, -1]
    return LinearFit(estimate, inverse - added * np.eye(len(inverse)), float(residuals @ residuals))


def fit_evenly(design: Array, vectors: Array, covariance: Array) -> LinearFit:
    """With equal weights, and the covariance that follows from that of the vectors. The arguments are as above.

    For a model that does not fit. Weights with correlations would turn its misfit into a motion that no point made.
    """
    solver = np.linalg.pinv(design.reshape(-1, design.shape[2]))
    if covariance.ndim == 3:
        by_point = solver.reshape(len(solver), *vectors.shape)
        spread = np.einsum("akb,kbc,dkc->ad", by_point, covariance, by_point, optimize=True)
    else:
        spread = solver @ covariance @ solver.T
    return LinearFit(solver @ vectors.ravel(), spread, np.nan)
