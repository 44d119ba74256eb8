"""Stable points by iterated Helmert or unimodal (rigid) transformation (Novi Sad exercise 6, 2023).

Fit the later epoch to the earlier with equal weights. A point is suspect if it misses by twice its
position sigma in the later epoch, or more. Drop the suspect that misses most, and repeat.
"""

from __future__ import annotations

import numpy as np

from ..algebra.statistics import choose_variance
from ..model.datum import fit_frame
from .selection import NOTHING, Fitted, Search, Selection, Step

# In metres, after the robust fit that every search starts from.
_OUT_OF_PLACE = 1.0


def iterated_transformation(search: Search) -> Selection:
    """A step's statistic is the largest d / (2 sigma_P), so its critical value is 1."""
    pair, candidates, ids = search.pair, search.candidates, search.ids
    points, active = candidates.points, candidates.active
    earlier, later = pair.earlier[points], pair.later[points]
    # The later epoch's sigmas are taken free on all candidates, so that its own datum does not matter.
    in_datum = pair.active & np.isin(np.arange(len(pair.points)), points)[:, None]
    blocks = pair.with_own_motions().difference(in_datum.astype(float)).second.own_blocks[points]
    factor = choose_variance(candidates.variance.mode, [pair.second.global_test(candidates.alpha)]).factor
    limits = 2 * np.sqrt(np.maximum(factor * (np.einsum("kii->ki", blocks) * active).sum(axis=1), 1e-18))

    first_misses = np.linalg.norm(candidates.vectors, axis=1) * candidates.unit
    far = max(_OUT_OF_PLACE, 10 * np.median(first_misses))
    steps: list[Step] = []
    members, removed = search.everything, ""
    while (dof := int(candidates.counts[members].sum()) - candidates.defect) > 0 and candidates.defines_datum(members):
        search.progress(len(steps) / len(ids))
        frame = fit_frame(later[members], earlier[members], active[members].astype(float), candidates.motions)
        misses = np.linalg.norm(np.nan_to_num(frame.apply(later[members]) - earlier[members]), axis=1)
        ratios = misses / limits[members]
        shift = tuple((frame.destination - frame.origin).tolist())
        fitted = Fitted(shift, frame.rotation, frame.scale, float(np.sqrt(misses @ misses / dof)))
        steps.append(Step(removed, float(ratios.max()), 1.0, dof, bool(ratios.max() < 1), fitted))
        if steps[-1].passed:
            return Selection(members, tuple(steps))
        worst = members[np.where(ratios >= 1, misses, -1).argmax()]
        # A point far out of place drags the fit along, so that the others seem to miss more than it does.
        if first_misses[members].max() > far:
            worst = members[first_misses[members].argmax()]
        members, removed = members[members != worst], ids[worst]
    return Selection(NOTHING, tuple(steps))
