"""An arch dam, a tunnel and a tilting building with planted movements, and how far the results miss them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netdeform.core import (
    Axis,
    CompareSettings,
    Pair,
    Points,
    Precision,
    SeriesSettings,
    Structure,
    adjust,
    analyse_series,
    build_network,
    compare,
    measure_structure,
    with_structure,
)
from netdeform.core.base.array import Array
from netdeform.core.base.units import ARCSECOND, MM
from netdeform.core.simulation import Site
from netdeform.core.structures.structure import StructureResult

TILT = np.array([0.3, -0.2]) * MM


@dataclass(frozen=True, eq=False)
class Planted:
    """`along_and_across` is the truth for the object points, and `block` that of their motion."""

    site: Site
    shifts: Array
    structure: Structure
    along_and_across: Array | None = None
    block: dict[str, float] | None = None

    @property
    def objects(self) -> Array:
        return np.flatnonzero(self.site.points.roles == "object")


def _site(references: list[tuple[float, float, float]], objects: Array, stations: int) -> Site:
    """The first reference points are the stations, and sight all others."""
    ids = [*(f"R{k}" for k in range(len(references))), *(f"P{k}" for k in range(len(objects)))]
    roles = ["reference"] * len(references) + ["object"] * len(objects)
    points = Points.of(ids, np.vstack((references, objects)) + [4000, 7000, 300], roles)
    sights = np.array([(a, b) for a in range(stations) for b in range(len(ids)) if a != b])
    return Site(points, sights, ("direction", "slope_distance", "zenith"), Precision(0.7 * ARCSECOND, 0.6 * MM, 0))


def _planted(site: Site, moves: Array) -> Array:
    return np.vstack((np.zeros((len(site.points) - len(moves), 3)), moves))


def arch_dam() -> Planted:
    """Three rows on an arc of 120 m radius, pushed towards its centre, which lies to the right of the axis."""
    angles, depths = (each.ravel() for each in np.meshgrid(np.linspace(-0.7, 0.7, 5), [0.0, 25, 50]))
    outwards, along = (
        np.column_stack((np.sin(angles), np.cos(angles))),
        np.column_stack((np.cos(angles), -np.sin(angles))),
    )
    objects = np.column_stack((outwards * (120 - 0.15 * depths)[:, None], 60 - depths))
    site = _site([(-60, 10, 30), (65, 0, 35), (0, -40, 5), (-130, 60, 70), (135, 55, 75)], objects, 3)
    truth = np.column_stack((2 * np.sin(2 * angles), 14 * np.cos(2 * angles) * (1 - depths / 70))) * MM
    moves = np.column_stack((truth[:, :1] * along - truth[:, 1:] * outwards, np.zeros(len(truth))))
    arc = np.linspace(-0.8, 0.8, 801)
    axis = Axis(120 * np.column_stack((np.sin(arc), np.cos(arc))) + [4000, 7000])
    return Planted(site, _planted(site, moves), Structure((axis,), (Pair("P0", "P4"), Pair("P12", "P2"))), truth)


def tunnel() -> Planted:
    """Four rings of five points, on a heading of 37°. The walls close in, and the crown sinks."""
    angles, chainages = (each.ravel() for each in np.meshgrid(np.linspace(-1.6, 1.6, 5), [20.0, 30, 40, 50]))
    ahead, right = np.array([0.6, 0.8, 0]), np.array([0.8, -0.6, 0])
    objects = np.outer(chainages, ahead) + np.outer(4 * np.sin(angles), right) + np.outer(4 * np.cos(angles), [0, 0, 1])
    places = ((8, 0.5, 0), (62, -0.5, 0), (-15, -4, 1), (-15, 4, 2), (85, -4, 2), (85, 4, 1))
    site = _site([tuple(k * ahead + aside * right + [0, 0, up]) for k, aside, up in places], objects, 2)
    size = np.exp(-(((chainages - 35) / 15) ** 2)) * MM
    truth = np.column_stack((0 * size, -3 * size * np.sin(angles)))
    moves = np.outer(truth[:, 1], right) - np.outer(5 * size * np.cos(angles) ** 2, [0, 0, 1])
    pairs = tuple(
        Pair(f"P{5 * ring + a}", f"P{5 * ring + b}") for ring in range(4) for a, b in ((0, 4), (1, 3), (1, 2))
    )
    return Planted(
        site, _planted(site, moves), Structure((Axis(np.outer([0, 70], ahead[:2]) + [4000, 7000]),), pairs), truth
    )


def building() -> Planted:
    """The corners of three floors. It sinks by 4 mm and tilts as one piece."""
    objects = np.array([(east, north, up) for up in (1.0, 15, 30) for east in (-12, 12) for north in (-8, 8)])
    site = _site([(-60, -45, 2), (65, -40, 1), (5, 70, 3), (-70, 50, 6)], objects, 3)
    offsets = objects - objects.mean(axis=0)
    moves = np.column_stack((offsets[:, 2:] * TILT, -offsets[:, :2] @ TILT - 4 * MM))
    block = {
        "tilt_east": TILT[0],
        "tilt_north": TILT[1],
        "shift_height": -4 * MM,
        "shift_east": 0,
        "e_uu": 0,
        "e_en": 0,
    }
    structure = Structure(pairs=(Pair("P0", "P2"), Pair("P1", "P9")), use_heights=True)
    return Planted(site, _planted(site, moves), structure, block=block)


SITES = {"Arch dam": arch_dam, "Tunnel": tunnel, "Building": building}


def two_epochs(planted: Planted, random: np.random.Generator) -> tuple[Array, Array, StructureResult]:
    """The displacements, their covariances, and the structure's results."""
    site = planted.site
    solutions = [
        adjust(build_network(site.points, site.observe(random, own))).solution for own in (0.0, planted.shifts)
    ]
    comparison = compare(*solutions, CompareSettings(variance="apriori"))
    field = comparison.displacements
    return field.vectors, field.blocks, measure_structure(comparison, solutions, planted.structure)


def six_epochs(planted: Planted, random: np.random.Generator) -> tuple[Array, Array, StructureResult]:
    """As `two_epochs`, for the last of a series whose zero is the mean of its first two."""
    epochs = [("", planted.site.observe(random, share * planted.shifts)) for share in (0, 0, 0.25, 0.5, 0.75, 1)]
    following = SeriesSettings(diagnosis="off", baseline="1..2")
    result = analyse_series(
        planted.site.points, epochs, comparing=CompareSettings(variance="apriori"), following=following
    )
    return result.total.vectors[-1], result.total.blocks[-1], with_structure(result, planted.structure).structure


def misses(planted: Planted, vectors: Array, blocks: Array, found: StructureResult) -> Iterator[tuple[str, Array]]:
    """Each quantity's errors, in its own sigmas."""
    if planted.along_and_across is not None and found.chainages:
        turned, spread = (each[planted.objects] for each in found.chainages.turned(vectors, blocks))
        for k, name in enumerate(("along", "across")):
            yield name, (turned[:, k] - planted.along_and_across[:, k]) / np.sqrt(spread[:, k, k])
    if found.pairs:
        spans, moves = (
            np.diff(each[found.pairs.ends], axis=1)[:, 0] for each in (planted.site.points.coordinates, planted.shifts)
        )
        plan = np.hypot(spans[:, 0], spans[:, 1])
        is_steep = np.abs(spans[:, 2]) > plan
        tilts = np.where(is_steep, np.hypot(moves[:, 0], moves[:, 1]), moves[:, 2]) / np.where(
            is_steep, np.abs(spans[:, 2]), plan
        )
        truth = np.linalg.norm(spans + moves, axis=1) - np.linalg.norm(spans, axis=1), moves[:, 2], tilts
        for k, name in enumerate(("length", "height", "tilt")):
            yield f"pair {name}", (found.pairs.values[-1, :, k] - truth[k]) / found.pairs.sigmas[-1, :, k]
    for name, value in (planted.block or {}).items():
        estimate, sigma = found.latest_blocks[0].get(name)
        kind = "strain" if name.startswith("e_") else name.partition("_")[0]
        yield f"block {kind}", np.array([(estimate - value) / sigma])
