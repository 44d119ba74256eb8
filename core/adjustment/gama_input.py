"""A network as GNU Gama defines it, with the rules for adjusting it."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.array import Array
from ..model.gama_frame import GamaFrame
from ..model.observations import Observations
from ..model.points import Points

UNUSED, ADJUSTED, CONSTRAINED, FIXED = range(4)


@dataclass(frozen=True, eq=False)
class GamaInput:
    """`status` gives each component's UNUSED, ADJUSTED, CONSTRAINED or FIXED; `tolerance` is tol-abs."""

    points: Points
    observations: Observations
    status: Array
    frame: GamaFrame
    alpha: float
    variance: str
    tolerance: float
    sigma_apriori: float
