"""Large dense matrices, worked in steps that are short enough to be cancelled."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..base.array import Array
from ..base.progress import Progress, silent, span
from .cholesky import NotPositiveDefinite

_SIDE_AT_ONCE = 2200


def positive_inverse(matrix: Array, progress: Progress = silent) -> tuple[Array, Array]:
    """The inverse of a symmetric positive definite matrix, and the diagonal of its Cholesky factor."""
    progress(0.0)
    if len(matrix) <= _SIDE_AT_ONCE:
        root, failed = lapack.dpotrf(matrix.T, lower=1)
        pivots = root.diagonal().copy()
        if failed or not np.isfinite(pivots).all():
            raise NotPositiveDefinite
        lower = lapack.dpotri(root, lower=1, overwrite_c=1)[0]
        inverse = lower.T + lower
        np.fill_diagonal(inverse, lower.diagonal())
        return inverse, pivots
    first, second = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    inverse = np.empty_like(matrix)
    inverse[first, first], early = positive_inverse(matrix[first, first], span(progress, 0, 0.2))
    gain = _product(matrix[second, first], inverse[first, first], span(progress, 0.2, 0.35))
    rest = matrix[second, second] - _product(gain, matrix[first, second], span(progress, 0.35, 0.5))
    inverse[second, second], late = positive_inverse(rest, span(progress, 0.5, 0.7))
    inverse[second, first] = -_product(inverse[second, second], gain, span(progress, 0.7, 0.85))
    inverse[first, second] = inverse[second, first].T
    inverse[first, first] -= _product(gain.T, inverse[second, first], span(progress, 0.85, 1))
    return inverse, np.concatenate((early, late))


def _product(left: Array, right: Array, progress: Progress) -> Array:
    product = np.empty((len(left), right.shape[1]))
    step = max(1, _SIDE_AT_ONCE**3 // right.size)
    for start in range(0, len(left), step):
        progress(start / len(left))
        np.matmul(left[start : start + step], right, out=product[start : start + step])
    return product
