"""Readings in the second face of a total station."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...algebra.arrays import factorise, group_median
from ...base.array import Array
from ...base.errors import DataError, listing
from ...base.notes import Notes, caution, remark
from ...base.units import ANGLES, wrap
from ...model.network import Network
from ...model.observations import Observations

FACE_MODES = ("mean", "separate")
_HALF_TURN_TOLERANCE = 0.01


def _by_sight(
    observations: Observations, kind: str, by_set: bool = True, repeated: bool = False
) -> dict[tuple, list[int]]:
    """The rows of each sight. With `repeated`, nothing unless some sight has several."""
    rows = observations.rows_of(kind)
    columns = [observations.station, observations.target] + ([observations.set] if by_set else [])
    keys = list(zip(*(column[rows].tolist() for column in columns)))
    groups = defaultdict(list)
    for row, key in zip(rows.tolist(), keys) if not repeated or len(set(keys)) < len(keys) else ():
        groups[key].append(row)
    return groups


def reduce_zeniths(observations: Observations) -> Observations:
    """Zenith angles past the half circle are second-face readings."""
    value, face = observations.value.copy(), observations.face.copy()
    rows = observations.rows_of("zenith")
    second = rows[value[rows] > math.pi]
    value[second] = math.tau - value[second]
    face[rows[face[rows] == 0]] = 1
    face[second] = 2
    return replace(observations, value=value, face=face)


def reduce_faces(observations: Observations) -> Observations:
    """Bring second-face zenith angles and directions to the first face."""
    repeats = _by_sight(observations, "direction", repeated=True).values()
    _check_half_turns(observations, repeats)
    observations = reduce_zeniths(observations)
    value, face = observations.value.copy(), observations.face.copy()
    if (face == 2).any():
        _faces_from_zeniths(observations, face)
    directions = observations.rows_of("direction")
    value[directions[face[directions] == 2]] -= math.pi
    guessed = False
    for rows in repeats:
        if len(rows) > 1:
            first = next((row for row in rows if face[row]), rows[0])
            opposite = np.abs(wrap(value[rows] - value[first])) > math.pi - _HALF_TURN_TOLERANCE
            if opposite.any():
                guessed |= not face[first]
                value[rows] -= math.pi * opposite
                own = face[first] or 1
                face[rows] = np.where(face[rows] == 0, np.where(opposite, 3 - own, own), face[rows])
    notes: Notes = ()
    if (face == 2).any():
        notes += (remark("faces_reduced", f"{(face == 2).sum()} second-face readings were reduced to the first face."),)
    if guessed:
        text = "Where neither a zenith angle nor coordinates tell the face, a target's first reading is the first face."
        notes += (remark("faces_guessed", text),)
    return replace(observations, value=value, face=face).noted(notes)


def _check_half_turns(observations: Observations, groups: Iterable[list[int]]) -> None:
    """Two faces are half a circle apart, which shows the angle unit before anything else can."""
    gaps = np.array([np.ptp(observations.value[rows]) for rows in groups if len(rows) > 1])
    for share, unit in ((0.9, "degrees or dms"), (1 / 0.9, "gon")):
        if len(gaps) > 1 and np.mean(np.abs(gaps - share * math.pi) < 2 * _HALF_TURN_TOLERANCE) > 0.5:
            raise DataError(
                f"{observations.source}: the two faces are not half a circle apart in {observations.units.value}; "
                f"the angles look like {unit}. Set ANGLE_UNIT"
            )


def _faces_from_zeniths(observations: Observations, face: Array) -> None:
    """A direction has the face of the zenith angle in its row, or of the one in the same turn of its sight."""
    # Tables that were joined share their row numbers.
    places = list(zip(observations.row.tolist(), observations.station.tolist(), observations.target.tolist()))
    by_row = {places[z]: face[z] for z in observations.rows_of("zenith")}
    zeniths = _by_sight(observations, "zenith", by_set=False)
    for key, rows in _by_sight(observations, "direction", by_set=False).items():
        partners = zeniths.get(key, [])
        for turn, row in enumerate(rows):
            in_turn = face[partners[turn]] if len(partners) == len(rows) else 0
            face[row] = face[row] or by_row.get(places[row], in_turn)


def settle_faces(network: Network) -> Network:
    """Let the coordinates decide the half turn at stations that observed in both faces."""
    observations = network.observations
    rows = np.flatnonzero(
        np.isin(network.station, network.station[observations.face == 2]) & (network.orientation >= 0)
    )
    if not len(rows):
        return network
    sets = network.orientation[rows]
    offsets = (network.evaluate(network.points.coordinates)[0] - observations.value)[rows]
    first = np.zeros(network.set_count)
    first[sets[::-1]] = offsets[::-1]
    turned = rows[np.abs(wrap(offsets - first[sets])) > math.pi - 10 * _HALF_TURN_TOLERANCE]
    value, face = observations.value.copy(), observations.face.copy()
    value[turned] -= math.pi
    face[turned] = (3 - face[turned]) % 3
    return replace(network, observations=replace(observations, value=value, face=face))


def average_faces(network: Network, shared: Array) -> Network:
    """Replace each pair of faces by its mean, in which collimation and index errors cancel.

    `shared` is the part of each variance that both faces have in common, and that no mean reduces.
    """
    observations = network.observations
    if not (observations.face == 2).any() or observations.correlation is not None:
        return network
    pairs = [
        (one, two)
        for kind in ("direction", "zenith")
        for rows in _by_sight(observations, kind).values()
        for one, two in zip(*([row for row in rows if observations.face[row] == face] for face in (1, 2)))
        if observations.target_height[one] == observations.target_height[two]
        and observations.instrument_height[one] == observations.instrument_height[two]
    ]
    if not pairs:
        return network
    one, two = np.array(pairs).T
    value, sigma = observations.value.copy(), observations.sigma.copy()
    common = np.minimum(shared[one], shared[two])
    difference, spread = wrap(value[two] - value[one]), np.sqrt(sigma[one] ** 2 + sigma[two] ** 2 - 2 * common)
    value[one] += difference / 2
    sigma[one] = np.sqrt(spread**2 / 4 + common)
    notes: Notes = (
        remark("faces_averaged", f"{len(one)} pairs of faces were averaged; each mean keeps its first-face row."),
    )
    groups, names = factorise(zip(observations.station[one], observations.kind[one]))
    excess = np.abs(difference - group_median(groups, difference, len(names))[groups])
    odd = np.flatnonzero(excess > 5 * spread)
    if len(odd):
        unit = observations.units.small
        named = listing(f"{observations.describe(one[k])} by {excess[k] / ANGLES[unit]:.1f} {unit}" for k in odd)
        notes += (
            caution(
                "faces_disagree",
                f"The two faces disagree by more than the station's other pairs explain: {named}.",
                brief="two faces of a sight disagree",
                rows=observations.row[one[odd]],
            ),
        )
    kept = np.setdiff1d(np.arange(len(value)), two)
    is_mean = np.isin(np.arange(len(value)), one)
    return network.with_observations(replace(observations, value=value, sigma=sigma, is_mean=is_mean).take(kept)).noted(
        notes
    )
