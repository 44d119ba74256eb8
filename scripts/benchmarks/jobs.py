"""Times whole jobs in a running QGIS, from tables to GeoPackage and report, in units of one `adjust`.

Each job has a process of its own, in which it takes turns with its unit. With --release, the unit is also timed in
that commit of this repository.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from timing import best_in_turn, start_qgis

ROOT = Path(__file__).resolve().parents[2]
Job = tuple[str, dict[str, Any]]


def measure(jobs: list[Job], repeats: int) -> dict[str, Any]:
    """The best time of each, the process's peak memory in MB, and the last job's longest wait for a cancel."""
    start_qgis()
    import processing
    from qgis.core import QgsProcessingFeedback

    class Watched(QgsProcessingFeedback):
        def isCanceled(self) -> bool:
            asked.append(time.perf_counter())
            return False

    def run(algorithm: str, parameters: dict[str, Any]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            layers = ("OUTPUT_POINTS", "OUTPUT_OBSERVATIONS") if algorithm == "adjust" else ("OUTPUT",)
            outputs = {**dict.fromkeys(layers, f"{folder}/out.gpkg"), "REPORT": f"{folder}/report.html"}
            asked[:] = [time.perf_counter()]
            processing.run(f"netdeform:{algorithm}", {**parameters, **outputs}, feedback=Watched())
            asked.append(time.perf_counter())

    asked: list[float] = []
    seconds = best_in_turn(*(partial(run, *job) for job in jobs), repeats=repeats)
    wait = max(later - earlier for earlier, later in zip(asked, asked[1:]))
    return {"seconds": seconds, "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, "wait": wait}


def in_own_process(jobs: list[Job], repeats: int, package: Path | None = None) -> dict[str, Any]:
    """`package` is a folder that holds another `netdeform`."""
    path = os.pathsep.join(filter(None, (package and str(package), os.environ["PYTHONPATH"])))
    command = [sys.executable, __file__, "--measure", json.dumps([jobs, repeats])]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout.splitlines()[-1])


def adjusting(tables: dict[str, str]) -> Job:
    return "adjust", {"POINTS": tables["POINTS"], "OBSERVATIONS": tables["EPOCH_1"]}


def rows(folder: Path) -> Iterator[tuple[str, str, Any, int]]:
    """Each job's name, its unit's, a function that makes the two, and how often they run."""
    from job_inputs import cycles, mesh, tunnel

    def analysing(count: int) -> Job:
        return "analyse", {name: path for name, path in mesh(folder, count).items() if name != "SPOILT"}

    def snooping() -> list[Job]:
        tables = mesh(folder, 1024)
        spoilt = {"POINTS": tables["POINTS"], "OBSERVATIONS": tables["SPOILT"], "SNOOPING": True}
        return [adjusting(tables), ("adjust", spoilt)]

    name = "`analyse`, 1,024 points with no roles, a tenth moved"
    yield name, "Its `adjust`", lambda: [adjusting(mesh(folder, 1024)), analysing(1024)], 3
    yield "`analyse`, 3,000 points", "The row above", lambda: [analysing(1024), analysing(3000)], 1
    yield "Snooping, 1,024 points, 1 % blunders", "Its `adjust`", snooping, 3
    name, unit = "`series`, 1,000 cycles of 44 prisms", "`adjust`, 10,000 points"
    yield name, unit, lambda: [adjusting(mesh(folder, 10_000)), ("series", cycles(folder, 1000))], 3
    name = "`series`, 10,000 cycles"
    yield name, "The row above", lambda: [("series", cycles(folder, count)) for count in (1000, 10_000)], 1
    name, unit = "`series`, 100 epochs that each add two reference points", "All points in every epoch"
    yield name, unit, lambda: [("series", tunnel(folder, is_growing)) for is_growing in (False, True)], 3


def against_release(folder: Path, commit: str) -> None:
    from job_inputs import mesh

    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", "--prefix=netdeform/", commit], check=True, capture_output=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    for count in (1024, 10_000):
        jobs = [adjusting(mesh(folder, count))]
        turns = [[in_own_process(jobs, 3, package) for package in (folder, None)] for _ in range(2)]
        then, now = (min(turn[k]["seconds"][0] for turn in turns) for k in (0, 1))
        show(f"`adjust`, {count:,} points", f"The same in {commit}", {**turns[-1][1], "seconds": [then, now]})


def show(name: str, unit: str, found: dict[str, Any]) -> None:
    base, seconds = found["seconds"]
    figures = f"{seconds:.2f} | {base:.2f} | {seconds / base:.2f} | {found['memory']:,.0f} | {found['wait']:.1f}"
    print(f"| {name} | {unit} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the jobs whose name holds this")
    parser.add_argument("--release", default="", help="a commit")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(*json.loads(options.measure))))
        return
    print("| Job | Unit | Job, s | Unit, s | Ratio | Peak MB | Longest wait to cancel, s |\n" + "| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as temporary:
        for name, unit, make, repeats in rows(Path(temporary)):
            if options.only in name:
                show(name, unit, in_own_process(make(), repeats))
        if options.release:
            against_release(Path(temporary), options.release)


if __name__ == "__main__":
    main()
