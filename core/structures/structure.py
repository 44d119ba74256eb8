"""What the user says about a structure, and its results for two epochs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..algebra.covariance import ZERO_VARIANCE
from ..algebra.statistics import p_value
from ..base.array import Array
from ..base.errors import listing
from ..base.notes import Note, Notes, caution
from ..congruence.joint import sharing_stable_points
from ..congruence.result import Comparison
from ..model.datum import has_scale
from ..model.points import Points
from ..model.solution import Solution
from .axis import Axis, Chainages, find_chainages
from .blocks import BlockMotion, block_members, block_motions
from .pair_ends import find_ends
from .pairs import LENGTH, Pair, PairChanges, difference_blocks, pair_changes

RELATIVE_LENGTHS = caution(
    "pair_lengths_relative",
    "The scale between the epochs was fitted, so the pairs' changes of length are only relative to the stable points.",
    "changes of length are relative only",
)
_AS_MEASURED = caution(
    "pair_lengths_measured",
    "The pairs' changes of length are as measured. Unlike the displacements, they hold the difference of scale that "
    "was fitted between the epochs.",
    "the changes of length may be an error of scale",
)


@dataclass(frozen=True)
class Structure:
    """`blocks` pairs names with Shapely polygons in metres. They are fitted in space if `use_heights`."""

    axes: tuple[Axis, ...] = ()
    pairs: tuple[Pair, ...] = ()
    blocks: tuple[tuple[str, Any], ...] = ()
    use_heights: bool = False


@dataclass(frozen=True, eq=False)
class StructureResult:
    """`blocks` has the motions in each epoch that they were fitted for, by its index; a comparison's is 0."""

    chainages: Chainages | None = None
    pairs: PairChanges | None = None
    blocks: tuple[tuple[int, tuple[BlockMotion, ...]], ...] = ()

    @property
    def latest_blocks(self) -> tuple[BlockMotion, ...]:
        return self.blocks[-1][1] if self.blocks else ()

    @property
    def notes(self) -> Notes:
        parts = (part.notes for part in (self.chainages, self.pairs) if part)
        return (*(note for notes in parts for note in notes), *block_notes(self.latest_blocks))


def block_notes(blocks: Sequence[BlockMotion]) -> Iterator[Note]:
    for block in (block for block in blocks if block.reason):
        text = f"The block '{block.name}' has no shift, tilt or strain in space: {block.reason}."
        yield caution("block_unfitted", text, f"the block '{block.name}' could not be fitted")
    for block in (block for block in blocks if block.left_out and not block.reason):
        text = (
            f"The block '{block.name}' is fitted without {listing(block.left_out)}, which lack some of its components."
        )
        yield caution("block_incomplete", text, f"the fit of '{block.name}' leaves out {listing(block.left_out, 3)}")


def measure_structure(
    comparison: Comparison, solutions: Sequence[Solution], structure: Structure, known: Points | None = None
) -> StructureResult:
    """Give a comparison in the structure's own terms.

    Args:
        comparison: From `compare`.
        solutions: The two that it compares. Lengths come from these, and so depend on no datum.
        structure: The axes, pairs and blocks. Without an axis, an elongated site gets its principal direction.
        known: The table of points, which may hold more for a pair to name than are compared.
    """
    field, alpha = comparison.displacements, comparison.settings.alpha
    blocks = ((0, blocks_of(comparison, structure.blocks, alpha)),) if structure.use_heights else ()
    pairs = _pairs(comparison, solutions, structure.pairs, known) if structure.pairs else None
    return StructureResult(find_chainages(field.points, structure.axes), pairs, blocks)


def blocks_of(comparison: Comparison, blocks: Sequence[tuple[str, Any]], alpha: float) -> tuple[BlockMotion, ...]:
    """As from one adjustment of both epochs in which the stable points stand still, unless a block holds one."""
    field = comparison.displacements
    holds_stable = any(comparison.stable[members].any() for _, members in block_members(field.points, blocks))
    return block_motions(field if holds_stable else sharing_stable_points(comparison), blocks, alpha)


def _pairs(
    comparison: Comparison, solutions: Sequence[Solution], pairs: Sequence[Pair], known: Points | None
) -> PairChanges:
    field = comparison.displacements
    others = [*([known] if known else []), *(solution.points for solution in solutions)]
    pairs, ends = find_ends(pairs, field.points, others)
    start, end = ends.T
    active = field.active[start] & field.active[end] & (ends >= 0).all(axis=1)[:, None]
    changes = np.where(active, field.vectors[end] - field.vectors[start], np.nan)
    spans = np.where((ends >= 0).all(axis=1)[:, None], np.diff(field.points.coordinates[ends], axis=1)[:, 0], np.nan)
    blocks = difference_blocks(field.covariance, ends.clip(0)) if field.covariance else np.zeros((len(ends), 3, 3))
    found = pair_changes(pairs, ends, spans, changes[None], blocks[None], field.variance, comparison.settings.alpha)
    has_length = np.isfinite(found.values[0, :, LENGTH])
    if not has_length.any():
        return found.noted()
    if not all(has_scale(solution.motions) for solution in solutions):
        return found.noted((RELATIVE_LENGTHS,))
    ids, used = field.points.ids[ends[has_length]], active[has_length]
    (before, one), (after, other) = (_lengths(solution, ids, used) for solution in solutions)
    variances = field.variance.factor * (one + other)
    values, sigmas, chances = found.values.copy(), found.sigmas.copy(), found.p_values.copy()
    values[0, has_length, LENGTH], sigmas[0, has_length, LENGTH] = after - before, np.sqrt(variances)
    statistic = (after - before) ** 2 / np.where(variances > ZERO_VARIANCE, variances, np.nan)
    chances[0, has_length, LENGTH] = p_value(statistic, 1, field.variance.dof)
    is_scaled = not has_scale(field.motions or ()) and (np.abs(values - found.values) > sigmas)[..., LENGTH].any()
    return replace(found, values=values, sigmas=sigmas, p_values=chances).noted((_AS_MEASURED,) if is_scaled else ())


def _lengths(solution: Solution, ids: Array, used: Array) -> tuple[Array, Array]:
    """Over the `used` components, with their variances."""
    ends = solution.points.find(ids.ravel()).reshape(-1, 2)
    spans = np.where(used, np.diff(solution.points.coordinates[ends], axis=1)[:, 0], 0)
    lengths = np.linalg.norm(spans, axis=1)
    units = spans / lengths[:, None]
    return lengths, np.einsum("ka,kab,kb->k", units, difference_blocks(solution.covariance, ends), units).clip(0)
