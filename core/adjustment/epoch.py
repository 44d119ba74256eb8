"""One epoch from its observations to its adjustment. A loose point does not stop it."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from ..base.errors import listing
from ..base.notes import caution
from ..base.progress import Progress
from ..model.network import Network, Undetermined
from ..model.observations import Observations
from ..model.points import Points
from ..model.solution import Solution
from .adjust import adjust
from .preparation.build import Preparation
from .preparation.later_epoch import network_after
from .result import Adjustment
from .settings import AdjustSettings
from .solver import NoConvergence

# If more of the points than this share are loose, the fault is the survey's or the table's, and is not passed over.
MAX_LOOSE_SHARE = 0.2


def adjust_epoch(
    points: Points | None,
    observations: Observations,
    earlier: Solution | None,
    preparation: Preparation | None,
    settings: AdjustSettings | None,
    amend: Callable[[Network], Network],
    progress: Progress,
) -> tuple[Network, Adjustment | NoConvergence]:
    """The network, after `amend` has had its way with it, and its adjustment or why that failed to converge."""
    allowance = max(1, int(MAX_LOOSE_SHARE * len(observations.point_ids)))
    first_fault: Undetermined | None = None
    while True:
        try:
            network = amend(network_after(points, observations, earlier, preparation))
            try:
                return network, adjust(network, settings, progress)
            except NoConvergence as failure:
                return network, failure
        except Undetermined as fault:
            first_fault = first_fault or fault
            allowance -= int(fault.loose.any(axis=1).sum())
            fewer = _without_loose(observations, fault)
            if allowance < 0 or not fewer.use.any() or (fewer.use == observations.use).all():
                raise first_fault from None
            observations = fewer


def _without_loose(observations: Observations, fault: Undetermined) -> Observations:
    """Switch off the observations that depend on a loose component."""
    touching = np.zeros(len(observations), dtype=bool)
    for kind, rows in observations.by_type():
        loose = set(fault.ids[fault.loose[:, kind.axes].any(axis=1)])
        for ends in (observations.station, observations.target, observations.back):
            touching[rows] |= np.array([name in loose for name in ends[rows]])
    named = fault.ids[fault.loose.any(axis=1)]
    text = f"Left out, as too few observations reach them or they allow two places: {listing(named)}."
    note = caution("loose_points", text, f"{listing(named, 4)} could not be determined", points=named)
    remarks = np.where(touching & observations.use, "loose point", observations.remark).astype(object)
    return replace(observations, use=observations.use & ~touching, remark=remarks).noted((note,))
