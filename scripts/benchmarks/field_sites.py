"""Monitoring networks as they are met in the field, each with a movement to find."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from netdeform.core import Points, Precision
from netdeform.core.base.array import Array
from netdeform.core.base.units import ARCSECOND, MM
from netdeform.core.simulation import Site
from netdeform.examples.simulate import SITE

Random = np.random.Generator
SPATIAL = ("direction", "zenith", "slope_distance")
GOOD_INSTRUMENT = Precision(angle=0.7 * ARCSECOND, distance=0.6 * MM, ppm=1.0)


@dataclass(frozen=True, eq=False)
class Job:
    """Each epoch's site, which differ only where stations are free, and the shifts of their points."""

    sites: tuple[Site, Site]
    shifts: Array


def _shifts(random: Random, count: int, moving: Array, least: float, most: float, axes: tuple[float, ...]) -> Array:
    """In mm, in random directions that are weighted by `axes`."""
    shifts = np.zeros((count, 3))
    directions = random.standard_normal((len(moving), 3)) * axes
    lengths = random.uniform(least, most, len(moving)) * MM
    shifts[moving] = directions / np.linalg.norm(directions, axis=1)[:, None] * lengths[:, None]
    return shifts


def _points(places: Array, **counts: int) -> Points:
    roles = [role for role, count in counts.items() for _ in range(count)]
    ids = [f"{role[0].upper()}{k + 1:02}" for role, count in counts.items() for k in range(count)]
    return Points.of(ids, places, roles)


def twelve(random: Random) -> Job:
    # The three points of the thin eastern end could not show 12 mm even in a faultless survey.
    return Job((SITE, SITE), _shifts(random, 12, random.choice(9, 3, replace=False), 12, 20, (1, 1, 0)))


def dam(random: Random, size: float = 1.0, movement: float = 1.0) -> Job:
    """Six pillars that see each other, and twenty prisms on an arch, each seen from three."""
    pillars = np.array([[-170, 20, 62], [175, 30, 66], [-110, -130, 35], [120, -150, 40], [-35, -230, 8], [25, -95, 2]])
    along, row = np.tile(np.linspace(-0.6, 0.6, 10), 2), np.repeat([0, 1], 10)
    prisms = np.column_stack((200 * np.sin(along), 200 * np.cos(along) - 140 - 8 * row, 60 - 28 * row))
    places = size * (np.vstack((pillars, prisms)) + random.uniform(-6, 6, (26, 3)) * [1, 1, 0.3])
    sights = [(a, b) for a in range(6) for b in range(6) if a != b]
    sights += [(a, b) for b in range(6, 26) for a in random.choice(6, 3, replace=False)]
    site = Site(
        _points(places + [1000, 5000, 400], reference=6, object=20), np.array(sorted(sights)), SPATIAL, GOOD_INSTRUMENT
    )
    shifts = _shifts(random, 26, random.choice(6, 1), 4, 4, (1, 1, 0.3))
    shifts += _shifts(random, 26, 6 + random.choice(20, 6, replace=False), 4, 8, (0.5, 1, 0.3))
    return Job((site, site), movement * shifts)


def levelling(random: Random) -> Job:
    """Five benchmarks round a grid of thirty marks, in thirteen loops."""
    grid = np.indices((6, 5)).reshape(2, -1).T * 60.0
    outside = np.array([[-150, 0], [-140, 250], [450, -20], [440, 260], [150, -160]])
    places = np.column_stack((np.vstack((outside, grid)), random.uniform(100, 103, 35)))
    sights = [(5 + 5 * a + b, 6 + 5 * a + b) for a in range(6) for b in range(4)]
    sights += [(5 + 5 * a + b, 10 + 5 * a + b) for a in range(5) for b in (0, 2, 4)]
    sights += [(0, 5), (1, 9), (2, 30), (3, 34), (4, 15), (0, 1), (2, 3), (4, 2)]
    site = Site(
        _points(places, reference=5, object=30),
        np.array(sights),
        ("height_diff",),
        Precision(per_root_km=0.7 * MM),
        by_length=True,
    )
    shifts = _shifts(random, 35, random.choice(5, 1), 3, 3, (0, 0, 1))
    shifts -= np.abs(_shifts(random, 35, 5 + random.choice(30, 8, replace=False), 2.5, 5, (0, 0, 1)))
    return Job((site, site), shifts)


def robot(random: Random) -> Job:
    """One station, four reference prisms and forty targets, with no redundancy in an epoch."""
    bearings = np.concatenate(([-1.3, 1.4, 2.6, -2.4], random.uniform(-0.7, 0.7, 40)))
    ranges = np.concatenate((random.uniform(90, 260, 4), random.uniform(110, 300, 40)))
    places = np.column_stack(
        (ranges * np.sin(bearings), ranges * np.cos(bearings), ranges * random.uniform(-0.1, 0.3, 44))
    )
    points = _points(np.vstack((places, [0, 0, 0])) + [500, 500, 200], reference=4, object=40, auxiliary=1)
    site = Site(points, np.array([(44, b) for b in range(44)]), SPATIAL, GOOD_INSTRUMENT)
    return Job((site, site), _shifts(random, 45, 4 + random.choice(40, 6, replace=False), 9, 12, (1, 1, 1)))


def free_stations(random: Random, size: float = 1.0) -> Job:
    """A building pit: eight reference targets and sixteen on its walls, from four stations that differ by epoch."""
    turns = np.concatenate(
        (np.linspace(0, 2 * np.pi, 8, endpoint=False), np.linspace(0, 2 * np.pi, 16, endpoint=False))
    )
    radii = np.concatenate((random.uniform(110, 170, 8), random.uniform(45, 60, 16)))
    heights = np.concatenate((random.uniform(2, 25, 8), random.uniform(-10, 0, 16)))
    marks = np.column_stack((radii * np.sin(turns), 0.7 * radii * np.cos(turns), heights))
    sites = []
    for epoch in (1, 2):
        turns = np.arange(4) * np.pi / 2 + random.uniform(0, np.pi / 2, 4)
        stations = np.column_stack((85 * np.sin(turns), 62 * np.cos(turns), np.full(4, 1.6)))
        points = _points(size * np.vstack((marks, stations)) + [300, 300, 50], reference=8, object=16, auxiliary=4)
        ids = np.concatenate((points.ids[:24], [f"S{epoch}{k}" for k in range(4)]))
        sights = sorted((24 + a, b) for b in range(24) for a in random.choice(4, 3, replace=False))
        sites.append(Site(replace(points, ids=ids), np.array(sights), SPATIAL, GOOD_INSTRUMENT))
    shifts = _shifts(random, 28, random.choice(8, 1), 4, 4, (1, 1, 0.5))
    shifts += _shifts(random, 28, 8 + random.choice(16, 5, replace=False), 4, 7, (1, 1, 0.5))
    return Job((sites[0], sites[1]), size * shifts)


SHAPES: dict[str, Callable[[Random], Job]] = {
    "twelve": twelve,
    "dam": dam,
    "valley": lambda random: dam(random, 3.8, 3.0),
    "levelling": levelling,
    "robot": robot,
    "free stations": free_stations,
}
