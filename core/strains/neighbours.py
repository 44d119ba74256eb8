"""The rules that give each point its neighbours. Each returns directed (from, to) pairs."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..base import limits
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Notes, warn
from ..model.displacements import Displacements
from .settings import StrainSettings
from .sites import Sites, triangulate

_NONE = np.zeros((0, 2), dtype=np.int64)


def _delaunay(positions: Array, settings: StrainSettings) -> Array:
    triangles = triangulate(positions)
    return np.vstack([triangles[:, [a, b]] for a in range(3) for b in range(3) if a != b])


def _nearest(positions: Array, settings: StrainSettings) -> Array:
    count = min(settings.nearest + 1, len(positions))
    limits.check_count("NEAREST", count * len(positions), limits.ROWS, "pairs of neighbours", "choose fewer")
    order = np.lexsort(positions.T)
    near = order[cKDTree(positions[order]).query(positions, count)[1]]
    return np.column_stack((np.repeat(np.arange(len(positions)), count), near.ravel()))


def _within_radius(positions: Array, settings: StrainSettings) -> Array:
    tree = cKDTree(positions)
    limits.check_count(
        "RADIUS",
        tree.count_neighbors(tree, settings.radius),
        limits.ROWS,
        "pairs of neighbours",
        "choose a smaller one",
    )
    pairs = tree.query_pairs(settings.radius, output_type="ndarray")
    return np.vstack((pairs, pairs[:, ::-1]))


_RULES = {"delaunay": _delaunay, "nearest": _nearest, "radius": _within_radius}


def find_neighbours(field: Displacements, sites: Sites, settings: StrainSettings) -> tuple[Array, Notes]:
    """The distinct pairs, sorted by their first point, that do not leave a block."""
    notes: Notes = ()
    if settings.links is not None:
        names = [name for link in settings.links for name in link]
        ends = field.points.find(names)
        pairs = ends.reshape(-1, 2)[(ends.reshape(-1, 2) >= 0).all(axis=1)]
        unknown = listing(dict.fromkeys(name for name, end in zip(names, ends) if end < 0))
        if not len(pairs):
            raise DataError(f"LINKS: no row joins two points that have a displacement; not found: {unknown}")
        notes = (
            (warn("links_unused", f"LINKS names points without a displacement, whose links are not used: {unknown}."),)
            if unknown
            else ()
        )
    elif settings.neighbours == "sights":
        pairs = field.sights
        if not len(pairs):
            raise DataError(
                "NEIGHBOURS is 'sights', but no sight between two compared points is known; choose another rule"
            )
    else:
        rule = _RULES[settings.neighbours]
        pairs = np.vstack(
            [_NONE, *(group[rule(sites.positions[group], settings)] for group in sites.groups() if len(group) > 1)]
        )
    count = len(field.points)
    start, end = np.divmod(np.unique(pairs[:, 0] * count + pairs[:, 1]), count)
    return np.column_stack((start, end))[(start != end) & sites.joined(start, end)], notes
