"""Pre-analysis: what a planned network will achieve, before anything is measured."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.statistics import Variance
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import remark
from ..base.progress import Progress, silent
from ..base.units import MM
from ..model.map_scale import at_ground_scale
from ..model.network import Network
from ..model.observations import Observations
from ..model.points import AUXILIARY, Points
from ..model.sensitivity import detectable_displacements
from .adjust import adjust
from .preparation.build import Preparation, build_network, observed_points
from .result import Adjustment
from .settings import AdjustSettings


@dataclass(frozen=True, eq=False)
class Design:
    """The adjustment of error-free observations, and what two such epochs could detect at each point."""

    adjustment: Adjustment
    detectable: Array


def design(
    points: Points,
    planned: Observations,
    preparation: Preparation | None = None,
    settings: AdjustSettings | None = None,
    progress: Progress = silent,
) -> Design:
    """Predict the precision and reliability of a planned network.

    Args:
        points: The planned coordinates in metres.
        planned: The planned observations. Their values are ignored.
        preparation: Its precision serves for observations without a sigma.
        settings: The datum, and the level and power of the tests.
        progress: Gets the fraction done, and may raise `Cancelled`.

    Returns:
        The adjustment of error-free observations, and each point's detectable displacement in metres.
    """
    preparation = preparation or Preparation()
    settings = replace(
        settings or AdjustSettings(), variance="apriori", snooping=False, variance_components="none", planned=True
    )
    # Even levelling takes its sections' lengths from the plan.
    scaled = at_ground_scale(replace(points, notes=()))
    network = Network.link(observed_points(scaled, planned), planned, preparation.reductions)
    # Levelling needs no heights to be planned; everything else needs the geometry.
    geometric = network.with_observations(planned.take(np.flatnonzero(planned.kind != "height_diff"))).active
    missing = network.points.ids[(geometric & ~network.given).any(axis=1)]
    if len(missing):
        raise DataError(f"{points.source}: a design needs the planned coordinates of {listing(missing)}")
    network = network.with_coordinates(np.where(network.active & ~network.given, 0, network.points.coordinates))
    lengths = np.where(np.isnan(planned.length) & np.isnan(planned.setups), network.sight_lengths(), planned.length)
    values = network.evaluate(network.points.coordinates)[0]
    planned = replace(planned, value=np.where(planned.having("angular"), values % (2 * np.pi), values), length=lengths)
    fore, back = (np.maximum(network.sight_lengths(ends), MM) for ends in (network.target, network.back))
    planned = replace(planned, sigma=preparation.precision.fill(planned, fore, back))
    adjustment = adjust(build_network(network.points, planned, preparation), settings, progress)

    solution, fit = adjustment.solution, adjustment.fit
    instrument = remark(
        "planned_sigmas", f"Sigmas not given in the plan: {preparation.precision.describe(planned.units.small)}."
    )
    notes = (*scaled.notes, *network.points.notes, instrument, *solution.notes)
    detectable = detectable_displacements(
        2 * solution.covariance.own_blocks,
        solution.active,
        fit.basis,
        fit.estimator,
        Variance(),
        settings.alpha,
        settings.power,
    )
    detectable[solution.points.roles == AUXILIARY] = np.nan
    return Design(replace(adjustment, solution=replace(solution, sigma0_ratio=np.nan, notes=notes)), detectable)
