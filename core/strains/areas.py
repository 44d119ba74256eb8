"""Where a field may be drawn: within the blocks' polygons, and where points support it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import spatial
from shapely.geometry import Point
from shapely.prepared import prep

from ..base.array import Array

OUTSIDE, IN_SEVERAL = -1, -2
# A place is supported by a point that is nearer than so many times that point's distance to its sixth neighbour.
_REACH, _NEIGHBOUR = 1.5, 6


def block_of_points(places: Array, polygons: Sequence[Any]) -> Array:
    """The number of the one polygon that covers each place, or OUTSIDE or IN_SEVERAL."""
    areas, found = [prep(polygon) for polygon in polygons], np.full(len(places), OUTSIDE)
    for k in np.flatnonzero(np.isfinite(places[:, :2]).all(axis=1)):
        place = Point(places[k, :2])
        inside = [number for number, area in enumerate(areas) if area.covers(place)]
        found[k] = IN_SEVERAL if len(inside) > 1 else next(iter(inside), OUTSIDE)
    return found


def _edges(polygon: Any) -> Array:
    """(edges, 2) of all its rings, as complex numbers."""
    parts = getattr(polygon, "geoms", [polygon])
    rings = (np.array(ring.coords)[:, :2] @ [1, 1j] for part in parts for ring in (part.exterior, *part.interiors))
    return np.vstack([np.column_stack((ring[:-1], ring[1:])) for ring in rings])


def lie_inside(places: Array, polygon: Any) -> Array:
    """For many places at once, by counting the edges to the east of each."""
    east, north = places.T
    inside = np.zeros(len(places), dtype=bool)
    for start, end in _edges(polygon):
        if start.imag != end.imag:
            crossing = start.real + (north - start.imag) * (end.real - start.real) / (end.imag - start.imag)
            inside ^= ((start.imag > north) != (end.imag > north)) & (east < crossing)
    return inside


def inner_edges(polygon: Any) -> Array:
    """Those that a line between two of its places can cross; a convex polygon has none."""
    edges, hull = _edges(polygon), polygon.convex_hull.exterior
    middles = edges.mean(axis=1)
    return edges[[hull.distance(Point(middle.real, middle.imag)) > 1e-6 for middle in middles]]


def are_crossed(starts: Array, ends: Array, edges: Array) -> Array:
    """Whether each line, with its ends as complex numbers, crosses one of the edges."""
    crossed = np.zeros(np.broadcast(starts, ends).shape, dtype=bool)
    for one, other in edges:
        sides = [((each - one) * np.conj(other - one)).imag for each in (starts, ends)]
        turns = [((each - starts) * np.conj(ends - starts)).imag for each in (one, other)]
        crossed |= (sides[0] * sides[1] < 0) & (turns[0] * turns[1] <= 0)
    return crossed


def are_supported(places: Array, points: Array, margin: float) -> Array:
    """Within `margin` of the points' convex hull, and in no hole that is wide for the spacing around it."""
    middle = points.mean(axis=0) if len(points) else 0.0
    try:
        faces = spatial.ConvexHull(points - middle).equations
    except (RuntimeError, ValueError, IndexError):  # too few, or in a line
        return np.zeros(len(places), dtype=bool)
    inside = np.ones(len(places), dtype=bool)
    for face in faces:
        inside &= (places - middle) @ face[:2] + face[2] <= margin
    tree, count = spatial.cKDTree(points), min(_NEIGHBOUR + 1, len(points))
    spacing = tree.query(points, count)[0][:, -1]
    distances, nearest = tree.query(places[inside], min(2 * _NEIGHBOUR, len(points)))
    inside[inside] = (distances <= _REACH * spacing[nearest]).any(axis=1)
    return inside
