"""The change of height as a surface with its sigma."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import limits
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Note, Notes, caution, remark, warn
from ..base.progress import Progress, silent, span
from ..base.units import MM
from ..model.displacements import Displacements
from ..model.grid import Grid
from ..strains.areas import are_remote, are_supported, block_of_points, grid_notes, inner_edges, width_of
from ..strains.sites import typical_side
from ..strains.smooth_field import block_of_cells
from .kriging import UNTESTED_SIGMA, Kriging

_USUAL_CELLS = 20_000
# The surface runs on past the outer points by this share of their spacing.
_MARGIN = 0.15
# A point that the surface misses by so many sigmas, and by this share of the largest change, is named.
_MISSED_SIGMAS, _MISSED_SHARE = 4.0, 0.05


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
    is_remote = np.zeros(len(places), dtype=bool)
    is_remote[used] = are_remote(places[used])
    grid = Grid.over(places[used & ~is_remote], spacing, _USUAL_CELLS)
    centres, cell_block = grid.centres, block_of_cells(grid, polygons)
    found, at_points = np.full((2, len(centres)), np.nan), np.full(len(places), np.nan)
    count = max(len(polygons), 1)
    for number in range(count):
        members, cells = np.flatnonzero(used & (block == number)), np.flatnonzero(cell_block == number)
        near = places[members[~is_remote[members]]]
        if not (width := width_of(near)):
            continue
        # Beside a narrow strip the slope across it is too uncertain to run on.
        margin = min(max(_MARGIN * typical_side(near), grid.spacing / 2), width)
        cells = cells[are_supported(centres[cells], near, margin)]
        if len(cells):
            step = span(progress, number / count, (number + 1) / count)
            kriging = Kriging(field, members, inner_edges(polygons[number]) if polygons else np.zeros((0, 2)))
            values, sigmas = kriging.at(np.vstack((centres[cells], places[members])), step)
            found[:, cells], at_points[members] = (values[: len(cells)], sigmas[: len(cells)]), values[len(cells) :]
            misses = _notable_misses(field, used, at_points)
            # Around a point that it misses, the surface is no surer than that miss.
            for k in members[misses[members] > 0]:
                closeness = np.exp(-((centres[cells] - places[k]) ** 2).sum(axis=1) / kriging.side**2)
                found[1, cells] = np.maximum(found[1, cells], misses[k] * closeness)
    if np.isnan(found).all():
        raise DataError(
            f"{field.points.source}: the points span no surface. If they lie in a line, AXIS gives their profile; "
            "else GRID_SPACING is too wide"
        )
    values, sigmas = found.reshape(2, grid.rows, grid.columns)
    side = typical_side(places[used & ~is_remote])
    notes = (
        *field.notes,
        *_notes(field, used, at_points),
        *grid_notes(field.points.ids, is_remote, grid.spacing, side),
    )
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


def _notable_misses(field: Displacements, used: Array, fitted: Array) -> Array:
    """By how much the surface misses each point, or 0 if that is little."""
    values = field.vectors[:, 2]
    sigmas = np.sqrt(np.nan_to_num(field.blocks[:, 2, 2], nan=UNTESTED_SIGMA**2).clip(0))
    misses = np.abs(fitted - values)
    return np.where(
        (misses > _MISSED_SIGMAS * sigmas) & (misses > _MISSED_SHARE * np.abs(values[used]).max()), misses, 0
    )


def _notes(field: Displacements, used: Array, fitted: Array) -> Iterator[Note]:
    ids, values = field.points.ids, field.vectors[:, 2]
    yield remark("kriging", "The surface is kriged. Between the points it cannot show what none of them felt.")
    misses = _notable_misses(field, used, fitted)
    if (is_missed := misses > 0).any():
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
        text = f"The changes have no sigmas, and are taken to be good to {UNTESTED_SIGMA / MM:g} mm."
        yield caution("surface_untested", text, "the changes have no sigmas")
    elif field.is_correlated and used.sum() > limits.CANDIDATES:
        text = f"In a block of over {limits.CANDIDATES:,} points the errors are taken as independent."
        yield warn("surface_uncorrelated", text)
    if field.relative:
        yield caution("surface_relative", "No stable points were found.", "the changes are relative only")
