"""Reads a table of displacements or velocities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra.covariance import Independent
from ...base.errors import DataError, listing
from ...base.notes import remark, warn
from ...base.units import MM
from ...model.displacements import Displacements
from ...model.map_scale import at_ground_scale
from ...model.points import Points
from .points import independent_covariance, point_columns, points_from
from .table import Table
from .vocabulary import DISPLACEMENTS


def read_displacements(
    table: Table, picks: str = "", axes: str = "auto", positions: Points | None = None
) -> Displacements:
    """Read displacements or velocities for `strain`. Velocities count as one year's displacements.

    Args:
        table: In mm or mm a year, unless a header says otherwise.
        picks: Columns that are not recognised by name, as in `id=Mark, east=3`.
        axes: What columns named x and y mean: `auto`, `x_east`, `x_north` or `x_south`.
        positions: The places, by id, for a table that has none.
    """
    columns = point_columns(table, picks, DISPLACEMENTS)
    rates = "d_east" not in columns and "v_east" in columns
    names = ("v_east", "v_north") if rates else ("d_east", "d_north")
    columns.require(*names)
    vectors = np.column_stack([*(columns.lengths(name, MM) for name in names), np.zeros(len(columns.rows))])
    columns.fault(
        (columns.text(names[0]) == "") != (columns.text(names[1]) == ""),
        f"only one of {names[0]} and {names[1]} is given",
    )
    points = points_from(columns, axes, has_other_data=True)
    notes = points.notes
    if positions is not None:
        found = positions.find(points.ids)
        points = replace(
            points, coordinates=np.where((found >= 0)[:, None], positions.coordinates[found], np.nan), crs=positions.crs
        )
        notes += positions.notes
    if not points.located.any():
        raise DataError(
            f"{table.name}: the points have no position; {columns.inventory}. Give east and north in a projected CRS, "
            "or a POINTS table with the same ids"
        )
    points = at_ground_scale(replace(points, notes=()))
    notes += points.notes
    usable = points.located & np.isfinite(vectors).all(axis=1)
    if not usable.all():
        notes += (
            warn(
                "points_without_displacement",
                f"without a position or a displacement, so left out: {listing(points.ids[~usable])}.",
                source=table.name,
                points=points.ids[~usable],
            ),
        )
    active = usable[:, None] & np.array([True, True, False])
    covariance: Independent | None = None
    if np.isfinite(points.sigmas[usable, :2]).any():
        covariance = independent_covariance(columns, points.sigmas, active, "fill it in, or leave all sigmas out")
        notes += (
            remark("uncorrelated", "A table holds no covariances between points, so they are taken as uncorrelated."),
        )
    return Displacements(
        points,
        np.where(active, vectors, 0),
        active,
        covariance,
        years=1.0 if rates else np.nan,
        rates=rates,
        notes=notes,
        on_ground=True,
    )
