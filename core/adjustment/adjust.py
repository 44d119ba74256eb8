"""The whole adjustment: datum, solution, data snooping and variance components."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from ..algebra.arrays import Array
from ..algebra.statistics import GlobalTest, choose_variance
from ..base.errors import DataError
from ..base.progress import Progress, silent, span
from ..model.network import Network
from ..model.solution import Solution
from .cautions import adjustment_notes
from .constraints import Datum, define_datum
from .misfit import GROSS_RATIO, check_reading, explain_misfit
from .reliability import Reliability, assess
from .result import Adjustment, Removal, outlier_critical, outlier_statistics
from .settings import AdjustSettings
from .solver import Fit, NoConvergence, solve
from .variance_components import estimate_components, group_labels, next_scales

_MOST_REWEIGHTINGS = 40
_MOST_GROSS_REMOVALS = 10


def adjust(network: Network, settings: AdjustSettings | None = None, progress: Progress = silent) -> Adjustment:
    """Adjust one epoch by iterated least squares. By default it is free, on its reference points."""
    settings = settings or AdjustSettings()
    check_reading(network)
    network, datum = define_datum(network, settings)
    return adjust_in_datum(network, datum, settings, progress)


def adjust_in_datum(
    network: Network, datum: Datum, settings: AdjustSettings, progress: Progress = silent
) -> Adjustment:
    count = len(network.observations)
    used, scales = np.arange(count), np.ones(count)
    removals: list[Removal] = []
    current, reweightings, passes = network, 0, 0
    while True:
        step = span(progress, 0.9 * (1 - 0.3**passes), 0.9 * (1 - 0.3 ** (passes + 1)))
        passes += 1
        try:
            fit = solve(current, datum, step)
        except NoConvergence as failure:
            if passes == 1:
                explain_misfit(current, datum, np.inf, step)
            if not settings.snooping or len(removals) >= _MOST_GROSS_REMOVALS:
                raise
            removal: Removal | None = Removal(int(used[failure.suspect]), np.nan)
        else:
            if passes == 1 and fit.sigma0_ratio > GROSS_RATIO:
                explain_misfit(current, datum, fit.sigma0_ratio, step)
            reliability = assess(fit, settings.outlier_alpha, settings.power)
            components = estimate_components(fit, reliability.redundancy, settings.variance_components, scales[used])
            removal = _worst_outlier(fit, reliability, used, settings) if settings.snooping else None
        if removal:
            removals.append(removal)
            used = used[used != removal.observation]
        else:
            changes = next_scales(components)
            settled = np.abs(changes - 1).max() < 1e-3 or reweightings == _MOST_REWEIGHTINGS
            if settings.variance_components == "none" or settled:
                break
            scales[used] *= changes[group_labels(current.observations, settings.variance_components)[0]]
            reweightings += 1
        rescaled = replace(network.observations, sigma=network.observations.sigma * scales)
        current = network.with_observations(rescaled.take(used))

    if settings.variance == "aposteriori" and fit.dof == 0:
        settings = replace(settings, variance="apriori")
    if passes > 1:
        network = replace(
            network, observations=replace(network.observations, sigma=network.observations.sigma * scales)
        )
    adjustment = Adjustment(
        solution=_solution(fit, datum, settings),
        network=network,
        settings=settings,
        fit=fit,
        used=used,
        residuals=_all_residuals(network, fit, used),
        reliability=_spread(reliability, used, count),
        components=tuple(components),
        removals=tuple(removals),
    )
    notes = network.notes + datum.notes + adjustment_notes(adjustment, datum)
    progress(1.0)
    return replace(adjustment, solution=replace(adjustment.solution, notes=notes))


def _worst_outlier(fit: Fit, reliability: Reliability, used: Array, settings: AdjustSettings) -> Removal | None:
    sizes = np.nan_to_num(np.abs(outlier_statistics(fit, reliability.w, settings.outlier_test)))
    worst = int(sizes.argmax())
    if fit.dof < 2 or not sizes[worst] > outlier_critical(fit, settings):
        return None
    rivals = np.flatnonzero(sizes > sizes[worst] * (1 - 1e-4))
    return Removal(int(used[worst]), float(sizes[worst]), tuple(used[rivals[rivals != worst]].tolist()))


def _solution(fit: Fit, datum: Datum, settings: AdjustSettings) -> Solution:
    network = fit.network
    if fit.dof < 0:
        raise DataError(f"{network.source}: there are {-fit.dof} fewer observations than unknowns; add observations")
    test = GlobalTest(fit.sigma0_ratio, fit.dof, settings.alpha)
    return Solution(
        points=replace(network.points, coordinates=fit.coordinates),
        approximate=network.points.coordinates,
        active=network.active,
        covariance=fit.covariance(),
        motions=datum.defect or network.motions,
        datum=datum.held(network) | (datum.inner & bool(fit.defect)),
        datum_text=datum.text,
        dof=fit.dof,
        sigma0_ratio=fit.sigma0_ratio,
        variance=choose_variance(settings.variance, [test]),
        sights=network.sights(),
        rigid=datum.surplus(network) > 0,
        levelled=bool(len(network.observations.rows_of("height_diff"))),
        reductions=network.reductions.describe(),
        name=network.source,
        date=network.observations.date,
    )


def _all_residuals(network: Network, fit: Fit, used: Array) -> Array:
    """The fit's residuals, and for removed observations their misfit to the final coordinates."""
    if len(used) == len(network.observations):
        return fit.residuals
    zeros = np.full(network.set_count, np.nan)
    oriented = fit.network.orientation >= 0
    zeros[network.orientation[used[oriented]]] = fit.zeros[fit.network.orientation[oriented]]
    return -network.misclosures(network.evaluate(fit.coordinates)[0], zeros)


def _spread(reliability: Reliability, used: Array, count: int) -> Reliability:
    columns = np.full((len(fields(reliability)), count), np.nan)
    columns[:, used] = [getattr(reliability, field.name) for field in fields(reliability)]
    return Reliability(*columns)
