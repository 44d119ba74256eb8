"""How `analyse` takes real movements that could deceive it, in seeded faultless surveys with default options.

scripts/run scripts/benchmarks/deceptions.py [runs]
"""

from __future__ import annotations

import multiprocessing
import os
import sys
from dataclasses import replace

import numpy as np
from field_faults import faultless
from field_sites import SHAPES, Job, Random

from netdeform.core import Analysis, analyse
from netdeform.core.base.units import MM, PPM


def _analysed(job: Job, random: Random) -> Analysis:
    return analyse(job.sites[0].points, *faultless(job, random))


def strain_stays(shape: str, seed: int) -> bool:
    """The object points expand or shrink by 20 to 50 ppm, as a scale error would have them."""
    random = np.random.default_rng(seed)
    job = SHAPES[shape](random)
    points = job.sites[0].points
    is_object = points.roles == "object"
    offsets = (points.coordinates - points.coordinates[is_object].mean(axis=0)) * is_object[:, None]
    analysis = _analysed(replace(job, shifts=offsets * random.uniform(20, 50) * random.choice([-1, 1]) * PPM), random)
    return not any(cause.applied and cause.cause in ("scale", "additive_constant") for cause in analysis.causes)


def majority_is_warned_of(shape: str, seed: int) -> bool:
    """All reference points but two move 10 mm as one block."""
    random = np.random.default_rng(seed)
    job = SHAPES[shape](random)
    shifts = np.zeros_like(job.shifts)
    shifts[random.permutation(np.flatnonzero(job.sites[0].points.roles == "reference"))[2:]] = np.array([6, 0, 8]) * MM
    return any(note.code == "rigid_block" for note in _analysed(replace(job, shifts=shifts), random).notes)


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the surveys run side by side instead
    checks = ((strain_stays, ("dam", "valley", "robot")), (majority_is_warned_of, ("dam", "levelling")))
    with multiprocessing.get_context("spawn").Pool() as pool:
        for check, shapes in checks:
            for shape in shapes:
                passed = sum(pool.starmap(check, [(shape, seed) for seed in range(runs)]))
                print(f"{check.__name__}, {shape}: {passed} of {runs}", flush=True)


if __name__ == "__main__":
    main()
