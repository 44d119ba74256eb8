"""Gama's banded matrices, which its input and its results share."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...algebra.arrays import ranges
from ...base.array import Array
from ...base.errors import DataError


def banded_matrix(values: Array, size: int, band: int, place: str) -> sparse.csr_matrix:
    """A symmetric matrix from its upper band, row by row."""
    if not 0 < size <= len(values) or band < 0:
        raise DataError(f"{place}: cov-mat has dim {size} and band {band}, but {len(values)} numbers")
    lengths = np.minimum(min(band, size) + 1, size - np.arange(size))
    if lengths.sum() != len(values):
        raise DataError(
            f"{place}: a cov-mat of dim {size} and band {band} needs {lengths.sum()} numbers, not {len(values)}"
        )
    upper = sparse.csr_matrix(
        (values, (np.repeat(np.arange(size), lengths), ranges(np.arange(size), lengths))), (size, size)
    )
    return upper + sparse.triu(upper, 1).T
