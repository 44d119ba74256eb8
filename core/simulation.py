"""Surveys with a planted truth, for the example, the tests and the benchmarks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from .adjustment.preparation.precision import Precision
from .base.array import Array
from .base.units import ANGLES, MM
from .model.network import Network
from .model.observations import Observations
from .model.points import Points


@dataclass(frozen=True, eq=False)
class Site:
    """Points, the (station, target) pairs sighted among them, and what is measured on each sight.

    With `by_length`, levelling has the sigma of its sections' lengths.
    """

    points: Points
    sights: Array
    kinds: Sequence[str] = ("direction", "distance")
    precision: Precision = field(default_factory=lambda: Precision(ppm=0))
    by_length: bool = False

    def observe(self, generator: np.random.Generator | None = None, shifts: Array | float = 0.0) -> Observations:
        """One epoch, after the points moved by `shifts`; without `generator` it has no errors."""
        station, target = (self.points.ids[np.repeat(ends, len(self.kinds))] for ends in self.sights.T)
        observations = Observations.of(station, target=target, kind=list(self.kinds) * len(self.sights))
        network = Network.link(self.points, observations)
        if self.by_length:
            observations = replace(observations, length=network.sight_lengths())
        values = network.evaluate(self.points.coordinates + shifts)[0]
        sigmas = np.nan_to_num(self.precision.fill(replace(observations, value=values)), nan=self.precision.distance)
        if generator is not None:
            zeros = np.append(generator.uniform(0, 2 * np.pi, network.set_count), 0)
            values = values + sigmas * generator.standard_normal(len(values)) - zeros[network.orientation]
        return replace(
            observations, value=np.where(observations.having("angular"), values % (2 * np.pi), values), sigma=sigmas
        )


def jittered_grid(side: int, generator: np.random.Generator, spacing: float = 100.0) -> Site:
    """A square grid, each point sighting its six nearest neighbours."""
    places = np.indices((side, side)).reshape(2, -1).T + generator.uniform(-0.25, 0.25, (side**2, 2))
    near = cKDTree(places).query(places, 7)[1]
    sights = np.column_stack((np.repeat(near[:, 0], 6), near[:, 1:].ravel()))
    return Site(Points.of([f"P{k}" for k in range(side**2)], places * spacing), sights)


def points_csv(points: Points) -> str:
    rows = (
        ",".join((name, *("" if np.isnan(value) else f"{value:.4f}" for value in place), role))
        for name, place, role in zip(points.ids, points.coordinates, points.roles)
    )
    return "\n".join(("id,east,north,height,role", *rows, ""))


def observations_csv(observations: Observations, decimals: int = 5) -> str:
    """One observation a row, in gon, mgon, metres and mm."""
    angular = observations.having("angular")
    values = observations.value / np.where(angular, ANGLES["gon"], 1)
    sigmas = observations.sigma / np.where(angular, ANGLES["mgon"], MM)
    columns = observations.station, observations.target, observations.kind, values, sigmas
    rows = (
        f"{start},{end},{kind},{value:.{decimals}f},{sigma:.5g}" for start, end, kind, value, sigma in zip(*columns)
    )
    return "\n".join(("from,to,type,value,sigma", *rows, ""))
