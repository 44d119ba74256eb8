"""What was read without a fault, but may not be what the user meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...algebra.arrays import Array
from ...base.errors import listing
from ...base.notes import Notes, warn
from ...base.units import ANGLES, MM
from ...model.fields import FIELDS
from ...model.observation_types import TYPES
from ...model.observations import Observations
from ...model.points import Points
from .columns import Columns
from .records import NUMBER
from .vocabulary import UNITS, simplify


def look_like_metres(sigmas: Array) -> bool:
    """Sigmas read as mm that no survey reaches."""
    known = sigmas[sigmas > 0]
    return bool(len(known) and np.median(known) < 0.02 * MM)


def _unrecognised(columns: Columns) -> Iterator[str]:
    """Columns of numbers, apart from those that our own outputs add."""
    table = columns.table
    numeric = [k for k in columns.unused if table.header[k] not in FIELDS or table.header[k] in ("x", "y")]
    names = [
        table.header[k] or f"column {k + 1}" for k in numeric if NUMBER.fullmatch(next(filter(None, table.columns[k])))
    ]
    if names:
        yield f"these columns hold numbers but were not recognised, and are not used: {listing(names)}"


def _as_warnings(columns: Columns, doubts: list[str]) -> Notes:
    return tuple(warn(f"{columns.table.name}: {doubt}.") for doubt in doubts)


def point_doubts(columns: Columns, points: Points, has_other_data: bool) -> Notes:
    doubts = [] if has_other_data else list(_unrecognised(columns))
    if look_like_metres(points.sigmas):
        doubts.append("sigmas are read in mm, and are tiny; if they are metres, add [m] to the header")
    plan = points.coordinates[points.located, :2]
    if len(plan) > 1 and not points.crs.wkt and (np.abs(plan).max(axis=0) <= 180).all():
        extent = np.ptp(plan, axis=0).max()
        if 0 < extent < min(2, np.abs(plan).max() / 10):
            doubts.append(
                f"the points span only {extent:.2g} m; if these are longitude and latitude, project them first"
            )
    return _as_warnings(columns, doubts)


def observation_doubts(columns: Columns, observations: Observations) -> Notes:
    table, units, angular = columns.table, observations.units, observations.having("angular")
    doubts = list(_unrecognised(columns))
    if any(table.header[k] == "value" for k in columns.unused):
        doubts.append("a column of values or of degrees, minutes and seconds is not used, since nothing gives its type")
    empty = np.setdiff1d(columns.rows[columns.text("to") != ""], observations.row)
    if len(empty):
        doubts.append(f"rows {listing(empty)} name a target but hold no observation")
    if look_like_metres(observations.sigma[~angular]):
        doubts.append("sigmas of lengths are read in mm, and are tiny; if they are metres, add [m] to the header")
    if "length" in columns and not columns.unit("length") and np.nan_to_num(observations.length).max() < 5:
        doubts.append("section lengths are read in metres, and all are below 5; if they are km, add [km] to the header")
    raised = np.isin(observations.kind, ("slope_distance", "zenith"))
    if observations.target_height[raised].any():
        blank = np.intersect1d(observations.row[raised], columns.rows[columns.text("target_height") == ""])
        if len(blank):
            doubts.append(
                f"rows {listing(blank)} have no target height, though others do, and got 0; "
                "write it in, even if it is 0"
            )
    for k in (k for k in columns.unused if simplify(table.header[k]) in ("unit", "units")):
        named = {UNITS.get(simplify(cell), cell) for cell in set(table.columns[k]) if cell}
        if named - {"m", "mm", units.value, units.small}:
            doubts.append(
                f"the column '{table.header[k]}' ({listing(sorted(named))}) is not applied; "
                "set ANGLE_UNIT and ANGLE_SIGMA_UNIT"
            )
    for name in (name for name, kind in TYPES.items() if kind.angular):
        source = name if name in columns else "value"
        own = columns.unit(source) or "degrees" * ("°" in "".join(columns.text(source)))
        labelled = columns.unit(f"sigma_{name}") or columns.unit("sigma") or units.sigma != "auto"
        has_sigmas = np.isfinite(observations.sigma[observations.rows_of(name)]).any()
        if own in ANGLES and ANGLES[own] != ANGLES[units.value] and has_sigmas and not labelled:
            doubts.append(
                f"the {name} is in {own}, but its sigma is read in {units.small}; set ANGLE_SIGMA_UNIT if that is wrong"
            )
    return _as_warnings(columns, doubts)
