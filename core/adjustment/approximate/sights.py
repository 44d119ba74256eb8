"""A network's observations in the plane, arranged for finding one point at a time.

Positions are complex numbers north + i east, so that an azimuth is an argument.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...base.array import Array
from ...model.network import Network


@dataclass
class Bundle:
    """Directions from one station that share a zero. That of azimuths is north."""

    station: int
    readings: dict[int, float]
    to_north: bool = False


@dataclass
class Clues:
    """What is known of one point from points that already have a place."""

    rays: list[tuple[complex, float]]
    circles: dict[complex, float]
    bundles: list[dict[complex, float]]

    def misfit(self, place: complex) -> float:
        """How far, in metres, the clues miss a place in all."""
        total = sum(abs(abs(place - centre) - length) for centre, length in self.circles.items())
        total += sum(abs(place - start - cmath.rect(abs(place - start), azimuth)) for start, azimuth in self.rays)
        for bundle in self.bundles:
            turned = [(target - place) * cmath.rect(1, -reading) for target, reading in bundle.items()]
            zero = cmath.phase(sum(turned))
            total += sum(abs(line - cmath.rect(abs(line), zero)) for line in turned)
        return total


class Sights:
    def __init__(self, network: Network, coordinates: Array) -> None:
        self.bundles: list[Bundle] = []
        self.lengths: dict[int, dict[int, float]] = defaultdict(dict)
        self._add_directions(network)
        self._add_angles(network)
        self._add_baselines(network)
        self._add_lengths(network, coordinates)
        self.bundles_at: dict[int, list[int]] = defaultdict(list)
        self.bundles_to: dict[int, list[int]] = defaultdict(list)
        self.neighbours: dict[int, set[int]] = defaultdict(set, {p: set(near) for p, near in self.lengths.items()})
        for number, bundle in enumerate(self.bundles):
            self.bundles_at[bundle.station].append(number)
            self.neighbours[bundle.station].update(bundle.readings)
            for target in bundle.readings:
                self.bundles_to[target].append(number)
                self.neighbours[target].add(bundle.station)

    @staticmethod
    def _rows(network: Network, kind: str) -> list[tuple[int, int, float, int]]:
        rows = network.observations.rows_of(kind)
        columns = (network.station[rows], network.target[rows], network.observations.value[rows], rows)
        return list(zip(*(column.tolist() for column in columns)))

    def _add_directions(self, network: Network) -> None:
        sets: dict[int, Bundle] = {}
        for station, target, value, row in self._rows(network, "direction"):
            sets.setdefault(network.orientation[row], Bundle(station, {})).readings[target] = value
        self.bundles += sets.values()
        for station, target, value, _ in self._rows(network, "azimuth"):
            self.bundles.append(Bundle(station, {target: value}, to_north=True))

    def _add_angles(self, network: Network) -> None:
        """Angles at a station that share a leg join into one bundle."""
        chains: dict[int, list[dict[int, float]]] = defaultdict(list)
        for station, target, value, row in self._rows(network, "angle"):
            readings = {int(network.back[row]): 0.0, target: value}
            for other in list(chains[station]):
                shared = next((point for point in readings if point in other), None)
                if shared is not None:
                    shift = readings[shared] - other[shared]
                    readings.update({point: reading + shift for point, reading in other.items()})
                    chains[station].remove(other)
            chains[station].append(readings)
        self.bundles += [Bundle(station, readings) for station, chain in chains.items() for readings in chain]

    def _add_baselines(self, network: Network) -> None:
        norths = {(station, target): value for station, target, value, _ in self._rows(network, "d_north")}
        for station, target, east, _ in self._rows(network, "d_east"):
            if (station, target) in norths:
                length, azimuth = cmath.polar(complex(norths[station, target], east))
                self.bundles.append(Bundle(station, {target: azimuth}, to_north=True))
                self._set_length(station, target, length)

    def _add_lengths(self, network: Network, coordinates: Array) -> None:
        observations = network.observations
        sines = {frozenset((a, b)): math.sin(value) for a, b, value, _ in self._rows(network, "zenith")}
        heights = coordinates[:, 2]
        rises: Array = heights[network.target] + observations.target_height
        rises -= heights[network.station] + observations.instrument_height
        for station, target, value, row in self._rows(network, "slope_distance"):
            if frozenset((station, target)) in sines:
                self._set_length(station, target, value * abs(sines[frozenset((station, target))]))
            elif np.isfinite(rises[row]):
                self._set_length(station, target, math.sqrt(max(value**2 - rises[row] ** 2, 0)))
        for station, target, value, _ in self._rows(network, "distance"):
            self._set_length(station, target, value)

    def _set_length(self, one: int, other: int, length: float) -> None:
        self.lengths[one][other] = self.lengths[other][one] = length
