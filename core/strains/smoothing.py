"""The gradient at any place, from a plane through the displacements around it (Shen and others, 2015).

A point at the distance r weighs exp(-r²/D²), times its share of the horizon, over its variance. D grows until the
first two add up to half the wanted weight, so the smoothing follows the density of the points.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..base.array import Array
from ..base.progress import Progress
from .areas import are_crossed

# Points count out to so many times D. The mean of three such circles lets a point enter gently.
_CUT_OFFS = (2.15, 1.9, 2.4)
# What a point weighs that has none of the horizon, beside 1 for an even share.
_LEAST_SHARE = 0.25
_NEIGHBOURS_A_WEIGHT = 5
_GROWTH, _HALVINGS = 1.2, 6
# Points within about 6 degrees of one line leave the gradient across it undetermined.
_THINNEST = 0.05
_VALUES_AT_ONCE = 100_000
_ALL = slice(None)


def reachable_weight(count: int, weight: float) -> float:
    """Few points cannot add up to the wanted weight, and must not all be smoothed into one strain."""
    return min(weight, max(count, 6.0))


def smooth_stencils(
    places: Array, points: Array, variances: Array, weight: float, edges: Array, progress: Progress
) -> tuple[Array, Array, Array]:
    """For each place its neighbours, their (neighbours, 2) weights in the gradient, and D; NaN if they lie in a line.

    No neighbour lies beyond one of the `edges`.
    """
    weight = reachable_weight(len(points), weight)
    count, order = min(int(_NEIGHBOURS_A_WEIGHT * weight), len(points)), np.lexsort(points.T)
    tree, step, parts = cKDTree(points[order]), max(1, _VALUES_AT_ONCE // count), []
    for start in range(0, len(places), step):
        progress(start / len(places))
        here = places[start : start + step]
        members = order[tree.query(here, count)[1]]
        offsets = (points[members] - here[:, None]) @ [1, 1j]
        by_angle = np.argsort(np.angle(offsets), axis=1, kind="stable")
        members, offsets = (np.take_along_axis(each, by_angle, axis=1) for each in (members, offsets))
        hidden = are_crossed((here @ [1, 1j])[:, None], (points @ [1, 1j])[members], edges)
        around = _Around(np.where(hidden, np.inf, np.abs(offsets)), np.angle(offsets))
        reach = around.reach_for(weight / 2)
        weights = np.mean([around.weights(reach, cut_off) for cut_off in _CUT_OFFS], axis=0) / variances[members]
        parts.append((members, _plane_weights(offsets / reach[:, None], weights) / reach[:, None, None], reach))
    members, weights, reach = (np.concatenate(part) for part in zip(*parts))
    return members, weights, reach


class _Around:
    """The neighbours of some places, in the order of their angles."""

    def __init__(self, distances: Array, angles: Array) -> None:
        self.distances, self.angles = distances, angles

    def weights(self, reach: Array, cut_off: float = _CUT_OFFS[0], rows: Array | slice = _ALL) -> Array:
        ratios, angles = self.distances[rows] / reach[:, None], self.angles[rows]
        inside = ratios < cut_off
        low, high = np.where(inside, angles, -4 * np.pi), np.where(inside, angles, 4 * np.pi)
        before = np.maximum.accumulate(np.column_stack((low.max(axis=1) - 2 * np.pi, low[:, :-1])), axis=1)
        after = np.minimum.accumulate(np.column_stack((high.min(axis=1) + 2 * np.pi, high[:, :0:-1])), axis=1)[:, ::-1]
        shares = (after - before) * inside.sum(axis=1, keepdims=True) / (4 * np.pi)
        return np.where(inside, (shares + _LEAST_SHARE) / (1 + _LEAST_SHARE) * np.exp(-(ratios**2)), 0)

    def reach_for(self, total: float) -> Array:
        """The least D that gives this sum of weights. The sum may fall again as D grows, so D is sought from below."""
        ordered = np.sort(np.where(np.isinf(self.distances), 0, self.distances), axis=1)
        enough = np.sort(self.distances, axis=1)[:, min(int(total), ordered.shape[1]) - 1]
        largest = 3 * ordered[:, -1] + 1e-6
        low = np.minimum(enough / _CUT_OFFS[0], largest).clip(1e-6)
        short = np.arange(len(low))
        while len(short):
            is_short = self.weights(low[short] * _GROWTH, rows=short).sum(axis=1) < total
            short = short[is_short & (low[short] < largest[short])]
            low[short] *= _GROWTH
        high = low * _GROWTH
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_short = self.weights(middle).sum(axis=1) < total
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high


def _plane_weights(offsets: Array, weights: Array) -> Array:
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    centred = offsets - (weights * offsets).sum(axis=1, keepdims=True)
    centred = np.stack((centred.real, centred.imag), axis=2)
    normals = np.einsum("ck,cka,ckb->cab", weights, centred, centred)
    spread = np.linalg.eigvalsh(normals)
    is_thin = spread[:, 0] <= _THINNEST**2 * spread[:, 1] + 1e-12
    normals[is_thin] = np.eye(2)
    found = (weights[:, :, None] * centred) @ np.linalg.inv(normals)
    return np.where(is_thin[:, None, None], np.nan, found)
