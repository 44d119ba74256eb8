"""Times `adjust` in a running QGIS, from tables to GeoPackage, beside gama-local where that is on PATH.

scripts/run scripts/benchmarks/adjustment.py
"""

from __future__ import annotations

import multiprocessing
import resource
import shutil
import subprocess
import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from timing import best_time, start_qgis

from netdeform.core import Points
from netdeform.core.base.units import ANGLES
from netdeform.core.simulation import Site, jittered_grid, observations_csv, points_csv

RAILWAY = Path(__file__).resolve().parents[3] / "shared" / "data" / "gama" / "railway-survey-with-aproximate-xy.gkf"


def polar_site(random: np.random.Generator, stations: int = 20, targets: int = 10_000) -> Site:
    """Stations that sight each other, and every target from three of them."""
    places = random.uniform(0, 1000, (stations + targets, 2))
    seen_from = np.argsort(random.random((targets, stations)), axis=1)[:, :3]
    sights = [(a, b) for a in range(stations) for b in range(stations) if a != b]
    sights += [(station, stations + target) for target, three in enumerate(seen_from) for station in three]
    return Site(Points.of([f"P{k}" for k in range(len(places))], places), np.array(sorted(sights)))


def write_network(folder: Path, site: Site, fixed: tuple[str, ...]) -> dict[str, Any]:
    """The same survey as tables and as net.gkf, with approximate coordinates a centimetre off."""
    random = np.random.default_rng(1)
    errors = random.normal(0, 0.01, (len(site.points), 3)) * ~np.isin(site.points.ids, fixed)[:, None]
    observations = site.observe(random, errors)
    (folder / "points.csv").write_text(points_csv(site.points))
    (folder / "observations.csv").write_text(observations_csv(observations))
    lines = ['<gama-local><network><parameters sigma-apr="1"/><points-observations>']
    for name, (east, north, _) in zip(site.points.ids, site.points.coordinates):
        status = 'fix="xy"' if name in fixed else 'adj="xy"' if fixed else 'adj="XY"'
        lines.append(f'<point id="{name}" x="{north:.4f}" y="{east:.4f}" {status}/>')
    rows = zip(observations.station, observations.target, observations.kind, observations.value, observations.sigma)
    for station, sights in groupby(rows, lambda row: row[0]):
        lines.append(f'<obs from="{station}">')
        for _, target, kind, value, sigma in sights:
            unit, small = (ANGLES["gon"], ANGLES["cc"]) if kind == "direction" else (1, 0.001)
            lines.append(f'<{kind} to="{target}" val="{value / unit:.5f}" stdev="{sigma / small:.5g}"/>')
        lines.append("</obs>")
    (folder / "net.gkf").write_text("\n".join([*lines, "</points-observations></network></gama-local>"]))
    datum = {"DATUM": "fixed", "DATUM_POINTS": ",".join(fixed)} if fixed else {}
    return {"POINTS": str(folder / "points.csv"), "OBSERVATIONS": str(folder / "observations.csv"), **datum}


def time_ours(algorithm: str, parameters: dict[str, Any], folder: Path) -> tuple[float, float, float]:
    """Seconds, the sigma ratio, and the peak memory in MB of a process that does nothing else."""
    run = start_qgis()
    outputs = dict.fromkeys(("OUTPUT_POINTS", "OUTPUT_OBSERVATIONS"), str(folder / "out.gpkg"))
    seconds, result = best_time(lambda: run(algorithm, {**parameters, **outputs}))
    return seconds, result["SIGMA0_RATIO"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def time_gama(network: Path, folder: Path) -> float:
    command = [
        "gama-local",
        str(network),
        "--algorithm",
        "envelope",
        "--cov-band",
        "0",
        "--xml",
        str(folder / "gama.xml"),
    ]
    return best_time(lambda: subprocess.run(command, check=True))[0]


def main() -> None:
    random = np.random.default_rng(0)
    cases = {
        "1,024 points, free": (jittered_grid(32, random), (), True),
        "2,500 points, two fixed": (jittered_grid(50, random), ("P0", "P2499"), True),
        "10,000 points, free": (jittered_grid(100, random), (), False),
        "20 stations, 10,000 targets": (polar_site(random), (), False),
    }
    print(
        "| Network | Ours, s | Gama, s | Gama / ours | Ours / first row | Peak MB | σ₀ ratio |\n" + "| --- " * 7 + "|"
    )
    first = 0.0
    for name in [*cases, *["railway, 833 points"] * RAILWAY.exists()]:
        with tempfile.TemporaryDirectory() as temporary, multiprocessing.get_context("spawn").Pool(1) as pool:
            folder = Path(temporary)
            if name in cases:
                site, fixed, compared = cases[name]
                job, network = ("adjust", write_network(folder, site, fixed)), folder / "net.gkf"
            else:
                job, network, compared = ("adjustgama", {"INPUT": str(RAILWAY)}), RAILWAY, True
            seconds, ratio, memory = pool.apply(time_ours, (*job, folder))
            gama = time_gama(network, folder) if compared and shutil.which("gama-local") else None
        first = first or seconds
        beside = f"{gama:.2f} | {gama / seconds:.1f}" if gama else "– | –"
        print(f"| {name} | {seconds:.2f} | {beside} | {seconds / first:.1f} | {memory:.0f} | {ratio:.4f} |", flush=True)


if __name__ == "__main__":
    main()
