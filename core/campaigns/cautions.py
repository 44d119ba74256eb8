"""Why a campaign's result may not be what it seems."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.errors import listing
from ..base.notes import Note, warn
from ..congruence.cautions import IMPLAUSIBLE
from ..model.datum import Motions
from .result import OK, Series


def series_notes(result: Series, fitted: Sequence[Motions]) -> Iterator[Note]:
    roster, ids, stability = result.roster, result.roster.points.ids, result.stability
    yield Note(f"The variance is {result.variance.describe()}.")
    counts = (roster.steady.sum(axis=1) * result.datums).sum(axis=1)
    weak = [
        epoch.label
        for epoch, count, datum, motions in list(zip(result.epochs, counts, result.datums, fitted))[1:]
        if motions and (count <= len(motions) + 1 or datum.sum() <= 2)
    ]
    if weak:
        yield warn(
            f"The datum is barely tested, or not at all, in epochs {listing(weak)}: too few stable points are observed."
        )
    if any(fitted) and 0 < 3 * stability.stable.sum() < stability.candidate.sum():
        yield warn(
            f"The stable set is small: {stability.stable.sum()} of {stability.candidate.sum()} reference points."
        )
    chances = np.nan_to_num([movement.tests.p_value for movement in result.total], nan=1.0)[:, stability.stable]
    suspects = ids[stability.stable][(chances < result.settings.alpha / max(chances[1:].size, 1)).any(axis=0)]
    if len(suspects):
        yield warn(
            f"The stable set passes as a whole, but in some epoch these look moved on their own: {listing(suspects)}."
        )
    bad = [
        e.label
        for e in result.epochs
        if e.solution.sigma0_ratio > 1.5 and e.solution.global_test(result.settings.alpha).failed
    ]
    if bad:
        yield warn(f"The σ₀ ratio is above 1.5 in epoch {listing(bad)}; look for blunders before relying on this.")
    far = ids[np.nanmax(result.lengths, axis=0) > IMPLAUSIBLE]
    if len(far):
        yield warn(
            f"Moved by metres: {listing(far)}. If that is a station id used again in another place, "
            "give it the role 'auxiliary'."
        )
    gone = ids[(roster.last < len(result.epochs) - 1)]
    if len(gone):
        yield Note(f"Not in the last epoch, so their status is that of their last observation: {listing(gone)}.")
    unproven = ids[(result.statuses[result.latest] != OK) & ~result.moved[result.latest]]
    if len(unproven):
        yield warn(
            f"Past a threshold, though the displacement is not significant: {listing(unproven)}. "
            "The survey may be too coarse for that threshold."
        )
