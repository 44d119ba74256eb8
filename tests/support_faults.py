"""A small dam with a planted movement, and ways to spoil its survey."""

from dataclasses import replace

import numpy as np

from netdeform.core import Points, Precision
from netdeform.core.model.network import Network
from netdeform.core.simulation import Site, observations_csv, points_csv
from support import SPACE, rng

PILLARS = [[-170, 20, 62], [175, 30, 66], [-110, -130, 35], [120, -150, 40], [-35, -230, 8], [25, -95, 2]]
TARGETS = [[x, 50 - x**2 / 400, z] for z in (60, 30) for x in (-100, -50, 0, 50, 100)]
IDS = [f"P{k}" for k in range(1, 7)] + [f"T{k:02}" for k in range(1, 11)]
SIGHTS = [(a, b) for a in range(6) for b in range(16) if a != b and (b < 6 or (a + b) % 2)]
DAM = Site(
    Points.of(IDS, np.array(PILLARS + TARGETS, dtype=float), ["reference"] * 6 + ["object"] * 10),
    np.array(SIGHTS),
    SPACE,
    Precision(distance=0.0006),
)
MOVED = ["T02", "T03"]
SHIFTS = np.outer(np.isin(IDS, MOVED), [0.002, -0.008, 0])


def epochs(seed=1, shifts=SHIFTS, site=DAM):
    random = rng(seed)
    return replace(site.observe(random), source="e1"), replace(site.observe(random, shifts), source="e2")


def plus(observations, errors):
    return replace(observations, value=observations.value + errors)


def lengths_to(observations, target=None):
    return (observations.kind == "slope_distance") & (observations.target == target if target else True)


def sight_lengths(observations):
    """Horizontal ones."""
    network = Network.link(DAM.points, observations)
    return np.linalg.norm(
        (DAM.points.coordinates[network.target] - DAM.points.coordinates[network.station])[:, :2], axis=1
    )


def raised(observations, where, metres):
    """As if the targets of some sights stood higher."""
    return plus(observations, Network.link(DAM.points, observations).height_derivatives * where * metres)


def swapped(observations, one, other, station=None):
    here = observations.station == station if station else True
    targets = np.where(
        observations.target == one, other, np.where(observations.target == other, one, observations.target)
    )
    return replace(observations, target=np.where(here, targets, observations.target).astype(object))


def as_files(folder, first, second, points=DAM.points):
    texts = {"POINTS": points_csv(points), "EPOCH_1": observations_csv(first), "EPOCH_2": observations_csv(second)}
    for name, text in texts.items():
        (folder / f"{name.lower()}.csv").write_text(text)
    return {name: folder / f"{name.lower()}.csv" for name in texts}
