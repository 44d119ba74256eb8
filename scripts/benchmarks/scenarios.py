"""Deformations with a known stable set. Each function gives a site and its points' shifts."""

from __future__ import annotations

import numpy as np

from netdeform.core.base.array import Array
from netdeform.core.simulation import Site, jittered_grid
from netdeform.examples.simulate import SHIFTS, SITE

Random = np.random.Generator


def slide(random: Random, moving: Array, least: float, most: float, spread: float = 30) -> Array:
    """Shifts of `least` to `most` mm, within `spread` degrees of one random direction."""
    angles = random.uniform(0, 2 * np.pi) + np.radians(random.uniform(-spread, spread, len(moving)))
    lengths = random.uniform(least, most, len(moving)) / 1000 * moving
    return np.column_stack((lengths * np.sin(angles), lengths * np.cos(angles), 0 * lengths))


def corner(random: Random, side: int, *sizes: float) -> tuple[Site, Array]:
    moving = (np.indices((8, 8)).reshape(2, -1) < side).all(axis=0)
    return jittered_grid(8, random), slide(random, moving, *sizes)


def scattered(random: Random, count: int, least: float, most: float) -> tuple[Site, Array]:
    return jittered_grid(8, random), slide(random, random.permutation(64) < count, least, most, 180)


SCENARIOS = {
    "Marjetič 2013: 6 of 12 move 20 to 32 mm": lambda random: (SITE, SHIFTS),
    "The same, at a third of the size": lambda random: (SITE, SHIFTS / 3),
    "The same network, nothing moves": lambda random: (SITE, 0 * SHIFTS),
    "Mesh: a corner of 36 slides 20 to 60 mm, ±30°": lambda random: corner(random, 6, 20, 60),
    "Mesh: the same corner slides 3 to 6 mm": lambda random: corner(random, 6, 3, 6),
    "Mesh: 6 scattered points move 2 to 4 mm": lambda random: scattered(random, 6, 2, 4),
    "Mesh: a rigid block of 25 moves 30 mm": lambda random: corner(random, 5, 30, 30, 0),
    "Mesh: a rigid block of 36 moves 30 mm": lambda random: corner(random, 6, 30, 30, 0),
}
