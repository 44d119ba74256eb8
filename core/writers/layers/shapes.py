"""Many geometries of one kind and one vertex count, as a single array."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...base.array import Array
from ...base.units import round_step
from ...model.crs import Crs

POINT, LINE, POLYGON = "Point", "LineString", "Polygon"
_ELLIPSE_VERTICES = 48


@dataclass(frozen=True, eq=False)
class Shapes:
    """`vertices` is (features, vertices, 2) in metres. A feature with a NaN has no geometry.

    Lines that are `is_padded` differ in their count, and repeat their last vertex to fill the array.
    """

    kind: str
    vertices: Array
    is_padded: bool = False

    @property
    def present(self) -> Array:
        return np.isfinite(self.vertices).all(axis=(1, 2))

    def encode(self, crs: Crs, prefix: bytes = b"") -> list[bytes | None]:
        """Well-known binary in the CRS's own numbers, built in bulk: an object a shape costs more than adjusting."""
        if self.is_padded:
            return [Shapes(self.kind, line[None]).encode(crs, prefix)[0] for line in map(unpadded, self.vertices)]
        count = self.vertices.shape[1]
        head = (
            prefix
            + {
                POINT: struct.pack("<BI", 1, 1),
                LINE: struct.pack("<BII", 1, 2, count),
                POLYGON: struct.pack("<BIII", 1, 3, 1, count),
            }[self.kind]
        )
        data, size = crs.to_map(self.vertices).astype("<f8").tobytes(), 16 * count
        return [
            head + data[k * size : (k + 1) * size] if present else None
            for k, present in enumerate(self.present.tolist())
        ]


def points(places: Array) -> Shapes:
    return Shapes(POINT, places[:, None, :2])


def lines(start: Array, end: Array) -> Shapes:
    return Shapes(LINE, np.stack((start[:, :2], end[:, :2]), axis=1))


def polylines(each: Sequence[Array]) -> Shapes:
    most = max(map(len, each), default=2)
    padded = [np.pad(line[:, :2], ((0, most - len(line)), (0, 0)), "edge") for line in each]
    return Shapes(LINE, np.array(padded).reshape(len(each), most, 2), is_padded=True)


def unpadded(line: Array) -> Array:
    return line[: np.flatnonzero((line != line[-1]).any(axis=1)).max(initial=0) + 2]


def polygons(corners: Array) -> Shapes:
    return Shapes(POLYGON, np.concatenate((corners, corners[:, :1]), axis=1))


def heading(azimuths: Array) -> Array:
    """Unit (east, north) vectors."""
    return np.stack((np.sin(azimuths), np.cos(azimuths)), axis=-1)


def ellipses(centres: Array, major: Array, minor: Array, azimuths: Array) -> Shapes:
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)[None, :, None]
    # A datum can flatten an ellipse to a line, which would not be a valid polygon.
    minor = np.maximum(minor, major / 200)
    along, across = heading(azimuths) * major[:, None], heading(azimuths - np.pi / 2) * minor[:, None]
    corners = centres[:, None, :2] + along[:, None] * np.cos(angles) + across[:, None] * np.sin(angles)
    return polygons(np.where((major > 1e-5)[:, None, None], corners, np.nan))


def wedges(centres: Array, radius: float, turns: Array) -> Shapes:
    """Sectors that open from north by these counter-clockwise angles."""
    arcs = centres[:, None, :] + radius * heading(-turns[:, None] * np.linspace(0, 1, 13))
    corners = np.concatenate((centres[:, None, :], arcs), axis=1)
    return polygons(np.where((np.abs(turns) > 1e-4)[:, None, None], corners, np.nan))


def typical_largest(sizes: Array) -> float:
    """The largest size, unless it is so far beyond the rest that they would vanish beside it."""
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(min(sizes.max(), 3 * np.sort(sizes)[int(0.9 * (len(sizes) - 1))])) if len(sizes) else 0.0


def exaggeration_for(places: Array, sizes: Array, wanted: float = 0.0, share: float = 1.0) -> float:
    """`wanted`, or else a round factor that draws the largest sizes about as long as the points' spacing."""
    places = places[np.isfinite(places[:, :2]).all(axis=1), :2]
    largest = typical_largest(sizes)
    if wanted > 0 or len(places) < 2 or largest < 1e-9 or not np.ptp(places, axis=0).any():
        return wanted or 1.0
    extent = np.ptp(places, axis=0).max()
    spacing = np.median(cKDTree(places).query(places, 2)[0][:, 1])
    room = np.clip(1.5 * spacing, min(0.08, 1 / np.sqrt(len(places))) * extent, 0.2 * extent)
    return max(round_step(share * room / largest), 1.0)
