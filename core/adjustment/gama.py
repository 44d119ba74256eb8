"""Adjusts a gama-local network by Gama's rules: what cannot be used is dropped, and listed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.array import Array
from ..base.errors import DataError, counted, listing
from ..base.notes import caution
from ..base.progress import Progress, silent
from ..base.units import ANGLES, MM
from ..model.datum import datum_basis, left_free, require_datum
from ..model.network import Network, Undetermined
from ..model.solution import component_names
from .adjust import adjust_in_datum
from .approximate import estimate_coordinates
from .constraints import Datum
from .gama_input import CONSTRAINED, FIXED, UNUSED, GamaInput
from .misfit import check_reading
from .preparation.checks import check_coincidence
from .preparation.faces import reduce_zeniths
from .result import Adjustment
from .settings import AdjustSettings


def adjust_gama(source: GamaInput, settings: AdjustSettings | None = None, progress: Progress = silent) -> Adjustment:
    """Adjust a network by gama-local's rules, dropping and listing what cannot be used.

    Args:
        source: From `read_gama`. Its own parameters set the datum, the level of the tests and the variance.
        settings: For the outlier tests and the variance components.
        progress: Gets the fraction done, and may raise `Cancelled`.
    """
    settings = replace(settings or AdjustSettings(), alpha=source.alpha, variance=source.variance)
    observations = reduce_zeniths(source.observations)
    network = Network.link(source.points, observations).noted(observations.notes)
    undeclared = (network.station < 0) | (network.target < 0) | ((network.back < 0) & (observations.back != ""))
    network = _drop(network, undeclared, "a point is not declared")
    network = _drop(network, _touching(network, source.status == UNUSED), "a coordinate is neither fixed nor adjusted")
    network = _drop(
        network, _touching(network, (source.status == FIXED) & ~network.given), "a fixed point has no coordinates"
    )
    coordinates, notes = estimate_coordinates(network)
    network = network.with_coordinates(coordinates).noted(notes)
    network = _drop_points(
        network, network.active & np.isnan(coordinates), "no approximate coordinates can be computed"
    )
    check_coincidence(network)
    check_reading(network)

    gross = _gross(network, source)
    cause = f"the misclosure exceeds tol-abs ({source.tolerance / MM:g} mm)"
    doubtful = gross & _touching(network, ~network.given)
    if doubtful.any():
        # Our approximations are not Gama's, so a sight is not dropped for their sake alone.
        trial = _adjust(_drop(network, gross, cause), source, settings, progress).solution
        coordinates[source.points.find(trial.points.ids)] = trial.points.coordinates
        gross = np.where(doubtful, _gross(network.with_coordinates(coordinates), source), gross)
    return _adjust(_drop(network, gross, cause), source, settings, progress)


def _adjust(network: Network, source: GamaInput, settings: AdjustSettings, progress: Progress) -> Adjustment:
    while True:
        network = _drop(network, _lone_directions(network), "a set of directions has only one target")
        observed = np.flatnonzero(network.active.any(axis=1))
        lost = (source.status != UNUSED) & (source.status != FIXED) & ~network.active
        notes = network.notes
        if lost.any():
            notes += (
                caution(
                    "points_dropped",
                    "Dropped, for lack of observations: "
                    f"{listing(component_names(source.points, source.status != UNUSED, lost), 100)}.",
                    brief="some points could not be determined",
                    points=source.points.ids[lost.any(axis=1)],
                ),
            )
        trimmed = Network.link(network.points.take(observed), network.observations)
        trimmed = replace(trimmed, given=network.given[observed], notes=notes)
        try:
            return adjust_in_datum(trimmed, _datum(trimmed, source.status[observed]), settings, progress)
        except Undetermined as failure:
            loose = np.zeros_like(network.active)
            loose[observed] = failure.loose
            if loose.any(axis=1).sum() * 2 > len(observed) or not _touching(network, loose).any():
                raise
            network = _drop_points(network, loose, "the observations do not determine them")


def _datum(network: Network, status: Array) -> Datum:
    points, active = network.points, network.active
    fixed, inner = (status == FIXED) & active, (status == CONSTRAINED) & active
    datum = Datum(fixed, inner, "")
    basis, held = datum_basis(points.coordinates, active, network.motions), datum.held(network)
    parts = [f"fixed on {listing(component_names(points, active, fixed))}"] if fixed.any() else []
    if left_free(basis[held]).shape[1]:
        what = f"{network.source}: the fixed and constrained points (fix, or adj in capitals)"
        require_datum(basis, held | inner, network.motions, what)
        parts.append(f"inner constraints on {listing(component_names(points, active, inner))}")
    return replace(datum, text="; ".join(parts) or "the observed coordinates")


def _touching(network: Network, components: Array) -> Array:
    """The observations that depend on any of these components."""
    padded = np.vstack((components, [False] * 3))
    return ((padded[network.station] | padded[network.target] | padded[network.back]) & network.axes).any(axis=1)


def _gross(network: Network, source: GamaInput) -> Array:
    """Angles are judged by how far they miss at the end of their longer leg.

    gama-local 2.24 lists every such angle but drops it only if it still exceeds tol-abs when multiplied
    by sigma-apr over its sigma in cc. Those that it keeps are kept here, for the outlier test to flag.
    """
    observations = network.observations
    misclosures = np.abs(network.misclosures(network.evaluate(network.points.coordinates)[0]))
    levers = np.maximum(network.sight_lengths(), np.where(network.back >= 0, network.sight_lengths(network.back), 0))
    rows = observations.rows_of("zenith")
    levers[rows] = np.hypot(
        levers[rows], np.diff(network.points.coordinates[[network.station[rows], network.target[rows]], 2], axis=0)[0]
    )
    levers *= np.minimum(source.sigma_apriori * ANGLES["cc"] / observations.sigma, 1)
    return misclosures * np.where(observations.having("angular"), levers, 1) > source.tolerance


def _lone_directions(network: Network) -> Array:
    rows = np.flatnonzero(network.orientation >= 0)
    sets = np.unique(network.orientation[rows] * len(network.points) + network.target[rows]) // len(network.points)
    return np.isin(network.orientation, np.flatnonzero(np.bincount(sets) == 1))


def _drop_points(network: Network, components: Array, cause: str) -> Network:
    return _drop(
        network, _touching(network, components), f"for {listing(network.points.ids[components.any(axis=1)])} {cause}"
    )


def _drop(network: Network, dropped: Array, cause: str) -> Network:
    if not dropped.any():
        return network
    observations = network.observations
    named = listing(map(observations.describe, np.flatnonzero(dropped)), 100)
    if dropped.all():
        raise DataError(f"{network.source}: no observation is left, because {cause}")
    note = caution(
        "observations_dropped",
        f"Dropped {counted(int(dropped.sum()), 'observation')}, because {cause}: {named}.",
        brief="some observations were dropped",
        rows=observations.row[dropped],
    )
    return network.with_observations(observations.take(np.flatnonzero(~dropped))).noted((note,))
