"""Whether the sigmas of a structure's results match their scatter, and how the time of a strain grid grows.

scripts/run scripts/benchmarks/structures.py
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np
from structure_sites import SITES, misses, six_epochs, two_epochs
from timing import best_in_turn

from netdeform.core import CompareSettings, Points, StrainSettings, adjust, build_network, compare, strain, surface
from netdeform.core.algebra.covariance import Independent
from netdeform.core.base.array import Array
from netdeform.core.base.units import MM
from netdeform.core.model.displacements import Displacements
from netdeform.core.simulation import jittered_grid

RUNS = {"Two epochs": (two_epochs, 300), "Series": (six_epochs, 100)}


def scatter() -> None:
    print("| Site | Job | Root mean square of error over sigma |\n" + "| --- " * 3 + "|")
    for name, make in SITES.items():
        for job, (run, count) in RUNS.items():
            planted, random, errors, deformed = make(), np.random.default_rng(17), defaultdict(list), 0
            for _ in range(count):
                found = run(planted, random)
                deformed += any(block.shows("deformation") for block in found[2].latest_blocks)
                for quantity, own in misses(planted, *found):
                    errors[quantity] += own.tolist()
            cells = [f"{quantity} {np.sqrt(np.mean(np.square(own))):.2f}" for quantity, own in errors.items()]
            cells += [f"called deformed in {deformed} of {count}"] if planted.block else []
            print(f"| {name} | {job} | {', '.join(cells)} |", flush=True)


def table_of(places: Array, vectors: Array, sigma: float) -> Displacements:
    points = Points.of([f"P{k}" for k in range(len(places))], places)
    blocks = np.tile(sigma**2 * np.eye(3), (len(places), 1, 1))
    return Displacements(points, vectors, np.ones((len(places), 3), dtype=bool), Independent(blocks))


def trough(places: Array) -> Array:
    return -25 * MM * np.exp(-(((places - 150) / [60, 90]) ** 2).sum(axis=1) / 2)


def surfaces() -> None:
    print(
        "\n| Points on a trough of 25 mm | Error, mm | Error over sigma | Cells within 2 sigmas |\n"
        + "| --- " * 4
        + "|"
    )
    for count in (20, 70, 300):
        random, errors, sigmas = np.random.default_rng(count), [], []
        for _ in range(30):
            places, vectors = random.uniform(0, 300, (count, 2)), np.zeros((count, 3))
            vectors[:, 2] = trough(places) + random.normal(0, 0.4 * MM, count)
            found = surface(table_of(places, vectors, 0.4 * MM), 5.0)
            errors.append(found.values.ravel() - trough(found.grid.centres))
            sigmas.append(found.sigmas.ravel())
        error, sigma = (each[np.isfinite(each)] for each in map(np.concatenate, (errors, sigmas)))
        sizes = np.sqrt(np.mean(error**2)) / MM, np.sqrt(np.mean((error / sigma) ** 2))
        print(f"| {count} | {sizes[0]:.2f} | {sizes[1]:.2f} | {100 * np.mean(np.abs(error) < 2 * sigma):.0f} % |")


def times() -> None:
    random = np.random.default_rng(0)

    def listed(count: int) -> Displacements:
        return table_of(random.uniform(0, 1000, (count, 2)), random.normal(0, MM, (count, 3)), MM)

    def compared(side: int) -> Displacements:
        site = jittered_grid(side, random, 1000 / side)
        solutions = (adjust(build_network(site.points, site.observe(random))).solution for _ in range(2))
        return compare(
            *solutions, CompareSettings("given", datum_points=tuple(site.points.ids[:: side + 1]))
        ).displacements

    print("\n| Strain grid | First, s | Second, s | Ratio |\n" + "| --- " * 4 + "|")
    few, some = listed(1000), compared(14)
    for name, cases in {
        "A table: 1,000, then 10,000 points": ((few, 20), (listed(10_000), 20)),
        "A table: 2,500, then 25,000 cells": ((few, 20), (few, 6.3)),
        "A table: both": ((few, 20), (listed(10_000), 6.3)),
        "A comparison: 196, then 1,936 points": ((some, 20), (compared(44), 20)),
        "A comparison: 2,500, then 25,000 cells": ((some, 20), (some, 6.3)),
    }.items():
        works = (partial(strain, field, StrainSettings("grid", spacing=spacing)) for field, spacing in cases)
        first, second = best_in_turn(*works, repeats=3)
        print(f"| {name} | {first:.2f} | {second:.2f} | {second / first:.1f} |", flush=True)


if __name__ == "__main__":
    scatter()
    surfaces()
    times()
