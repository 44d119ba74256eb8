"""Displacements of points with their covariance: what strain is computed from."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..algebra.covariance import Covariance, Independent
from ..algebra.statistics import Variance
from ..base.array import Array
from ..base.notes import Notes
from .datum import Motions
from .points import Points


@dataclass(frozen=True, eq=False)
class Displacements:
    """`vectors` are (n, 3) in metres, zero where not `active`. The covariance includes the variance factor.

    `motions` are those that were fitted out between the epochs, or None where that is unknown. `forced`
    means that the frame was imposed on the network (fixed points, or a kept frame) rather than tested.
    With `rates` the vectors are velocities, taken as one year's displacements. With `on_ground` they are lengths
    on the ground, and do not share the scale of the points' map. With `from_true_north` they were given in
    true east and north, and have been turned to the map's.
    """

    points: Points
    vectors: Array
    active: Array
    covariance: Covariance | None
    variance: Variance = field(default_factory=Variance)
    motions: Motions | None = None
    forced: bool = False
    relative: bool = False
    sights: Array = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    years: float = np.nan
    rates: bool = False
    notes: Notes = ()
    on_ground: bool = False
    from_true_north: bool = False

    @property
    def lengths(self) -> Array:
        return np.linalg.norm(self.vectors, axis=1)

    @property
    def blocks(self) -> Array:
        """Each point's own covariance, over the components that are compared."""
        if self.covariance is None:
            return np.full((len(self.points), 3, 3), np.nan)
        return self.covariance.own_blocks * (self.active[:, :, None] & self.active[:, None, :])

    @property
    def is_correlated(self) -> bool:
        return self.covariance is not None and not isinstance(self.covariance, Independent)

    def covariance_of(self, members: Array, axes: Array) -> Array | None:
        """Over some axes of some points: dense, or a block for each if they are independent."""
        if self.covariance is None:
            return None
        if not self.is_correlated:
            return self.blocks[members][:, axes][:, :, axes]
        return self.covariance.among(np.repeat(members, len(axes)), np.tile(axes, len(members)))
