"""Cross-sections: the points that share a chainage."""

from __future__ import annotations

import numpy as np

from ..base.array import Array
from .axis import Chainages

_FEWEST_POINTS = 3
# A section is at most this thick, as a share of its width or height.
_THICKEST = 0.25
# Two rings lie apart if the gap between them is so many times their own thickness.
_CLEAR_GAP = 3.0


def near_the_axis(chainages: Chainages) -> Array:
    """The points that belong in a long profile; a pillar far aside does not."""
    lengths = np.array([axis.length for axis in chainages.axes])[chainages.line]
    offsets = np.abs(chainages.offset)
    return offsets <= np.maximum(0.25 * lengths, 2 * np.nanmedian(offsets))


def find_sections(chainages: Chainages, heights: Array) -> list[Array]:
    """The points of each, in the order of chainage. The widest gap is cut until what is left is thin."""
    usable, sections = near_the_axis(chainages) & np.isfinite(heights), []
    order = np.argsort(chainages.chainage)
    waiting = [order[(usable & (chainages.line == line))[order]] for line in reversed(range(len(chainages.axes)))]
    while waiting:
        members = waiting.pop()
        if len(members) < _FEWEST_POINTS:
            continue
        along = chainages.chainage[members]
        size = max(np.ptp(chainages.offset[members]), np.ptp(heights[members]))
        # Of equal gaps the one in the middle, so that a long row of points is halved.
        gaps = np.diff(along) - 1e-9 * np.abs(np.arange(1, len(along)) - len(along) / 2)
        cut = int(gaps.argmax()) + 1
        are_two = min(cut, len(members) - cut) >= _FEWEST_POINTS and gaps[cut - 1] > max(
            _CLEAR_GAP * np.ptp(along[:cut]), _CLEAR_GAP * np.ptp(along[cut:]), 0.05 * size
        )
        if np.ptp(along) < _THICKEST * size and not are_two:
            sections.append(members)
        else:
            waiting += [members[cut:], members[:cut]]
    return sections
