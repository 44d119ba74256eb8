"""Förstner's estimate of a variance factor for each type or group of observations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import factorise
from ..base.array import Array
from ..model.observations import Observations
from .solver import Fit

# With less redundancy than this, an estimated sigma is uncertain by more than a third.
LEAST_REDUNDANCY = 4.0


@dataclass(frozen=True)
class VarianceComponent:
    """`ratio` is the estimated sigma over the stated one; `applied` is what the stated one was scaled by."""

    name: str
    count: int
    redundancy: float
    ratio: float
    applied: float


def group_labels(observations: Observations, mode: str) -> tuple[Array, list[str]]:
    """Groups by the `group` column, where it is asked for and filled, and otherwise by type."""
    named = (observations.group != "") & (mode == "group")
    return factorise(np.where(named, observations.group, observations.kind))


def estimate_components(fit: Fit, redundancy: Array, mode: str, applied: Array) -> list[VarianceComponent]:
    """sigma² of a group = its share of v'Pv over its share of the redundancy."""
    groups, names = group_labels(fit.network.observations, mode)
    squares = np.bincount(groups, fit.residuals * (fit.equations.weights @ fit.residuals))
    shares, counts = np.bincount(groups, redundancy), np.bincount(groups)
    scales = np.bincount(groups, applied) / counts
    ratios = np.sqrt(np.maximum(squares, 0) / np.where(shares > 1e-3, shares, np.nan)) * scales
    return [
        VarianceComponent(name, int(count), float(share), float(ratio), float(scale))
        for name, count, share, ratio, scale in zip(names, counts, shares, ratios, scales)
    ]


def next_scales(components: list[VarianceComponent]) -> Array:
    """The factor by which each group's current sigmas should change."""
    return np.array(
        [c.ratio / c.applied if c.redundancy >= LEAST_REDUNDANCY and c.ratio > 1e-3 else 1.0 for c in components]
    )
