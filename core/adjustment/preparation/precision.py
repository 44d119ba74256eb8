"""Default sigmas, for observations that have none of their own."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.array import Array
from ...base.errors import Faults
from ...base.notes import remark, warn
from ...base.units import ANGLES, ARCSECOND, MM, PPM
from ...model.network import Network
from ...model.observations import Observations


@dataclass(frozen=True)
class Precision:
    """An instrument's sigmas, in metres and radians. `centring` applies at both ends of a sight.

    So does `setup_height`, the sigma of instrument and target heights, which is also added to given sigmas.
    """

    angle: float = ARCSECOND
    distance: float = MM
    ppm: float = 1.0
    centring: float = 0.0
    per_root_km: float = MM
    per_setup: float = 0.3 * MM
    setup_height: float = 0.0

    def fill(self, observations: Observations, fore: Any = np.inf, back: Any = np.inf) -> Array:
        """Each observation's own sigma, else the default; `fore` and `back` are the sights' lengths.

        Baselines and observed coordinates have no default and stay NaN.
        """
        sight, behind = self.centring / np.asarray(fore), self.centring / np.asarray(back)
        length = np.hypot(self.distance + self.ppm * PPM * observations.value, self.centring * np.sqrt(2))
        direction = np.sqrt(self.angle**2 + 2 * sight**2)
        at_station = sight**2 + behind**2 - 2 * sight * behind * np.cos(observations.value)
        by_setups = self.per_setup * np.sqrt(np.nan_to_num(observations.setups, nan=1.0))
        by_length = self.per_root_km * np.sqrt(observations.length / 1000)
        defaults = {
            "direction": direction,
            "azimuth": direction,
            "angle": np.sqrt(2 * self.angle**2 + sight**2 + behind**2 + np.maximum(at_station, 0)),
            "zenith": self.angle,
            "distance": length,
            "slope_distance": length,
            "height_diff": np.where(np.isnan(by_length), by_setups, by_length),
        }
        sigmas = np.full(len(observations), np.nan)
        for kind, rows in observations.by_type():
            sigmas[rows] = np.broadcast_to(defaults.get(kind.name, np.nan), sigmas.shape)[rows]
        return np.where(np.isnan(observations.sigma), sigmas, observations.sigma)

    def describe(self, angle_unit: str) -> str:
        return (
            f"angles {self.angle / ANGLES[angle_unit]:.3g} {angle_unit}, "
            f"distances {self.distance / MM:g} mm + {self.ppm:g} ppm, centring {self.centring / MM:g} mm, "
            f"levelling {self.per_root_km / MM:g} mm/√km or, without a length, {self.per_setup / MM:g} mm a set-up"
        )


def centring_variances(network: Network, precision: Precision) -> Array:
    """What centring will add to each direction that has no sigma of its own."""
    observations = network.observations
    defaulted = np.isnan(observations.sigma) & observations.having("oriented")
    return np.where(defaulted, 2 * (precision.centring / np.maximum(network.sight_lengths(), MM)) ** 2, 0)


def with_default_sigmas(network: Network, precision: Precision) -> Network:
    observations = network.observations
    missing = np.isnan(observations.sigma)
    if missing.any():
        fore, back = (np.maximum(network.sight_lengths(ends), MM) for ends in (network.target, network.back))
        counts = ", ".join(f"{count} {kind}" for kind, count in Counter(observations.kind[missing]).items())
        note = warn(
            "default_sigmas",
            f"{missing.sum()} observations have no sigma ({counts}) and got the defaults: "
            f"{precision.describe(observations.units.small)}. Check that these fit the instrument.",
        )
        observations = replace(observations, sigma=precision.fill(observations, fore, back))
        network = replace(network, observations=observations).noted((note,))
    faults = Faults(observations.source)
    for number in np.flatnonzero(~(observations.sigma > 0)):
        cause = "has no sigma, and its type has no default" if np.isnan(observations.sigma[number]) else "has sigma 0"
        faults.add(observations.row[number], f"the {observations.kind[number]} {cause}; give a positive value")
    faults.check()
    return network


def with_setup_heights(network: Network, precision: Precision) -> Network:
    """Add the errors of instrument and target heights to the sigmas. Both faces share them, so this comes last."""
    if not precision.setup_height:
        return network
    observations = network.observations
    is_raised = (observations.instrument_height != 0) | (observations.target_height != 0)
    affected = np.isin(observations.kind, ("zenith", "slope_distance")) | is_raised
    slopes = network.height_derivatives
    sigmas = np.hypot(observations.sigma, np.sqrt(2) * precision.setup_height * slopes * affected)
    text = f"Instrument and target heights each add {precision.setup_height / MM:g} mm to the sigmas."
    return replace(network, observations=replace(observations, sigma=sigmas)).noted((remark("setup_heights", text),))
