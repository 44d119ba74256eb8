"""Which points take part in a strain analysis, and in which block."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import spatial
from shapely.geometry import LineString
from shapely.prepared import prep

from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Notes, caution, remark, warn
from ..model.displacements import Displacements
from .areas import IN_SEVERAL, OUTSIDE, block_of_points
from .settings import StrainSettings

_CO_LOCATED_SHARE = 0.02
_UNLIKE_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Sites:
    """`block` is -1 for a point that is left out, and `reasons` says why. Without polygons all are in block 0."""

    positions: Array
    block: Array
    reasons: Array
    areas: tuple[Any, ...]
    notes: Notes

    def groups(self) -> list[Array]:
        return [np.flatnonzero(self.block == number) for number in range(max(len(self.areas), 1))]

    def joined(self, start: Array, end: Array) -> Array:
        """Whether each line stays within one block, which matters where a block is concave."""
        joined = (self.block[start] == self.block[end]) & (self.block[start] >= 0)
        for k in np.flatnonzero(joined) if self.areas else ():
            joined[k] = self.areas[self.block[start[k]]].covers(LineString(self.positions[[start[k], end[k]]]))
        return joined


def triangulate(positions: Array) -> Array:
    """Delaunay triangles as (k, 3) indexes; none if the points are too few or in a line."""
    # Sorted, so that the choice among co-circular points does not depend on the table's order.
    order = np.lexsort(positions.T)
    if len(positions) > 2:
        try:
            return order[spatial.Delaunay(positions[order] - positions.mean(axis=0)).simplices]
        except RuntimeError:  # Qhull's error, which older SciPy does not export
            pass
    return np.zeros((0, 3), dtype=np.int64)


def choose_sites(field: Displacements, settings: StrainSettings) -> Sites:
    ids, positions = field.points.ids, field.points.coordinates[:, :2]
    reasons = np.full(len(ids), "", dtype=object)
    reasons[~(field.points.located & field.active[:, :2].all(axis=1))] = "no horizontal displacement"
    block = np.zeros(len(ids), dtype=np.int64)
    areas = tuple(prep(polygon) for _, polygon in settings.blocks)
    notes: Notes = ()
    if areas:
        block = block_of_points(positions, [polygon for _, polygon in settings.blocks])
        reasons[(reasons == "") & (block == IN_SEVERAL)] = "in more than one block"
        reasons[(reasons == "") & (block == OUTSIDE)] = "outside the blocks"
    if areas and not (reasons == "").any():
        raise DataError("BLOCKS: no point lies in exactly one polygon; check that both layers have the right CRS")
    if (reasons == "in more than one block").any():
        notes += (
            warn(
                "in_several_blocks",
                f"In more than one block, so left out: {listing(ids[reasons == 'in more than one block'])}.",
                points=ids[reasons == "in more than one block"],
            ),
        )

    usable = np.flatnonzero(reasons == "")
    least = settings.min_distance
    if np.isnan(least):
        least = (
            0.0
            if settings.mode == "grid" or (settings.links is not None and settings.mode == "points")
            else typical_side(positions[usable]) * _CO_LOCATED_SHARE
        )
    unlike = []
    for kept, dropped in _close_pairs(field, usable, max(least, 1e-6)):
        if block[kept] == block[dropped] and not reasons[kept] and not reasons[dropped]:
            reasons[dropped] = f"co-located with {ids[kept]}"
            if _disagree(field, kept, dropped):
                unlike.append(ids[dropped])
    if unlike:
        text = f"These moved unlike a point right beside them, which the strain does not show: {listing(unlike)}."
        brief = f"{listing(unlike, 3)} is left out, and moved unlike its neighbour"
        notes += (caution("co_located_differ", text, brief, points=unlike),)
    twins = usable[reasons[usable] != ""]
    if len(twins):
        notes += (
            remark(
                "co_located",
                f"Within {least:.3g} m of a point at least as precise, so left out of the strain: "
                f"{listing(ids[twins])}.",
                points=ids[twins],
            ),
        )
    return Sites(positions, np.where(reasons == "", block, -1), reasons, areas, notes)


def _disagree(field: Displacements, one: int, other: int) -> bool:
    variance = field.blocks[[one, other], :2, :2].trace(axis1=1, axis2=2).sum()
    return bool(((field.vectors[one, :2] - field.vectors[other, :2]) ** 2).sum() > _UNLIKE_SIGMAS**2 * variance > 0)


def _close_pairs(field: Displacements, usable: Array, distance: float) -> Array:
    """Pairs of points within this distance, the more precise first, in an order that the table's does not change."""
    positions = field.points.coordinates[usable, :2]
    close = spatial.cKDTree(positions).query_pairs(distance, output_type="ndarray")
    if not len(close):
        return close  # and the covariance is not touched, which for a large network is most of the cost
    precision = np.round(np.nan_to_num(field.blocks[usable, 0, 0] + field.blocks[usable, 1, 1]) * 1e12)
    order = np.lexsort((*positions.T, precision))
    ranks = np.sort(np.argsort(order)[close], axis=1)
    return usable[order][ranks[np.lexsort(ranks.T[::-1])]]


def typical_side(positions: Array) -> float:
    corners = positions[triangulate(positions)]
    return float(np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2))) if len(corners) else 0.0
