"""Points, their roles, and the coordinate system that they are in."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from ..algebra.arrays import texts
from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Notes, caution, warn
from .crs import Crs

AXIS_NAMES = ("east", "north", "height")
REFERENCE, OBJECT, AUXILIARY = ROLES = ("reference", "object", "auxiliary")
_AXIS_WORDS = {"east": 0, "e": 0, "north": 1, "n": 1, "height": 2, "h": 2, "up": 2, "z": 2}


@dataclass(frozen=True, eq=False)
class Points:
    """Named points. Coordinates and sigmas are (n, 3) in metres, and NaN where unknown."""

    ids: Array
    coordinates: Array
    roles: Array
    sigmas: Array
    crs: Crs = field(default_factory=Crs)
    source: str = "points"
    notes: Notes = ()

    @classmethod
    def of(cls, ids: Iterable[str], coordinates: Array, roles: Sequence[str] | None = None) -> Points:
        """Points from one column (height), two (east, north) or three."""
        names = texts(ids)
        if len(set(names)) < len(names):
            raise DataError("points: an id is used twice; give each point its own")
        given = np.asarray(coordinates, dtype=float)
        given = given[:, None] if given.ndim == 1 else given
        full = np.full((len(names), 3), np.nan)
        full[:, [2] if given.shape[1] == 1 else slice(given.shape[1])] = given
        chosen = texts([REFERENCE] * len(names) if roles is None else roles)
        return cls(names, full, chosen, np.full_like(full, np.nan))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    def find(self, ids: Iterable[str]) -> Array:
        """The position of each id, or -1."""
        return np.fromiter(map(self.index.get, ids, repeat(-1)), np.int64)

    def take(self, chosen: Array) -> Points:
        return replace(
            self,
            ids=self.ids[chosen],
            coordinates=self.coordinates[chosen],
            roles=self.roles[chosen],
            sigmas=self.sigmas[chosen],
        )

    @property
    def located(self) -> Array:
        """Which points have a position in plan."""
        return np.isfinite(self.coordinates[:, :2]).all(axis=1)


def split_ids(text: str) -> list[str]:
    """The items of a comma-separated list. An id that holds a comma is written in double quotes."""
    items = [item.strip() for item in re.findall(r'(?:\s*"(?:[^"]|"")*"|[^,])+', text)]
    return [i[1:-1].replace('""', '"') if len(i) > 1 and i[0] == i[-1] == '"' else i for i in items if i]


def join_ids(ids: Iterable[str]) -> str:
    """The inverse of split_ids."""
    return ",".join('"' + i.replace('"', '""') + '"' if "," in i or '"' in i else i for i in ids)


def select_components(points: Points, active: Array, items: Sequence[str], where: str) -> Array:
    """An (n, 3) mask from ids and components such as '6:north'. No items means the reference points."""
    if not items:
        return active & (points.roles == REFERENCE)[:, None]
    chosen = np.zeros_like(active)
    unknown = []
    for item in items:
        name, _, word = item.rpartition(":")
        name, axis = name.strip(), _AXIS_WORDS.get(word.strip().lower())
        if item in points.index:
            chosen[points.index[item]] = active[points.index[item]]
        elif name in points.index and axis is not None and active[points.index[name], axis]:
            chosen[points.index[name], axis] = True
        else:
            unknown.append(item)
    if unknown:
        raise DataError(
            f"DATUM_POINTS: {listing(unknown)} not found among the points and components of {where}; "
            "give ids, or components such as 6:north, separated by commas"
        )
    return chosen


def skeleton(name: str) -> str:
    """An id without its case, leading zeros, spaces and accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"(?<![\d.])0+(?=\d)|\s|(?<=\d)\.0+$|(?<=\.\d)0+$", "", plain.casefold())


def lookalike_ids(first: Iterable[str], second: Iterable[str], where: str) -> Notes:
    """Warn of ids, each in one list only, that differ just by case, leading zeros, spaces or accents."""

    ours, theirs = set(first), set(second)
    unmatched = {skeleton(name): name for name in sorted(ours - theirs)}
    twins = [(unmatched[key], n) for n in sorted(theirs - ours) if (key := skeleton(n)) in unmatched]
    if not twins:
        return ()
    named = listing(f"'{one}' and '{other}'" for one, other in twins)
    return (
        caution(
            "lookalike_ids",
            f"Ids in {where} differ only by case, zeros, spaces or accents: {named}. "
            "They were taken as different points; if they are the same, spell them alike or turn on MATCH_IDS.",
            brief="some ids are spelt in two ways",
            points=[name for pair in twins for name in pair],
        ),
    )


def with_roles(points: Points, table: Points | None) -> Points:
    """Points with a table's roles; those that it omits are auxiliary.

    They take its CRS if they have none, and its places in plan if they have only heights.
    """
    if table is None:
        return points
    found = table.find(points.ids)
    if (found < 0).all():
        raise DataError(f"{points.source}: none of its points ({listing(points.ids, 5)}) is in {table.source}")
    if points.crs.conflicts_with(table.crs):
        raise DataError(f"{points.source} is in {points.crs.name}, but {table.source} is in {table.crs.name}")
    extra = points.ids[(found < 0) & (points.roles != AUXILIARY)]
    notes = lookalike_ids(table.ids, points.ids, f"{table.source} and {points.source}")
    notes += (
        (
            warn(
                "unlisted_points",
                f"Not in {table.source}, so auxiliary (never compared): {listing(extra)}.",
                points=extra,
            ),
        )
        if len(extra)
        else ()
    )
    roles = np.where(found < 0, AUXILIARY, table.roles[found]).astype(object)
    crs, has_no_plan = points.crs, bool(np.isnan(points.coordinates[:, :2]).all())
    if not crs.wkt and table.crs.is_plain:
        crs = table.crs
    elif not crs.wkt:
        text = (
            f"{points.source} has no CRS, so it is read as east, north and height in metres, "
            f"though {table.source} is in {table.crs.name}, which counts otherwise. If it is in that CRS too, say so."
        )
        notes += (caution("crs_not_inherited", text, brief="an epoch may be in other units or axes"),)
    if has_no_plan and (crs.wkt or not table.crs.wkt):
        plan = np.where((found >= 0)[:, None], table.coordinates[found, :2], np.nan)
        points = replace(points, coordinates=np.column_stack((plan, points.coordinates[:, 2])))
    return replace(points, roles=roles, crs=crs, notes=notes)
