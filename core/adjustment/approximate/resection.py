"""A station with directions to three or more placed targets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .sights import Clues


def resection(clues: Clues) -> Iterator[complex]:
    """With u = exp(-i zero) and w = u p, each direction r to a target t gives Im((u t - w) exp(-i r)) = 0."""
    for bundle in clues.bundles:
        if len(bundle) < 3:
            continue
        targets, turns = np.array(list(bundle)), np.exp(-1j * np.array(list(bundle.values())))
        centre = targets.mean()
        size = np.abs(targets - centre).max()
        turned = (targets - centre) / size * turns
        _, values, vectors = np.linalg.svd(np.column_stack((turned.imag, turned.real, -turns.imag, -turns.real)))
        zero, station = complex(*vectors[3, :2]), complex(*vectors[3, 2:])
        # A small third singular value means that the station lies on the circle through its targets.
        if values[2] > 1e-4 * values[0] and abs(zero) > 1e-6:
            yield complex(centre + size * station / zero)
