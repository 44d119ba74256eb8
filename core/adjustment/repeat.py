"""Epochs that repeat an earlier one sight for sight, solved with its factor and sharing its covariance.

An automatic station measures the same plan thousands of times. Only an epoch that gives no cause for doubt takes
this way; any other is left to the whole adjustment.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra.arrays import factorise
from ..algebra.statistics import GlobalTest, choose_variance, critical_f
from ..base.array import Array
from ..base.units import wrap
from ..model.observations import Observations
from ..model.solution import Solution
from .preparation.build import Preparation
from .preparation.corrections import correct_distances
from .result import Adjustment

MAX_PLANS = 64
# A point may be this share of its shortest sight away from where it was; the covariance is then as far off.
_LARGEST_SHIFT = 5e-4
_SIGMA_TOLERANCE = 1e-4
# With snooping, a residual that comes this near to its critical square is left to the whole adjustment.
_NEARLY = 0.98
# The error in metres that the last step may leave.
_REMAINING = 1e-8
# Notes on an epoch's own residuals, which a repetition does not inherit.
_OF_THE_FIT = ("poor_fit", "good_fit", "gross_misfit", "false_solution_possible", "outliers", "faces_disagree")


def _plan_of(observations: Observations) -> Hashable:
    names = (observations.kind, observations.station, observations.target, observations.back, observations.group)
    numbers = (observations.instrument_height, observations.target_height, observations.length, observations.setups)
    flags = (factorise(observations.set)[0], observations.face, observations.use)
    return (*(tuple(column.tolist()) for column in names), *(column.tobytes() for column in (*numbers, *flags)))


class _Template:
    """`first` and `second` give, for each adjusted observation, the one or two faces in the table that it came from."""

    def __init__(self, read: Observations, adjustment: Adjustment, first: Array, second: Array, limit: float) -> None:
        self.read, self.first, self.second, self.limit = read, first, second, limit
        self.fit = fit = adjustment.fit
        self.settings, network = adjustment.settings, fit.network
        notes = tuple(n for n in adjustment.solution.notes if n.code not in _OF_THE_FIT and n not in read.notes)
        self.solution = replace(adjustment.solution, notes=notes)
        self.signs = np.where((read.kind == "zenith") & (read.value > np.pi), -1.0, 1.0)
        self.is_angle = read.having("angular")
        self.weighted = (fit.equations.weights @ fit.design).T.tocsr()
        self.computed = network.evaluate(fit.coordinates)[0]
        self.turns = fit.equations.orientation_rows(fit.design, fit.basis)
        self.residual_sigmas = network.observations.sigma * np.sqrt(adjustment.reliability.redundancy.clip(1e-3))
        self.oriented = np.flatnonzero(network.orientation >= 0)
        self.set_starts = np.zeros(network.set_count, dtype=np.int64)
        self.set_starts[network.orientation[self.oriented][::-1]] = self.oriented[::-1]
        is_linear = ~network.observations.having("needs_length")
        self.shortest = np.where(is_linear, np.inf, np.nan_to_num(network.sight_lengths())).min()

    def _changes(self, observations: Observations) -> Array | None:
        """Of the adjusted observations, with each set of directions turned to the template's zero."""
        changes = (observations.value - self.read.value) * self.signs
        network, own = self.fit.network, self.fit.network.observations
        apart = wrap(changes[self.second] - changes[self.first])
        if (np.abs(apart) > 10 * own.sigma).any():
            return None
        changes = changes[self.first] + apart / 2
        changes[self.oriented] -= changes[self.set_starts][network.orientation[self.oriented]]
        return np.where(self.is_angle[self.first], wrap(changes), changes)

    def solve(self, observations: Observations) -> Solution | None:
        sigmas = np.nan_to_num([observations.sigma, self.read.sigma])
        changes = self._changes(observations)
        if changes is None or (np.abs(sigmas[0] - sigmas[1]) > _SIGMA_TOLERANCE * sigmas[1]).any():
            return None
        fit, equations = self.fit, self.fit.equations
        unknowns, misclosures = np.zeros(equations.size), changes - fit.residuals
        for _ in range(6):
            step = fit.factor.solve(self.weighted @ misclosures)
            step -= self.turns @ np.tensordot(equations.by_point(step), fit.estimator, 2)
            unknowns += step
            shifts = equations.by_point(unknowns)
            share = np.abs(shifts).max() / self.shortest
            if not share <= _LARGEST_SHIFT:
                return None
            if share * np.abs(step[: equations.coordinate_count]).max() < _REMAINING:
                return self._solution(observations, fit.coordinates + shifts, misclosures - fit.design @ step)
            gained = fit.network.evaluate(fit.coordinates + shifts)[0] - self.computed
            gained = np.where(self.is_angle[self.first], wrap(gained), gained)
            gained[self.oriented] -= unknowns[equations.coordinate_count :][fit.network.orientation[self.oriented]]
            misclosures = changes - fit.residuals - gained
        return None

    def _solution(self, observations: Observations, coordinates: Array, residuals: Array) -> Solution | None:
        known, ratio, variance = self.solution, np.nan, self.solution.variance
        if known.dof:
            ratio = float(np.sqrt(((residuals / self.fit.network.observations.sigma) ** 2).sum() / known.dof))
            test = GlobalTest(ratio, known.dof, self.settings.alpha)
            if (ratio > 1 and test.failed) or ((residuals / self.residual_sigmas) ** 2 > self.limit).any():
                return None
            variance = choose_variance(self.settings.variance, [test])
        return replace(
            known,
            points=replace(known.points, coordinates=coordinates),
            sigma0_ratio=ratio,
            variance=variance,
            name=observations.source,
            date=observations.date,
            notes=observations.notes + known.notes,
        )


def _sources(read: Observations, adjusted: Observations) -> tuple[Array, Array] | None:
    """The faces of each adjusted observation; nothing if the table was changed in any other way."""
    places = {key: k for k, key in enumerate(zip(read.row.tolist(), read.kind, read.station))}
    first = np.array([places.get(key, -1) for key in zip(adjusted.row.tolist(), adjusted.kind, adjusted.station)])
    if len(places) < len(read) or (first < 0).any() or len(read) != len(adjusted) + adjusted.is_mean.sum():
        return None
    sights = list(zip(read.kind, read.station, read.target, read.set))
    spare = defaultdict(list)
    for k in np.setdiff1d(np.arange(len(read)), first):
        spare[sights[k]].append(k)
    second = np.array([spare[sights[k]].pop(0) if is_mean else k for k, is_mean in zip(first, adjusted.is_mean)])
    is_length = ~adjusted.having("angular")
    return (first, second) if (adjusted.value == read.value[first])[is_length].all() else None


@dataclass(eq=False)
class Repeats:
    """The latest good adjustment of each plan."""

    preparation: Preparation
    _templates: dict[Hashable, _Template] = field(default_factory=dict)

    def _corrected(self, observations: Observations) -> Observations:
        asked = self.preparation.correct_prism, self.preparation.correct_atmosphere
        return correct_distances(observations, *asked) if any(asked) else observations

    def learn(self, observations: Observations, adjustment: Adjustment, limit: float) -> None:
        """`limit` is the square of the standardised residual from which a repetition needs the whole adjustment."""
        settings, fit = adjustment.settings, adjustment.fit
        is_plain = not (settings.variance_components != "none" or len(fit.parameters))
        if settings.snooping:
            is_plain &= settings.outlier_test == "w"
            limit = min(limit, _NEARLY * critical_f(settings.outlier_alpha, 1))
        if not is_plain or settings.datum != "free" or observations.correlation is not None:
            return
        read = self._corrected(observations)
        if sources := _sources(read, fit.network.observations):
            if len(self._templates) >= MAX_PLANS:
                del self._templates[next(iter(self._templates))]
            self._templates[_plan_of(observations)] = _Template(read, adjustment, *sources, limit)

    def solve(self, observations: Observations) -> Solution | None:
        plan = _plan_of(observations)
        if plan not in self._templates or observations.correlation is not None:
            return None
        # The plan that was used last is dropped last.
        self._templates[plan] = template = self._templates.pop(plan)
        return template.solve(self._corrected(observations))
