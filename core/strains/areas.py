"""Where a field may be drawn: within the blocks' polygons, and where points support it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import spatial
from shapely.geometry import Point
from shapely.prepared import prep

from ..base.array import Array
from ..base.errors import listing
from ..base.notes import Note, caution, remark

OUTSIDE, IN_SEVERAL = -1, -2
# A place is supported by a point that is nearer than so many times that point's distance to its sixth neighbour.
_REACH, _NEIGHBOUR = 1.5, 6
# A point is remote beyond so many times the radius that holds this share of all.
_REMOTE, _SITE_SHARE = 4.0, 0.8
# Points lie in a line if their strip is narrower than this share of their spacing.
_NARROWEST = 0.02
# Cells may be so many times wider than the points' spacing.
_WIDEST_CELLS = 3.0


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


def are_remote(points: Array) -> Array:
    """Lone points far from the site, such as a benchmark. A map that reached them would not show the site."""
    if len(points) < 5:
        return np.zeros(len(points), dtype=bool)
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    radius = np.sort(distances)[int(_SITE_SHARE * (len(points) - 1))]
    spacing = spatial.cKDTree(points).query(points, min(_NEIGHBOUR + 1, len(points)))[0][:, -1]
    return (distances > _REMOTE * radius) & (spacing > 2 * radius) & (radius > 0)


def width_of(points: Array) -> float:
    """Of their strip, or 0 if they lie in a line but for rounding."""
    if len(points) < 3:
        return 0.0
    centred = points - points.mean(axis=0)
    length, width = np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2].T, axis=0)
    return float(width) if width > _NARROWEST * length / len(points) else 0.0


def grid_notes(ids: Array, is_remote: Array, spacing: float, side: float) -> Iterator[Note]:
    """`side` is the points' usual distance."""
    if is_remote.any():
        yield remark("remote_points", f"The map does not reach the remote points {listing(ids[is_remote])}.")
    if spacing > _WIDEST_CELLS * side > 0:
        text = (
            f"The cells are {spacing:,g} m wide, but the points stand {side:,.3g} m apart, so the map misses what they "
            "show. Set a narrower GRID_SPACING, or draw BLOCKS around the part that matters."
        )
        yield caution("grid_coarse", text, "the map is too coarse for the points")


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
