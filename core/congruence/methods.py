"""The methods of finding the stable points. A new one is one function and one entry here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

from .delft import delft
from .helmert import iterated_transformation
from .iwst import iwst
from .largest import largest
from .selection import Search, Selection, Step


@dataclass(frozen=True)
class Method:
    title: str
    select: Callable[[Search], Selection]
    frees_scale: bool = False

    def prepare(self, search: Search) -> Search:
        """The search under the motions that this method fits."""
        pair = search.pair.with_free_scale() if self.frees_scale else search.pair
        if pair.motions == search.pair.motions:
            return search
        return replace(search, pair=pair, candidates=search.candidates.with_motions(pair.motions))


def given(search: Search) -> Selection:
    """The candidates are the datum as they stand; the test only says whether they deserve it."""
    return Selection(search.everything, (Step.of("", search.candidates.test(search.everything)),))


METHODS = {
    "largest": Method("largest congruent set", largest),
    "delft": Method("Delft procedure", delft),
    "iwst": Method("iterative weighted similarity transformation", iwst),
    "helmert": Method("iterated Helmert transformation", iterated_transformation, frees_scale=True),
    "unimodal": Method("iterated unimodal transformation", iterated_transformation),
    "given": Method("given datum points", given),
}
