"""How often each method finds exactly the true stable set, in seeded simulated surveys.

scripts/run scripts/benchmarks/stable_points.py [runs]
"""

from __future__ import annotations

import multiprocessing
import os
import sys

import numpy as np
from scenarios import SCENARIOS

from netdeform.core import CompareSettings, adjust, build_network, compare

METHODS = ("largest", "delft", "iwst", "helmert", "unimodal")


def one_survey(name: str, seed: int) -> list[bool]:
    """Each method's success; then whether `largest` was wrong with no warning of its own."""
    random = np.random.default_rng(seed)
    site, shifts = SCENARIOS[name](random)
    epochs = [adjust(build_network(site.points, site.observe(random, moved))).solution for moved in (0.0, shifts)]
    result = compare(*epochs, CompareSettings(side_by_side=True))
    truth, found = set(site.points.ids[~shifts.any(axis=1)]), dict(result.alternatives)
    unwarned = not set(found["largest"]) <= truth and not any(note.warning for note in result.notes)
    return [*(set(found[method]) == truth for method in METHODS), unwarned]


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the surveys run side by side instead
    print(f"| Scenario | {' | '.join(METHODS)} | Unwarned |\n" + "| --- " * (len(METHODS) + 2) + "|")
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name in SCENARIOS:
            rates = 100 * np.mean(pool.starmap(one_survey, [(name, seed) for seed in range(runs)]), axis=0)
            print(f"| {name} | {' | '.join(f'{rate:.1f}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main()
