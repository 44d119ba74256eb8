"""Operations on many small arrays at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from ..base.array import Array


def texts(values: Iterable[object]) -> Array:
    """Strings as an array that keeps each one whole."""
    items = list(values)
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


def factorise(values: Iterable[Hashable]) -> tuple[Array, list[Any]]:
    """A code for each value, and the distinct values in order of first appearance."""
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    codes = {value: code for code, value in enumerate(dict.fromkeys(items))}
    return np.fromiter(map(codes.__getitem__, items), np.int64, len(items)), list(codes)


def groups_of(*keys: Array | Sequence[Hashable]) -> list[Array]:
    """The positions that agree in every key, in order of first appearance. An array's rows are its keys."""
    columns = [[row.tobytes() for row in key] if isinstance(key, np.ndarray) else key for key in keys]
    codes, names = factorise(zip(*columns))
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]) if names else []


def ranges(starts: Array, lengths: Array) -> Array:
    """The concatenation of arange(start, start + length) for each start and length."""
    offsets = np.cumsum(lengths) - lengths
    return np.repeat(starts - offsets, lengths) + np.arange(lengths.sum())


def pairs_within(pointers: Array, rows: Array) -> tuple[Array, Array]:
    """Every ordered pair of entries that share one of these rows of a compressed sparse layout."""
    starts, lengths = pointers[rows], pointers[rows + 1] - pointers[rows]
    repeats = np.repeat(lengths, lengths)
    return np.repeat(ranges(starts, lengths), repeats), ranges(np.repeat(starts, lengths), repeats)


def group_median(groups: Array, values: Array, count: int) -> Array:
    """The lower median of each group's values; NaN for an empty group."""
    sizes = np.bincount(groups, minlength=count)
    middle = np.cumsum(sizes) - sizes + (sizes - 1) // 2
    medians = np.full(count, np.nan)
    medians[sizes > 0] = values[np.lexsort((values, groups))][middle[sizes > 0]]
    return medians


def medians(values: Array, axis: int = 0) -> Array:
    """Of the values that are not NaN; NaN where there are none."""
    ordered, counts = np.sort(values, axis=axis), np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, rank.clip(0), axis) for rank in ((counts - 1) // 2, counts // 2))
    return np.squeeze(low + high, axis) / 2


def diagonal_sigmas(blocks: Array) -> Array:
    """The standard deviations of a stack of covariance blocks."""
    return np.sqrt(np.maximum(np.einsum("...ii->...i", blocks), 0))


def pseudo_inverses(blocks: Array, floor: Any = 0.0) -> tuple[Array, Array]:
    """Pseudo-inverses and ranks of symmetric blocks. Eigenvalues below `floor` count as zero."""
    values, vectors = np.linalg.eigh(blocks)
    kept = values > np.maximum(values[..., -1:] * 1e-10, np.asarray(floor)[..., None])
    inverse = np.divide(1.0, values, out=np.zeros_like(values), where=kept)
    return (vectors * inverse[..., None, :]) @ vectors.swapaxes(-1, -2), kept.sum(axis=-1)


def quadratic_forms(vectors: Array, blocks: Array, floor: Any = 0.0) -> tuple[Array, Array]:
    """v' Q+ v and the rank of Q, for each vector and covariance block."""
    inverses, ranks = pseudo_inverses(blocks, floor)
    return np.einsum("...i,...ij,...j->...", vectors, inverses, vectors), ranks


def principal_axes(east: Array, north: Array, mixed: Array) -> tuple[Array, Array, Array]:
    """Larger and smaller eigenvalue of symmetric 2 x 2 tensors, and the larger one's azimuth in [0, pi)."""
    mean, radius = (east + north) / 2, np.hypot((north - east) / 2, mixed)
    return mean + radius, mean - radius, np.mod(np.arctan2(2 * mixed, north - east) / 2 + np.pi, np.pi)


def ellipse_axes(blocks: Array) -> tuple[Array, Array, Array]:
    """Semi-major axis, semi-minor axis and azimuth of the standard ellipses of east-north covariances."""
    major, minor, azimuth = principal_axes(blocks[:, 0, 0], blocks[:, 1, 1], blocks[:, 0, 1])
    return np.sqrt(np.maximum(major, 0)), np.sqrt(np.maximum(minor, 0)), azimuth
