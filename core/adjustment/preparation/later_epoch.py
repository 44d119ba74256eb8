"""A later epoch's network, in the frame of an earlier one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.network import Network
from ...model.observations import Observations
from ...model.points import AUXILIARY, Points
from ...model.solution import Solution
from .build import Preparation, build_network, for_observing


def network_after(
    points: Points | None, observations: Observations, earlier: Solution | None, preparation: Preparation | None
) -> Network:
    """A later epoch's network. Points without coordinates start from the earlier epoch's, so both share a frame."""
    if earlier is None:
        return build_network(points, observations, preparation)
    if points is None:
        # An id may be a station used again elsewhere, so borrow only where a mirror image is possible.
        if any(kind.oriented or kind.has_back for kind, _ in observations.by_type()):
            return build_network(None, observations, preparation)
        points = Points.of(observations.point_ids, np.full((len(observations.point_ids), 3), np.nan))
    points = for_observing(points, observations)
    found = earlier.points.find(points.ids)
    borrow = (
        np.isnan(points.coordinates) & ((found >= 0) & (points.roles != AUXILIARY))[:, None] & earlier.active[found]
    )
    return build_network(
        replace(points, coordinates=np.where(borrow, earlier.points.coordinates[found], points.coordinates)),
        observations,
        preparation,
    )
