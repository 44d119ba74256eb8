"""The motions of a whole network that its observations cannot see, and how to pin them down.

The columns of H (Marjetič and Stopar 2007) are these motions' effects on the coordinates.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..base.array import Array
from ..base.errors import DataError

SHIFTS = ("shift east", "shift north", "shift up")
ROTATION, SCALE, PLAN_SCALE = "rotation", "scale", "plan scale"
TILTS = ("tilt about east", "tilt about north")

# The derivative of the position with respect to each motion, as a matrix on the centred position.
_GENERATORS = {
    ROTATION: np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 0]]),
    TILTS[0]: np.array([[0.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    TILTS[1]: np.array([[0.0, 0, 1], [0, 0, 0], [-1, 0, 0]]),
    SCALE: np.eye(3),
    PLAN_SCALE: np.diag([1.0, 1, 0]),
}
MOTIONS = (*SHIFTS, *_GENERATORS)
RIGID = (*SHIFTS, ROTATION)
# In radians, or as the logarithm of a scale.
_LARGEST_STEP, _LARGEST_JOINT_STEP = 0.5, 1e-3
_MANY = 100
Motions = tuple[str, ...]


def applicable(motions: Iterable[str], active: Array) -> Motions:
    """Those motions that mean something for the estimated components, in a fixed order."""
    plan, height = active[:, :2].any(), active[:, 2].any()
    names = set(motions)
    if not height:
        names = {SCALE if name == PLAN_SCALE else name for name in names} - {SHIFTS[2], *TILTS}
    if not plan:
        names &= {SHIFTS[2]}
    return tuple(name for name in MOTIONS if name in names)


def has_scale(motions: Motions) -> bool:
    """Whether the observations fix the network's size."""
    return SCALE not in motions and PLAN_SCALE not in motions


def centroid(coordinates: Array, used: Array) -> Array:
    return np.where(used, coordinates, 0).sum(axis=0) / np.maximum(used.sum(axis=0), 1)


def radius(coordinates: Array, active: Array) -> float:
    """The points' root mean square distance from their centroid; 1 if they have no extent."""
    centred = np.where(active, coordinates - centroid(coordinates, active), 0)
    return float(np.sqrt((centred**2).sum(axis=1).mean())) or 1.0


def datum_basis(coordinates: Array, active: Array, motions: Motions) -> Array:
    """H as (n, 3, defect), on centred coordinates divided by the network's radius."""
    reduced = np.where(active, coordinates - centroid(coordinates, active), 0) / radius(coordinates, active)
    basis = np.zeros((len(coordinates), 3, len(motions)))
    for column, name in enumerate(motions):
        if name in SHIFTS:
            basis[:, SHIFTS.index(name), column] = 1
        else:
            basis[:, :, column] = reduced @ _GENERATORS[name].T
    return basis * active[:, :, None]


def left_free(rows: Array) -> Array:
    """The combinations of motions, as columns, that do not show in these rows of H."""
    count = rows.shape[1]
    if not count:
        return np.zeros((0, 0))
    _, values, vectors = np.linalg.svd(np.vstack((rows, np.zeros((count, count)))), full_matrices=False)
    return vectors[values <= 1e-7 * max(values[0], 1e-3)].T


def count_surplus(coordinates: Array, active: Array, fixed: Array, motions: Motions) -> int:
    """How many more components are fixed than the datum needs."""
    rows = datum_basis(coordinates, active, motions)[fixed & active]
    return len(rows) - (len(motions) - left_free(rows).shape[1])


def name_motions(combinations: Array, motions: Motions) -> str:
    """Name the motions left free. A turn about a point mixes in shifts, which are not worth naming."""
    weights = np.where([name in SHIFTS for name in motions], 1e-3, 1.0)
    pivots = linalg.qr((combinations * weights[:, None]).T, mode="r", pivoting=True)[1]
    return " and ".join(motions[k] for k in sorted(pivots[: combinations.shape[1]]))


def require_datum(basis: Array, chosen: Array, motions: Motions, what: str) -> None:
    """Refuse a datum that leaves the network free to move, and say how."""
    loose = left_free(basis[chosen])
    if loose.shape[1]:
        raise DataError(
            f"{what} cannot define the datum: the network's {name_motions(loose, motions)} would stay free. "
            "Choose more points, well apart, or give more of them the role 'reference'"
        )


def estimator(basis: Array, constraints: Array) -> Array:
    """K = C (H'C)^-1, so that S = I - H K' gives a solution with C'x = 0."""
    return constraints @ np.linalg.inv(np.tensordot(basis, constraints, ((0, 1), (0, 1))))


def inner_estimator(basis: Array, weights: Array) -> Array:
    """K for the datum that minimises the weighted squares of the components (C = EH)."""
    return estimator(basis, basis * weights[:, :, None])


@dataclass(frozen=True, eq=False)
class Frame:
    """A finite change of frame: x' = destination + matrix (x - origin)."""

    origin: Array
    matrix: Array
    destination: Array

    def apply(self, coordinates: Array) -> Array:
        moved = np.nan_to_num(coordinates - self.origin) @ self.matrix.T + self.destination
        return np.where(np.isnan(coordinates), np.nan, moved)

    @property
    def rotation(self) -> float:
        """Counter-clockwise, about the vertical."""
        m = self.matrix
        return float(np.arctan2(m[1, 0] - m[0, 1], m[0, 0] + m[1, 1]))

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.matrix[:, 0]))


def best_rotation(cross: Array) -> Array:
    """The proper rotation R that maximises trace(R' cross), for cross = sum of target x source'."""
    left, _, right = np.linalg.svd(cross)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right


def fit_frame(moving: Array, target: Array, weights: Array, motions: Motions) -> Frame:
    """The finite motion, of any size, that fits the weighted components best onto the target."""
    rows = (weights > 0).any(axis=1)
    moving, target, weights = moving[rows], target[rows], weights[rows]
    known = np.isfinite(moving) & np.isfinite(target)
    origin = centroid(moving, known)
    free = np.array([name in motions for name in SHIFTS])
    destination = np.where(free, centroid(target, known), origin)
    source = np.where(known, moving - origin, 0)
    matrix = _first_guess(source, np.where(known, target - destination, 0), motions)
    roots = np.sqrt(weights[known])
    if _has_closed_form(known, roots, motions):
        if not has_scale(motions):
            size = 2 if PLAN_SCALE in motions else 3
            placed, wanted = (source @ matrix.T)[:, :size], np.where(known, target - destination, 0)[:, :size]
            matrix[:size] *= (placed * wanted).sum() / (placed**2).sum()
        return Frame(origin, matrix, destination)
    for _ in range(30 if motions else 0):
        placed = source @ matrix.T
        design = datum_basis(placed, known, motions)[known] * roots[:, None]
        misfit = (target - destination - placed)[known]
        step = np.linalg.lstsq(design, misfit * roots, rcond=None)[0]
        change = np.zeros((3, 3))
        for name, size in zip(motions, step):
            if name in SHIFTS:
                destination[SHIFTS.index(name)] += size
            else:
                change += _GENERATORS[name] * size / radius(placed, known)
        # A point far out of place asks for a turn or a scale that is no longer small, and would overshoot.
        matrix = linalg.expm(change / max(1.0, np.abs(change).max() / _LARGEST_STEP)) @ matrix
        if np.abs(step).max() < 1e-9:
            break
    return Frame(origin, matrix, destination)


def _has_closed_form(known: Array, roots: Array, motions: Motions) -> bool:
    """So it is with equal weights on many whole points, and the motions of a free network."""
    axes = known.any(axis=0)
    is_free = ROTATION in motions and all(name in motions for name, is_used in zip(SHIFTS, axes) if is_used)
    is_plain = PLAN_SCALE not in motions or TILTS[0] not in motions
    is_plain &= (TILTS[0] in motions) == (TILTS[1] in motions)
    return is_free and is_plain and len(known) > _MANY and bool((known == axes).all()) and not np.ptp(roots)


def fit_frames(moving: Array, target: Array, chosen: Array, motions: Motions) -> tuple[Array, Array]:
    """As fit_frame for a stack of epochs: their fitted coordinates, and each one's matrix.

    Epochs that lie in nearly the first one's frame are fitted all at once.
    """
    weights = chosen.astype(float)
    frame = fit_frame(moving[0], target, weights, motions)
    placed, matrices = frame.apply(moving), np.tile(frame.matrix, (len(moving), 1, 1))
    if len(moving) == 1 or not motions:
        return placed, matrices
    centre, size = centroid(target, chosen), radius(target, chosen)
    gain = np.linalg.pinv(datum_basis(target, chosen, motions)[chosen])
    shifts = np.array([[name == shift for shift in SHIFTS] for name in motions], dtype=float)
    generators = np.array([_GENERATORS.get(name, np.zeros((3, 3))) for name in motions]) / size
    offsets = np.nan_to_num(placed - centre)
    is_far = np.zeros(len(moving), dtype=bool)
    for _ in range(4):
        steps = ((target - centre)[chosen] - offsets[:, chosen]) @ gain.T
        changes = np.tensordot(steps, generators, 1)
        is_far |= np.abs(changes).max(axis=(1, 2)) > _LARGEST_JOINT_STEP
        changes[is_far] = 0
        turns = np.eye(3) + changes + changes @ changes / 2
        offsets, matrices = offsets @ turns.swapaxes(1, 2) + (steps @ shifts)[:, None], turns @ matrices
    placed = np.where(np.isnan(moving), np.nan, offsets + centre)
    for k in np.flatnonzero(is_far):
        frame = fit_frame(moving[k], target, weights, motions)
        placed[k], matrices[k] = frame.apply(moving[k]), frame.matrix
    return placed, matrices


def _first_guess(source: Array, target: Array, motions: Motions) -> Array:
    matrix = np.eye(3)
    if ROTATION in motions:
        size = 3 if TILTS[0] in motions else 2
        matrix[:size, :size] = best_rotation(target[:, :size].T @ source[:, :size])
    if not has_scale(motions):
        size = 2 if PLAN_SCALE in motions else 3
        extent = np.linalg.norm(source[:, :size])
        matrix[:size] *= (np.linalg.norm(target[:, :size]) / extent if extent else 0) or 1.0
    return matrix


def is_mirrored(source: Array, target: Array) -> bool:
    """Whether a mirror image of some plan positions fits the others far better than they do."""
    one, other = ((p - p.mean(axis=0)) @ [1, 1j] for p in (source, target))
    extent = np.vdot(one, one).real
    if len(one) < 3 or not extent:
        return False
    proper, mirror = (np.linalg.norm(other - z * np.vdot(z, other) / extent) for z in (one, one.conj()))
    return bool(proper > 20 * mirror and proper > 0.01 * np.linalg.norm(other))
