"""The dense covariance matrices of an adjustment, formed only when the user asks for them."""

from __future__ import annotations

import csv
import io

import numpy as np

from ..adjustment.result import Adjustment
from ..base import limits
from ..base.array import Array
from ..base.units import ANGLES, MM
from ..model.points import AXIS_NAMES
from ..readers.tables.spreadsheet import keep_as_text
from .layers.adjustment import parameter_unit

MATRICES = ("unknowns", "residuals", "adjusted")


def covariance_matrix(adjustment: Adjustment, which: str) -> tuple[list[str], Array]:
    """Labels and matrix, in mm and the angles' sigma unit, with the adjustment's variance factor.

    Q_adjusted = A Q A' and Q_residuals = Q_observed - Q_adjusted.
    """
    fit = adjustment.fit
    equations, network = fit.equations, fit.network
    observations = network.observations
    side = equations.size if which == "unknowns" else max(equations.size, len(observations))
    limits.check_count(f"the covariance of the {which}", side, limits.DENSE_SIDE, "rows", "leave that output empty")
    small = ANGLES[observations.units.small]
    matrix = fit.factor.solve(np.eye(equations.size))
    if which == "unknowns":
        basis, gain = equations.orientation_rows(fit.design, fit.basis), equations.by_unknown(fit.estimator)
        matrix -= basis @ (gain.T @ matrix)
        matrix -= matrix @ gain @ basis.T
        labels = [f"{network.points.ids[p]}:{AXIS_NAMES[a]}" for p, a in zip(*np.nonzero(equations.columns >= 0))]
        sets, firsts = np.unique(network.orientation, return_index=True)
        labels += [f"{observations.station[k]}/{observations.set[k]}:orientation" for k in firsts[sets >= 0]]
        keys = equations.parameters.keys
        labels += [f"{group}/{name}:parameter" for name, group in keys]
        units = np.where(np.arange(equations.size) < equations.coordinate_count, MM, small)
        units[equations.first_parameter :] = [parameter_unit(name, observations.units)[1] for name, _ in keys]
    else:
        matrix = fit.design @ (fit.design @ matrix).T
        if which == "residuals":
            observed = np.eye(len(observations))
            if observations.correlation is not None:
                observed += observations.correlation.toarray()
            matrix = observed * np.outer(observations.sigma, observations.sigma) - matrix
        labels = [observations.describe(k) for k in range(len(observations))]
        units = np.where(observations.having("angular"), small, MM)
    return labels, (matrix + matrix.T) / 2 * adjustment.solution.variance.factor / np.outer(units, units)


def matrix_as_csv(labels: list[str], matrix: Array) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    labels = [keep_as_text(label) for label in labels]
    writer.writerow(["", *labels])
    writer.writerows([label, *(f"{value:.12g}" for value in row)] for label, row in zip(labels, matrix.tolist()))
    return text.getvalue()
