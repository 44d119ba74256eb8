"""How often the verdict of `analyse` survives a field fault, in seeded simulated surveys with default options.

A run is right if every point that moved is reported as moved, no still point is confirmed, and there is a verdict.
A levelling blunder cannot be placed within its line, so there a status other than `ok` excuses a missed point.
A false all-clear is the status `ok` with no moved point, when some moved.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import zlib
from dataclasses import dataclass, replace

import numpy as np
from field_faults import FAULTS
from field_sites import SHAPES

from netdeform.core import Analysis, DataError, DiagnosisSettings, Points, analyse, status_of


@dataclass(frozen=True)
class Outcome:
    right: bool = False
    false_all_clear: bool = False
    corrected: bool = False
    named: bool = False


def simulate(fault: str, shape: str, seed: int, is_still: bool, mode: str) -> tuple[Analysis, set[str]]:
    """The analysis, and the points that truly moved."""
    random = np.random.default_rng([seed, zlib.crc32(f"{fault} {shape} {is_still}".encode())])
    job = SHAPES[shape](random)
    if is_still:
        job = replace(job, shifts=0 * job.shifts)
    first, second = FAULTS[fault][0](job, random)
    site = job.sites[1].points
    marks = site.take(np.flatnonzero((site.roles != "auxiliary") | (shape == "robot")))
    rough = marks.coordinates + random.normal(0, 0.02, marks.coordinates.shape)
    points = Points.of(marks.ids, rough, marks.roles.tolist())
    return analyse(points, first, second, diagnosing=DiagnosisSettings(mode)), set(site.ids[job.shifts.any(axis=1)])


def one_survey(fault: str, shape: str, seed: int, is_still: bool, mode: str) -> Outcome:
    try:
        analysis, moved = simulate(fault, shape, seed, is_still, mode)
    except DataError:
        return Outcome()
    comparison, status, cause = analysis.comparison, status_of(analysis.notes), FAULTS[fault][1]
    is_found = moved <= set(comparison.moved_ids) or (shape == "levelling" and cause == "blunder" and status != "ok")
    return Outcome(
        right=is_found and set(comparison.confirmed_ids) <= moved and status != "unreliable",
        false_all_clear=bool(moved) and status == "ok" and not comparison.moved_ids,
        corrected=analysis.is_corrected,
        named=any(each.cause == cause for each in analysis.causes),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="for each fault and shape")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--diagnosis", default="correct")
    parser.add_argument("--only", default="", help="the faults whose name holds this")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the surveys run side by side instead
    rows = [("None", True), *((fault, False) for fault in FAULTS)]
    seeds, results = range(options.first_seed, options.first_seed + options.runs), {}
    print(f"| Fault | {' | '.join(SHAPES)} | Cause named |\n" + "| --- " * (len(SHAPES) + 2) + "|")
    with multiprocessing.get_context("spawn").Pool() as pool:
        for fault, is_still in (row for row in rows if options.only in row[0]):
            row = {
                shape: pool.starmap(one_survey, [(fault, shape, seed, is_still, options.diagnosis) for seed in seeds])
                for shape in FAULTS[fault][2]
            }
            results.update({(fault, shape, is_still): outcomes for shape, outcomes in row.items()})
            cells = [
                f"{100 * np.mean([each.right for each in row[shape]]):.0f}" if shape in row else "" for shape in SHAPES
            ]
            named = 100 * np.mean([each.named for outcomes in row.values() for each in outcomes])
            label = "None, and nothing moves" if is_still else fault
            print(f"| {label} | {' | '.join(cells)} | {f'{named:.0f}' if FAULTS[fault][1] else ''} |", flush=True)
    every = [each for outcomes in results.values() for each in outcomes]
    clean = [each.corrected for (fault, _, _), outcomes in results.items() if fault == "None" for each in outcomes]
    print(f"\nRight in {100 * np.mean([each.right for each in every]):.1f} % of {len(every)} runs.")
    print(f"False all-clears: {sum(each.false_all_clear for each in every)}.")
    print(f"Corrected: {sum(clean)} of {len(clean)} faultless surveys.")


if __name__ == "__main__":
    main()
