"""Strain as a continuous field: on a grid, or at any places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import texts
from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Notes, remark
from ..base.progress import Progress, span
from ..model.displacements import Displacements
from ..model.grid import Grid
from .areas import are_remote, are_supported, block_of_points, grid_notes, inner_edges, lie_inside
from .gradients import Stencils
from .settings import StrainSettings
from .sites import Sites, typical_side
from .smoothing import reachable_weight, smooth_stencils

# A grid has about so many cells for each point, within these bounds.
_CELLS_A_POINT, _FEWEST_CELLS, _MOST_CELLS = 5, 400, 10_000
# The field runs on past the outer points by this share of their spacing.
_MARGIN = 0.1
UNSUPPORTED = "no points around it"


@dataclass(frozen=True, eq=False)
class SmoothField:
    """`cells` are the places' positions on the `grid`, if it has one. `reach` is each one's smoothing distance."""

    ids: Array
    places: Array
    block: Array
    stencils: Stencils
    reach: Array
    grid: Grid | None
    cells: Array
    notes: Notes


def smooth_field(field: Displacements, sites: Sites, settings: StrainSettings, progress: Progress) -> SmoothField:
    """A grid keeps only the cells that points support; given places are all kept, with a reason if they have none."""
    polygons, is_remote = [polygon for _, polygon in settings.blocks], np.zeros(len(sites.block), dtype=bool)
    notes: Notes = ()
    if settings.places is None:
        is_remote[sites.block >= 0] = are_remote(sites.positions[sites.block >= 0])
        usable = sites.positions[(sites.block >= 0) & ~is_remote]
        grid = Grid.over(
            usable, settings.spacing, int(np.clip(_CELLS_A_POINT * len(usable), _FEWEST_CELLS, _MOST_CELLS))
        )
        places, block = grid.centres, block_of_cells(grid, polygons)
        notes = tuple(grid_notes(field.points.ids, is_remote, grid.spacing, typical_side(usable)))
    else:
        grid, places = None, settings.places.coordinates[:, :2]
        block = block_of_points(places, polygons) if polygons else np.where(settings.places.located, 0, -1)
    reasons = np.where(block < 0, "in no one block" if polygons else "no position", UNSUPPORTED).astype(object)
    variances = np.nan_to_num(field.blocks[:, 0, 0] + field.blocks[:, 1, 1], nan=1.0)
    # A point that the datum happens to hold must not outweigh all others.
    variances = np.maximum(variances, 0.1 * np.median(variances[sites.block >= 0]) + 1e-20)
    reach, entries = np.full(len(places), np.nan), [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 2)))]
    groups = sites.groups()
    for number, group in enumerate(groups):
        points, own = sites.positions[group], np.flatnonzero(block == number)
        near = points[~is_remote[group]]
        own = own[are_supported(places[own], near, _MARGIN * typical_side(near))]
        if not len(own):
            continue
        edges = inner_edges(polygons[number]) if polygons else np.zeros((0, 2))
        step = span(progress, number / len(groups), (number + 1) / len(groups))
        members, weights, reach[own] = smooth_stencils(
            places[own], points, variances[group], settings.weight, edges, step
        )
        reasons[own] = np.where(np.isnan(weights[:, 0, 0]), "neighbours in a line", "")
        rows, columns = np.nonzero(np.nan_to_num(weights).any(axis=2))
        entries.append((own[rows], group[members[rows, columns]], weights[rows, columns]))
    owners, members, weights = (np.concatenate(part) for part in zip(*entries))
    kept = np.flatnonzero(reasons == "") if grid else np.arange(len(places))
    if not len(kept):
        raise DataError("no cell of the grid lies among the points; they are in a line, or GRID_SPACING is too wide")
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=len(places))[kept]
    stencils = Stencils(np.append(0, counts.cumsum()), members[order], weights[order], reasons[kept])
    ids = (
        settings.places.ids
        if settings.places
        else texts(f"r{k // grid.columns + 1}c{k % grid.columns + 1}" for k in kept if grid)
    )
    reach = np.where(reasons == "", reach, np.nan)[kept]
    notes += _notes(reach, groups, settings)
    return SmoothField(ids, places[kept], block[kept], stencils, reach, grid, kept, notes)


def block_of_cells(grid: Grid, polygons: list) -> Array:
    """The number of the one polygon that holds each cell, or -1. Without polygons all are in block 0."""
    if not polygons:
        return np.zeros(grid.rows * grid.columns, dtype=np.int64)
    centres = grid.centres
    inside = np.array([lie_inside(centres, polygon) for polygon in polygons])
    return np.where(inside.sum(axis=0) == 1, inside.argmax(axis=0), -1)


def _notes(reach: Array, groups: list[Array], settings: StrainSettings) -> Notes:
    if np.isnan(reach).all():
        return ()
    text = (
        f"Strain is smoothed over {np.nanmin(reach):,.0f} to {np.nanmax(reach):,.0f} m, less where points are dense. "
        "A narrow zone of strain comes out wider and weaker than it is, which the sigmas do not show."
    )
    least = min(reachable_weight(len(group), settings.weight) for group in groups if len(group) > 2)
    if least < settings.weight:
        text += f" With so few points, GRID_WEIGHT is lowered to {least:g}."
    return (remark("smoothing", text),)
