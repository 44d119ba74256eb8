"""A regular grid over a site, and values on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base import limits
from ..base.array import Array
from ..base.units import round_step


@dataclass(frozen=True)
class Grid:
    """Square cells of `spacing` metres, row by row from the corner in the `west` and `north`."""

    west: float
    north: float
    spacing: float
    rows: int
    columns: int

    @classmethod
    def over(cls, places: Array, spacing: float, usual_cells: int) -> Grid:
        """With its cells' middles on whole multiples of the spacing. If that is NaN, it gives about `usual_cells`."""
        low, high = places.min(axis=0), places.max(axis=0)
        if np.isnan(spacing):
            size = np.maximum(high - low, np.ptp(places, axis=0).max() / 30).clip(1e-3)
            spacing = round_step(1.5 * np.sqrt(size.prod() / usual_cells))
        first, last = np.floor(low / spacing), np.ceil(high / spacing)
        columns, rows = (int(count) for count in last - first + 1)
        limits.check_count("GRID_SPACING", rows * columns, limits.CELLS, "cells", "choose a wider spacing, in metres")
        return cls((first[0] - 0.5) * spacing, (last[1] + 0.5) * spacing, spacing, rows, columns)

    @property
    def centres(self) -> Array:
        row, column = np.indices((self.rows, self.columns)).reshape(2, -1) + 0.5
        return np.column_stack((self.west + column * self.spacing, self.north - row * self.spacing))
