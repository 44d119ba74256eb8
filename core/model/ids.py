"""Ids that are spelt in several ways, taken as one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar, Union, cast

from ..algebra.arrays import texts
from ..base.array import Array
from ..base.errors import listing
from ..base.notes import Notes, caution, warn
from .observations import Observations
from .points import AUXILIARY, Points, skeleton
from .solution import Solution

Epoch = TypeVar("Epoch", bound=Union[Observations, Solution])


def spellings_in_common(tables: Sequence[Iterable[str]]) -> dict[str, str]:
    """The first spelling for each later one. Ids that stand side by side in one table, as 7 and 007, stay apart."""
    keyed = [{name: skeleton(name) for name in ids} for ids in tables]
    distinct = {key for table in keyed for key, count in Counter(table.values()).items() if count > 1}
    first: dict[str, str] = {}
    spellings = {
        name: first.setdefault(key, name) for table in keyed for name, key in table.items() if key not in distinct
    }
    return {name: spelling for name, spelling in spellings.items() if name != spelling}


def with_spellings(epoch: Epoch, spellings: Mapping[str, str]) -> Epoch:
    ids = epoch.points.ids if isinstance(epoch, Solution) else epoch.point_ids
    changed = [name for name in ids if name in spellings]
    if not changed:
        return epoch
    named = listing(f"'{name}' as '{spellings[name]}'" for name in changed)
    notes = (*epoch.notes, warn("ids_matched", f"MATCH_IDS takes {named}.", points=map(spellings.get, changed)))

    def respelt(names: Iterable[str]) -> Array:
        return texts(spellings.get(name, name) for name in names)

    if isinstance(epoch, Solution):
        return cast(Epoch, replace(epoch, points=replace(epoch.points, ids=respelt(ids)), notes=notes))
    return replace(
        epoch, station=respelt(epoch.station), target=respelt(epoch.target), back=respelt(epoch.back), notes=notes
    )


def with_matched_ids(points: Points | None, epochs: Sequence[Epoch]) -> list[Epoch]:
    """The epochs, with one spelling for each id."""
    tables = [epoch.points.ids if isinstance(epoch, Solution) else epoch.point_ids for epoch in epochs]
    spellings = spellings_in_common([() if points is None else points.ids, *tables])
    return [with_spellings(epoch, spellings) for epoch in epochs]


def _targets(epoch: Observations | Solution) -> set[str]:
    if isinstance(epoch, Observations):
        return set(epoch.target) - set(epoch.station)
    return set(epoch.points.ids[epoch.points.roles != AUXILIARY])


def unlisted_targets(points: Points | None, epochs: Sequence[Observations | Solution]) -> Notes:
    """A target that is measured again is most likely meant to be watched, though the table of points omits it."""
    if not points or not (unlisted := _targets(epochs[-1]) - set(points.ids)):
        return ()
    named = sorted({name for epoch in epochs[:-1] for name in unlisted & _targets(epoch)})
    if not named:
        return ()
    text = (
        f"Measured more than once, but not in {points.source}, so never compared: {listing(named)}. "
        "List each there, with the role 'auxiliary' if it is not to be watched."
    )
    brief = f"{listing(named, 4)} is measured but not watched, as the table of points lacks it"
    return (caution("unlisted_targets", text, brief, points=named),)
