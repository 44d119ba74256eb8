"""The choices of an adjustment."""

from __future__ import annotations

from dataclasses import dataclass

from ..algebra.statistics import ALPHA, POWER, VARIANCE_MODES, check_probability
from ..base.errors import check_choice
from .parameters import PARAMETER_TYPES

DATUMS = ("free", "minimal", "fixed", "weighted")
OUTLIER_TESTS = ("w", "tau")
COMPONENT_MODES = ("none", "type", "group")


@dataclass(frozen=True)
class AdjustSettings:
    """`datum_points` holds ids or components such as '6:north'; none means the reference points.

    `datum_azimuth` and `datum_distance` each name the two ends of a line that a minimal datum holds.
    `datum_sigma` (metres) serves a weighted datum's points that have no sigma of their own.
    `planned` marks a design, whose observations are computed and so have no misfit to test.
    `estimate` names further unknowns: additive_constant, scale, refraction or zenith_index.
    """

    datum: str = "free"
    datum_points: tuple[str, ...] = ()
    datum_azimuth: tuple[str, ...] = ()
    datum_distance: tuple[str, ...] = ()
    datum_sigma: float = 0.001
    alpha: float = ALPHA
    variance: str = VARIANCE_MODES[0]
    outlier_test: str = "w"
    outlier_alpha: float = 0.001
    power: float = POWER
    snooping: bool = False
    variance_components: str = "none"
    planned: bool = False
    estimate: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("DATUM", self.datum, DATUMS)
        check_choice("VARIANCE", self.variance, VARIANCE_MODES)
        check_choice("OUTLIER_TEST", self.outlier_test, OUTLIER_TESTS)
        check_choice("VARIANCE_COMPONENTS", self.variance_components, COMPONENT_MODES)
        for name in self.estimate:
            check_choice("ESTIMATE", name, PARAMETER_TYPES)
        for name in ("alpha", "outlier_alpha", "power"):
            check_probability(name.upper(), getattr(self, name))
