"""Movement that a point's displacement lacks, because it joined late or its mark was replaced."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.array import Array
from ..base.errors import listing
from ..base.notes import Note, caution
from ..base.units import MM
from .result import Series

_NEIGHBOURS = 3
# What is unseen matters from this share of the displacement on.
_NOTABLE_SHARE = 0.2


def late_points(result: Series) -> Array:
    """Those that were first read after the baseline."""
    return result.roster.first >= result.baseline.stop


def replacements(result: Series) -> Array:
    """(epochs, points): the first reading of each new mark, after the point's zero."""
    roster = result.roster
    before = np.take_along_axis(roster.segments, roster.previous.max(axis=2, where=roster.observed, initial=0), axis=0)
    is_new = roster.seen & (roster.segments > before)
    is_new[: result.baseline.start + 1] = False
    return is_new


def _before_the_first_reading(result: Series) -> Array:
    """As far as its nearest neighbours had moved by then. Without positions, all that are not stable are near."""
    roster, is_late, found = result.roster, late_points(result), np.zeros(len(result.roster.points))
    for point in np.flatnonzero(is_late & ~result.stability.stable):
        epoch = roster.first[point]
        others = np.flatnonzero(roster.seen[epoch] & ~is_late)
        distances = np.linalg.norm(result.positions[others, :2] - result.positions[point, :2], axis=1)
        if np.isfinite(distances).any():
            others = others[np.argsort(distances)[:_NEIGHBOURS]]
        else:
            others = others[~result.stability.stable[others]]
        if len(others):
            found[point] = np.median(result.lengths[epoch, others] * (result.moved[epoch] & result.has_moved)[others])
    return found


def _between_two_marks(result: Series) -> Array:
    """At the pace that the point kept while it was watched."""
    roster, times, is_new = result.roster, result.times, replacements(result)
    found = np.zeros(len(roster.points))
    for point in np.flatnonzero(is_new.any(axis=0) & result.has_moved & (result.outlook.jumps < 0)):
        read = np.flatnonzero(roster.seen[:, point])
        read = read[read >= result.baseline.start]
        spans, is_lost = np.diff(times[read]), is_new[read[1:], point]
        if spans[~is_lost].sum() > 0:
            found[point] = result.lengths[read[-1], point] * spans[is_lost].sum() / spans[~is_lost].sum()
    return found


def unseen_movement(result: Series) -> Array:
    """A rough size for each point, where it is notable or could carry the point past a threshold; else NaN."""
    unseen, lengths = _before_the_first_reading(result) + _between_two_marks(result), result.lengths[result.latest]
    limits = result.thresholds.of_parts(result.roster.points.ids).reshape(len(unseen), -1)
    could_pass = ((lengths[:, None] < limits) & (limits <= (lengths + unseen)[:, None])).any(axis=1)
    return np.where((unseen > _NOTABLE_SHARE * lengths) | could_pass, unseen, np.nan)


def unseen_notes(result: Series) -> Iterator[Note]:
    ids, unseen = result.roster.points.ids, unseen_movement(result)
    for code, chosen, when, how in (
        ("joined_late", late_points(result), "before its first reading", "its neighbours"),
        ("replaced_while_moving", ~late_points(result), "while its mark was replaced", "its own pace"),
    ):
        if len(points := np.flatnonzero(chosen & (unseen > 0))):
            named = listing(f"{ids[point]} ({unseen[point] / MM:.1f} mm)" for point in points)
            text = f"A displacement lacks what the point moved {when}, and so do its thresholds. By {how}: {named}."
            most = max(unseen[points].max() / MM, 1)
            brief = f"{listing(ids[points], 4)} may have moved some {most:.0f} mm more than shown"
            yield caution(code, text, brief, points=ids[points])
