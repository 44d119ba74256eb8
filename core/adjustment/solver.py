"""Gauss-Newton iteration on sparse normal equations.

Each step is solved in an arbitrary minimal datum, then moved to the wanted one by a low-rank
S-transformation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..algebra.cholesky import Factor, NotPositiveDefinite
from ..algebra.covariance import Covariance, InverseNormal, Projected
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.progress import Progress
from ..model.connectivity import check_connected
from ..model.datum import estimator
from ..model.network import Network
from .constraints import Datum
from .equations import Equations, anchored
from .parameters import parameter_effects
from .singularity import check_determined

MAX_ITERATIONS = 40
# In metres: the last step, and the error that the rate of convergence says remains after it.
_LAST_STEP, _REMAINING = 1e-3, 1e-7


class NoConvergence(DataError):
    """`suspect` is the observation that fits the approximate coordinates worst."""

    def __init__(self, message: str, suspect: int) -> None:
        super().__init__(message)
        self.suspect = suspect


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged adjustment. Residuals are adjusted minus observed."""

    equations: Equations
    coordinates: Array
    zeros: Array
    residuals: Array
    design: sparse.csr_matrix
    normal: sparse.csr_matrix
    factor: Factor
    basis: Array
    estimator: Array
    parameters: Array

    @property
    def network(self) -> Network:
        return self.equations.network

    @property
    def defect(self) -> int:
        return self.basis.shape[2]

    @property
    def dof(self) -> int:
        return len(self.residuals) - self.equations.size + self.defect + int((self.equations.priors > 0).sum())

    @property
    def sigma0_ratio(self) -> float:
        squares = max(self.residuals @ (self.equations.weights @ self.residuals), 0)
        squares += self.equations.parameters.priors @ self.parameters**2
        return float(np.sqrt(squares / self.dof)) if self.dof > 0 else np.nan

    def covariance(self) -> Covariance:
        base = InverseNormal(self.equations.columns, self.normal, self.equations.owners).reuse(self.factor)
        return Projected(base, self.basis, self.estimator) if self.defect else base


def solve(network: Network, datum: Datum, progress: Progress, max_iterations: int = MAX_ITERATIONS) -> Fit:
    approximate = network.points.coordinates
    check_connected(network, datum.held(network))
    equations = Equations(network, datum.fixed)
    weights = equations.weights
    coordinates = approximate
    computed, fore, back = network.evaluate(coordinates)
    zeros = network.zeros_of_sets(computed)
    misclosures = first_misclosures = network.misclosures(computed, zeros)
    effects = parameter_effects(network, coordinates, fore, back)
    values, previous = np.zeros(len(equations.parameters)), 0.0
    for iteration in range(1, max_iterations + 1):
        progress(1 - 0.6**iteration)
        design = equations.design(fore, back, effects)
        if not (np.isfinite(design.data).all() and np.isfinite(misclosures).all()):
            break
        basis = datum.open_motions(network, coordinates)[0]
        weighted = weights @ design
        normal, right = anchored(design.T @ weighted, equations.anchors(basis)), weighted.T @ misclosures
        if equations.priors.any():
            normal = normal + sparse.diags(equations.priors)
            right[equations.first_parameter :] -= equations.parameters.priors * values
        try:
            factor = Factor(equations.pattern, normal)
            if iteration == 1 and factor.smallest_eigenvalue() < 1e-12:
                check_determined(equations, design, basis)
            step = factor.solve(right)
            constraints, misses = datum.conditions(basis, coordinates, approximate)
            misses = misses + np.tensordot(equations.by_point(step), constraints, 2)
            gram = np.tensordot(constraints, basis, ((0, 1), (0, 1)))
            step -= equations.orientation_rows(design, basis) @ np.linalg.solve(gram, misses)
        except (NotPositiveDefinite, np.linalg.LinAlgError):
            if iteration > 1:
                break
            check_determined(equations, design, basis)
            raise _too_weak(network) from None

        before = misclosures @ (weights @ misclosures)
        size = np.abs(step[: equations.coordinate_count]).max(initial=0)
        # A full step from poor approximations can overshoot.
        for damping in 0.5 ** np.arange(6):
            trial = coordinates + damping * equations.by_point(step)
            trial_zeros = zeros + damping * step[equations.coordinate_count : equations.first_parameter]
            trial_values = values + damping * step[equations.first_parameter :]
            computed, fore, back = network.evaluate(trial)
            effects = parameter_effects(network, trial, fore, back)
            misclosures = network.misclosures(equations.parameters.add_to(computed, effects, trial_values), trial_zeros)
            if size < 0.1 or misclosures @ (weights @ misclosures) <= 2 * before + 1:
                break
        coordinates, zeros, values = trial, trial_zeros, trial_values
        if size < _LAST_STEP and size**2 <= _REMAINING * max(previous, _REMAINING):
            gain = estimator(basis, constraints)
            return Fit(equations, coordinates, zeros, -misclosures, design, normal, factor, basis, gain, values)
        previous = size
    raise _no_convergence(network, first_misclosures)


def _too_weak(network: Network) -> DataError:
    observations = network.observations
    metres = observations.sigma * np.where(observations.having("angular"), network.sight_lengths(), 1)
    return DataError(
        f"{network.source}: the network is too weak, or its sigmas too unequal, to be solved accurately. The tightest "
        f"observation is the {observations.describe(int(np.nanargmin(metres)))} and the loosest the "
        f"{observations.describe(int(np.nanargmax(metres)))}"
    )


def _no_convergence(network: Network, misclosures: Array) -> NoConvergence:
    observations = network.observations
    worst = np.argsort(-np.nan_to_num(np.abs(misclosures) / observations.sigma, nan=np.inf), kind="stable")[:5]
    return NoConvergence(
        f"{network.source}: the adjustment does not converge. Look for a blunder, a mistaken point id or poor "
        f"approximate coordinates; these fit worst: {listing(observations.describe(k) for k in worst)}",
        int(worst[0]),
    )
