"""The observations of one epoch, column by column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.arrays import factorise, texts
from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Notes
from ..base.units import AngleUnits
from .observation_types import TYPES, ObservationType

_DEFAULTS: dict[str, Any] = {
    "kind": "",
    "station": "",
    "target": "",
    "value": np.nan,
    "sigma": np.nan,
    "back": "",
    "set": "",
    "group": "",
    "instrument_height": 0.0,
    "target_height": 0.0,
    "length": np.nan,
    "setups": np.nan,
    "face": 0,
    "row": 0,
    "is_mean": False,
    "use": True,
    "remark": "",
    "prism_constant": np.nan,
    "ppm": np.nan,
    "correction": 0.0,
}


@dataclass(frozen=True, eq=False)
class Observations:
    """Values and sigmas are in metres and radians; a sigma of NaN asks for the default.

    An observed coordinate has its point as both station and target. `length` and `setups` describe a
    levelled section, `face` is 1, 2 or 0 for unknown, and `row` is the row in the source.
    `correlation` holds the off-diagonal correlation coefficients, if there are any.

    `is_mean` marks the mean of two faces. `prism_constant` (metres) and `ppm` are the table's corrections that
    have not been applied, and `correction` is what has been added to the measured value. With `on_ellipsoid`, the
    baselines are differences in a grid, to which all other observations must be reduced.
    """

    kind: Array
    station: Array
    target: Array
    value: Array
    sigma: Array
    back: Array
    set: Array
    group: Array
    instrument_height: Array
    target_height: Array
    length: Array
    setups: Array
    face: Array
    row: Array
    is_mean: Array
    use: Array
    remark: Array
    prism_constant: Array
    ppm: Array
    correction: Array
    correlation: sparse.csr_matrix | None = None
    source: str = "observations"
    units: AngleUnits = field(default_factory=AngleUnits)
    date: str = ""
    notes: Notes = ()
    on_ellipsoid: bool = False

    @classmethod
    def of(cls, station: Sequence[str] | Array, **given: Any) -> Observations:
        """Observations from columns. One value stands for a whole column; omitted ones are blank."""
        count = len(station)
        given = {"station": station, "row": np.arange(1, count + 1), **given}
        for name, default in _DEFAULTS.items():
            column = np.empty(count, dtype=object if isinstance(default, str) else type(default))
            column[:] = given.get(name, default)
            given[name] = column
        unknown = set(given["kind"]) - set(TYPES)
        if unknown:
            raise DataError(f"unknown observation type '{min(unknown)}'; use one of {', '.join(TYPES)}")
        return cls(**given)

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, chosen: Array) -> Observations:
        correlation = None if self.correlation is None else self.correlation[chosen][:, chosen]
        return replace(self, correlation=correlation, **{n: getattr(self, n)[chosen] for n in _DEFAULTS})

    def extended(self, other: Observations) -> Observations:
        """These observations, then some others, whose correlations are dropped."""
        columns = {name: np.concatenate((getattr(self, name), getattr(other, name))) for name in _DEFAULTS}
        correlation = self.correlation
        if correlation is not None:
            correlation = sparse.block_diag((correlation, sparse.csr_matrix((len(other),) * 2)), "csr")
        return replace(self, correlation=correlation, on_ellipsoid=self.on_ellipsoid or other.on_ellipsoid, **columns)

    def corrected(self, changes: Array) -> Observations:
        return replace(self, value=self.value + changes, correction=self.correction + changes)

    def noted(self, notes: Notes) -> Observations:
        return replace(self, notes=self.notes + notes)

    @cached_property
    def _rows_by_kind(self) -> dict[str, Array]:
        codes, names = factorise(self.kind)
        return {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}

    def rows_of(self, kind: str) -> Array:
        return self._rows_by_kind.get(kind, np.zeros(0, dtype=np.int64))

    def by_type(self) -> Iterator[tuple[ObservationType, Array]]:
        """Each type present, with the positions of its observations."""
        return ((TYPES[name], rows) for name, rows in self._rows_by_kind.items())

    def having(self, trait: str) -> Array:
        """A mask of the observations whose type has a trait, such as 'angular'."""
        mask = np.zeros(len(self), dtype=bool)
        for kind, rows in self.by_type():
            mask[rows] = getattr(kind, trait)
        return mask

    @cached_property
    def point_ids(self) -> Array:
        """The observed points, in order of first appearance."""
        ends = np.column_stack((self.station, self.back, self.target)).ravel()
        return texts(name for name in dict.fromkeys(ends.tolist()) if name)

    def describe(self, number: int) -> str:
        """One observation in words, with its place in the source."""
        station, target = self.station[number], self.target[number]
        ends = f"of {station}" if station == target else f"{station} → {target}"
        return f"{self.kind[number]} {ends}" + (f" (row {self.row[number]})" if self.row[number] else "")
