"""The latest displacements as a DXF drawing: points with their names, arrows with heads, and ellipses."""

from __future__ import annotations

import re
import secrets
from collections.abc import Iterator
from textwrap import wrap
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from scipy.spatial import cKDTree

from ...core.base.array import Array
from ...core.base.errors import DataError, listing
from ...core.base.units import MM, round_step
from ...core.model.crs import to_compass
from ...core.writers.layers import palette
from ...core.writers.layers.comparison import shown_verdict
from ...core.writers.layers.layer import times
from ..gdal_errors import gdal_exceptions
from ..outputs.layer_files import content_of
from .package import Package

# A layer of the drawing, a geometry as text, and its style in GDAL's words.
Entity = tuple[str, str, str]
_HEAD_LENGTH, _HEAD_WIDTH = 0.35, 0.38
# A drawing's black turns white on a dark screen.
_BLACK = "#000000"


def _latest(package: Package, name: str) -> list[tuple[dict[str, Any], Array]]:
    """The rows that have a geometry, with its vertices as complex numbers."""
    if name not in package.tables:
        return []
    layer, found = package.layer(name), []
    names = layer.fields().names()
    for feature in layer.getFeatures('"latest"' if "latest" in names else "true"):
        places = np.array([(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()]).reshape(-1, 2)
        # A grid that counts south or west is drawn with negative coordinates, as is usual in CAD.
        vertices = to_compass(places, package.ground.axes) @ [1, 1j]
        values = (value if isinstance(value, (str, int, float)) else None for value in feature.attributes())
        found += [(dict(zip(names, values)), vertices)] if len(vertices) else []
    return found


def _text(vertices: Array) -> str:
    return ", ".join(f"{vertex.real!r} {vertex.imag!r}" for vertex in np.asarray(vertices).tolist())


def _line(layer: str, vertices: Array, colour: str) -> Entity:
    return layer, f"LINESTRING({_text(vertices)})", f"PEN(c:{colour})"


def _label(layer: str, place: complex, words: str, size: float) -> Entity:
    safe = words.replace("\\", "/").replace('"', "'").replace("−", "-").replace("×", "x")
    return layer, f"POINT({place.real!r} {place.imag!r})", f'LABEL(f:"Arial",t:"{safe}",s:{size:.6g}g,p:1,c:{_BLACK})'


def _arrow(layer: str, start: complex, tip: complex, colour: str, size: float) -> Iterator[Entity]:
    if abs(tip - start) > 1e-9:
        back = (start - tip) * min(_HEAD_LENGTH, 1.2 * size / abs(tip - start))
        corners = tip + back * np.array([0, 1 + 1j * _HEAD_WIDTH, 1 - 1j * _HEAD_WIDTH, 0])
        yield _line(layer, np.array([start, tip]), colour)
        yield layer, f"POLYGON(({_text(corners)}))", f"BRUSH(fc:{colour})"


def _entities(package: Package) -> Iterator[Entity]:
    points = _latest(package, "velocities") or _latest(package, "displacements")
    if not points:
        raise DataError("DRAWING needs the displacements of points that have east and north, and this file has none")
    places = np.array([vertices[0] for _, vertices in points])
    plan = np.column_stack((places.real, places.imag))
    extent = max(np.ptp(plan, axis=0).max(), 1.0)
    size = float(np.clip(np.median(cKDTree(plan).query(plan, 2)[0][:, 1]) / 6, extent / 400, extent / 70))
    for (row, _), place in zip(points, places.tolist()):
        word = shown_verdict(row)
        layer = "POINTS_" + "_".join(word.upper().replace(",", "").split())
        circle = place + size / 3 * np.exp(2j * np.pi * np.arange(17) / 16)
        yield layer, f"POINT({place.real!r} {place.imag!r})", f"PEN(c:{palette.VERDICT_MARKS[word].colour})"
        yield _line(layer, circle, palette.VERDICT_MARKS[word].colour)
        if (status := row.get("status")) in palette.STATUS_MARKS:
            yield _line(str(status).upper(), place + 3 * (circle - place), palette.STATUS_MARKS[str(status)].colour)
        yield _label("LABELS", place + size * (0.6 + 0.4j), _words(row), size)
    arrows = _latest(package, "vectors")
    for row, (start, tip) in arrows:
        has_moved = row["moved"] and row.get("moved_horizontal") is not False
        layer, colour = ("ARROWS_MOVED", palette.VERMILION) if has_moved else ("ARROWS_NOT_SIGNIFICANT", palette.GREY)
        yield from _arrow(layer, complex(start), complex(tip), colour, size)
    yield from (_line("ELLIPSES", vertices, palette.GREY) for _, vertices in _latest(package, "ellipses"))
    for row, ends in _latest(package, "pairs"):
        mark = palette.STATUS_MARKS.get(row["status"])
        yield _line(
            f"PAIRS_{row['status'].upper()}" if mark else "PAIRS", ends, mark.colour if mark else palette.PURPLE
        )
        if mark:
            yield _label("LABELS", complex(ends.mean()), f"{row['id']} {row['status'].upper()}", size)
    corner, drawn = complex(*plan.min(axis=0)) - 1j * (extent / 6), {row["id"] for row, _ in points}
    yield from _legend(package, corner, arrows, size, extent, drawn)


def _words(row: dict[str, Any]) -> str:
    parts, sounds = [str(row["id"])], row.get("status") in palette.STATUS_MARKS
    if row.get("d_east_mm") is not None and (sounds or (row["moved"] and row.get("moved_horizontal") is not False)):
        parts.append(f"{np.hypot(row['d_east_mm'], row['d_north_mm']):.1f} mm")
    if row.get("d_height_mm") is not None and (sounds or (row["moved"] and row.get("moved_vertical") is not False)):
        parts.append(f"dH {row['d_height_mm']:+.1f} mm")
    if sounds:
        parts.append(row["status"].upper())
    if row.get("missing"):
        parts.append("(not measured now)")
    return " ".join(parts)


def _legend(
    package: Package, corner: complex, arrows: list, size: float, extent: float, drawn: set[str]
) -> Iterator[Entity]:
    summary = package.summary
    lines = [
        f"{summary.title}: {summary.subtitle}",
        *(f"{a}: {b}" for a, b in summary.block.lines),
        *wrap(summary.headline, 100),
    ]
    rows = package.rows("velocities") or package.rows("displacements")
    if unplaced := [row["id"] for row in rows if row["id"] not in drawn]:
        lines += wrap(f"Not drawn, for want of coordinates: {listing(unplaced, 20)}.", 100)
    for number, text in enumerate(lines):
        yield _label("LEGEND", corner - 1.7j * size * (number + 2), text, size)
    if arrows:
        factor = arrows[0][0]["exaggeration"]
        per_mm = factor * MM / package.ground.metres
        length = round_step(extent / 10 / per_mm)
        yield from _arrow("LEGEND", corner, corner + length * per_mm, palette.VERMILION, size)
        yield _label("LEGEND", corner + length * per_mm + size, f"{length:g} mm, drawn {times(factor)}", size)


def drawing_bytes(package: Package) -> bytes:
    entities, name = list(_entities(package)), f"/vsimem/netdeform-{secrets.token_hex(8)}.dxf"
    try:
        with gdal_exceptions():
            _write(name, entities)
        # GDAL writes each blank as the code of a hard space, which some programs show as it stands.
        return _in_units(content_of(name).replace(rb"\~", b" "), package.ground.unit)
    finally:
        if gdal.VSIStatL(name):
            gdal.Unlink(name)


def _in_units(drawing: bytes, unit: float) -> bytes:
    """GDAL's header says inches. Its codes are 6 for metres, 2 for feet and 0 for none."""
    code = {1.0: b"6", 0.305: b"2"}.get(round(unit, 3), b"0")
    return re.sub(rb"(\$INSUNITS\s+70\s+)\d", lambda found: found[1] + code, drawing, count=1)


def _write(name: str, entities: list[Entity]) -> None:
    """The file is complete only once the dataset is gone."""
    dataset = ogr.GetDriverByName("DXF").CreateDataSource(name)
    table = dataset.CreateLayer("entities")
    for layer, geometry, style in entities:
        feature = ogr.Feature(table.GetLayerDefn())
        feature.SetField("Layer", layer)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(geometry))
        feature.SetStyleString(style)
        table.CreateFeature(feature)
