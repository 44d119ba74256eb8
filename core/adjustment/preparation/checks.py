"""Faults of a network that can be seen before it is adjusted."""

from __future__ import annotations

import numpy as np

from ...base.errors import DataError, Faults, listing
from ...base.notes import Notes, warn
from ...base.units import MM, PPM
from ...model.network import Network
from ...model.observation_types import LENGTHS


def check_coincidence(network: Network) -> None:
    """A sight needs two different places."""
    observations, ids = network.observations, network.points.ids
    faults = Faults(network.source)
    coordinates = np.nan_to_num(network.points.coordinates)
    for ends in (network.target, network.back):
        apart = np.linalg.norm((coordinates[ends] - coordinates[network.station]) * network.axes, axis=1)
        for number in np.flatnonzero(observations.having("needs_length") & (ends >= 0) & (apart < 1e-6)):
            faults.add(
                observations.row[number],
                f"points {ids[network.station[number]]} and {ids[ends[number]]} coincide, so the "
                f"{observations.kind[number]} between them is undefined; correct their coordinates or leave them empty",
            )
    faults.check()


def check_reductions(network: Network) -> Notes:
    """Refuse a reduction that lacks its data, and warn of one that is off but would matter."""
    reductions, observations, points = network.reductions, network.observations, network.points
    rows = np.concatenate([observations.rows_of(kind) for kind in LENGTHS])
    if reductions.height and np.isnan(reductions.mean_height) and _lack_heights(network):
        raise DataError(
            f"{points.source}: the height reduction needs heights, and {_lack_heights(network)} "
            "have none; fill the height column or set MEAN_HEIGHT"
        )
    projection = reductions.projection
    if points.crs.ground and observations.having("absolute")[network.axes[:, 0] | network.axes[:, 1]].any():
        raise DataError(
            f"{observations.source}: coordinates cannot be observed in {points.crs.name}, whose scale is far from the "
            "ground's; reproject them and the points to your national grid or UTM zone"
        )
    if reductions.grid or projection is None or points.crs.ground or not len(rows):
        return ()
    error = projection.scale(points.coordinates[network.station[rows], :2]) - 1
    effect = np.abs(error) * observations.value[rows]
    worst = int(np.argmax(effect / observations.sigma[rows]))
    if effect[worst] < observations.sigma[rows[worst]] / 2:
        return ()
    advice = "turn on REDUCE_GRID" + ("" if reductions.height else " and REDUCE_HEIGHT")
    if projection.obstacle:
        advice = "reproject the points to your national grid or UTM zone"
    elif not reductions.height and np.isnan(reductions.mean_height) and _lack_heights(network):
        advice += ", with MEAN_HEIGHT"
    return (
        warn(
            "grid_scale_neglected",
            f"The scale of {points.crs.name} is off by {error[worst] / PPM:+.0f} ppm here, which is "
            f"{effect[worst] / MM:.1f} mm on the {observations.describe(rows[worst])}, against a sigma of "
            f"{observations.sigma[rows[worst]] / MM:.1f} mm. If the distances are as measured on the ground, {advice}. "
            "A free network's displacements are hardly affected; its coordinates are.",
        ),
    )


def _lack_heights(network: Network) -> str:
    """The points for which the height reduction has no height, in words; nothing if it has all."""
    without = network.points.ids[network.active[:, 0] & ~network.given[:, 2] & ~network.active[:, 2]]
    return listing(without) or ("" if network.given[:, 2].any() else "the points")
