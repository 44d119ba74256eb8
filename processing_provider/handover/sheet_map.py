"""The map on a sheet."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsGeometry,
    QgsLayoutItemMap,
    QgsPointXY,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt

from ...core.congruence.result import STABLE
from ...core.model.points import OBJECT
from ..crs import is_local, north_is_up
from . import items
from .ground import Ground
from .items import Box

# The custom property in which a map keeps the extent that it was given here.
_EXTENT = "netdeform/extent"
_ROUND_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
# In mm across and down: room for the labels.
_MARGINS = (44, 18)
_ARROW_MARGINS = (60, 36)
# The map leaves out distant reference points, if it then shows so many others so many times as large.
_CROWD, _CLOSER = 8, 2.0
_NORTH = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-20 -20 40 40"><path d="M0,-8l6,26l-6,-6l-6,6z" fill="#1f2933"/>'
    '<path d="M-3,-11v-8l6,8v-8" fill="none" stroke="#1f2933" stroke-width="1.3"/></svg>'
)


def add_map(layout: Any, box: Box, layers: list[Any], ground: Ground) -> Any:
    """Over the imagery that the project shows."""
    item = items.placed(layout, QgsLayoutItemMap(layout), "map", box, framed=True)
    item.setCrs(ground.sheet_crs)
    item.setKeepLayerSet(True)
    shown = [] if is_local(item.crs()) else layout.project().layerTreeRoot().checkedLayers()
    item.setLayers([*layers, *(each for each in shown if isinstance(each, QgsRasterLayer))])
    _frame(item, layers, ground)
    if north_is_up(item.crs()):
        arrow = items.picture(layout, "north", (box[0] + box[2] - 14, box[1] + 2, 12, 12), items.embedded(_NORTH))
        arrow.setLinkedMap(item)
    return item


def fit_map(item: Any, ground: Ground) -> list[str]:
    """Takes in points that have come since, unless the user has framed the map. Gives those that stay outside."""
    layers = [each for each in item.layers() if isinstance(each, QgsVectorLayer)]
    if is_local(item.crs()) != is_local(ground.sheet_crs):
        item.setCrs(ground.sheet_crs)
        _frame(item, layers, ground)
    elif _outside(item, layers) and item.customProperty(_EXTENT) == _extent_text(item):
        _frame(item, layers, ground)
    return _outside(item, layers)


def without_a_place(item: Any) -> list[str]:
    points = _points_of([each for each in item.layers() if isinstance(each, QgsVectorLayer)])
    return [each["id"] for each in points.getFeatures() if not each.hasGeometry()] if points else []


def _extent_text(item: Any) -> str:
    return item.extent().toString(1)


def _onto(item: Any, layer: Any) -> Any:
    if is_local(layer.crs()):
        return QgsCoordinateTransform()
    return QgsCoordinateTransform(layer.crs(), item.crs(), item.layout().project())


def _points_of(layers: list[Any]) -> Any:
    return next((each for each in layers if {"id", "role", "verdict"} <= set(each.fields().names())), None)


def _outside(item: Any, layers: list[Any]) -> list[str]:
    points = _points_of(layers)
    if points is None:
        return []
    transform, shown = _onto(item, points), item.visibleExtentPolygon()
    places = {
        each["id"]: QgsPointXY(each.geometry().vertexAt(0)) for each in points.getFeatures() if each.hasGeometry()
    }
    return [
        name
        for name, place in places.items()
        if not shown.containsPoint(transform.transform(place).toQPointF(), Qt.FillRule.OddEvenFill)
    ]


def _closer_extents(item: Any, layers: list[Any]) -> Iterator[Any]:
    """Of the points that are not stable, then of the object points; if they are so many as to crowd each other."""
    points = _points_of(layers)
    if points is None:
        return
    is_calm = "\"status\" = 'ok'" if "status" in points.fields().names() else "true"
    for test in (f"NOT (\"verdict\" = '{STABLE}' AND {is_calm})", f"\"role\" = '{OBJECT}'"):
        places = [QgsPointXY(each.geometry().vertexAt(0)) for each in points.getFeatures(test) if each.hasGeometry()]
        if len(places) >= _CROWD:
            yield _onto(item, points).transformBoundingBox(QgsGeometry.fromMultiPointXY(places).boundingBox())


def _fitting(extent: Any, paper: tuple[float, float], margins: tuple[float, float]) -> tuple[float, bool]:
    """The map's units to a mm of paper, and whether it is turned."""
    is_turned = extent.height() > 1.8 * extent.width() and paper[0] > paper[1]
    sizes = (extent.height(), extent.width()) if is_turned else (extent.width(), extent.height())
    return max(1e-3, *(size / (side - margin) for size, side, margin in zip(sizes, paper, margins))), is_turned


def _frame(item: Any, layers: list[Any], ground: Ground) -> None:
    """At a round scale. A site that is long from south to north is turned to lie across the sheet."""
    extent, *others = (_onto(item, each).transformBoundingBox(each.extent()) for each in layers if each.hasFeatures())
    for other in others:
        extent.combineExtentWith(other)
    paper = item.rect().width(), item.rect().height()
    least, is_turned = _fitting(extent, paper, _MARGINS)
    for structure in _closer_extents(item, layers):
        closer, is_turned_closer = _fitting(structure, paper, _ARROW_MARGINS)
        if _CLOSER * closer < least:
            extent, least, is_turned = structure, closer, is_turned_closer
    least *= 1000 * ground.sheet_unit
    power = 10 ** math.floor(math.log10(least))
    units_a_mm = next(step * power for step in _ROUND_SCALES if step * power >= least) / 1000 / ground.sheet_unit
    middle, (across, down) = extent.center(), (units_a_mm * size / 2 for size in paper)
    item.setExtent(QgsRectangle(middle.x() - across, middle.y() - down, middle.x() + across, middle.y() + down))
    item.setMapRotation(90 if is_turned else 0)
    item.setCustomProperty(_EXTENT, _extent_text(item))
