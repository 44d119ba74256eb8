"""Unknowns besides coordinates and orientations: the instrument's constants, refraction, and centring errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..algebra.arrays import factorise
from ..base.array import Array
from ..model.network import Network
from ..model.observation_types import LENGTHS


@dataclass(frozen=True)
class ParameterType:
    """`effect` gives what one unit of the parameter adds to each observation, of which `kinds` are affected."""

    kinds: tuple[str, ...]
    effect: Callable[[Network], Array]


def _index_signs(network: Network) -> Array:
    """An index error changes sign with the face, and so cancels in the mean of two."""
    observations = network.observations
    return np.where(observations.is_mean, 0.0, np.where(observations.face == 2, -1.0, 1.0))


# Length from coordinates = (1 + scale) x measured + constant. Refraction counts from the given coefficient.
PARAMETER_TYPES = {
    "additive_constant": ParameterType(LENGTHS, lambda network: np.full(len(network.observations), -1.0)),
    "scale": ParameterType(LENGTHS, lambda network: -network.observations.value),
    "refraction": ParameterType(("zenith",), lambda network: network.refraction_effects()),
    "zenith_index": ParameterType(("zenith",), _index_signs),
}


@dataclass(frozen=True, eq=False)
class Parameters:
    """A network's further unknowns. `keys` are their names and groups.

    `columns` is (observations, slots): the unknown that each slot of a row refers to, or -1. An unknown with a
    weight in `priors` is also observed as zero. `owners` are points, or one past the last for the whole network.
    """

    keys: tuple[tuple[str, str], ...]
    columns: Array
    priors: Array
    owners: Array

    def __len__(self) -> int:
        return len(self.keys)

    def add_to(self, computed: Array, effects: Array, values: Array) -> Array:
        """Computed observations with the parameters at these values."""
        if not len(self):
            return computed
        return computed + np.where(self.columns >= 0, effects * values[self.columns], 0).sum(axis=1)


def setups_of(network: Network) -> tuple[Array, Array]:
    """The set-up of each total station reading, or -1; and each set-up's station.

    A station counts as set up once, since repeated sets are mostly read without moving the instrument.
    """
    observations = network.observations
    sighted = observations.having("needs_length")
    stations, numbers = np.unique(network.station[sighted], return_inverse=True)
    setups = np.full(len(observations), -1, dtype=np.int64)
    setups[sighted] = numbers
    return setups, stations


def find_parameters(network: Network) -> Parameters:
    observations, whole = network.observations, len(network.points)
    keys: list[tuple[str, str]] = []
    slots, priors, owners = [], [], []
    for name in network.estimated:
        rows = np.flatnonzero(np.isin(observations.kind, PARAMETER_TYPES[name].kinds))
        if name == "scale" and network.scale_group is not None:
            rows = rows[observations.group[rows] != network.scale_group]
        codes, groups = factorise(observations.group[rows])
        slots.append(np.full(len(observations), -1, dtype=np.int64))
        slots[-1][rows] = len(keys) + codes
        keys += [(name, group) for group in groups]
        priors += [0.0] * len(groups)
        owners += [whole] * len(groups)
    if network.setup_sigma:
        setups, stations = setups_of(network)
        for name in ("centring east", "centring north"):
            slots.append(np.where(setups >= 0, len(keys) + setups, -1))
            keys += [(name, station) for station in network.points.ids[stations]]
            priors += [network.setup_sigma**-2] * len(stations)
            owners += stations.tolist()
    columns = np.column_stack(slots) if slots else np.zeros((len(observations), 0), dtype=np.int64)
    return Parameters(tuple(keys), columns, np.array(priors), np.array(owners, dtype=np.int64))


def parameter_effects(network: Network, coordinates: Array, fore: Array, back: Array) -> Array:
    """The derivatives that go with the `columns` of find_parameters."""
    placed = network.with_coordinates(coordinates) if network.estimated else network
    effects = [PARAMETER_TYPES[name].effect(placed) for name in network.estimated]
    if network.setup_sigma:
        effects += list((-fore - back)[:, :2].T)
    return np.column_stack(effects) if effects else np.zeros((len(fore), 0))
