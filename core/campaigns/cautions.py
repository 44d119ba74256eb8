"""Why a campaign's result may not be what it seems."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..algebra.statistics import BAD_RATIO
from ..base.errors import listing
from ..base.notes import Note, caution, remark, void, warn
from ..congruence.cautions import IDENTICAL, IMPLAUSIBLE
from ..model.datum import Motions
from .result import OK, Series


def series_notes(result: Series, fitted: Sequence[Motions]) -> Iterator[Note]:
    roster, ids, stability = result.roster, result.roster.points.ids, result.stability
    yield remark("variance", f"The variance is {result.variance.describe()}.")
    counts = (roster.steady.sum(axis=1) * result.datums).sum(axis=1)
    weak = [
        epoch.label
        for epoch, count, datum, motions in list(zip(result.epochs, counts, result.datums, fitted))[1:]
        if motions and (count <= len(motions) + 1 or datum.sum() <= 2)
    ]
    if weak:
        yield caution(
            "datum_barely_tested",
            f"The datum is barely tested, or not at all, in epochs {listing(weak)}: "
            "too few stable points are observed.",
            brief="the reference points are barely tested",
            epochs=weak,
        )
    if any(fitted) and 0 < 3 * stability.stable.sum() < stability.candidate.sum():
        yield caution(
            "stable_set_small",
            f"The stable set is small: {stability.stable.sum()} of {stability.candidate.sum()} reference points.",
            brief="few reference points are stable",
            points=ids[stability.stable],
        )
    chances = np.nan_to_num([movement.tests.p_value for movement in result.total], nan=1.0)[:, stability.stable]
    suspects = ids[stability.stable][(chances < result.settings.alpha / max(chances[1:].size, 1)).any(axis=0)]
    if len(suspects):
        yield caution(
            "suspect_in_datum",
            f"The stable set passes as a whole, but in some epoch these look moved on their own: {listing(suspects)}.",
            brief=f"the stable {listing(suspects, 4)} may have moved",
            points=suspects,
        )
    yield from _repeated_epochs(result)
    tests = {epoch.label: epoch.solution.global_test(result.settings.alpha) for epoch in result.epochs}
    bad = [label for label, test in tests.items() if test.ratio > BAD_RATIO and test.failed and not test.is_gross]
    if bad:
        yield caution(
            "bad_fit",
            f"The σ₀ ratio is above {BAD_RATIO} in epoch {listing(bad)}; look for blunders before relying on this.",
            brief=f"epoch {listing(bad, 4)} fits badly",
            epochs=bad,
        )
    far = ids[np.nanmax(result.lengths, axis=0) > IMPLAUSIBLE]
    if len(far):
        yield caution(
            "moved_by_metres",
            f"Moved by metres: {listing(far)}. If that is a station id used again in another place, "
            "give it the role 'auxiliary'.",
            brief=f"{listing(far, 4)} moved by metres",
            points=far,
        )
    gone = ids[(roster.last < len(result.epochs) - 1)]
    if len(gone):
        yield caution(
            "not_in_last_epoch",
            f"Not in the last epoch, so their status is that of their last observation: {listing(gone)}.",
            brief=f"the last epoch lacks {listing(gone, 4)}",
            points=gone,
        )
    unproven = ids[(result.statuses[result.latest] != OK) & ~result.moved[result.latest]]
    if len(unproven):
        yield warn(
            "threshold_not_significant",
            f"Past a threshold, though the displacement is not significant: {listing(unproven)}. "
            "The survey may be too coarse for that threshold.",
            points=unproven,
        )


def _repeated_epochs(result: Series) -> Iterator[Note]:
    repeats = [
        epoch.label
        for epoch, change in zip(result.epochs[1:], result.recent[1:])
        if np.isfinite(change.tests.statistic).any() and np.nanmax(np.abs(change.vectors)) < IDENTICAL
    ]
    text = (
        f"Epoch {listing(repeats)} agrees with the one before to the last digit, as no two surveys do. "
        "Was one file or sheet given twice?"
    )
    if len(repeats) == len(result.epochs) - 1:
        yield void("identical_epochs", text, "all epochs hold identical observations", epochs=repeats)
    elif repeats:
        yield caution("identical_epochs", text, f"epoch {listing(repeats, 4)} repeats the one before", epochs=repeats)
