"""What each type of observation measures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..base.array import Array
from .datum import PLAN_SCALE, ROTATION, SCALE, TILTS


@dataclass(frozen=True, eq=False)
class Legs:
    """Lines from instrument to target, with the reductions that apply along them."""

    delta: Array  # (n, 3) coordinate differences, instrument and target heights included
    scale: Array  # ground length over coordinate length
    bend: Array  # what curvature and refraction add to a zenith angle
    turn: Array  # what the projection and the target's height add to a direction
    convergence: Array  # what turns a grid azimuth into the observed one


Model = Callable[[Legs], tuple[Array, Array]]


@dataclass(frozen=True)
class ObservationType:
    """`model` gives the computed values and their derivatives with respect to the target's position."""

    name: str
    model: Model
    axes: tuple[int, ...]
    fixes: tuple[str, ...]  # the motions of the whole network that this type would notice
    angular: bool = False
    oriented: bool = False  # shares an unknown zero with its set
    has_back: bool = False  # minus the same quantity towards the backsight
    absolute: bool = False  # of one point, not between two
    needs_length: bool = True  # undefined between coincident points


def _direction(legs: Legs) -> tuple[Array, Array]:
    east, north = legs.delta[:, 0], legs.delta[:, 1]
    gradient = np.column_stack((north, -east, np.zeros_like(east))) / (east**2 + north**2)[:, None]
    return np.arctan2(east, north) + legs.turn, gradient


def _azimuth(legs: Legs) -> tuple[Array, Array]:
    value, gradient = _direction(legs)
    return value + legs.convergence, gradient


def _length(stretch: Array, delta: Array) -> tuple[Array, Array]:
    length = np.linalg.norm(delta * stretch, axis=1)
    return length, delta * stretch**2 / length[:, None]


def _distance(legs: Legs) -> tuple[Array, Array]:
    return _length(legs.scale[:, None] * [1, 1, 0], legs.delta)


def _slope_distance(legs: Legs) -> tuple[Array, Array]:
    return _length(legs.scale[:, None] * [1, 1, 0] + [0, 0, 1], legs.delta)


def _zenith(legs: Legs) -> tuple[Array, Array]:
    level, along = _distance(legs)
    rise = legs.delta[:, 2]
    gradient = np.nan_to_num(along) * rise[:, None]
    gradient[:, 2] = -level
    return np.arctan2(level, rise) + legs.bend, gradient / (level**2 + rise**2)[:, None]


def _component(name: str, axis: int, fixes: tuple[str, ...], absolute: bool = False) -> ObservationType:
    def model(legs: Legs) -> tuple[Array, Array]:
        return legs.delta[:, axis], np.tile(np.eye(3)[axis], (len(legs.delta), 1))

    return ObservationType(name, model, (axis,), fixes, absolute=absolute, needs_length=False)


_PLAN, _SPACE, _SIZE = (0, 1), (0, 1, 2), (SCALE, PLAN_SCALE)
TYPES = {
    kind.name: kind
    for kind in (
        ObservationType("direction", _direction, _PLAN, TILTS, angular=True, oriented=True),
        ObservationType("angle", _direction, _PLAN, TILTS, angular=True, has_back=True),
        ObservationType("azimuth", _azimuth, _PLAN, (*TILTS, ROTATION), angular=True),
        ObservationType("distance", _distance, _PLAN, (*TILTS, *_SIZE)),
        ObservationType("slope_distance", _slope_distance, _SPACE, _SIZE),
        ObservationType("zenith", _zenith, _SPACE, (*TILTS, PLAN_SCALE), angular=True),
        _component("height_diff", 2, (*TILTS, SCALE)),
        _component("d_east", 0, (*TILTS, ROTATION, *_SIZE)),
        _component("d_north", 1, (*TILTS, ROTATION, *_SIZE)),
        _component("d_up", 2, (*TILTS, SCALE)),
        _component("east", 0, (*TILTS, *_SIZE), absolute=True),
        _component("north", 1, (*TILTS, *_SIZE), absolute=True),
        _component("height", 2, (*TILTS, SCALE), absolute=True),
    )
}
BASELINE = ("d_east", "d_north", "d_up")
# The types that a distance meter measures, and so that its constants and the atmosphere affect.
LENGTHS = ("distance", "slope_distance")
