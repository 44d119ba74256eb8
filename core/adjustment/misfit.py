"""Recognises a gross misfit that comes from how the tables were read, not from a blunder.

Each suspicion is tried on the data, and is voiced only if it makes the misfit vanish.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base.array import Array
from ..base.errors import DataError
from ..base.progress import Progress
from ..base.units import ANGLES, pack_dms, unpack_dms
from ..model.network import Network
from .approximate import complete_coordinates
from .constraints import Datum
from .solver import solve

GROSS_RATIO = 20.0


def angular_misfit(network: Network) -> float:
    """A typical misclosure, in radians, of angles and baselines among given points; NaN if too few."""
    observations = network.observations
    given = np.vstack((network.given, [True] * 3))
    complete = ((given[network.station] & given[network.target] & given[network.back]) | ~network.axes).all(axis=1)
    misclosures = np.abs(
        network.misclosures(np.where(complete, network.evaluate(network.points.coordinates)[0], np.nan))
    )
    levers = np.where(observations.having("angular"), 1.0, np.nan)
    for kind in ("d_east", "d_north"):
        rows = observations.rows_of(kind)
        levers[rows] = np.maximum(network.sight_lengths()[rows], 1.0)
    # One direction of each set fits by construction, and so says nothing.
    values = (misclosures / levers)[np.isfinite(misclosures * levers)]
    values = np.sort(values)[len(np.unique(network.orientation[complete & (network.orientation >= 0)])) :]
    return float(np.quantile(values, 0.75)) if len(values) else np.nan


def _rereadings(network: Network) -> Iterator[tuple[str, Network]]:
    observations = network.observations
    angular = observations.having("angular")

    def with_values(rows: Array, values: Array) -> Network:
        return replace(network, observations=replace(observations, value=np.where(rows, values, observations.value)))

    if network.given[:, 0].sum() > 2:
        yield (
            "east and north look swapped (or the directions run counter-clockwise); check the columns and AXES",
            network.with_coordinates(network.points.coordinates[:, [1, 0, 2]]),
        )
    if not angular.any():
        return
    unit = observations.units.value
    written = observations.value / ANGLES[unit]
    written = pack_dms(written) if unit == "dms" else written
    for other in ("gon", "degrees", "dms"):
        if other != unit:
            values = (unpack_dms(written) if other == "dms" else written) * ANGLES[other]
            yield f"the angles look like {other}, not {unit}; set ANGLE_UNIT={other}", with_values(angular, values)
    zenith = observations.kind == "zenith"
    if zenith.any():
        slopes = np.where(observations.face == 2, -1, 1) * observations.value
        yield "the zenith angles look like elevations from the horizon", with_values(zenith, np.pi / 2 - slopes)
    rows = observations.rows_of("direction")
    if len(rows) > 1:
        station, target = network.station[rows], network.target[rows]
        seen: set[int] = set()
        sets, number = observations.set.copy(), 0
        for k, row in enumerate(rows):
            if k and (station[k] != station[k - 1] or target[k] in seen):
                number, seen = number + 1, set()
            seen.add(target[k])
            sets[row] = f"{sets[row]}/{number}"
        split = network.with_observations(replace(observations, set=sets))
        if split.set_count > network.set_count:
            yield "a station seems to have several sets with different zeros; tell them apart in a 'set' column", split


def check_reading(network: Network) -> None:
    """Refuse observations that fit the given coordinates only when read another way."""
    misfit = angular_misfit(network)
    if misfit > 1e-3:
        scored = [(angular_misfit(other), cause) for cause, other in _rereadings(network)]
        best, cause = min(((score, cause) for score, cause in scored if np.isfinite(score)), default=(misfit, ""))
        if best < misfit / 20 and len(network.observations) > 3:
            raise DataError(f"{network.source}: the observations do not fit the coordinates at all: {cause}")


def explain_misfit(network: Network, datum: Datum, ratio: float, progress: Progress) -> None:
    """After a grossly bad adjustment, refuse the data if another reading of them adjusts well."""
    for cause, other in _rereadings(network):
        try:
            other = complete_coordinates(
                other.with_coordinates(np.where(other.given, other.points.coordinates, np.nan))
            )
            better = solve(other, datum, progress, max_iterations=8).sigma0_ratio
        except DataError:
            continue
        if better < min(ratio / GROSS_RATIO, GROSS_RATIO / 2):
            raise DataError(f"{network.source}: the observations do not fit each other at all: {cause}")
