"""How the cost of each later step grows, as ratios in one run.

scripts/run scripts/benchmarks/scaling.py
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scenarios import slide
from timing import best_in_turn, start_qgis

from netdeform.core import CompareSettings, Points, adjust, build_network, compare, save
from netdeform.core.algebra.statistics import Variance
from netdeform.core.base.array import Array
from netdeform.core.base.progress import silent
from netdeform.core.congruence.compare import find_stable
from netdeform.core.congruence.pair import pair_epochs
from netdeform.core.simulation import Site, jittered_grid, observations_csv, points_csv

RANDOM = np.random.default_rng(0)
Case = tuple[str, str, dict[str, Any], dict[str, Any]]


def mesh(count: int, references: int) -> tuple[Site, Array]:
    """`count` points, of which some scattered ones are reference points; the western half slides."""
    site = jittered_grid(int(np.ceil(np.sqrt(count))), RANDOM)
    roles = np.where(RANDOM.permutation(count) < references, "reference", "object").astype(object)
    points = replace(site.points.take(np.arange(count)), roles=roles)
    return Site(points, site.sights[(site.sights < count).all(axis=1)]), slide(
        RANDOM, np.arange(count) < count / 2, 20, 60
    )


def solutions(folder: Path, count: int, references: int) -> dict[str, str]:
    site, shifts = mesh(count, references)
    paths = {
        name: str(folder / f"{name}-{count}-{references}.npz") for name in ("SOLUTION_1", "SOLUTION_2", "COMPARISON")
    }
    epochs = [adjust(build_network(site.points, site.observe(RANDOM, moved))).solution for moved in (0.0, shifts)]
    for value, path in zip((*epochs, compare(*epochs)), paths.values()):
        save(value, path)
    return paths


def written(path: Path, text: str) -> str:
    path.write_text(text)
    return str(path)


def cases(folder: Path) -> Iterator[Case]:
    package = str(folder / "out.gpkg")
    many = solutions(folder, 500, 500)
    yield "The same, as the whole `congruence` algorithm", "congruence", {**many, "METHOD": "delft"}, many
    small, large = (solutions(folder, count, 30) for count in (1000, 10_000))
    outputs = {"OUTPUT_DISPLACEMENTS": package, "COMPARISON": str(folder / "c.npz")}
    yield (
        "`congruence`: 1,000, then 10,000 points, 30 of them reference",
        "congruence",
        {**small, **outputs},
        {**large, **outputs},
    )
    for mode in ("points", "triangles"):
        options = {"MODE": mode, "OUTPUT_STRAIN": package, "OUTPUT_GLYPHS": package}
        yield (
            f"`strain` ({mode}): 1,000, then 10,000 points",
            "strain",
            *({"COMPARISON": s["COMPARISON"], **options} for s in (small, large)),
        )

    places = RANDOM.uniform(0, 5000, (100_000, 2))
    source = Points.of(map(str, range(len(places))), places)
    target = Points.of(source.ids[:50], places[:50] + 4e5 + RANDOM.normal(0, 0.01, (50, 2)))
    options = {
        "TARGET": written(folder / "t.csv", points_csv(target)),
        "RESIDUALS": "deviationless",
        "WEIGHTING": "inverse_square",
        "OUTPUT": package,
    }
    sources = (written(folder / f"s{n}.csv", points_csv(source.take(np.arange(n)))) for n in (10_000, 100_000))
    yield (
        "`transform` (deviationless): 10,000, then 100,000 points",
        "transform",
        *({"SOURCE": path, **options} for path in sources),
    )

    site, shifts = mesh(200, 20)
    shifts[site.points.roles == "reference"] = 0
    epochs = [written(folder / f"e{k}.csv", observations_csv(site.observe(RANDOM, shifts * k / 2))) for k in (0, 1)]
    options = {
        "POINTS": written(folder / "p.csv", points_csv(site.points)),
        "OUTPUT": package,
        "REPORT": str(folder / "r.html"),
    }
    yield (
        "`analyse`, 200 points: `DIAGNOSIS` off, then on",
        "analyse",
        *({"EPOCH_1": epochs[0], "EPOCH_2": epochs[1], "DIAGNOSIS": mode, **options} for mode in ("off", "correct")),
    )


def show(name: str, first: float, second: float) -> None:
    print(f"| {name} | {first:.2f} | {second:.2f} | {second / first:.1f} |", flush=True)


def main() -> None:
    run = start_qgis()
    print("| Case | First, s | Second, s | Ratio |\n" + "| --- " * 4 + "|")
    site, shifts = mesh(500, 500)
    pair = pair_epochs(
        *(adjust(build_network(site.points, site.observe(RANDOM, moved))).solution for moved in (0.0, shifts))
    )
    first, second = best_in_turn(
        *(
            partial(find_stable, pair, pair.active, CompareSettings(method), Variance(), silent)
            for method in ("delft", "largest")
        )
    )
    show("`delft`, then `largest`: 500 reference points, half moved; the search alone", first, second)
    with tempfile.TemporaryDirectory() as folder:
        for name, algorithm, *both in cases(Path(folder)):
            first, second = best_in_turn(*(partial(run, algorithm, parameters) for parameters in both))
            show(name, first, second)


if __name__ == "__main__":
    main()
