"""What goes wrong in the field. Each fault turns a job into its two epochs' observations."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np
from field_sites import Job, Random

from netdeform.core import Observations, Reductions
from netdeform.core.base.array import Array
from netdeform.core.base.units import ANGLES, MM, PPM
from netdeform.core.model.network import Network
from netdeform.core.simulation import Site

Epochs = tuple[Observations, Observations]
Fault = Callable[[Job, Random], Epochs]
Later = Callable[[Observations, Network, Random], Observations]


def observe(site: Site, shifts: Array | float, random: Random, earth: Reductions | None = None) -> Observations:
    """With `earth`, the sights are those of a round one."""
    observations = site.observe(random, shifts)
    if earth is None:
        return observations
    flat, curved = (Network.link(site.points, observations, each) for each in (None, earth))
    places = site.points.coordinates - [0, 0, site.points.coordinates[:, 2].mean()]
    return changed(observations, curved.evaluate(places)[0] - flat.evaluate(places)[0])


def changed(observations: Observations, errors: Array) -> Observations:
    return replace(observations, value=observations.value + errors)


def faultless(job: Job, random: Random) -> Epochs:
    return observe(job.sites[0], 0.0, random), observe(job.sites[1], job.shifts, random)


def later(spoil: Later) -> Fault:
    def fault(job: Job, random: Random) -> Epochs:
        first, second = faultless(job, random)
        return first, spoil(second, Network.link(job.sites[1].points, second), random)

    return fault


def is_length(observations: Observations) -> Array:
    return np.isin(observations.kind, ("distance", "slope_distance"))


def signed(random: Random, least: float, most: float, count: int | None = None) -> Array:
    return random.uniform(least, most, count) * random.choice([-1, 1], count)


def blunders(count: int) -> Fault:
    def spoil(observations: Observations, _: Network, random: Random) -> Observations:
        errors = np.zeros(len(observations))
        errors[random.choice(len(errors), count, replace=False)] = signed(random, 8, 30, count)
        return changed(observations, errors * observations.sigma)

    return later(spoil)


@later
def metre(observations: Observations, _: Network, random: Random) -> Observations:
    row = random.choice(np.flatnonzero(~observations.having("angular")))
    return changed(observations, (np.arange(len(observations)) == row) * signed(random, 1, 1))


def swap(everywhere: bool) -> Fault:
    def spoil(observations: Observations, network: Network, random: Random) -> Observations:
        station, targets = random.choice(observations.station), observations.target
        seen = targets[(observations.station == station) & (~np.isin(targets, observations.station) | (not everywhere))]
        one, other = random.choice(np.unique(seen), 2, replace=False)
        swapped = np.where(targets == one, other, np.where(targets == other, one, targets)).astype(object)
        return replace(observations, target=np.where(everywhere | (observations.station == station), swapped, targets))

    return later(spoil)


@later
def target_height(observations: Observations, network: Network, random: Random) -> Observations:
    row = random.integers(len(observations))
    on_sight = (network.station == network.station[row]) & (network.target == network.target[row])
    return changed(observations, network.height_derivatives * on_sight * signed(random, 10, 100) * MM)


@later
def instrument_height(observations: Observations, network: Network, random: Random) -> Observations:
    at_station = network.station == random.choice(network.station)
    return changed(observations, network.height_derivatives * at_station * signed(random, 10, 100) * MM)


@later
def prism(observations: Observations, network: Network, random: Random) -> Observations:
    to_target = network.target == random.choice(np.unique(network.target))
    return changed(observations, 34.4 * MM * is_length(observations) * to_target)


def constant(least: float, most: float) -> Fault:
    return later(lambda each, _, random: changed(each, is_length(each) * signed(random, least, most) * MM))


@later
def scale(observations: Observations, _: Network, random: Random) -> Observations:
    return changed(observations, is_length(observations) * observations.value * signed(random, 5, 20) * PPM)


@later
def station_scale(observations: Observations, network: Network, random: Random) -> Observations:
    at_station = network.station == random.choice(network.station)
    return changed(
        observations, is_length(observations) * at_station * observations.value * signed(random, 10, 30) * PPM
    )


@later
def zenith_index(observations: Observations, _: Network, random: Random) -> Observations:
    return changed(observations, (observations.kind == "zenith") * 0.5 * ANGLES["mgon"])


def round_earth(first: float, second: float, missing: float = 0.0, spreading: bool = False) -> Fault:
    def fault(job: Job, random: Random) -> Epochs:
        epochs = []
        for site, shifts, k in zip(job.sites, (0.0, job.shifts), (first, second)):
            sights = site.sights[random.random(len(site.sights)) >= missing]
            # Each point keeps at least one sight.
            lost = ~np.isin(site.sights[:, 1], sights[:, 1])
            site = replace(site, sights=np.unique(np.vstack((sights, site.sights[lost])), axis=0))
            epochs.append(observe(site, shifts, random, Reductions(curvature=True, refraction=k, height=spreading)))
        return epochs[0], epochs[1]

    return fault


def centring(of: str) -> Fault:
    """Of the instrument at each station, of the target on each sight too, or of each mark for all its sights."""

    def spoil(observations: Observations, network: Network, random: Random) -> Observations:
        count, sigma = len(network.points), random.uniform(0.3, 1) * MM
        marks, sights = (random.normal(0, sigma, (*shape, 3)) * [1, 1, 0] for shape in ((count,), (count, count)))
        targets = {"instrument": 0, "target": sights[network.station, network.target], "mark": marks[network.target]}
        slopes = network.evaluate(network.points.coordinates)[1]
        return changed(observations, (slopes * (targets[of] - marks[network.station])).sum(axis=1))

    return later(spoil)


def repeated_sets(job: Job, random: Random) -> Epochs:
    epochs = []
    for site, shifts in zip(job.sites, (0.0, job.shifts)):
        true = site.observe(None, shifts)
        shared = np.sqrt(0.8) * true.sigma * random.standard_normal(len(true))
        sets = [
            changed(
                true,
                shared + np.sqrt(0.2) * true.sigma * random.standard_normal(len(true)) + (true.kind == "direction") * k,
            )
            for k in range(3)
        ]
        every = sets[0].extended(sets[1]).extended(sets[2])
        names = np.repeat(["1", "2", "3"], len(true)).astype(object)
        epochs.append(replace(every, set=names, row=np.arange(1, len(every) + 1)))
    return epochs[0], epochs[1]


@later
def poor_angles(observations: Observations, _: Network, random: Random) -> Observations:
    extra = np.sqrt(8) * observations.sigma * random.standard_normal(len(observations))
    return changed(observations, extra * observations.having("angular"))


def no_sigmas(job: Job, random: Random) -> Epochs:
    first, second = (replace(each, sigma=np.full(len(each), np.nan)) for each in faultless(job, random))
    return replace(first, length=first.sigma), replace(second, length=second.sigma)


PLANE, SPACE = ("twelve", "dam", "free stations"), ("dam", "valley", "free stations")
CHECKED = (*PLANE, "levelling")
# Each fault, the cause that should be named, and the shapes that can show it.
FAULTS: dict[str, tuple[Fault, str, tuple[str, ...]]] = {
    "None": (faultless, "", (*CHECKED, "valley", "robot")),
    "One observation 8 to 30 σ off": (blunders(1), "blunder", CHECKED),
    "Two of them": (blunders(2), "blunder", CHECKED),
    "A length or rise 1 m off": (metre, "blunder", CHECKED),
    "Two ids swapped at one station": (swap(False), "swapped_ids", PLANE),
    "… in the whole epoch": (swap(True), "swapped_ids", ("dam", "free stations", "robot")),
    "A target height 10 to 100 mm off": (target_height, "target_height", ("dam", "free stations")),
    "An instrument height as far off": (instrument_height, "instrument_height", ("dam",)),
    "34.4 mm on the lengths to one target": (prism, "prism_constant", PLANE),
    "1 to 2 mm on every length": (constant(1, 2), "additive_constant", (*PLANE, "robot")),
    "34.4 mm on every length": (constant(34.4, 34.4), "additive_constant", (*PLANE, "robot")),
    "5 to 20 ppm on every length": (scale, "scale", (*PLANE, "valley", "robot")),
    "10 to 30 ppm at one station": (station_scale, "scale", ("dam",)),
    "Zenith index 0.5 mgon": (zenith_index, "zenith_index", ("dam", "free stations", "robot")),
    "A round earth, k = 0.13": (round_earth(0.13, 0.13), "refraction", SPACE),
    "… with a fifth of the sights missing": (round_earth(0.13, 0.13, 0.2), "refraction", SPACE),
    "… and lengths that grow with height": (round_earth(0.13, 0.13, 0.2, True), "refraction", SPACE),
    "k = 0.13, then −1": (round_earth(0.13, -1), "refraction", (*SPACE, "robot")),
    "Centring 0.3 to 1 mm, of the instrument": (centring("instrument"), "centring", PLANE),
    "… and of each target": (centring("target"), "centring", PLANE),
    "… of each mark, for all its sights": (centring("mark"), "centring", PLANE),
    "Three sets that share 80 % of their variance": (repeated_sets, "repeated_sets", CHECKED),
    "Angles three times worse than stated": (poor_angles, "variance", PLANE),
    "No sigmas": (no_sigmas, "variance", CHECKED),
}
