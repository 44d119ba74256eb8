"""What PROJ knows of a coordinate system. Every call of pyproj is made here."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, wraps
from typing import Any, Callable, TypeVar

import numpy as np

from ..base.array import Array
from ..base.errors import DataError
from .crs import COMPASS, EAST_NORTH, Crs, Directions

WGS84_GEOCENTRIC = "EPSG:4978"
# In metres, for central differences.
_STEP = 50.0
# In degrees. A grid is often used a little past the edge of its official area.
_AREA_MARGIN = 1.0

Result = TypeVar("Result")


def in_python_thread(function: Callable[..., Result]) -> Callable[..., Result]:
    """pyproj 3.7 can crash in a thread that Python did not start, such as Qt's workers (its issue 1509)."""

    @wraps(function)
    def guarded(*arguments: Any) -> Result:
        if threading.current_thread() is threading.main_thread():
            return function(*arguments)
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(function, *arguments).result()

    return guarded


def _pyproj() -> Any:
    """Imported late, because that is slow and a run without a CRS never needs it."""
    try:
        import pyproj
    except (ImportError, OSError) as error:
        raise DataError(
            f"a CRS needs the Python package pyproj, which fails to load ({error}); reinstall it"
        ) from error
    return pyproj


def _parse(wkt: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS.from_user_input(wkt)
    except pyproj.exceptions.CRSError as error:
        raise DataError(f"the coordinate system {wkt[:60]} cannot be read; choose it again by its code") from error


def _horizontal(system: Any) -> Any:
    if system.is_bound:
        return _horizontal(system.source_crs)
    return _horizontal(system.sub_crs_list[0]) if system.is_compound else system


def _axes_of(system: Any) -> list[Any]:
    if system.is_bound:
        return _axes_of(system.source_crs)
    return [axis for part in system.sub_crs_list for axis in _axes_of(part)] or system.axis_info


def _map_axes(first: str, second: str) -> Directions:
    """QGIS puts east before north, and leaves any other order. A polar grid's axes have no compass direction."""
    if first not in COMPASS or second not in COMPASS or COMPASS[first][0] == COMPASS[second][0]:
        return EAST_NORTH
    return EAST_NORTH if (first, second) == ("north", "east") else (first, second)


@lru_cache(maxsize=32)
@in_python_thread
def describe_crs(wkt: str, name: str) -> Crs:
    """A projected or local system's units and axes, from its well-known text."""
    first, second, *vertical = _axes_of(_parse(wkt))
    unit, vertical_unit = first.unit_conversion_factor, None
    for axis in vertical:
        size = axis.unit_conversion_factor * (-1 if axis.direction == "down" else 1)
        if abs(size / unit - 1) > 1e-9:
            vertical_unit = size
            name += f" with {'depths' if size < 0 else 'heights'} in {axis.unit_name}"
    return Crs(wkt, name, unit, vertical_unit, _map_axes(first.direction, second.direction))


@in_python_thread
def same_plane(one: Crs, other: Crs) -> bool:
    """Whether two systems differ in their heights at most."""
    return bool(_horizontal(_parse(one.wkt)).equals(_horizontal(_parse(other.wkt)), ignore_axis_order=True))


def _unprojector(crs: Crs) -> Callable[[Array], Array] | None:
    """A function from our places to longitudes and latitudes in degrees; None if the system has none."""
    pyproj, system = _pyproj(), _horizontal(_parse(crs.wkt))
    if not system.is_projected or system.geodetic_crs is None:
        return None
    try:
        transformer = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    degrees = np.degrees(system.geodetic_crs.axis_info[0].unit_conversion_factor)
    return lambda places: np.array(transformer.transform(*crs.to_map(places).T.tolist())[:2]) * degrees


@in_python_thread
def ground_jacobians(crs: Crs, places: Array) -> Array | None:
    """(places, 2, 2): true east and north on the ellipsoid for each metre of our east and north.

    None if the system is not projected, or a place lies outside its domain.
    """
    unproject = _unprojector(crs)
    if unproject is None:
        return None
    ellipsoid, here = _horizontal(_parse(crs.wkt)).get_geod(), unproject(places)
    jacobians = np.zeros((len(places), 2, 2))
    for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        there = unproject(places + np.eye(2)[axis] * sign * _STEP)
        if not np.isfinite([here, there]).all():
            return None
        azimuth, _, length = map(np.array, ellipsoid.inv(*here.tolist(), *there.tolist()))
        azimuth = np.radians(azimuth)
        jacobians[:, :, axis] += (sign * length / (2 * _STEP) * np.array([np.sin(azimuth), np.cos(azimuth)])).T
    return jacobians if np.isfinite(jacobians).all() else None


@in_python_thread
def to_degrees(crs: Crs, places: Array) -> Array:
    """The longitudes from Greenwich and the latitudes of our places; NaN if the system has none."""
    unproject = _unprojector(crs)
    if unproject is None:
        return np.full((2, len(places)), np.nan)
    meridian = _horizontal(_parse(crs.wkt)).prime_meridian
    return unproject(places) + np.array([[np.degrees(meridian.longitude * meridian.unit_conversion_factor)], [0]])


@in_python_thread
def principal_radii(crs: Crs, place: Array) -> tuple[float, float]:
    """The ellipsoid's radii of curvature along the meridian and across it. The system must be projected."""
    unproject, ellipsoid = _unprojector(crs), _horizontal(_parse(crs.wkt)).get_geod()
    latitude = np.radians(unproject(place[None])[1, 0]) if unproject else 0.0
    flattened = 1 - ellipsoid.es * np.sin(latitude) ** 2
    return float(ellipsoid.a * (1 - ellipsoid.es) / flattened**1.5), float(ellipsoid.a / flattened**0.5)


def lies_in_area(crs: Crs, places: Array) -> bool:
    """Whether the middle of some places is where the system is meant to be used. True if it does not say."""
    return _lies_in_area(crs, *np.round(np.median(places, axis=0), -2).tolist())


@lru_cache(maxsize=64)
@in_python_thread
def _lies_in_area(crs: Crs, east: float, north: float) -> bool:
    system, unproject = _parse(crs.wkt), _unprojector(crs)
    area = _horizontal(system).area_of_use or system.area_of_use
    if unproject is None:
        return True
    longitude, latitude = unproject(np.array([[east, north]]))[:, 0]
    if not np.isfinite([longitude, latitude]).all():
        return False
    if area is None:
        return True
    meridian = system.prime_meridian
    longitude += np.degrees(meridian.longitude * meridian.unit_conversion_factor) if meridian else 0
    width = (area.east - area.west) % 360 or 360
    along = (longitude - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
    return bool(along and area.south - _AREA_MARGIN <= latitude <= area.north + _AREA_MARGIN)


def _geocentric_route(source: str, crs: Crs) -> tuple[Any, Any]:
    """The transformers from geocentric coordinates to angles and height, and on to the plane."""
    pyproj, geocentric = _pyproj(), _parse(source)
    # The same datum, in longitude and latitude.
    datum = {key: value for key, value in geocentric.to_json_dict().items() if key.startswith("datum")}
    axes = pyproj.CRS("OGC:CRS84").to_json_dict()["coordinate_system"]
    geographic = pyproj.CRS.from_json_dict({"type": "GeographicCRS", "name": "", **datum, "coordinate_system": axes})
    try:
        return (
            pyproj.Transformer.from_crs(geocentric, geographic.to_3d(), always_xy=True),
            pyproj.Transformer.from_crs(geographic, _plane_with_datum_shift(_parse(crs.wkt)), always_xy=True),
        )
    except pyproj.exceptions.ProjError as error:
        raise DataError(f"geocentric coordinates cannot be converted to {crs.name}; choose another CRS") from error


@in_python_thread
def project_geocentric(coordinates: Array, source: str, crs: Crs) -> Array:
    """Geocentric X, Y and Z in the system `source` as our east and north, and the height above its ellipsoid."""
    to_angles, to_plane = _geocentric_route(source, crs)
    longitude, latitude, height = to_angles.transform(*coordinates.T.tolist())
    plan = np.array(to_plane.transform(longitude, latitude)).T
    return np.column_stack((crs.from_map(plan), height))


@in_python_thread
def unproject_geocentric(coordinates: Array, crs: Crs) -> Array:
    """The inverse of project_geocentric, into WGS 84. A datum shift is not undone exactly, so it is corrected once."""
    to_angles, to_plane = _geocentric_route(WGS84_GEOCENTRIC, crs)
    wanted = crs.to_map(coordinates[:, :2])
    again = np.array(to_plane.transform(*to_plane.transform(*wanted.T.tolist(), direction="INVERSE"))).T
    with np.errstate(invalid="ignore"):
        angles = to_plane.transform(*(2 * wanted - again).T.tolist(), direction="INVERSE")
    return np.array(to_angles.transform(*angles, coordinates[:, 2].tolist(), direction="INVERSE")).T


def geocentric_jacobians(places: Array, source: str, crs: Crs) -> Array:
    """(places, 3, 3): what east, north and height gain for each metre of X, Y and Z."""
    steps = places[:, None, None] + np.array([1, -1])[:, None] * np.eye(3)[:, None]
    projected = project_geocentric(steps.reshape(-1, 3), source, crs).reshape(-1, 3, 2, 3)
    return (projected[:, :, 0] - projected[:, :, 1]).swapaxes(1, 2) / 2


@in_python_thread
def stereographic(latitude: float, longitude: float, name: str) -> Crs:
    """On WGS 84, about a place in degrees."""
    text = f"+proj=stere +lat_0={latitude} +lon_0={longitude} +k=1 +datum=WGS84 +units=m +type=crs"
    return Crs(_pyproj().CRS.from_json_dict({**_parse(text).to_json_dict(), "name": name}).to_wkt(), name)


def _plane_with_datum_shift(system: Any) -> Any:
    return system.sub_crs_list[0] if system.is_compound else system
