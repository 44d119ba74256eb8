"""Tables in longitude and latitude, as GNSS velocities are published, and components that refer to true north."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra.covariance import with_turned_points
from ...base.array import Array
from ...base.errors import DataError, check_choice
from ...base.notes import caution, remark
from ...model.crs import Crs
from ...model.displacements import Displacements
from ...model.earth import WGS84_GEOCENTRIC, ground_jacobians, lies_in_area, project_geocentric
from ...model.ellipsoid import geocentric_of
from ...model.map_scale import turns_to_true_north
from ...model.true_axes import grid_about
from .columns import Columns
from .table import Table
from .vocabulary import DEGREES, DISPLACEMENTS, POINTS

NORTHS = ("auto", "true", "grid")
_PLANE = {name: POINTS[name] for name in ("east", "north", "x", "y", "wkt")}
# Past this turn between the two norths, a guess at which is meant reaches the headline.
_NOTABLE_TURN = np.radians(1)


def has_degrees(table: Table, picks: str) -> bool:
    return len(Columns(table, DEGREES, picks, strict=False).found) == 2


def has_plane_positions(table: Table, picks: str) -> bool:
    return table.geometry is not None or bool(Columns(table, _PLANE, picks, strict=False).found)


def from_degrees(table: Table, picks: str = "", crs: Crs | None = None) -> Table:
    """The table placed in the `crs`, or in a grid made for it.

    Its degrees are in the columns lon and lat; else in its geometry, or in its columns x and y.
    """
    columns = Columns(replace(table, selected=None), {**DEGREES, **_PLANE}, picks, strict=False)
    pair = next((own for own in (("lon", "lat"), ("x", "y"), ("east", "north")) if own[0] in columns), ("lon", "lat"))
    if table.geometry is not None and pair[0] != "lon":
        longitudes, latitudes = table.geometry[:, :2].T
    else:
        columns.require(*pair)
        longitudes, latitudes = (np.degrees(columns.angles(name, "degrees", columns.text(name))) for name in pair)
    advice = "is this CRS right, and are longitude and latitude in that order?"
    is_off = (np.abs(latitudes) > 90) | (np.abs(longitudes) > 360)
    columns.fault(is_off, lambda k: f"{longitudes[k]:g}, {latitudes[k]:g} is no place in degrees; {advice}")
    columns.faults.check()
    known = np.isfinite(longitudes + latitudes)
    if not known.any():
        raise DataError(f"{table.name}: no row has both a longitude and a latitude")
    places = np.array([geocentric_of(north, east, 0.0) for north, east in np.radians([latitudes, longitudes]).T[known]])
    crs = crs if crs and crs.wkt else grid_about(places)
    geometry = np.full((len(table), 3), np.nan)
    geometry[known, :2] = crs.to_map(project_geocentric(places, WGS84_GEOCENTRIC, crs)[:, :2])
    note = remark("from_degrees", f"longitude and latitude were projected to {crs.name}.", source=table.name)
    kept = dict.fromkeys(_PLANE, "")
    return replace(table, geometry=geometry, crs=crs, picks={**table.picks, **kept}, notes=(*table.notes, note))


def in_grid_axes(field: Displacements, columns: Columns, north: str) -> Displacements:
    """Components that refer to true north are turned to the map's.

    With `auto` they do if the table has longitudes and latitudes, as it keeps these when it is reprojected.
    """
    check_choice("NORTH", north, NORTHS)
    points, table = field.points, columns.table
    places = points.coordinates[points.located, :2]
    is_placed = bool(points.crs.wkt) and ("lon" in columns or lies_in_area(points.crs, places))
    if not field.active[:, 0].any() or north == "grid":
        return field
    if north == "auto" and not (is_placed and ground_jacobians(points.crs, places[:1]) is not None):
        return field
    turns = np.tile(np.eye(3), (len(points), 1, 1))
    turns[points.located, :2, :2] = turns_to_true_north(points.crs, places).swapaxes(1, 2)
    is_sure = north == "true" or any(note.code == "from_degrees" for note in table.notes)
    labels = " ".join(columns.label(name) for name in DISPLACEMENTS if name[:2] in ("d_", "v_") and name in columns)
    is_true = (north == "true") or ((is_sure or "lon" in columns) and "grid" not in labels.lower())
    largest = _largest_turn(turns)
    text = f"its components are taken to refer to {'true' if is_true else 'grid'} north"
    note = remark("north", f"{text}, and so do the results.", source=table.name)
    if (largest > _NOTABLE_TURN or _looks_like_strain(field, turns)) and not is_sure and (field.rates or is_true):
        text += f", which is up to {np.degrees(largest):.1f}° from the other. Set NORTH to true or grid to say which."
        note = caution("north_assumed", text, f"{'true' if is_true else 'grid'} north is assumed", source=table.name)
    if not is_true:
        return replace(field, notes=(*field.notes, note))
    return replace(
        field,
        vectors=np.einsum("kab,kb->ka", turns, field.vectors),
        covariance=field.covariance and with_turned_points(field.covariance, turns),
        notes=(*field.notes, note),
        from_true_north=True,
    )


def _looks_like_strain(field: Displacements, turns: Array) -> bool:
    """The turn changes over the site, and so spreads a movement that all points share."""
    used = field.active[:, 0]
    common = turns[used, :2, :2] @ field.vectors[used, :2].mean(axis=0)
    return bool(np.ptp(common, axis=0).max() ** 2 > np.median(field.blocks[used, 0, 0]))


def _largest_turn(turns: Array) -> float:
    return float(np.abs(np.arctan2(turns[:, 0, 1], turns[:, 1, 1])).max())
