"""A station with directions and distances to two or more placed targets."""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from itertools import combinations

from .sights import Clues


def free_station(clues: Clues) -> Iterator[complex]:
    for bundle in clues.bundles:
        seen = [(p, cmath.rect(clues.circles[p], reading)) for p, reading in bundle.items() if p in clues.circles]
        # Pairs stand beside the fit to all targets, so that one blunder cannot spoil every candidate.
        for chosen in [seen, *combinations(seen[:3], 2)] if len(seen) > 1 else []:
            place, local = (sum(column) / len(chosen) for column in zip(*chosen))
            turn = sum((p - place) * (q - local).conjugate() for p, q in chosen)
            if turn:
                yield place - local * turn / abs(turn)
