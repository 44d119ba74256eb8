"""Observations that adjust well enough, but cannot be what was measured."""

from __future__ import annotations

import numpy as np

from ...algebra.arrays import factorise
from ...base.errors import DataError, listing
from ...base.notes import Notes, caution
from ...base.units import FOOT
from ...model.network import Network
from ...model.observation_types import LENGTHS
from ...model.observations import Observations

# The ratio of measured lengths to those between the coordinates, and what it means.
_UNIT_SLIPS = {
    1 / FOOT: "the distances look like feet; add [ft] or [usft] to the headers of distances and heights",
    FOOT: "the coordinates look like feet; give the points their CRS, or add [ft] or [usft] to their headers",
    1000.0: "the distances look like millimetres; add [mm] to their header",
    0.001: "the distances look like kilometres; add [km] to their header",
}
_NEARLY_PLUMB = np.radians(20)


def check_length_unit(network: Network) -> None:
    """A free network would take on the wrong size without any misfit, and so would its displacements."""
    observations = network.observations
    known = ((network.given[network.station] & network.given[network.target]) | ~network.axes).all(axis=1)
    rows = np.flatnonzero(known & np.isin(observations.kind, LENGTHS))
    if len(rows) < 2:
        return
    ratios = observations.value[rows] / network.evaluate(network.points.coordinates)[0][rows]
    for ratio, cause in _UNIT_SLIPS.items():
        if np.mean(np.abs(ratios / ratio - 1) < 0.02) > 0.75:
            raise DataError(
                f"{network.source}: the distances are {np.median(ratios):.4g} times those between the coordinates "
                f"of {network.points.source}: {cause}"
            )


def check_repeated_rows(observations: Observations) -> Notes:
    """Rows that were pasted twice. A true repetition can also agree to the last digit, but not sight after sight."""
    columns = (observations.kind, observations.station, observations.target, observations.back, observations.set)
    _, numbers, counts = np.unique(observations.value, return_inverse=True, return_counts=True)
    alike, firsts = np.flatnonzero(counts[numbers] > 1), np.arange(len(observations))
    codes = factorise(zip(*(column[alike].tolist() for column in (*columns, observations.face, observations.value))))[0]
    firsts[alike] = alike[np.unique(codes, return_index=True)[1][codes]]
    repeated = firsts != np.arange(len(observations))
    if repeated.sum() < 3:
        return ()
    sights = len(factorise(zip(*(column.tolist() for column in columns[:4])))[1])
    # A pasted block repeats its original in the same order.
    in_step = repeated[1:] & repeated[:-1] & (np.diff(firsts) == 1)
    breaks = np.flatnonzero(np.concatenate(([True], ~in_step, [True])))
    if np.diff(breaks).max() < 12 and (~repeated).sum() > sights:
        return ()
    rows = np.unique(observations.row[repeated])
    text = (
        f"{len(rows)} rows repeat earlier rows exactly ({listing(rows, 6)}). If they were pasted twice, delete them: "
        "they make the sigmas too small."
    )
    return (caution("rows_repeated", text, "some rows stand twice", source=observations.source, rows=rows),)


def check_zeniths(network: Network) -> Notes:
    zeniths = network.observations.value[network.observations.rows_of("zenith")]
    if len(zeniths) < 2 or np.mean(zeniths < _NEARLY_PLUMB) < 0.8:
        return ()
    text = (
        "Almost every sight is nearly plumb. If the vertical angles are elevations from the horizon, "
        "turn them into zenith angles: a right angle minus the elevation."
    )
    return (caution("elevation_angles", text, "the zenith angles look like elevations", source=network.source),)
