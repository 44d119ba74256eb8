"""Other ways to read the same displacements: blocks that moved as one, and a change of scale."""

from __future__ import annotations

import numpy as np

from ..algebra.statistics import p_value
from ..base.array import Array
from ..base.errors import DataError
from ..model.datum import radius
from .candidates import Candidates, gather_candidates
from .growth import search_widely
from .result import ScaleChange
from .selection import NOTHING, Search
from .sweep import Sweep

MAX_BLOCKS = 3
MAX_OBJECTS_IN_BLOCKS = 150


def _large_set(search: Search, candidates: Candidates) -> Array:
    every = np.arange(len(candidates))
    if candidates.counts.sum() <= candidates.defect or not candidates.defines_datum(every):
        return NOTHING
    sweep = Sweep(candidates)
    if sweep.passes:
        return every
    found = search_widely(sweep, lambda _: search.progress(1.0), quick=True)
    return found[0][0] if found else NOTHING


def rigid_blocks(search: Search, moved: Array) -> list[Array]:
    """Congruent sets among the points that moved, object points included, large enough not to be chance.

    `moved` and the result refer to all points of the pair. Of very many object points a sample is searched.
    """
    candidates, pair = search.candidates, search.pair
    is_candidate = np.isin(np.arange(len(moved)), candidates.points)
    objects = np.flatnonzero(moved & ~is_candidate & ~pair.held.any(axis=1))
    least = max(3, candidates.smallest_size + 1, len(candidates) // 8)
    if len(objects) and moved.sum() >= least:
        objects = objects[:: len(objects) // MAX_OBJECTS_IN_BLOCKS + 1]
        points = np.union1d(np.flatnonzero(moved & is_candidate)[:MAX_OBJECTS_IN_BLOCKS], objects)
        difference = pair.difference(pair.robust_weights(pair.active & ~pair.held))
        try:
            candidates = gather_candidates(
                pair, difference, points, pair.active[points], candidates.variance, candidates.alpha
            )
        except DataError:  # tied to held points so closely that they have no shape of their own to test
            return []
    blocks: list[Array] = []
    rest = np.flatnonzero(moved[candidates.points])
    while len(rest) >= least and len(blocks) < MAX_BLOCKS:
        block = rest[_large_set(search, candidates.take(rest))]
        if len(block) < least:
            break
        blocks.append(candidates.points[block])
        rest = np.setdiff1d(rest, block)
    return blocks


def scale_change(search: Search, members: Array) -> ScaleChange | None:
    """The scale between two epochs that both measured it.

    A large change breaks the congruent set up, so it is also sought in the largest similar set.
    """
    candidates = search.candidates
    similar = candidates.with_motions(search.pair.with_free_scale().motions)
    if similar.motions == candidates.motions:
        return None
    search.progress(1.0)
    if len(members) < len(candidates):
        wider = _large_set(search, similar)
        members = wider if len(wider) >= max(1.25 * len(members), len(members) + 2, 4) else members
    if not len(members) or not similar.defines_datum(members):
        return None
    _, motions, root = similar.fit(members)
    size = candidates.unit / radius(candidates.positions, np.isfinite(candidates.positions))
    # The scale is the last motion, so its weight is the factor's last pivot.
    variance = 1 / root[-1, -1] ** 2
    chance = p_value(motions[-1] ** 2 / variance, 1, candidates.variance.dof)
    return ScaleChange(float(motions[-1] * size), float(np.sqrt(variance) * size), float(chance), len(members))
