"""The largest set that passes the congruence test; ties go to the smaller Omega."""

from __future__ import annotations

import numpy as np

from ..base.notes import remark
from ..base.progress import span
from .delft import delft, remove_stepwise, step_of
from .growth import ranked, search_widely
from .proof import prove
from .selection import NOTHING, Search, Selection
from .sweep import Sweep

ALWAYS_PROVEN = 20
_PROOF_BUDGET = 6000


def largest(search: Search) -> Selection:
    candidates, ids = search.candidates, search.ids
    sweep = Sweep(candidates, search.progress)
    steps = [step_of(sweep, "")]
    if sweep.passes:
        return Selection(search.everything, tuple(steps), proven=True)
    found = search_widely(sweep, span(search.progress, 0, 0.5))
    budget = np.inf if len(candidates) <= ALWAYS_PROVEN else _PROOF_BUDGET
    exact, proven = prove(candidates, len(found[0][0]) if found else 0, budget, span(search.progress, 0.5, 1))
    found = ranked(found + exact)
    if proven:
        note = remark(
            "search_complete",
            f"The search among {len(ids)} reference points was complete: no larger congruent set exists.",
        )
    else:
        note = remark(
            "search_incomplete",
            f"The subsets of {len(ids)} reference points are too many to try them all: "
            "the result is the best that a wide search found, but is not proven largest.",
        )
    if not found:
        return Selection(NOTHING, delft(search).steps, proven, notes=(note,))
    members = found[0][0]
    for point in remove_stepwise(sweep, ~np.isin(search.everything, members)):
        search.progress(1.0)
        steps.append(step_of(sweep, ids[point]))
    rivals = tuple(other for other, _ in found[1:] if len(other) == len(members))
    return Selection(members, tuple(steps), proven, rivals, (note,))
