"""The layers of one epoch."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...adjustment.design import Design
from ...adjustment.result import Adjustment
from ...algebra.arrays import ellipse_axes, texts
from ...base.array import Array
from ...base.units import ANGLES, MM, PPM, AngleUnits, wrap
from ...model.earth import unproject_geocentric
from ...model.fields import ESTIMATE_FIELDS
from ...model.gama_frame import GamaFrame
from ...model.observations import Observations
from ...model.reductions import Reductions
from ...model.solution import Solution
from . import shapes
from .layer import Columns, Layer, ellipse_layer, position_columns, sigma_columns


def points_layer(solution: Solution) -> Layer:
    points = solution.points
    columns = {
        "id": points.ids,
        "role": points.roles,
        **position_columns(points.coordinates, points.crs),
        **sigma_columns(solution.point_covariances, solution.active),
        "in_datum": solution.datum.any(axis=1),
    }
    if any(note.code in ("baselines_turned", "geocentric_converted") for note in solution.notes):
        places = np.full_like(points.coordinates, np.nan)
        known = np.isfinite(points.coordinates).all(axis=1)
        places[known] = unproject_geocentric(points.coordinates[known], points.crs) if known.any() else 0
        columns.update({f"geocentric_{axis}": own for axis, own in zip("xyz", places.T)})
    return Layer("points", "Adjusted points", columns, shapes.points(points.coordinates), points.crs, "points")


def with_file_axes(layer: Layer, frame: GamaFrame) -> Layer:
    """Add x and y as a gama-local file has them."""
    slots = {letter: frame.slot(letter) for letter in "xy"}
    own = {letter: sign * layer.columns[("east", "north")[axis]] for letter, (axis, sign) in slots.items()}
    return replace(layer, columns={**layer.columns, **own})


def _exaggeration(solution: Solution, alpha: float, wanted: float) -> float:
    sizes = ellipse_axes(solution.point_covariances)[0] * solution.variance.ellipse_scale(alpha)
    return shapes.exaggeration_for(solution.points.coordinates, sizes, wanted, share=0.5)


def ellipses_layer(solution: Solution, alpha: float, exaggeration: float = 0.0) -> Layer:
    points, plan = solution.points, solution.active[:, 0]
    factor = _exaggeration(solution, alpha, exaggeration)
    blocks = solution.point_covariances[plan]
    return ellipse_layer(
        {"id": points.ids[plan]},
        points.coordinates[plan],
        blocks,
        solution.variance,
        alpha,
        factor,
        points.crs,
        "Error ellipses",
    )


def relative_ellipses_layer(solution: Solution, alpha: float, exaggeration: float = 0.0) -> Layer:
    """The precision of the coordinate difference along each sight, drawn at its middle."""
    points = solution.points
    pairs = np.unique(np.sort(solution.sights[solution.active[solution.sights, 0].all(axis=1)], axis=1), axis=0)
    start, end = pairs.T
    own, cross = solution.covariance.own_blocks, solution.covariance.blocks(start, end)
    blocks = (own[start] + own[end] - cross - cross.swapaxes(1, 2)) * solution.variance.factor
    labels = {"id": points.ids[start] + "-" + points.ids[end], "from": points.ids[start], "to": points.ids[end]}
    factor, middles = _exaggeration(solution, alpha, exaggeration), points.coordinates[pairs].mean(axis=1)
    layer = ellipse_layer(labels, middles, blocks, solution.variance, alpha, factor, points.crs, "Relative ellipses")
    return replace(layer, name="relative_ellipses")


def _in_units(observations: Observations, values: Array) -> Array:
    return np.where(observations.having("angular"), observations.units.from_radians(values), values)


def _small_units(observations: Observations) -> Array:
    return np.where(observations.having("angular"), ANGLES[observations.units.small], MM)


def _as_observed(observations: Observations, *extras: str) -> Columns:
    """The columns of an observations table, in the layout that `adjust` reads."""
    columns = {"from": observations.station, "to": observations.target, "type": observations.kind}
    columns.update(
        value=_in_units(observations, observations.value - observations.correction),
        sigma=observations.sigma / _small_units(observations),
    )
    for name in extras:
        column = getattr(observations, name)
        if (column != "").any() if column.dtype == object else np.nan_to_num(column).any():
            columns[name] = column
    return columns


def observations_layer(adjustment: Adjustment) -> Layer:
    """Values are in the table's units; sigmas, residuals and biases are in mm or the angles' sigma unit."""
    network, quality = adjustment.network, adjustment.reliability
    observations, coordinates = network.observations, adjustment.solution.points.coordinates
    angular, small = observations.having("angular"), _small_units(observations)
    columns = {
        **_as_observed(observations, "back", "set", "group", "instrument_height", "target_height", "remark"),
        "adjusted": _in_units(observations, observations.value + adjustment.residuals),
        "residual": adjustment.residuals / small,
        "sigma_adjusted": quality.sigma_adjusted * np.sqrt(adjustment.solution.variance.factor) / small,
        "unit": np.where(angular, observations.units.small, "mm").astype(object),
        "redundancy": quality.redundancy,
        "w": quality.w,
        "tau": adjustment.tau,
        "mdb": quality.mdb / small,
        "mdb_effect_mm": quality.effect / MM,
        "bias_to_noise": quality.bias_to_noise,
        "outlier": adjustment.outliers,
        "used": ~adjustment.removed,
        "row": np.where(observations.row > 0, observations.row, np.nan),
    }
    if network.reductions.describe():
        change = replace(network, reductions=Reductions()).evaluate(coordinates)[0] - network.evaluate(coordinates)[0]
        columns["reduction"] = np.where(angular, wrap(change), change) / small
    if observations.correction.any():
        columns["correction"] = observations.correction / small
    has_line = ~observations.having("absolute") & (network.station >= 0) & (network.target >= 0)
    sights = shapes.lines(
        coordinates[network.station], np.where(has_line[:, None], coordinates[network.target], np.nan)
    )
    if not observations.use.all():
        columns["use"] = observations.use
    return Layer("observations", "Observations", columns, sights, network.points.crs, "observations")


def parameter_unit(name: str, units: AngleUnits) -> tuple[str, float]:
    """The name and the size of the unit in which a parameter is shown."""
    special = {"scale": ("ppm", PPM), "refraction": ("", 1.0), "zenith_index": (units.small, ANGLES[units.small])}
    return special.get(name, ("mm", MM))


def parameters_layer(adjustment: Adjustment) -> Layer:
    estimates = adjustment.estimates
    units = [parameter_unit(estimate.name, adjustment.network.observations.units) for estimate in estimates]
    columns = {
        "name": texts(estimate.name for estimate in estimates),
        "group": texts(estimate.group or None for estimate in estimates),
        "value": np.array([estimate.value / size for estimate, (_, size) in zip(estimates, units)]),
        "sigma": np.array([estimate.sigma / size for estimate, (_, size) in zip(estimates, units)]),
        "unit": texts(name or None for name, _ in units),
        "significant": np.array([estimate.significant for estimate in estimates], dtype=bool),
    }
    return Layer("parameters", "Estimated parameters", columns, foreign=ESTIMATE_FIELDS)


def design_points_layer(design: Design) -> Layer:
    layer = points_layer(design.adjustment.solution)
    return replace(layer, title="Planned points", columns={**layer.columns, "mdd_mm": design.detectable / MM})


def design_observations_layer(design: Design) -> Layer:
    """What depends on measured values is null."""
    layer = observations_layer(design.adjustment)
    blank = dict.fromkeys(("residual", "w", "tau"), np.full(len(layer), np.nan))
    return replace(
        layer,
        title="Planned observations",
        columns={**layer.columns, **blank, "outlier": np.zeros(len(layer), dtype=bool)},
    )
