"""A table as text cells, wherever it came from."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from ...base.array import Array
from ...base.notes import Notes
from ...base.progress import Progress, silent
from ...model.crs import Crs

ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` are the numbers by which the user knows the rows; a blank header is an unnamed column.

    `selected` marks the rows to use. The others stay, because a station may be written only on one of
    them. `geometry` is (rows, 3) in the CRS's unit. `picks` are columns that the layer has already named,
    and `kinds` the columns' types where the source has any. `geocentric` is the well-known text of the
    layer's own CRS if that is geocentric; `crs` is then the one to convert to. Whoever works through the cells calls
    `progress`, so that a long table can be cancelled.

    `words` are the user's meanings for words in cells. A table that `has_our_names` was made from a field file or a
    level book, so no pick applies to it; it may bring `own_points`, or the `covariance` of its rows' X, Y and Z in m².
    `elsewhere` says what else its file holds, for a message that finds something missing, and `sheet` where it was.
    `title` is what stands above the header.
    """

    name: str
    header: tuple[str, ...]
    columns: tuple[list[str], ...]
    rows: Array
    selected: Array | None = None
    geometry: Array | None = None
    crs: Crs = field(default_factory=Crs)
    picks: dict[str, str] = field(default_factory=dict)
    kinds: tuple[str, ...] = ()
    checksum: str = ""
    geocentric: str = ""
    notes: Notes = ()
    progress: Progress = silent
    words: Mapping[str, str] = field(default_factory=dict)
    has_our_names: bool = False
    own_points: Table | None = None
    covariance: Array | None = None
    elsewhere: str = ""
    sheet: str = ""
    title: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Array) -> Table:
        numbers, slots = chosen.tolist(), (3 * chosen[:, None] + np.arange(3)).ravel()
        return replace(
            self,
            columns=tuple([column[k] for k in numbers] for column in self.columns),
            rows=self.rows[chosen],
            selected=None if self.selected is None else self.selected[chosen],
            geometry=None if self.geometry is None else self.geometry[chosen],
            covariance=None if self.covariance is None else self.covariance[np.ix_(slots, slots)],
        )

    def row_sums(self) -> Array:
        """A CRC-32 of each row's cells and geometry, so that added rows can be told from changed ones."""
        rows, sums = map("\t".join, zip(*(self.columns or ([""] * len(self),)))), np.empty(len(self), "<u4")
        for start in range(0, len(self), ROWS_AT_ONCE):
            self.progress(0.0)
            part = [zlib.crc32(row.encode(errors="replace")) for row in islice(rows, ROWS_AT_ONCE)]
            sums[start : start + ROWS_AT_ONCE] = part
        if self.geometry is not None:
            sums ^= np.fromiter((zlib.crc32(place.tobytes()) for place in self.geometry), "<u4", len(self))
        return sums

    def fingerprint(self) -> str:
        """SHA-256 of the file, or of the cells where there is no single file."""
        if self.checksum:
            return self.checksum
        digest = hashlib.sha256("\n".join("\t".join(c) for c in (self.header, *self.columns)).encode(errors="replace"))
        digest.update(b"" if self.geometry is None else self.geometry.tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a table: `columns` as in 'from=Stn, direction=3', and a code page.

    `ids` are those of the job's other tables, which tell an id such as #1 from a comment.
    """

    columns: str = ""
    encoding: str = ""
    progress: Progress = silent
    ids: Collection[str] = ()
