"""The steps that make a network, in order."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...base import limits
from ...base.errors import DataError, listing
from ...base.notes import Notes, remark, warn
from ...model.map_scale import at_ground_scale
from ...model.network import Network
from ...model.observations import Observations
from ...model.points import AUXILIARY, REFERENCE, Points, lookalike_ids
from ...model.reductions import Reductions
from ..approximate import complete_coordinates
from .baselines import join_with_baselines
from .checks import check_coincidence, check_reductions
from .corrections import correct_distances, split_unused
from .dimension import limit_dimension
from .faces import average_faces, reduce_faces, settle_faces
from .plausibility import check_length_unit, check_repeated_rows, check_zeniths
from .precision import Precision, centring_variances, with_default_sigmas, with_setup_heights


@dataclass(frozen=True)
class Preparation:
    """How observations become a network.

    The two `correct_` flags apply the table's columns to the distances. With `match_ids`, ids that differ only by
    case, leading zeros, spaces or accents are one point.
    """

    dimension: str = "auto"
    faces: str = "mean"
    precision: Precision = field(default_factory=Precision)
    reductions: Reductions = field(default_factory=Reductions)
    correct_prism: bool = False
    correct_atmosphere: bool = False
    match_ids: bool = False


def for_observing(points: Points, observations: Observations) -> Points:
    """The points at the scale of the ground, if the observations depend on their places in plan."""
    in_plan = any(kind.axes != (2,) for kind, _ in observations.by_type())
    return at_ground_scale(points) if in_plan else points


def observed_points(points: Points | None, observations: Observations) -> Points:
    """The table's points that were observed, in its order, then the observed ones that it omits."""
    ids = observations.point_ids
    limits.check_count(observations.source, len(ids), limits.POINTS, "points")
    if points is None:
        return Points.of(ids, np.full((len(ids), 3), np.nan), [REFERENCE] * len(ids))
    found = points.find(ids)
    listed, extra = points.take(np.sort(found[found >= 0])), ids[found < 0]
    notes = lookalike_ids(points.ids, ids, f"{points.source} and {observations.source}")
    if not len(listed):
        raise DataError(
            f"{observations.source}: none of its points ({listing(ids, 5)}) is in {points.source} "
            f"({listing(points.ids, 5)}); check that the two tables belong together"
        )
    if len(extra):
        notes += (
            warn(
                "unlisted_points",
                f"Not in {points.source}, so auxiliary (adjusted, never compared): {listing(extra)}.",
                points=extra,
            ),
        )
    unobserved = np.setdiff1d(np.flatnonzero(points.roles != AUXILIARY), found)
    if len(unobserved):
        notes += (
            remark(
                "unobserved_points",
                f"Not observed, so left out: {listing(points.ids[unobserved])}.",
                points=points.ids[unobserved],
            ),
        )
    blank = np.full((len(extra), 3), np.nan)
    return replace(
        listed,
        ids=np.concatenate((listed.ids, extra)),
        coordinates=np.vstack((listed.coordinates, blank)),
        roles=np.concatenate((listed.roles, np.full(len(extra), AUXILIARY, dtype=object))),
        sigmas=np.vstack((listed.sigmas, blank)),
        notes=notes,
    )


def build_network(points: Points | None, observations: Observations, preparation: Preparation | None = None) -> Network:
    """Reduce the faces, find approximate coordinates and fill in default sigmas.

    Args:
        points: Roles and approximate coordinates in metres. Without them, all are reference points.
        observations: In metres and radians.
        preparation: The dimension, the instrument's precision and the reductions.
    """
    preparation = preparation or Preparation()
    if not len(observations):
        raise DataError(f"{observations.source}: there are no observations")
    if observations.on_ellipsoid and points is not None:
        observations, reductions = join_with_baselines(points, observations, preparation.reductions)
        preparation = replace(preparation, reductions=reductions)
    observations = correct_distances(observations, preparation.correct_prism, preparation.correct_atmosphere)
    observations, left_out = split_unused(reduce_faces(observations))
    observations = observations.noted(check_repeated_rows(observations))
    observations = limit_dimension(observations, preparation.dimension, preparation.precision, preparation.reductions)
    points = points and for_observing(points, observations)
    observed = observed_points(points, observations)
    notes: Notes = (points.notes if points else ()) + observations.notes + observed.notes
    network = Network.link(replace(observed, notes=()), observations, preparation.reductions).noted(notes)
    network = complete_coordinates(network)
    check_coincidence(network)
    check_length_unit(network)
    centring = centring_variances(network, preparation.precision)
    network = with_default_sigmas(network, preparation.precision)
    network = settle_faces(network.noted(check_reductions(network) + check_zeniths(network)))
    if preparation.faces == "mean":
        network = average_faces(network, centring)
    if left_out:
        network = replace(network, left_out=replace(left_out, sigma=preparation.precision.fill(left_out)))
    return with_setup_heights(network, preparation.precision)
