"""A block's shift, tilt and strain in space, with tests that tell a rigid motion from a deformation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from shapely.geometry import Point

from ..algebra.arrays import pseudo_inverses, quadratic_forms
from ..algebra.fitting import LinearFit, fit_evenly, fit_linear
from ..algebra.statistics import Variance, p_value
from ..base import limits
from ..base.array import Array
from ..model.displacements import Displacements
from ..model.points import OBJECT, Points
from ..strains.areas import IN_SEVERAL, block_of_points
from ..strains.tensors import tensors

STILL, UNTESTED = "still", "untested"
WORDS = {"deformation": "deformed", "tilt": "tilted", "turn": "turned", "shift": "shifted"}
# The components of a strain tensor, by their axes.
COMPONENTS = {"e_ee": (0, 0), "e_nn": (1, 1), "e_uu": (2, 2), "e_en": (0, 1), "e_eu": (0, 2), "e_nu": (1, 2)}
ROTATIONS = ("rotation_east", "rotation_north", "rotation")
SHIFTS = ("shift_east", "shift_north", "shift_height")
# Points lie in a line, or a plane, if their spread out of it is below this share of their longest.
_FLATTEST = 0.01
# An axis lies in a plane if it leaves it by less than this many radians.
_IN_PLANE = 0.05
_UNKNOWN = (np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class BlockMotion:
    """`found` has each quantity that the points give, with its sigma, in metres, radians and ratios.

    The shift is that of the `centre`, and rotations are right-handed. The top leans towards `tilt_azimuth`.
    The tilt and the turn are those of a rigid body, unless the block deformed; the rotations always allow for strain.
    `chances` are the p-values of the shift, the tilt, the turn, the strain, and of the misfit that is left.
    `left_out` are its points that were compared, but lack a component that the fit needs.
    """

    name: str
    count: int
    centre: Array
    alpha: float
    found: dict[str, tuple[float, float]] = field(default_factory=dict)
    chances: dict[str, float] = field(default_factory=dict)
    reason: str = ""
    left_out: tuple[str, ...] = ()

    def get(self, name: str) -> tuple[float, float]:
        return self.found.get(name, _UNKNOWN)

    @property
    def p_rigid(self) -> float:
        return _p_rigid(self.chances)

    def shows(self, test: str) -> bool:
        """Whether the shift, the tilt, the turn or the deformation is significant, allowing for there being four."""
        return bool((self.p_rigid if test == "deformation" else self.chances.get(test, 1.0)) < self.alpha / len(WORDS))

    @property
    def is_uneven(self) -> bool:
        """No one strain fits it, so its figures are the means over its points."""
        return _is_misfit(self.chances, self.alpha)

    @property
    def motion(self) -> str:
        if not self.chances:
            return "" if self.reason else UNTESTED
        return ", ".join(word for test, word in WORDS.items() if self.shows(test)) or STILL


def _p_rigid(chances: dict[str, float]) -> float:
    """A block deforms evenly or unevenly, and each test gets its share of the level."""
    known = [chances[name] for name in ("strain", "fit") if np.isfinite(chances.get(name, np.nan))]
    return min(len(known) * min(known), 1.0) if known else np.nan


def _is_misfit(chances: dict[str, float], alpha: float) -> bool:
    return chances.get("fit", 1.0) < alpha / len(WORDS) / 2


def block_members(points: Points, blocks: Sequence[tuple[str, Any]]) -> list[tuple[str, Array]]:
    """Without polygons, the object points are one block; or all points, if there are hardly any.

    Blocks may overlap, as a wing does its building. A point on the joint of two belongs to neither.
    """
    if blocks:
        inside = block_of_points(points.coordinates, [polygon for _, polygon in blocks])
        shared = np.flatnonzero(inside == IN_SEVERAL)
        found = []
        for number, (name, polygon) in enumerate(blocks):
            within = [k for k in shared if polygon.contains(Point(points.coordinates[k, :2]))]
            found.append((name, np.union1d(np.flatnonzero(inside == number), within).astype(np.int64)))
        return found
    objects = np.flatnonzero(points.roles == OBJECT)
    return [("object points", objects)] if len(objects) > 2 else [("all points", np.arange(len(points)))]


def block_motions(
    displacements: Displacements, blocks: Sequence[tuple[str, Any]] = (), alpha: float = 0.05
) -> tuple[BlockMotion, ...]:
    """Fit u = t + (R + E) r to each block by generalised least squares, with R a rotation and E a strain.

    Points in one plane give the strain within it; heights alone give a shift and a tilt.

    Args:
        displacements: A comparison's, or those of `read_displacements` with heights.
        blocks: Names with Shapely polygons in metres. Without any, the object points are one block.
        alpha: The level of the tests.
    """
    found = []
    for name, held in block_members(displacements.points, blocks):
        members, axes = usable_members(displacements.points.coordinates, displacements.active, held)
        places, vectors = displacements.points.coordinates[members], displacements.vectors[members]
        if len(members) > limits.CANDIDATES and displacements.is_correlated:
            reason = f"more than {limits.CANDIDATES} correlated points"
            found.append(BlockMotion(name, len(members), places.mean(axis=0), alpha, reason=reason))
            continue
        covariance = displacements.covariance_of(members, axes)
        motion = fit_block(name, places, vectors[:, axes], covariance, displacements.variance, alpha)
        found.append(replace(motion, left_out=left_out_of(displacements.points, displacements.active, held, members)))
    return tuple(found)


def usable_members(places: Array, active: Array, members: Array) -> tuple[Array, Array]:
    """Those with all three components, or else those with a height; and the axes that they have."""
    members = members[np.isfinite(places[members, :2]).all(axis=1) & active[members, 2]]
    spatial = members[active[members].all(axis=1)]
    return (spatial, np.arange(3)) if len(spatial) >= max(3, len(members) / 2) else (members, np.array([2]))


def left_out_of(points: Points, active: Array, held: Array, members: Array) -> tuple[str, ...]:
    return tuple(points.ids[np.setdiff1d(held[active[held].any(axis=1)], members)])


def fit_block(
    name: str, places: Array, vectors: Array, covariance: Array | None, variance: Variance, alpha: float
) -> BlockMotion:
    """`vectors` have three columns, or the heights alone."""
    is_spatial = vectors.shape[1] == 3
    if len(places) < 3:
        return BlockMotion(name, len(places), np.full(3, np.nan), alpha, reason="fewer than three points with heights")
    centre = places.mean(axis=0)
    offsets = np.nan_to_num(places - centre) * (1, 1, is_spatial)
    _, spreads, directions = np.linalg.svd(offsets / np.sqrt(len(places)), full_matrices=False)
    if spreads[1] <= _FLATTEST * spreads[0]:
        return BlockMotion(name, len(places), centre, alpha, reason="points in a line")
    span = directions[spreads > _FLATTEST * spreads[0]] if is_spatial else directions[:0]
    strains = _unit_strains(span)
    design = np.concatenate(
        (
            np.tile(np.eye(3), (len(places), 1, 1)),
            np.cross(np.eye(3), offsets[:, None] / spreads[0]).swapaxes(1, 2),
            np.einsum("sab,kb->kas", strains, offsets / spreads[0]),
        ),
        axis=2,
    )
    used = np.arange(design.shape[2]) if is_spatial else np.array([2, 3, 4])
    untested = np.tile(np.eye(vectors.shape[1]), (len(places), 1, 1))
    own_design, dof = design[:, -vectors.shape[1] :, used], vectors.size - len(used)
    fit = fit_linear(own_design, vectors, untested if covariance is None else covariance)
    if fit is None:
        return BlockMotion(name, len(places), centre, alpha, reason="too many of its points are held fixed")
    chances = {"fit": float(p_value(fit.omega / max(dof, 1), dof, variance.dof))}
    if covariance is not None and _is_misfit(chances, alpha):
        fit = fit_evenly(own_design, vectors, covariance)
    # In their own units, and with zeros for what heights alone do not give.
    spread = np.eye(design.shape[2])[:, used] / np.where(used < 3, 1, spreads[0])
    fit = LinearFit(spread @ fit.estimate, spread @ fit.covariance @ spread.T, fit.omega)
    chances["strain"] = _chance(fit, np.arange(6, len(fit.estimate)), variance, spreads[0])
    # Points at about one height tell the tilt well only if the block is rigid.
    rigid = fit if covariance is None or _p_rigid(chances) < alpha / len(WORDS) else _without_strain(fit)
    chances["shift"] = _chance(fit, np.arange(3), variance, 1.0)
    chances["tilt"], chances["turn"] = (_chance(rigid, np.array(own), variance, spreads[0]) for own in ([3, 4], [5]))
    rows = dict(zip((*SHIFTS, *ROTATIONS), np.eye(len(fit.estimate))))
    rows = {name: row for name, row in rows.items() if row[used].any()} | _strain_rows(fit, strains, span)
    found = {name: _along(fit, row) for name, row in rows.items()} | _tilt(rigid) | _horizontal(fit, rows, variance)
    if is_spatial:
        found["turn"] = _along(rigid, rows["rotation"])
    if covariance is None:
        found, chances = {name: (value, np.nan) for name, (value, _) in found.items()}, {}
    return BlockMotion(name, len(places), centre, alpha, found, chances)


def _unit_strains(span: Array) -> Array:
    """(k, 3, 3): a basis of the symmetric tensors within the space that the rows of `span` open."""
    outer = [np.outer(one, other) for one, other in combinations_with_replacement(span, 2)]
    return np.array([(each + each.T) / 2 for each in outer]).reshape(-1, 3, 3)


def _along(fit: LinearFit, row: Array) -> tuple[float, float]:
    return float(row @ fit.estimate), float(np.sqrt(max(float(row @ fit.covariance @ row), 0)))


def _chance(fit: LinearFit, chosen: Array, variance: Variance, lever: float) -> float:
    if not len(chosen):
        return np.nan
    block = fit.covariance[np.ix_(chosen, chosen)] * lever**2
    form, rank = quadratic_forms(fit.estimate[chosen] * lever, block, 1e-14 + 1e-9 * block.trace())
    return float(p_value(form / max(int(rank), 1), rank, variance.dof))


def _without_strain(fit: LinearFit) -> LinearFit:
    if len(fit.estimate) == 6:
        return fit
    own = fit.covariance[6:, 6:]
    gain = fit.covariance[:, 6:] @ pseudo_inverses(own, 1e-9 * own.trace())[0]
    return LinearFit(fit.estimate - gain @ fit.estimate[6:], fit.covariance - gain @ fit.covariance[6:], fit.omega)


def _tilt(fit: LinearFit) -> dict[str, tuple[float, float]]:
    """A turn about north leans the top to the east, and one about east to the south."""
    rows = np.eye(len(fit.estimate))[[4, 3]] * [[1], [-1]]
    azimuth = np.arctan2(*(rows @ fit.estimate))
    size, sigma = _along(fit, [np.sin(azimuth), np.cos(azimuth)] @ rows)
    across = _along(fit, [np.cos(azimuth), -np.sin(azimuth)] @ rows)[1]
    return {
        "tilt_east": _along(fit, rows[0]),
        "tilt_north": _along(fit, rows[1]),
        "tilt": (size, sigma),
        "tilt_azimuth": (azimuth % (2 * np.pi), min(across / max(size, 1e-300), np.pi / np.sqrt(3))),
    }


def _strain_rows(fit: LinearFit, strains: Array, span: Array) -> dict[str, Array]:
    """The components whose axes lie in the points' span, and the largest and smallest strain within it."""
    if not len(span):
        return {}
    is_spanned = 1 - (span**2).sum(axis=0) < _IN_PLANE**2
    rows = {name: strains[:, a, b] for name, (a, b) in COMPONENTS.items() if is_spanned[a] and is_spanned[b]}
    axes = span.T @ np.linalg.eigh(span @ np.tensordot(fit.estimate[6:], strains, 1) @ span.T)[1]
    for name, axis in (("e_max", axes[:, -1]), ("e_min", axes[:, 0])):
        rows[name] = strains @ axis @ axis
    if len(span) == 3:
        rows["volume"] = np.einsum("saa->s", strains)
    return {name: np.concatenate((np.zeros(6), row)) for name, row in rows.items()}


def _horizontal(fit: LinearFit, rows: dict[str, Array], variance: Variance) -> dict[str, tuple[float, float]]:
    """The principal strains in plan, as a block has them without heights."""
    if "e_en" not in rows:
        return {}
    gradient = np.array([rows[name] for name in ("e_ee", "e_en", "e_en", "e_nn")])
    plan = tensors((gradient @ fit.estimate)[None], (gradient @ fit.covariance @ gradient.T)[None], variance)
    names = ("e1", "e2", "shear", "dilatation", "e1_azimuth")
    return {name: (float(plan.values[name][0]), float(plan.sigmas[name][0])) for name in names}
