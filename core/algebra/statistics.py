"""Critical values, p-values and the power of tests.

Every test is an F test. A variance that is known a priori has infinite degrees of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..base.array import Array
from ..base.errors import DataError

# The usual level and power of the tests.
ALPHA, POWER = 0.05, 0.8
# A σ₀ ratio above the first asks for a check. Above the second, no test that rests on the fit means anything.
BAD_RATIO, VOID_RATIO = 1.5, 3.0
VARIANCE_MODES = ("auto", "apriori", "aposteriori")
CORRECTIONS = ("none", "bonferroni", "holm", "fdr")


def check_probability(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise DataError(f"{name} is {value:g}; give a probability between 0 and 1, such as 0.05")


def critical_f(alpha: Any, dof: Any, variance_dof: float = math.inf) -> Any:
    """The value that F(dof, variance_dof) exceeds with probability alpha; NaN where dof is 0."""
    dof = np.where(np.asarray(dof) > 0, dof, np.nan)
    if math.isinf(variance_dof):
        return special.chdtri(dof, alpha) / dof
    return special.fdtri(dof, variance_dof, 1 - alpha)


def p_value(statistic: Any, dof: Any, variance_dof: float = math.inf) -> Any:
    dof = np.where(np.asarray(dof) > 0, dof, np.nan)
    statistic = np.maximum(statistic, 0)
    if math.isinf(variance_dof):
        return special.chdtrc(dof, statistic * dof)
    return special.fdtrc(dof, variance_dof, statistic)


def noncentrality(alpha: float, power: float, dof: int, variance_dof: float = math.inf) -> float:
    """Baarda's lambda: the non-centrality that the test finds with the given power."""
    if power <= alpha:
        raise DataError(f"the power ({power:g}) must be greater than the test's level ({alpha:g})")
    critical = critical_f(alpha, dof, variance_dof)
    if not math.isinf(variance_dof):
        found = float(special.ncfdtrinc(dof, variance_dof, 1 - power, critical))
        # SciPy's search stops at 10^4, which a variance with one or two degrees of freedom can need.
        return found if found < 9999 else math.nan
    return float(special.chndtrinc(critical * dof, dof, 1 - power))


def critical_tau(alpha: float, dof: int) -> float:
    """Two-sided critical value of Pope's tau, the residual divided by its a posteriori sigma."""
    if dof < 2:
        return math.nan
    student = float(critical_f(alpha, 1, dof - 1))
    return math.sqrt(dof * student / (dof - 1 + student))


def corrected_level(alpha: float, p_values: Array, correction: str) -> float:
    """The level for each of many tests that keeps the family's error (or false discovery) rate."""
    ordered = np.sort(p_values[np.isfinite(p_values)])
    count = len(ordered)
    if correction == "none" or count == 0:
        return alpha
    ranks = np.arange(1, count + 1)
    if correction == "holm":
        levels = alpha / (count - ranks + 1)
        kept = np.flatnonzero(ordered > levels)
        return float(levels[kept[0]]) if len(kept) else alpha
    if correction == "fdr":
        rejected = ranks[ordered <= alpha * ranks / count]
        return alpha * float(rejected.max(initial=1)) / count
    return alpha / count


def is_confirmed(alpha: float, p_values: Array) -> Array:
    """Holm's test of a whole family. It gets half of α, since the choice of the stable points can err too."""
    return p_values <= corrected_level(alpha / 2, p_values.ravel(), "holm")


@dataclass(frozen=True)
class GlobalTest:
    """The two-sided test of the a posteriori against the a priori sigma of unit weight."""

    ratio: float
    dof: int
    alpha: float

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = (math.sqrt(critical_f(p, self.dof)) for p in (1 - self.alpha / 2, self.alpha / 2))
        return lower, upper

    @property
    def failed(self) -> bool:
        """False also when there is no redundancy to test."""
        return self.dof > 0 and not self.bounds[0] <= self.ratio <= self.bounds[1]

    @property
    def is_gross(self) -> bool:
        return self.dof > 0 and self.ratio > VOID_RATIO and bool(p_value(self.ratio**2, self.dof) < 0.001)


@dataclass(frozen=True)
class Variance:
    """The factor on a priori covariances, and the degrees of freedom with which it is known."""

    factor: float = 1.0
    dof: float = math.inf

    @property
    def mode(self) -> str:
        return "apriori" if math.isinf(self.dof) else "aposteriori"

    def describe(self) -> str:
        if math.isinf(self.dof):
            return "a priori"
        return f"a posteriori (σ₀ ratio {math.sqrt(self.factor):.3f}, {self.dof:.0f} degrees of freedom)"

    def ellipse_scale(self, alpha: float) -> float:
        """What turns a standard ellipse into one of confidence 1 - alpha."""
        return math.sqrt(2 * critical_f(alpha, 2, self.dof))


def choose_variance(mode: str, tests: Sequence[GlobalTest]) -> Variance:
    """Pool the epochs' variances, or keep the a priori one. `auto` pools when an epoch fails its test."""
    dof = sum(test.dof for test in tests)
    if mode == "apriori" or dof == 0 or (mode == "auto" and not any(test.failed for test in tests)):
        return Variance()
    pooled = sum(test.dof * test.ratio**2 for test in tests if test.dof) / dof
    # Error-free (computed) observations say nothing about precision; auto must not divide by that zero.
    if mode == "auto" and pooled < 1e-4:
        return Variance()
    return Variance(pooled, dof)
