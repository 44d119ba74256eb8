"""The change of height as a surface with its sigma, by kriging.

The surface is a plane plus a random field with a Matérn covariance of order 3/2, whose range and size are the likeliest
for the data. The points' errors have their own full covariance. The sigma so holds both the errors of the survey and
what is unknown between the points.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize
from scipy.spatial import cKDTree, distance

from ..algebra.arrays import groups_of
from ..base import limits
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Note, Notes, caution, remark, warn
from ..base.progress import Progress, silent, span
from ..base.units import MM
from ..model.displacements import Displacements
from ..model.grid import Grid
from ..strains.areas import are_supported, block_of_points
from ..strains.sites import typical_side
from ..strains.smooth_field import block_of_cells

_USUAL_CELLS = 20_000
# A larger block is kriged in tiles, each from its nearest points.
_MOST_AT_ONCE, _POINTS_A_TILE = 400, 60
_CELLS_AT_ONCE = 5000
# The surface runs on past the outer points by this share of their spacing.
_MARGIN = 0.15
# A point that the surface misses by so many sigmas, and by this share of the largest change, is named.
_MISSED_SIGMAS, _MISSED_SHARE = 4.0, 0.05
_UNTESTED_SIGMA = 0.1 * MM


@dataclass(frozen=True, eq=False)
class Surface:
    """`values` and `sigmas` are (rows, columns) in metres, and NaN where no points support them.

    `used` marks the points that it rests on.
    """

    displacements: Displacements
    grid: Grid
    values: Array
    sigmas: Array
    used: Array
    notes: Notes


def surface(
    field: Displacements, spacing: float = np.nan, blocks: Sequence[tuple[str, Any]] = (), progress: Progress = silent
) -> Surface:
    """Interpolate the changes of height, which count upwards.

    Args:
        field: A comparison's displacements, or those of `read_displacements` with heights.
        spacing: Of the cells in metres; NaN chooses one.
        blocks: Names with Shapely polygons in metres. Each has a surface of its own, and nothing lies outside.
        progress: Gets the fraction done, and may raise `Cancelled`.
    """
    places, polygons = field.points.coordinates[:, :2], [polygon for _, polygon in blocks]
    block = block_of_points(places, polygons) if polygons else np.zeros(len(places), dtype=np.int64)
    used = _usable(field) & (block >= 0)
    if used.sum() < 3:
        raise DataError("BLOCKS: fewer than three points lie in a polygon; check that both layers have the right CRS")
    grid = Grid.over(places[used], spacing, _USUAL_CELLS)
    centres, cell_block = grid.centres, block_of_cells(grid, polygons)
    found, at_points = np.full((2, len(centres)), np.nan), np.full(len(places), np.nan)
    count = max(len(polygons), 1)
    for number in range(count):
        members, cells = np.flatnonzero(used & (block == number)), np.flatnonzero(cell_block == number)
        margin = max(_MARGIN * typical_side(places[members]), grid.spacing / 2)
        cells = cells[are_supported(centres[cells], places[members], margin)]
        if len(cells):
            step = span(progress, number / count, (number + 1) / count)
            values, sigmas = _Kriging(field, members).at(np.vstack((centres[cells], places[members])), step)
            found[:, cells], at_points[members] = (values[: len(cells)], sigmas[: len(cells)]), values[len(cells) :]
    if np.isnan(found).all():
        raise DataError(
            f"{field.points.source}: the points lie in a line and span no surface; AXIS gives their profile"
        )
    values, sigmas = found.reshape(2, grid.rows, grid.columns)
    notes = (*field.notes, *_notes(field, used, at_points))
    return Surface(field, grid, values, sigmas, np.isfinite(at_points), notes)


def _usable(field: Displacements) -> Array:
    if not field.active[:, 2].any():
        raise DataError(f"{field.points.source}: a surface needs changes of height, and only positions are compared")
    usable = field.active[:, 2] & field.points.located
    if usable.sum() < 3:
        raise DataError(
            f"{field.points.source}: a surface needs three points with a change of height and with east and north, and "
            f"there are {usable.sum()}; give their positions in POINTS"
        )
    return usable


class _Kriging:
    def __init__(self, field: Displacements, members: Array) -> None:
        self.places, self.values = field.points.coordinates[members, :2], field.vectors[members, 2]
        self.variances = np.nan_to_num(field.blocks[members, 2, 2], nan=_UNTESTED_SIGMA**2)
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
        tiles = self._tiles(places)
        for number, tile in enumerate(tiles):
            chosen = self._nearest(places[tile].mean(axis=0))
            root, terms = self._system(chosen, self.range, self.size)
            white = linalg.solve_triangular(root, np.column_stack((terms, self.values[chosen])), lower=True)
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

    def _tiles(self, places: Array) -> list[Array]:
        """The places by the leaf of a k-d tree that their nearest point is in."""
        if len(self.places) <= _MOST_AT_ONCE:
            return [np.arange(len(places))]
        order, leaf = cKDTree(self.places, leafsize=_POINTS_A_TILE), np.empty(len(self.places), dtype=np.int64)
        waiting = [order.tree]
        while waiting:
            node = waiting.pop()
            if node.lesser is None:
                leaf[node.indices] = node.indices[0]
            else:
                waiting += [node.lesser, node.greater]
        return groups_of(leaf[self.tree.query(places)[1]].tolist())


def _matern(ratios: Array) -> Array:
    return (1 + np.sqrt(3) * ratios) * np.exp(-np.sqrt(3) * ratios)


def _notes(field: Displacements, used: Array, fitted: Array) -> Iterator[Note]:
    ids, values = field.points.ids, field.vectors[:, 2]
    yield remark("kriging", "The surface is kriged. Between the points it cannot show what none of them felt.")
    sigmas = np.sqrt(np.nan_to_num(field.blocks[:, 2, 2], nan=_UNTESTED_SIGMA**2).clip(0))
    misses = np.abs(fitted - values)
    is_missed = (misses > _MISSED_SIGMAS * sigmas) & (misses > _MISSED_SHARE * np.abs(values[used]).max())
    if is_missed.any():
        text = (
            f"The surface misses {listing(ids[is_missed])} by up to {misses[is_missed].max() / MM:.1f} mm. They differ "
            "from points close by, as across a joint or above each other; part them with BLOCKS."
        )
        yield caution("surface_misses", text, f"the surface does not follow {listing(ids[is_missed], 3)}")
    if len(left := ids[field.active[:, 2] & np.isnan(fitted)]):
        text = f"Without a position, or in no block that spans a surface, so left out: {listing(left)}."
        is_largest = np.abs(values[np.isin(ids, left)]).max() > np.abs(values[np.isfinite(fitted)]).max()
        brief = "the point that changed most is not in the surface"
        yield caution("not_in_surface", text, brief) if is_largest else warn("not_in_surface", text)
    if field.covariance is None:
        text = f"The changes have no sigmas, and are taken to be good to {_UNTESTED_SIGMA / MM:g} mm."
        yield caution("surface_untested", text, "the changes have no sigmas")
    elif field.is_correlated and used.sum() > limits.CANDIDATES:
        text = f"In a block of over {limits.CANDIDATES:,} points the errors are taken as independent."
        yield warn("surface_uncorrelated", text)
    if field.relative:
        yield caution("surface_relative", "No stable points were found.", "the changes are relative only")
