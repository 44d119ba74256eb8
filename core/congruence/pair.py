"""Two epochs' common points, and their difference in a chosen datum."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.covariance import Covariance, Mapped, Projected, Sum
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Notes, caution, warn
from ..model.datum import (
    PLAN_SCALE,
    SCALE,
    TILTS,
    Frame,
    Motions,
    applicable,
    count_surplus,
    datum_basis,
    fit_frame,
    has_scale,
    inner_estimator,
    is_mirrored,
    left_free,
)
from ..model.points import AUXILIARY, OBJECT, Points, lookalike_ids
from ..model.solution import Solution, component_names

# In metres: a misfit that would turn a least-squares fit of the frame.
OUT_OF_PLACE = 0.1


@dataclass(frozen=True, eq=False)
class Difference:
    """The later epoch minus the earlier, in the earlier one's frame, with a priori covariances."""

    vectors: Array
    first: Covariance
    second: Covariance
    basis: Array
    estimator: Array
    frame: Frame

    def covariance(self, factor: float) -> Covariance:
        return Sum(self.first, self.second, factor)


@dataclass(frozen=True, eq=False)
class EpochPair:
    """`points` are the common ones, at their earlier coordinates; `later` are their later ones, as given.

    `motions` is the larger of the two defects: what neither epoch's frame can be trusted for. Where both
    epochs hold the same components fixed, these are `held`, and the motions that they settle are left out.
    """

    first: Solution
    second: Solution
    points: Points
    later: Array
    active: Array
    in_first: Array
    in_second: Array
    motions: Motions
    held: Array
    notes: Notes

    @property
    def name(self) -> str:
        return f"{self.first.name} and {self.second.name}"

    @property
    def earlier(self) -> Array:
        return np.where(self.active, self.points.coordinates, np.nan)

    def with_free_scale(self) -> EpochPair:
        """With the scale of the distances fitted too. Levelled heights do not depend on it."""
        if not has_scale(self.motions) or self.held[:, :2].any():
            return self
        levelled = (self.first.levelled or self.second.levelled or self.held.any()) and TILTS[0] not in self.motions
        return replace(self, motions=applicable((*self.motions, PLAN_SCALE if levelled else SCALE), self.active))

    def with_own_motions(self) -> EpochPair:
        """Without any motion that a method adds."""
        own = applicable(self.first.motions + self.second.motions, self.active)
        return replace(self, motions=tuple(name for name in self.motions if name in own))

    def lacking_notes(self) -> Notes:
        lacking = (self.first.active[self.in_first] | self.second.active[self.in_second]) & ~self.active
        named = listing(component_names(self.points, np.ones_like(lacking), lacking), 6)
        return (
            (
                caution(
                    "components_missing",
                    f"Only one epoch has these components, so a movement in them cannot show: {named}.",
                    brief="one epoch lacks a height or a position",
                    points=self.points.ids[lacking.any(axis=1)],
                ),
            )
            if named
            else ()
        )

    def require_same(self, held: Array) -> None:
        apart = (held & (np.abs(self.later - self.earlier) > 1e-6)).any(axis=1)
        if apart.any():
            raise DataError(
                f"{self.name} hold {listing(self.points.ids[apart])} at different coordinates, so they do not share "
                "a frame; adjust them with DATUM=free"
            )

    def basis(self) -> Array:
        return datum_basis(self.earlier, self.active, self.motions)

    def difference(self, weights: Array) -> Difference:
        """Fit the later epoch onto the earlier by the weighted components, and S-transform both to them."""
        frame = fit_frame(self.later, self.earlier, weights, self.motions)
        later = frame.apply(self.later)
        keep = np.diag(self.active.any(axis=0).astype(float))
        parts = []
        for solution, chosen, matrix, coordinates in (
            (self.first, self.in_first, keep, self.earlier),
            (self.second, self.in_second, keep @ frame.matrix, later),
        ):
            covariance: Covariance = Mapped(solution.covariance, chosen, matrix)
            if self.motions:
                basis = datum_basis(coordinates, self.active, self.motions)
                covariance = Projected(covariance, basis, inner_estimator(basis, weights))
            parts.append(covariance)
        # At the midpoints even a finite turn lies exactly in the span of H.
        basis = datum_basis((self.earlier + later) / 2, self.active, self.motions)
        vectors = np.where(self.active, later - self.earlier, 0)
        return Difference(vectors, parts[0], parts[1], basis, inner_estimator(basis, weights), frame)

    def robust_weights(self, chosen: Array) -> Array:
        return robust_weights(self.earlier, self.later, chosen, self.motions)


def robust_weights(earlier: Array, later: Array, chosen: Array, motions: Motions) -> Array:
    """Weights for a first fit that a point far out of place cannot turn."""
    weights = chosen.astype(float)
    if not has_scale(motions):
        # With a free scale, one such point would shrink all the others to a dot before it was noticed.
        rows = np.flatnonzero(chosen.any(axis=1))
        weights[rows[_out_of_proportion(earlier[rows], later[rows])]] *= 1e-18
    for _ in range(8):
        placed = fit_frame(later, earlier, weights, motions).apply(later)
        misfits = np.linalg.norm(np.nan_to_num(placed - earlier), axis=1)
        if misfits[chosen.any(axis=1)].max() < OUT_OF_PLACE:
            break
        weights = chosen * np.clip(OUT_OF_PLACE / np.maximum(misfits, OUT_OF_PLACE), 1e-9, 1)[:, None] ** 2
    return weights


def _out_of_proportion(earlier: Array, later: Array) -> Array:
    """The points whose distances to most others changed by over a tenth more than the usual distance did."""
    partners = np.unique(np.linspace(0, len(earlier) - 1, 15).astype(np.int64))
    before, after = (
        np.linalg.norm(np.nan_to_num(places[:, None] - places[partners]), axis=2) for places in (earlier, later)
    )
    apart = (before > 0) & (after > 0)
    if len(earlier) < 5 or not apart.any(axis=1).all():
        return np.zeros(len(earlier), dtype=bool)
    changes = np.log(np.where(apart, after, np.nan) / before.clip(1e-300))
    return np.nanmedian(np.abs(changes - np.nanmedian(changes)), axis=1) > 0.1


def pair_epochs(first: Solution, second: Solution) -> EpochPair:
    name = f"{first.name} and {second.name}"
    if first.points.crs.conflicts_with(second.points.crs):
        raise DataError(
            f"{name} are in different coordinate systems ({first.points.crs.name}, {second.points.crs.name}); "
            "bring the points of both into one"
        )
    found = second.points.find(first.points.ids)
    active = first.active & second.active[found] & (found >= 0)[:, None]
    comparable = (first.points.roles != AUXILIARY) & (second.points.roles[found] != AUXILIARY)
    in_first = np.flatnonzero(active.any(axis=1) & comparable)
    if not len(in_first):
        raise DataError(
            f"{name} have no point in common that is not auxiliary and has the same components; the first has "
            f"{listing(first.points.ids, 6)} and the second {listing(second.points.ids, 6)}"
        )
    in_second, active = found[in_first], active[in_first]
    points = first.points.take(in_first)
    notes = lookalike_ids(first.points.ids, second.points.ids, name) + _unmatched(first, second, points)
    differing = points.roles != second.points.roles[in_second]
    if differing.any():
        notes += (
            warn(
                "roles_differ",
                f"Roles differ between the epochs, so these are object points: {listing(points.ids[differing])}.",
                points=points.ids[differing],
            ),
        )
    crs = points.crs if points.crs.wkt else second.points.crs
    points = replace(points, roles=np.where(differing, OBJECT, points.roles).astype(object), crs=crs)

    for solution in (first, second):
        entangled = TILTS[0] in solution.motions or (not active[:, 0].any() and SCALE in solution.motions)
        if entangled and (solution.active.any(axis=0) != active.any(axis=0)).any():
            raise DataError(
                f"{solution.name} has no vertical or no scale, so it can be compared only in all three dimensions"
            )
    if has_scale(first.motions) != has_scale(second.motions) and active[:, 0].any():
        notes += (
            caution(
                "scale_in_one_epoch",
                "Only one epoch has a scale, so the other is scaled to fit it, and a uniform expansion cannot show.",
                brief="a uniform expansion cannot show",
            ),
        )
    # Geocentric baselines are in the grid as they are.
    needs_none = any(not s.reductions and any(n.code == "baselines_turned" for n in s.notes) for s in (first, second))
    is_joined = any(note.code == "reduced_for_baselines" for note in (*first.notes, *second.notes))
    if first.reductions != second.reductions and not (needs_none and is_joined):
        both = f"{first.reductions or 'none'}; {second.reductions or 'none'}"
        notes += (
            caution(
                "reductions_differ",
                f"The epochs were reduced differently ({both}), which can look like movement.",
                brief="the epochs were reduced differently",
            ),
        )
    later = np.where(active, second.points.coordinates[in_second], np.nan)
    plan = active[:, 0]
    if plan.any() and is_mirrored(later[plan, :2], points.coordinates[plan, :2]):
        raise DataError(f"{name} are mirror images of each other; east and north are swapped in one of them")
    motions = applicable(first.motions + second.motions, active)
    pair = EpochPair(first, second, points, later, active, in_first, in_second, motions, np.zeros_like(active), notes)
    return _with_held(pair) if first.rigid or second.rigid else pair


def _with_held(pair: EpochPair) -> EpochPair:
    """Components that both epochs hold fixed have not moved, by decree, and so settle some of the motions."""
    first, second, points, active = pair.first, pair.second, pair.points, pair.active
    held = active & first.fixed[pair.in_first] & second.fixed[pair.in_second]
    basis = pair.basis()
    loose = np.abs(left_free(basis[held])).max(axis=1, initial=0) > 1e-6
    held &= ~basis[:, :, loose].any(axis=2)
    if not (first.rigid and second.rigid and count_surplus(points.coordinates, active, held, pair.motions)):
        names = listing(dict.fromkeys(solution.name for solution in (first, second) if solution.rigid))
        text = (
            f"{names}: more points are held, fixed or by weights, than the datum needs. That can hide their own "
            "movement and make others seem to move; adjust with DATUM=free."
        )
        return replace(
            pair,
            notes=(*pair.notes, caution("held_points_distort", text, brief="held points may hide or feign movement")),
        )
    pair.require_same(held)
    text = (
        f"The epochs hold {listing(component_names(points, active, held))} fixed, so that frame is kept and METHOD is "
        "not used on it. That these stood still is assumed, not tested; adjust with DATUM=free to test it."
    )
    motions = tuple(name for name, free in zip(pair.motions, loose) if free)
    return replace(
        pair,
        motions=motions,
        held=held,
        notes=(
            caution(
                "held_points_assumed",
                text,
                brief="the fixed points are assumed stable",
                points=points.ids[held.any(axis=1)],
            ),
            *pair.notes,
        ),
    )


def _unmatched(first: Solution, second: Solution, common: Points) -> Notes:
    alone = [
        each.points.ids[(common.find(each.points.ids) < 0) & (each.points.roles != AUXILIARY)]
        for each in (first, second)
    ]
    brief = f"{listing(np.concatenate(alone), 4)} could not be compared"
    return tuple(
        caution("not_compared", f"Only in {solution.name}, so not compared: {listing(ids)}.", brief, points=ids)
        for solution, ids in zip((first, second), alone)
        if len(ids)
    )
