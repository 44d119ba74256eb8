"""A point with no height yet, from slope distances to four or more points that are not in one plane."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...base.array import Array
from ...model.network import Network


def locate_in_space(network: Network, coordinates: Array) -> None:
    spheres = defaultdict(list)
    placed = np.isfinite(coordinates).all(axis=1)
    for row in network.observations.rows_of("slope_distance"):
        ends = network.station[row], network.target[row]
        for point, centre in (ends, ends[::-1]):
            if placed[centre] and np.isnan(coordinates[point, 2]):
                spheres[point].append((*coordinates[centre], network.observations.value[row]))
    for point, found in spheres.items():
        centres, radii = np.array(found)[:, :3], np.array(found)[:, 3]
        mean = centres.mean(axis=0)
        powers = ((centres - mean) ** 2).sum(axis=1) - radii**2
        place, _, rank, _ = np.linalg.lstsq(2 * (centres - mean), powers - powers.mean(), rcond=1e-3)
        if rank == 3:
            coordinates[point] = np.where(np.isnan(coordinates[point]), mean + place, coordinates[point])
