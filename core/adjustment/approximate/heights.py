"""Heights carried from point to point by levelling, baselines and zenith angles."""

from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from ...base.array import Array
from ...model.network import Network


def carry_heights(network: Network, coordinates: Array) -> None:
    """Fill in the heights that a chain of height differences reaches."""
    heights = coordinates[:, 2]
    if not np.isnan(heights[network.active[:, 2]]).any():
        return
    steps = defaultdict(list)
    rises = _rises(network, coordinates)
    for row in np.flatnonzero(np.isfinite(rises)):
        steps[network.station[row]].append((network.target[row], rises[row]))
        steps[network.target[row]].append((network.station[row], -rises[row]))
    queue = deque(np.flatnonzero(np.isfinite(heights)))
    while queue:
        point = queue.popleft()
        for other, rise in steps[point]:
            if np.isnan(heights[other]):
                heights[other] = heights[point] + rise
                queue.append(other)


def _rises(network: Network, coordinates: Array) -> Array:
    """The height difference between the marks that each observation gives, or NaN."""
    observations = network.observations
    rises = np.full(len(observations), np.nan)
    rows = observations.rows_of("d_up")
    rises[rows] = observations.value[rows]
    pairs = [frozenset(pair) for pair in zip(network.station.tolist(), network.target.tolist())]
    slopes = {pairs[row]: observations.value[row] for row in observations.rows_of("slope_distance")}
    rows = observations.rows_of("zenith")
    slope = np.array([slopes.get(pairs[row], np.nan) for row in rows])
    level = network.with_coordinates(coordinates).sight_lengths()[rows]
    sines = np.sin(observations.value[rows])
    slope = np.where(np.isnan(slope), level / np.where(np.abs(sines) > 1e-3, sines, np.nan), slope)
    rises[rows] = slope * np.cos(observations.value[rows])
    rows = observations.rows_of("height_diff")
    rises[rows] = observations.value[rows]
    return rises + observations.instrument_height - observations.target_height
