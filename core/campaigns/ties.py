"""The pairs of epochs that hold a campaign together, and the motions fitted across them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..congruence.methods import METHODS
from ..congruence.pair import EpochPair, pair_epochs
from ..congruence.result import CompareSettings
from ..model.datum import Motions, applicable
from .epochs import Epoch
from .roster import Roster


@dataclass(frozen=True, eq=False)
class Tie:
    """An epoch, and an earlier one in which some of its reference points were first observed."""

    epoch: int
    base: int
    pair: EpochPair


def tie_epochs(epochs: Sequence[Epoch], roster: Roster, candidate: Array, free_scale: bool) -> list[Tie]:
    first, seen = roster.first, roster.seen
    ties = []
    for k in range(1, len(epochs)):
        for base in np.unique(first[candidate & seen[k] & (first < k)]).tolist():
            pair = pair_epochs(epochs[base].solution, epochs[k].solution)
            ties.append(Tie(k, base, pair.with_free_scale() if free_scale else pair))
    return ties


def fitted_motions(
    epochs: Sequence[Epoch], roster: Roster, ties: Sequence[Tie], settings: CompareSettings
) -> list[Motions]:
    """Each epoch has its own, so that one without a scale does not hide an expansion in the others."""
    if settings.keep_frame:
        return [()] * len(epochs)
    rescale = METHODS[settings.method].frees_scale
    later = []
    for k, epoch in enumerate(epochs[1:], start=1):
        pairs = [tie.pair.with_free_scale() if rescale else tie.pair for tie in ties if tie.epoch == k]
        names = {name for pair in pairs for name in pair.motions} if pairs else epoch.solution.motions
        later.append(applicable(names, roster.active))
    return [tuple(name for name in later[0] if all(name in own for own in later)), *later]
