"""Which reference points stay stable through a campaign, and when the others leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.statistics import Variance
from ..base.array import Array
from ..base.errors import listing
from ..base.notes import Note, Notes, caution, in_epoch
from ..base.progress import Progress, span
from ..congruence.ambiguity import scale_change
from ..congruence.candidates import SetTest
from ..congruence.cautions import scale_notes
from ..congruence.compare import find_stable
from ..congruence.methods import METHODS
from ..congruence.result import CompareSettings
from ..model.datum import left_free
from .epochs import Epoch
from .roster import Roster
from .ties import Tie


@dataclass(frozen=True)
class Check:
    """One epoch tested against the one in which some of its reference points were first observed."""

    epoch: int
    base: int
    tested: int
    whole: SetTest
    leavers: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Stability:
    """`left` is the epoch in which each candidate left, or -1. `relative` marks epochs with nothing congruent."""

    candidate: Array
    left: Array
    tested: Array
    relative: Array
    checks: tuple[Check, ...]
    level: float
    notes: Notes

    @property
    def stable(self) -> Array:
        return self.candidate & self.tested & (self.left < 0)

    def stable_until(self, epoch: int) -> Array:
        return self.candidate & ((self.left < 0) | (self.left > epoch))


def follow_stability(
    epochs: Sequence[Epoch],
    roster: Roster,
    ties: Sequence[Tie],
    candidate: Array,
    settings: CompareSettings,
    variance: Variance,
    progress: Progress,
) -> Stability:
    """Each point is tested against its first epoch, so that slow creep adds up; one that leaves stays out.

    The tests share ALPHA (Bonferroni), or a long campaign would lose its stable points to chance.
    """
    first, level = roster.first, settings.alpha / max(len(ties), 1)
    settings = replace(settings, alpha=level, datum_points=())
    left, tested, relative = (
        np.full(len(first), -1),
        np.zeros(len(first), dtype=bool),
        np.zeros(len(epochs), dtype=bool),
    )
    checks: list[Check] = []
    notes: list[Note] = []
    for number, tie in enumerate(ties):
        k, pair = tie.epoch, tie.pair
        found = roster.points.find(pair.points.ids)
        chosen = pair.active & ~pair.held & ((found >= 0) & (candidate & (left < 0))[found])[:, None]
        if not chosen.any() or not pair.motions or left_free(pair.basis()[chosen]).shape[1]:
            continue
        search, selection = find_stable(
            pair, chosen, settings, variance, span(progress, number / len(ties), (number + 1) / len(ties))
        )
        whole = METHODS[settings.method].prepare(search).candidates.test(search.everything)
        members = found[search.candidates.points]
        leavers = np.delete(members, selection.members)
        if not len(selection.members) or (settings.method == "given" and whole.rejected):
            relative[k], leavers = True, members[:0]
        else:
            left[leavers], tested[members] = k, True
        checks.append(Check(k, tie.base, len(members), whole, tuple(roster.points.ids[leavers])))
        which = f"Epoch {epochs[k].label} against {epochs[tie.base].label}"
        notes += in_epoch(which, scale_notes(scale_change(search, selection.members), level))
        if selection.rivals:
            notes.append(
                caution(
                    "stable_set_not_unique",
                    f"other sets of the same size are congruent too, "
                    f"so it is not certain that {listing(checks[-1].leavers)} left.",
                    brief="other points could be the stable ones",
                    source=which,
                    points=checks[-1].leavers,
                    epochs=[epochs[k].label],
                )
            )
    return Stability(candidate, left, tested, relative, tuple(checks), level, tuple(notes))
