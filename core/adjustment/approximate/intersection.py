"""Where two directions, two distances, or one of each from different stations meet.

An angle at the point between two placed targets is a circle too: the one through them.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from itertools import combinations, product

from .sights import Clues

_MOST = 5
_FLATTEST_SINE = 0.005


def intersection(clues: Clues) -> Iterator[complex]:
    rays = [(start, cmath.rect(1, azimuth)) for start, azimuth in clues.rays[:_MOST]]
    circles = list(clues.circles.items())[:_MOST]
    circles += [circle for bundle in clues.bundles if len(bundle) == 2 for circle in _inscribed(bundle)]
    for (one, along_one), (other, along_other) in combinations(rays, 2):
        sine = (along_one / along_other).imag
        if abs(sine) > _FLATTEST_SINE and (reach := ((other - one) / along_other).imag / sine) > 0:
            yield one + along_one * reach
    for (one, radius), (other, other_radius) in combinations(circles, 2):
        base = abs(other - one)
        if not base:
            continue
        foot = (radius**2 - other_radius**2 + base**2) / (2 * base)
        aside = math.sqrt(max(radius**2 - foot**2, 0))
        yield from (one + complex(foot, side) * (other - one) / base for side in (aside, -aside))
    for (start, along), (centre, radius) in product(rays, circles):
        offset = (centre - start) / along
        half_chord = math.sqrt(max(radius**2 - offset.imag**2, 0))
        reaches = (offset.real + half_chord, offset.real - half_chord)
        yield from (start + along * reach for reach in reaches if reach > 1e-3 * radius)


def _inscribed(bundle: dict[complex, float]) -> Iterator[tuple[complex, float]]:
    (one, first), (other, second) = bundle.items()
    if abs(math.sin(second - first)) > _FLATTEST_SINE:
        # The chord subtends twice the angle at the centre.
        turn = cmath.rect(1, 2 * (second - first))
        centre = (one * turn - other) / (turn - 1)
        yield centre, abs(one - centre)
