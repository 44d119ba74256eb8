"""What to do about the misfit at the common points: nothing, Sütti's deviationless model, or Jung's method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..base.array import Array
from ..base.progress import Progress
from .models import Mapping, best_matrix, matrix_cofactors, parameter_count

RESIDUAL_MODES = ("none", "deviationless", "jung")
WEIGHTINGS = {"equal": 0, "inverse_distance": 1, "inverse_square": 2}


@dataclass(frozen=True, eq=False)
class Placed:
    """New points' coordinates, their cofactors, and the sigma of unit weight that goes with them."""

    coordinates: Array
    cofactors: Array
    sigma0: float
    dof: int


def _weights(new: Array, common: Array, power: int, nearest: int, progress: Progress) -> Iterator[tuple[slice, Array]]:
    """Each new point's weights for the common points, a slice of new points at a time."""
    step = max(1, 1_000_000 // len(common))
    for start in range(0, len(new), step):
        progress(start / len(new))
        distances = np.maximum(cdist(new[start : start + step], common), 1e-4)
        weights = distances**-power
        if 0 < nearest < len(common):
            weights[distances > np.partition(distances, nearest - 1, axis=1)[:, nearest - 1, None]] = 0
        yield slice(start, start + step), weights


def plain(mapping: Mapping, new: Array) -> Placed:
    return Placed(mapping.apply(new), mapping.point_cofactors(new), mapping.sigma0, mapping.dof)


def jung(mapping: Mapping, source: Array, new: Array, progress: Progress) -> Placed:
    """Add to each new point the mean of the residuals, weighted by 1 / d²."""
    placed = plain(mapping, new)
    for part, weights in _weights(new, source, 2, 0, progress):
        shares = weights / weights.sum(axis=1, keepdims=True)
        placed.coordinates[part] += shares @ mapping.residuals
        # The fit and its residuals are uncorrelated, so their cofactors add.
        own = (shares**2).sum(axis=1)[:, None, None] * np.eye(mapping.size)
        placed.cofactors[part] += own - mapping.point_cofactors(shares @ (source - mapping.origin) + mapping.origin)
    return placed


def deviationless(mapping: Mapping, source: Array, new: Array, power: int, nearest: int, progress: Progress) -> Placed:
    """Sütti (1997): X_common = X_new + M (x_common - x_new) for each pair, with the X_new unknown.

    Each X_new is eliminated as a weighted mean, which leaves one small system for M. So the cost is
    linear in the new points, where the direct model's is cubic.
    """
    size = mapping.size
    # Working on the plain fit's residuals keeps the sums of squares free of cancellation.
    values = np.hstack((source - mapping.origin, mapping.residuals))
    means, totals = np.empty((len(new), 2 * size)), np.empty(len(new))
    moments, pairs = np.zeros((2 * size, 2 * size)), 0
    for part, weights in _weights(new, source, power, nearest, progress):
        totals[part] = weights.sum(axis=1)
        means[part] = weights @ values / totals[part, None]
        moments += (values.T * weights.sum(axis=0)) @ values - (means[part].T * totals[part]) @ means[part]
        pairs += np.count_nonzero(weights)
    mean_weight = totals.sum() / pairs
    moments, totals = moments / mean_weight, totals / mean_weight
    spread, mixed = moments[:size, :size], moments[size:, :size]
    matrix = best_matrix(mapping.model, spread, mapping.matrix @ spread + mixed)
    change = matrix - mapping.matrix
    squares = np.trace(moments[size:, size:]) - 2 * (change * mixed).sum() + np.trace(change @ spread @ change.T)
    dof = size * (pairs - len(new) + 1) - parameter_count(mapping.model, size)
    offsets = new - mapping.origin - means[:, :size]
    refitted = replace(mapping, matrix=matrix, cofactors=matrix_cofactors(mapping.model, matrix, spread))
    cofactors = np.eye(size) / totals[:, None, None] + refitted.spread_at(offsets)
    sigma0 = float(np.sqrt(max(squares, 0) / dof)) if dof > 0 and mapping.dof > 0 else np.nan
    return Placed(mapping.apply(new) + means[:, size:] + offsets @ change.T, cofactors, sigma0, dof)
