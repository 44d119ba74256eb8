"""All epochs in one datum, with the covariances between them.

Epoch k is fitted, on its datum points, to where those points first stood. With e_j the error of epoch j,
its aligned error is e_k - H t_k, where t_k = sum over j of T_kj e_j. Epochs are therefore correlated
through those in which datum points first appear.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.covariance import Covariance, Mapped, Projected
from ..base.array import Array
from ..base.errors import DataError
from ..base.progress import Progress
from ..model.datum import Motions, applicable, datum_basis, fit_frame, inner_estimator, is_mirrored
from .epochs import Epoch
from .roster import Roster

_BOTH = ((0, 1), (0, 1))


@dataclass(frozen=True, eq=False)
class Aligned:
    """`positions` is (epochs, points, 3), NaN where unobserved; `own` is each epoch's own (points, 3, 3).

    `leverage[j]` holds the epochs k with T_kj, and Q_j T_kj' for each; `shared[k, l]` is cov(t_k, t_l).
    """

    positions: Array
    own: Array
    basis: Array
    estimators: Array
    leverage: tuple[tuple[Array, Array], ...]
    shared: Array

    def covariance(self, weights: Array) -> Array:
        """The a priori 3 x 3 covariance, for each point, of the sum of weights x positions over the epochs."""
        used = np.flatnonzero(weights.any(axis=(1, 2)))
        weights = weights[used]
        total = np.einsum("kpa,kpab,kpb->pab", weights, self.own[used], weights)
        moved = weights[..., None] * self.basis
        for weight, epoch in zip(weights, used):
            dependants, products = self.leverage[epoch]
            _, theirs, ours = np.intersect1d(dependants, used, return_indices=True)
            cross = weight[:, :, None] * np.einsum("kpad,kpbd->pab", products[theirs], moved[ours])
            total -= cross + cross.swapaxes(1, 2)
        spread = np.tensordot(self.shared[np.ix_(used, used)], moved, ((1, 3), (0, 3)))
        return total + np.einsum("kpad,kdpb->pab", moved, spread)


def align(
    epochs: Sequence[Epoch], roster: Roster, datums: Array, fitted: Sequence[Motions], progress: Progress
) -> Aligned:
    """`datums` is (epochs, points): the points that tie each epoch to the earlier ones, by its `fitted` motions."""
    motions = applicable({name for own in fitted for name in own}, roster.active)
    count, size, defect, first = len(epochs), len(roster.points), len(motions), roster.first
    positions = np.full((count, size, 3), np.nan)
    origins = np.full((size, 3), np.nan)
    covariances: list[Covariance] = []
    for k, epoch in enumerate(epochs):
        active = roster.observed[k]
        given = np.where(active, epoch.solution.points.coordinates[roster.rows[k]], np.nan)
        plan = active[:, 0] & np.isfinite(origins[:, 0])
        if plan.any() and is_mirrored(given[plan, :2], origins[plan, :2]):
            raise DataError(
                f"{epoch.solution.name} is a mirror image of the earlier epochs; its east and north are swapped"
            )
        weights = (roster.steady & datums[k][:, None]).astype(float)
        frame = fit_frame(given, origins if k else given, weights, fitted[k] if k else ())
        positions[k] = frame.apply(given)
        origins = np.where(np.isnan(origins), positions[k], origins)
        covariance: Covariance = Mapped(
            epoch.solution.covariance, roster.rows[k], np.diag(active.any(axis=0).astype(float)) @ frame.matrix
        )
        if fitted[k]:
            own_basis = datum_basis(positions[k], active, fitted[k])
            covariance = Projected(covariance, own_basis, inner_estimator(own_basis, weights))
        covariances.append(covariance)

    basis = datum_basis(origins, roster.active, motions)
    estimators = np.zeros((count, *basis.shape))
    for gain, datum, names in zip(estimators, datums, fitted):
        columns = [motions.index(name) for name in names]
        gain[:, :, columns] = inner_estimator(basis[:, :, columns], roster.steady & datum[:, None])
    transfers: list[dict[int, Array]] = [{}]
    for k in range(1, count):
        # t_k = K'(e_k - the aligned error of each datum point in its first epoch)
        transfer = {k: estimators[k]}
        for base in np.unique(first[datums[k]]).tolist():
            part = estimators[k] * (first == base)[:, None, None]
            transfer[base] = transfer.get(base, 0) - part
            for earlier, onward in transfers[base].items():
                transfer[earlier] = transfer.get(earlier, 0) + onward @ np.tensordot(basis, part, _BOTH)
        transfers.append(transfer)

    leverage, shared = [], np.zeros((count, count, defect, defect))
    for j, covariance in enumerate(covariances):
        progress(j / count)
        dependants = np.array([k for k in range(count) if j in transfers[k]], dtype=np.int64)
        rows = np.zeros((size, 3, len(dependants), defect))
        for column, k in enumerate(dependants):
            rows[:, :, column] = transfers[k][j]
        products = rows.copy()
        if rows.size:
            products = covariance.times(rows.reshape(size, 3, -1)).reshape(rows.shape)
        leverage.append((dependants, np.moveaxis(products, 2, 0)))
        shared[np.ix_(dependants, dependants)] += np.tensordot(rows, products, _BOTH).swapaxes(1, 2)
    own = np.array([covariance.own_blocks for covariance in covariances])
    return Aligned(positions, own, basis, estimators, tuple(leverage), shared)
