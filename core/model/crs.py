"""A coordinate system, and the way between its numbers and our east, north and up in metres."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..base.array import Array

# The compass directions in which a first and a second coordinate grow.
Directions = tuple[str, str]
EAST_NORTH: Directions = ("east", "north")
COMPASS = {"east": (0, 1), "west": (0, -1), "north": (1, 1), "south": (1, -1)}


def to_compass(values: Array, directions: Directions) -> Array:
    """Values whose first two columns grow in these directions, as east and north. Further columns stay."""
    turned = values.copy()
    for column, direction in enumerate(directions):
        axis, sign = COMPASS[direction]
        turned[..., axis] = sign * values[..., column]
    return turned


def from_compass(values: Array, directions: Directions) -> Array:
    """The inverse of to_compass."""
    turned = values.copy()
    for column, direction in enumerate(directions):
        axis, sign = COMPASS[direction]
        turned[..., column] = sign * values[..., axis]
    return turned


@dataclass(frozen=True)
class GroundScale:
    """Undoes a map's stretch about an anchor: ground = anchor + stretch (grid - anchor), in metres."""

    anchor: tuple[float, ...]
    stretch: tuple[tuple[float, ...], ...]

    def to_ground(self, places: Array) -> Array:
        return (places - self.anchor) @ np.transpose(self.stretch) + self.anchor

    def to_grid(self, places: Array) -> Array:
        return (places - self.anchor) @ np.linalg.inv(self.stretch).T + self.anchor


@dataclass(frozen=True)
class Crs:
    """A projected coordinate system, or none.

    `unit` is the length of its unit in metres, and `vertical_unit` that of heights where it differs; it is
    negative for depths. `axes` are the directions of a geometry's x and y. With `ground`, our coordinates
    are not the grid's own but have been brought to the scale of the ground.
    """

    wkt: str = ""
    name: str = ""
    unit: float = 1.0
    vertical_unit: float | None = None
    axes: Directions = EAST_NORTH
    ground: GroundScale | None = None

    @property
    def height_unit(self) -> float:
        return self.vertical_unit or self.unit

    @property
    def is_plain(self) -> bool:
        """Whether its numbers are east, north and height in metres as they stand."""
        return (self.unit, self.height_unit, self.axes, self.ground) == (1, 1, EAST_NORTH, None)

    def conflicts_with(self, other: Crs) -> bool:
        if not self.wkt or not other.wkt:
            return False
        if (self.axes, self.vertical_unit) != (other.axes, other.vertical_unit):
            return True
        return self.wkt != other.wkt and (self.name != other.name or not re.fullmatch(r"(?!USER)\w+:\w+", self.name))

    def to_grid(self, places: Array) -> Array:
        """Our places in plan as the grid's east and north, in its unit."""
        return (self.ground.to_grid(places) if self.ground else places) / self.unit

    def to_map(self, places: Array) -> Array:
        """Our places in plan as a geometry's x and y."""
        return from_compass(self.to_grid(places), self.axes)

    def from_map(self, places: Array) -> Array:
        """The inverse of to_map."""
        grid = to_compass(places, self.axes) * self.unit
        return self.ground.to_ground(grid) if self.ground else grid
