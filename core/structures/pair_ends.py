"""Which points a pair means: those that it names, or those at the ends of its line."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..base.array import Array
from ..base.errors import DataError, listing
from ..model.points import Points
from .pairs import Pair

# A line's end may miss its point by this share of the line's length, if any other point is so many times as far.
_LARGEST_MISS, _CLEARLY_NEARER = 0.1, 2.0


def find_ends(pairs: Sequence[Pair], points: Points, others: Iterable[Points]) -> tuple[tuple[Pair, ...], Array]:
    """The pairs with their ids, and the indexes of these; -1 for a point that only the job's `others` have."""
    known = _all_of(points, others)
    named = tuple(_snapped(pair, known) if pair.places else pair for pair in pairs)
    for pair in named:
        for name in (name for name in (pair.start, pair.end) if name not in known.index):
            raise DataError(f"{pair.source}: there is no point '{name}'; the points are {listing(points.ids, 8)}")
    return named, points.find([name for pair in named for name in (pair.start, pair.end)]).reshape(-1, 2)


def _all_of(points: Points, others: Iterable[Points]) -> Points:
    """A line drawn to a point that is not compared must not slip to its neighbour."""
    places = dict(zip(points.ids, points.coordinates))
    for table in others:
        plan = points.crs.from_map(table.crs.to_map(table.coordinates[:, :2]))
        for name, place in zip(table.ids, np.column_stack((plan, table.coordinates[:, 2]))):
            places.setdefault(name, place)
    return Points.of(list(places), np.array(list(places.values())))


def _snapped(pair: Pair, points: Points) -> Pair:
    if not points.located.any():
        raise DataError(f"{pair.source}: the points have no east and north to match a line to; give from and to")
    places = np.array(pair.places)
    width = 3 if places.shape[1] > 2 and places[:, 2].any() and np.isfinite(places[:, 2]).all() else 2
    reach, names = _LARGEST_MISS * np.linalg.norm(np.diff(places[:, :width], axis=0)), []
    for place in places:
        misses = np.linalg.norm(np.nan_to_num(points.coordinates[:, :width] - place[:width]), axis=1)
        misses[~points.located] = np.inf
        order = np.argsort(misses)
        nearest, rivals = order[0], order[misses[order] <= _CLEARLY_NEARER * misses[order[0]] + 1e-4]
        if misses[nearest] > reach:
            raise DataError(
                f"{pair.source}: the line ends {misses[nearest]:,.2f} m from the nearest point, "
                f"{points.ids[nearest]}; snap it to its point, or check the layer's CRS"
            )
        if len(rivals) > 1:
            raise DataError(
                f"{pair.source}: the line could end at any of {listing(points.ids[rivals], 4)}; "
                "snap it to its point, or name the points in columns from and to"
            )
        names.append(points.ids[nearest])
    return replace(pair, start=names[0], end=names[1], places=())
