"""What an adjustment gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.statistics import critical_f, critical_tau
from ..base.array import Array
from ..model.network import Network
from ..model.solution import Solution
from .estimates import Estimate
from .reliability import Reliability
from .settings import AdjustSettings
from .solver import Fit
from .variance_components import VarianceComponent


@dataclass(frozen=True)
class Removal:
    """An observation that data snooping took out, and those that it could not be told from."""

    observation: int
    statistic: float
    rivals: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Adjustment:
    """`network` holds all observations, and `used` indexes those in the final `fit`.

    `residuals` covers them all; `reliability` is NaN for the removed ones. Those that were left out
    beforehand come last, and may name points that the network lacks.
    """

    solution: Solution
    network: Network
    settings: AdjustSettings
    fit: Fit
    used: Array
    residuals: Array
    reliability: Reliability
    components: tuple[VarianceComponent, ...]
    removals: tuple[Removal, ...]
    estimates: tuple[Estimate, ...] = ()

    @property
    def removed(self) -> Array:
        return ~np.isin(np.arange(len(self.residuals)), self.used)

    @property
    def tau(self) -> Array:
        return outlier_statistics(self.fit, self.reliability.w, "tau")

    @property
    def critical(self) -> float:
        return outlier_critical(self.fit, self.settings)

    @property
    def outliers(self) -> Array:
        statistics = outlier_statistics(self.fit, self.reliability.w, self.settings.outlier_test)
        return (np.abs(statistics) > self.critical) | (self.removed & self.network.observations.use)


def outlier_statistics(fit: Fit, w: Array, test: str) -> Array:
    return w if test == "w" else w / (fit.sigma0_ratio or np.nan)


def outlier_critical(fit: Fit, settings: AdjustSettings) -> float:
    if settings.outlier_test == "w":
        return float(np.sqrt(critical_f(settings.outlier_alpha, 1)))
    return critical_tau(settings.outlier_alpha, fit.dof)
