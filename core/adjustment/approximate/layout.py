"""A growing set of placed points: the best-seen point is placed next."""

from __future__ import annotations

import cmath
import heapq
import math
from collections import Counter

from .free_station import free_station
from .intersection import intersection
from .polar import polar
from .resection import resection
from .sights import Clues, Sights

# The second group is tried only when the first gives nothing.
STRATEGIES = ((polar, free_station), (intersection, resection))
MAX_CLUES = 12


class Layout:
    """A local layout has its own north, and if it is not `scaled`, its own unit of length too."""

    def __init__(self, sights: Sights, local: bool = False, scaled: bool = True) -> None:
        self.sights, self.local, self.scaled = sights, local, scaled
        self.places: dict[int, complex] = {}
        self.may_be_mirrored = False
        self._zeros = {} if local else {k: 0.0 for k, bundle in enumerate(sights.bundles) if bundle.to_north}
        self._support: Counter[int] = Counter()
        self._queue: list[tuple[int, int]] = []

    def add(self, places: dict[int, complex]) -> None:
        """Place some points, then everything that follows from them."""
        self._place(places)
        while self._queue:
            support, point = heapq.heappop(self._queue)
            if point not in self.places and -support == self._support[point]:
                place = self._best_place(self._clues(point))
                if place is not None:
                    self._place({point: place})

    def _place(self, places: dict[int, complex]) -> None:
        self.places.update(places)
        for point in places:
            for number in self.sights.bundles_at[point] + self.sights.bundles_to[point]:
                self._orient(number)
            for neighbour in self.sights.neighbours[point]:
                self._wake(neighbour)

    def _wake(self, point: int) -> None:
        if point not in self.places:
            self._support[point] += 1
            heapq.heappush(self._queue, (-self._support[point], point))

    def _orient(self, number: int) -> None:
        bundle = self.sights.bundles[number]
        if number in self._zeros:
            return
        here = self.places.get(bundle.station)
        # A sight back is better than coordinates, whose errors would feed on each other.
        zeros = [
            (self._zeros[k] + other.readings[bundle.station] + math.pi - bundle.readings[other.station], 1.0)
            for k in self.sights.bundles_to[bundle.station]
            if k in self._zeros and (other := self.sights.bundles[k]).station in bundle.readings
        ] or [
            (cmath.phase(self.places[target] - here) - reading, abs(self.places[target] - here))
            for target, reading in bundle.readings.items()
            if here is not None and target in self.places
        ]
        if zeros:
            self._zeros[number] = _circular_median(zeros)
        if zeros and here is not None:
            for target in bundle.readings:
                self._wake(target)

    def _clues(self, point: int) -> Clues:
        places, clues = self.places, Clues([], {}, [])
        for number in self.sights.bundles_to[point]:
            bundle = self.sights.bundles[number]
            if number in self._zeros and bundle.station in places:
                clues.rays.append((places[bundle.station], self._zeros[number] + bundle.readings[point]))
        for number in self.sights.bundles_at[point]:
            self._orient(number)
            seen = [(places[t], r) for t, r in self.sights.bundles[number].readings.items() if t in places]
            if number in self._zeros:
                clues.rays += [(place, self._zeros[number] + reading + math.pi) for place, reading in seen]
            elif len(seen) > 1:
                clues.bundles.append(dict(seen[:: len(seen) // MAX_CLUES + 1]))
        if self.scaled:
            clues.circles = {places[p]: length for p, length in self.sights.lengths[point].items() if p in places}
        del clues.rays[MAX_CLUES:], clues.bundles[MAX_CLUES:]
        return clues

    def _best_place(self, clues: Clues) -> complex | None:
        for strategies in STRATEGIES:
            candidates = [place for strategy in strategies for place in strategy(clues)]
            # Circles and rays also meet at the placed points that they start from.
            targets = [target for bundle in clues.bundles for target in bundle]
            candidates = [place for place in candidates if all(abs(place - target) > 1e-3 for target in targets)]
            if len(candidates) == 1:
                return candidates[0]
            if candidates:
                misfits = [clues.misfit(place) for place in candidates]
                least = min(misfits)
                best = candidates[misfits.index(least)]
                if strategies is STRATEGIES[0] or not any(
                    abs(place - best) > 100 * misfit + 1e-3 and misfit < 3 * least + 1e-3
                    for place, misfit in zip(candidates, misfits)
                ):
                    return best
                if self.local and len(self.places) == 2 and not clues.rays and not clues.bundles:
                    self.may_be_mirrored = True
                    return best
        return None


def _circular_median(weighted: list[tuple[float, float]]) -> float:
    mean = cmath.phase(sum(cmath.rect(weight, angle) for angle, weight in weighted))
    remaining = sum(weight for _, weight in weighted) / 2
    for offset, weight in sorted((math.remainder(angle - mean, math.tau), weight) for angle, weight in weighted):
        remaining -= weight
        if remaining <= 0:
            return mean + offset
    return mean
