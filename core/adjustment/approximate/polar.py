"""A direction and a distance from the same station; chained, a traverse."""

from __future__ import annotations

import cmath
from collections.abc import Iterator

from .sights import Clues


def polar(clues: Clues) -> Iterator[complex]:
    for start, azimuth in clues.rays:
        if start in clues.circles:
            yield start + cmath.rect(clues.circles[start], azimuth)
