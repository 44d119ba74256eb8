"""Chainage and offset on a structure's axis, and movement along and across it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Note, Notes, remark, warn
from ..model.points import OBJECT, Points

# A site is elongated if its points spread so many times farther in one direction than across it.
_ELONGATED, _FEWEST_POINTS = 3.0, 5
# A point this near to a vertex, as a share of the shorter leg, takes the mean direction of the two legs.
_AT_A_VERTEX = 0.02
_NOTABLE_BEND = np.radians(6)
_VALUES_AT_ONCE = 1_000_000
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Axis:
    """A line through `vertices`, (n, 2) in metres, whose chainage is `start` at the first."""

    vertices: Array
    name: str = ""
    start: float = 0.0

    def __post_init__(self) -> None:
        vertices = np.asarray(self.vertices, dtype=float)[:, :2]
        is_new = np.append(True, np.linalg.norm(np.diff(vertices, axis=0), axis=1) > 1e-6)
        if is_new.sum() < 2 or not np.isfinite(vertices).all():
            raise DataError(f"AXIS: the line {self.name} has no length; draw it with two or more vertices")
        object.__setattr__(self, "vertices", vertices[is_new])

    @property
    def legs(self) -> Array:
        """As complex numbers, east + i north."""
        return np.diff(self.vertices @ [1, 1j])

    @property
    def length(self) -> float:
        return float(np.abs(self.legs).sum())


@dataclass(frozen=True, eq=False)
class Chainages:
    """For each point the nearest of the `axes`, its place on that, and the unit vector along it there.

    Offsets are positive to the right, looking the way that chainage grows. Axes that are not `is_given` are ours.
    """

    axes: tuple[Axis, ...]
    is_given: bool
    line: Array
    chainage: Array
    offset: Array
    tangents: Array
    notes: Notes = ()

    def turned(self, vectors: Array, blocks: Array, points: Array | slice = _ALL) -> tuple[Array, Array]:
        """Vectors and covariances of the given points as along, across to the right, and up."""
        east, north = self.tangents[points].T
        turns = np.tile(np.eye(3), (len(east), 1, 1))
        turns[:, 0, 0], turns[:, 0, 1], turns[:, 1, 0], turns[:, 1, 1] = east, north, north, -east
        plan = np.einsum("kab,kb->ka", turns[:, :2, :2], vectors[:, :2])
        known = np.nan_to_num(turns)
        return np.column_stack((plan, vectors[:, 2])), known @ blocks @ known.swapaxes(1, 2)


def find_chainages(points: Points, axes: Sequence[Axis]) -> Chainages | None:
    """On the given axes; without any, on the principal direction of an elongated site; else nothing."""
    located = points.located
    if axes and not located.any():
        raise DataError("AXIS: the points have no east and north; give them in POINTS")
    lines = tuple(axes) or _principal_axis(points)
    if not lines:
        return None
    found = np.array([_on_axis(axis, points.coordinates[located, :2] @ [1, 1j]) for axis in lines])
    nearest = found[:, 0].real.argmin(axis=0)
    own = np.full((len(points), 5), complex(np.nan, np.nan))
    own[located] = found[nearest, :, np.arange(len(nearest))]
    line = np.full(len(points), -1)
    line[located] = nearest
    distances, chainage, offset, bends = own[:, :4].real.T
    notes = tuple(_notes(points, lines, bool(axes), distances, bends))
    return Chainages(
        lines, bool(axes), line, chainage, offset, np.column_stack((own[:, 4].real, own[:, 4].imag)), notes
    )


def _principal_axis(points: Points) -> tuple[Axis, ...]:
    """That of the object points, as reference points may stand far aside; or else that of all."""
    for chosen in (points.located & (points.roles == OBJECT), points.located):
        places = points.coordinates[chosen, :2]
        if len(places) < _FEWEST_POINTS:
            continue
        middle = places.mean(axis=0)
        _, spreads, (direction, _) = np.linalg.svd(places - middle, full_matrices=False)
        if spreads[0] > _ELONGATED * spreads[1] and spreads[0] > 1:
            direction = direction * np.sign(direction[np.abs(direction).argmax()])
            along = (points.coordinates[points.located, :2] - middle) @ direction
            return (Axis(middle + np.outer([along.min(), along.max()], direction)),)
    return ()


def _on_axis(axis: Axis, places: Array) -> Array:
    """(5, places): distance, chainage, offset, the bend at the nearest vertex, and the direction.

    An open line runs straight on past its ends.
    """
    starts, legs = axis.vertices[:-1] @ [1, 1j], axis.legs
    lengths = np.abs(legs)
    units, is_closed = legs / lengths, abs(legs.sum()) < 1e-6
    leg, distances = np.empty(len(places), dtype=np.int64), np.empty(len(places))
    step = max(1, _VALUES_AT_ONCE // len(legs))
    for part in (slice(first, first + step) for first in range(0, len(places), step)):
        local = (places[part, None] - starts) / units
        gaps = np.abs(local - local.real.clip(0, lengths))
        leg[part], distances[part] = gaps.argmin(axis=1), gaps.min(axis=1)
    local = (places - starts[leg]) / units[leg]
    other = leg + np.where(local.real < lengths[leg] / 2, -1, 1)
    has_other = is_closed | ((other >= 0) & (other < len(legs)))
    other = np.where(has_other, other % len(legs), leg)
    along = np.where(has_other, local.real.clip(0, lengths[leg]), local.real)
    aside = local - along
    offsets = np.copysign(np.abs(aside), -local.imag)
    bends, directions = np.angle(units[other] / units[leg]), units[leg]
    # Outside a bend, the direction turns with the point about the vertex.
    is_outside = np.abs(aside.real) > 1e-9
    directions = np.where(is_outside, 1j * aside * units[leg] / np.where(is_outside, offsets, 1), directions)
    from_vertex = np.minimum(np.abs(local), np.abs(local - lengths[leg]))
    is_at_vertex = from_vertex < _AT_A_VERTEX * np.minimum(lengths[leg], lengths[other])
    directions = np.where(is_at_vertex, units[leg] * np.exp(0.5j * bends), directions)
    chainages = axis.start + np.cumsum(lengths)[leg] - lengths[leg] + along
    return np.array([distances, chainages, offsets + 0.0, np.abs(bends) * ~is_at_vertex, directions])


def _notes(points: Points, axes: Sequence[Axis], is_given: bool, distances: Array, bends: Array) -> Iterator[Note]:
    if not is_given:
        azimuth = (90 - np.degrees(np.angle(axes[0].legs[0]))) % 360
        text = (
            f"The site is elongated, so chainage runs along its principal direction, at an azimuth of {azimuth:.1f}°."
        )
        yield remark("own_axis", f"{text} Give AXIS to use the structure's own.")
        return
    size = max(np.ptp(points.coordinates[points.located, :2], axis=0).max(), 10.0)
    if np.nanmin(distances) > size:
        raise DataError(
            f"AXIS: the line passes {np.nanmin(distances):,.0f} m from the nearest point, on a site of {size:,.0f} m; "
            "check that both layers have the right CRS"
        )
    if np.nanmax(bends) > _NOTABLE_BEND:
        text = (
            f"AXIS bends by up to {np.degrees(np.nanmax(bends)):.0f}° at a vertex, and along and across follow its "
            "straight legs. If it stands for a curve, draw it as an arc, or with more vertices."
        )
        yield warn("coarse_axis", text)
