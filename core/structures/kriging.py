"""Kriging of the changes of height in one block.

The surface is a plane plus a random field with a Matérn covariance of order 3/2, whose range and size are the likeliest
for the data. The points' errors have their own full covariance. The sigma so holds both the errors of the survey and
what is unknown between the points.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize
from scipy.spatial import cKDTree, distance

from ..algebra.arrays import groups_of
from ..base import limits
from ..base.array import Array
from ..base.progress import Progress
from ..base.units import MM
from ..model.displacements import Displacements
from ..strains.areas import are_crossed, width_of
from ..strains.sites import typical_side

# A larger block is kriged in tiles, each from its nearest points.
_MOST_AT_ONCE, _POINTS_A_TILE = 400, 60
_CELLS_AT_ONCE = 5000
# A place looks for one in sight among so many points.
_ANCHORS = 12
UNTESTED_SIGMA = 0.1 * MM


class Kriging:
    """No point counts across one of the `edges` of a concave block."""

    def __init__(self, field: Displacements, members: Array, edges: Array) -> None:
        self.edges = edges
        self.places, self.values = field.points.coordinates[members, :2], field.vectors[members, 2]
        self.variances = np.nan_to_num(field.blocks[members, 2, 2], nan=UNTESTED_SIGMA**2)
        is_dense = field.is_correlated and len(members) <= limits.CANDIDATES
        self.errors = field.covariance_of(members, np.array([2])) if is_dense else None
        self.tree, self.side = cKDTree(self.places), typical_side(self.places)
        self.range, self.size = self._likeliest()

    def _system(self, chosen: Array, reach: float, size: float) -> tuple[Array, Array]:
        """The Cholesky factor of the chosen points' covariance, and the terms of their plane."""
        errors = np.diag(self.variances[chosen]) if self.errors is None else self.errors[np.ix_(chosen, chosen)]
        signal = _matern(distance.cdist(self.places[chosen], self.places[chosen]) / reach) + 1e-8 * np.eye(len(chosen))
        return linalg.cholesky(size**2 * signal + errors, lower=True), self._terms(self.places[chosen])

    def _terms(self, places: Array) -> Array:
        middle = self.places.mean(axis=0)
        return np.column_stack((np.ones(len(places)), (places - middle) / np.ptp(self.places, axis=0).max()))

    def _likeliest(self) -> tuple[float, float]:
        """By restricted maximum likelihood. Of many points, those around the most unusual one decide."""
        unusual = self.places[np.abs(self.values - np.median(self.values)).argmax()]
        chosen = self._nearest(unusual)

        def cost(logarithms: Array) -> float:
            root, terms = self._system(chosen, *np.exp(logarithms))
            white = linalg.solve_triangular(root, np.column_stack((terms, self.values[chosen])), lower=True)
            reduced = np.abs(linalg.qr(white, mode="economic")[1].diagonal())
            return float(
                np.log(root.diagonal()).sum() + np.log(reduced[:3] + 1e-300).sum() + (reduced[3:] ** 2).sum() / 2
            )

        noise = float(np.sqrt(np.mean(self.variances[chosen]))) + 1e-6
        spread = max(float(np.std(self.values[chosen])), noise)
        # A shorter range than the spacing would make each point a spike, and a smaller size promise too much.
        extent = np.ptp(self.places[chosen], axis=0).max()
        bounds = np.log([(0.7 * self.side, max(2 * extent, self.side)), (0.3 * noise, 30 * spread)])
        start = min(
            (np.array([reach, np.log(spread)]) for reach in np.linspace(bounds[0, 0], bounds[0, 1], 5)), key=cost
        )
        best = optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-3, "ftol": 1e-4})
        return float(np.exp(best.x[0])), float(np.exp(best.x[1]))

    def _nearest(self, place: Array) -> Array:
        return np.sort(self.tree.query(place, min(_MOST_AT_ONCE, len(self.places)))[1])

    def at(self, places: Array, progress: Progress) -> tuple[Array, Array]:
        values, variances = np.empty((2, len(places)))
        tiles = list(self._tiles_in_sight(places) if len(self.edges) else self._tiles(places))
        for number, (tile, chosen) in enumerate(tiles):
            root, terms = self._system(chosen, self.range, self.size)
            # Points in a line give no slope across it, and then get no plane.
            kept = [1, 1, 1] if width_of(self.places[chosen]) else [1, 0, 0]
            white = linalg.solve_triangular(root, np.column_stack((terms * kept, self.values[chosen])), lower=True)
            inverse = np.linalg.pinv(white[:, :3].T @ white[:, :3])
            plane = inverse @ white[:, :3].T @ white[:, 3]
            for part in np.array_split(tile, len(tile) // _CELLS_AT_ONCE + 1):
                progress(number / len(tiles))
                shared = self.size**2 * _matern(distance.cdist(self.places[chosen], places[part]) / self.range)
                gains = linalg.solve_triangular(root, shared, lower=True)
                rest = self._terms(places[part]) - gains.T @ white[:, :3]
                values[part] = gains.T @ white[:, 3] + rest @ plane
                variances[part] = self.size**2 - (gains**2).sum(axis=0) + ((rest @ inverse) * rest).sum(axis=1)
        return values, np.sqrt(variances.clip(0))

    def _tiles_in_sight(self, places: Array) -> Iterator[tuple[Array, Array]]:
        """The places by the nearest point that they see, each with the points that this one sees."""
        own = self.places @ [1, 1j]
        near = self.tree.query(places, min(_ANCHORS, len(own)))[1]
        hidden = are_crossed((places @ [1, 1j])[:, None], own[near], self.edges)
        anchors = near[np.arange(len(places)), hidden.argmin(axis=1)]
        for tile in groups_of(anchors.tolist()):
            chosen = self.tree.query(self.places[anchors[tile[0]]], min(2 * _POINTS_A_TILE, len(own)))[1]
            yield tile, chosen[~are_crossed(own[anchors[tile[0]]], own[chosen], self.edges)]

    def _tiles(self, places: Array) -> list[tuple[Array, Array]]:
        """The places by the leaf of a k-d tree that their nearest point is in, each with the points around it."""
        if len(self.places) <= _MOST_AT_ONCE:
            return [(np.arange(len(places)), np.arange(len(self.places)))]
        order, leaf = cKDTree(self.places, leafsize=_POINTS_A_TILE), np.empty(len(self.places), dtype=np.int64)
        waiting = [order.tree]
        while waiting:
            node = waiting.pop()
            if node.lesser is None:
                leaf[node.indices] = node.indices[0]
            else:
                waiting += [node.lesser, node.greater]
        tiles = groups_of(leaf[self.tree.query(places)[1]].tolist())
        return [(tile, self._nearest(places[tile].mean(axis=0))) for tile in tiles]


def _matern(ratios: Array) -> Array:
    return (1 + np.sqrt(3) * ratios) * np.exp(-np.sqrt(3) * ratios)
