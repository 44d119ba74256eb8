"""The parameters that ESTIMATE asks for: whether the network can give them, and what they come to."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.statistics import Variance, p_value
from ..base.errors import DataError
from ..base.notes import remark
from ..base.progress import Progress
from ..model.network import Network
from .constraints import Datum
from .parameters import PARAMETER_TYPES, find_parameters, parameter_effects
from .solver import Fit, solve

# A parameter is lost if the other unknowns can mimic all but this share of its effect.
_LEAST_OWN_SHARE = 1e-7
_NEEDS = {
    "additive_constant": "distances of different lengths that check each other",
    "scale": "a length that is known otherwise, as between fixed points; between two epochs, use FREE_SCALE",
    "refraction": "zenith angles that check each other, as from both ends of a sight",
    "zenith_index": "zenith angles of one face that check each other, as from both ends of a sight",
}


@dataclass(frozen=True)
class Estimate:
    """In metres, radians, or as a ratio. The sigma includes the adjustment's variance factor."""

    name: str
    group: str
    value: float
    sigma: float
    significant: bool


def with_estimates(network: Network, datum: Datum, names: tuple[str, ...], progress: Progress) -> Network:
    """The network with these parameters as unknowns, or an error that says why one cannot be."""
    if "refraction" in names:
        network = replace(network, reductions=replace(network.reductions, curvature=True))
    plain = solve(network, datum, progress)
    network = replace(network, estimated=tuple(dict.fromkeys(names)))
    keys = find_parameters(network).keys
    for name in set(names) - {name for name, _ in keys}:
        kinds = " or ".join(PARAMETER_TYPES[name].kinds)
        raise DataError(f"ESTIMATE: {network.source} has no {kinds}, so its {name} cannot be estimated")
    lost = _first_lost(network, plain)
    scaled_groups = [group for name, group in keys if name == "scale"]
    if lost and lost[0] == "scale" and len(scaled_groups) > 1:
        text = f"No length is known otherwise, so the scales count from that of the group '{scaled_groups[0]}'."
        network = replace(network, scale_group=scaled_groups[0]).noted((remark("scale_relative", text),))
        lost = _first_lost(network, plain)
    if lost:
        name, group = lost
        whose = f" of the group '{group}'" if group else ""
        raise DataError(
            f"ESTIMATE: in {network.source} the {name}{whose} cannot be told from the other unknowns; "
            f"it needs {_NEEDS[name]}"
        )
    return network


def _first_lost(network: Network, plain: Fit) -> tuple[str, str] | None:
    """`plain` is the fit without the parameters."""
    parameters = find_parameters(replace(network, setup_sigma=0.0))
    _, fore, back = network.evaluate(plain.coordinates)
    effects = parameter_effects(replace(network, setup_sigma=0.0), plain.coordinates, fore, back)
    columns = np.column_stack(
        [parameters.add_to(np.zeros(len(fore)), effects, unit) for unit in np.eye(len(parameters))]
    )
    weighted = plain.equations.weights @ columns
    absorbed = plain.design.T @ weighted
    whole = columns.T @ weighted
    left = whole - absorbed.T @ plain.factor.solve(absorbed)
    for number, key in enumerate(parameters.keys):
        if not left[number, number] > _LEAST_OWN_SHARE * whole[number, number]:
            return key
        left = left - np.outer(left[number], left[number]) / left[number, number]
    return None


def estimates_of(fit: Fit, variance: Variance, alpha: float) -> tuple[Estimate, ...]:
    parameters, found = fit.equations.parameters, []
    for number, (name, group) in enumerate(parameters.keys):
        if name in PARAMETER_TYPES:
            column = np.array([fit.equations.first_parameter + number])
            sigma = float(np.sqrt(fit.factor.inverse_entries(column, column)[0] * variance.factor))
            change = float(fit.parameters[number])
            significant = bool(sigma > 0 and p_value((change / sigma) ** 2, 1, variance.dof) < alpha)
            start = fit.network.reductions.refraction if name == "refraction" else 0.0
            found.append(Estimate(name, group, start + change, sigma, significant))
    return tuple(found)
