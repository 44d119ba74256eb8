"""The items that a map sheet is made of. Places and sizes are in mm."""

from __future__ import annotations

import base64
from textwrap import wrap
from typing import Any
from unicodedata import east_asian_width

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsTextFormat,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...core.base.units import round_step
from ...core.writers.layers.palette import GREY, INK

Box = tuple[float, float, float, float]
# In mm for each point of type: a line's height, and a generous width of a letter.
_LINE, _LETTER = 0.43, 0.205


def placed(layout: Any, item: Any, name: str, box: Box, framed: bool = False) -> Any:
    layout.addLayoutItem(item)
    item.setId(name)
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    item.attemptResize(QgsLayoutSize(*box[2:]))
    item.setFrameEnabled(framed)
    item.setFrameStrokeColor(QColor(GREY))
    item.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
    return item


def lettering(size: float, bold: bool = False) -> Any:
    font, look = QFont(), QgsTextFormat()
    font.setBold(bold)
    look.setFont(font)
    look.setSize(size)
    look.setColor(QColor(INK))
    return look


def set_text(item: Any, text: str, size: float, bold: bool = False) -> None:
    """In the largest type up to `size` at which all of it shows."""
    width, height = item.rect().width() - 2 * item.marginX(), item.rect().height() - 2 * item.marginY()
    while size > 4 and text_height(text, size, width, bold) > height:
        size -= 0.25
    if hasattr(item, "setTextFormat"):
        item.setTextFormat(lettering(size, bold))
    else:  # before QGIS 3.24
        font = lettering(size, bold).font()
        font.setPointSizeF(size)
        item.setFont(font)
        item.setFontColor(QColor(INK))
    # A label would run what stands between these marks as an expression.
    item.setText(text.replace("[%", "[ %"))


def text_height(text: str, size: float, width: float, bold: bool = False) -> float:
    letters = max(int(width / (size * _LETTER * (1.13 if bold else 1))), 8)
    text = "".join("xx" if east_asian_width(letter) in "WF" else letter for letter in text)
    return _LINE * size * sum(len(wrap(line, letters)) or 1 for line in text.split("\n"))


def label(layout: Any, name: str, box: Box, text: str, size: float, bold: bool = False, framed: bool = False) -> Any:
    item = placed(layout, QgsLayoutItemLabel(layout), name, box, framed)
    item.setMargin(1.5 if framed else 0)
    item.setVAlign(Qt.AlignmentFlag.AlignTop)
    item.setHAlign(Qt.AlignmentFlag.AlignLeft)
    set_text(item, text, size, bold)
    return item


def embedded(svg: str) -> str:
    return f"base64:{base64.b64encode(svg.encode()).decode()}"


def picture(layout: Any, name: str, box: Box, path: str, is_svg: bool = True) -> Any:
    item, kinds = placed(layout, QgsLayoutItemPicture(layout), name, box), QgsLayoutItemPicture.Format
    item.setPicturePath(path, kinds.FormatSVG if is_svg else kinds.FormatRaster)
    item.setPictureAnchor(QgsLayoutItemPicture.ReferencePoint.Middle)
    return item


def scale_bar(layout: Any, name: str, box: Box, linked: Any, unit: str, map_units_each: float) -> Any:
    """It follows the map's scale. One of its `unit` is so many of the map's."""
    item = QgsLayoutItemScaleBar(layout)
    item.setStyle("Single Box")
    item.setLinkedMap(linked)
    item.setUnits(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
    item.setMapUnitsPerScaleBarUnit(map_units_each)
    item.setUnitLabel(unit)
    item.setNumberOfSegments(2)
    item.setNumberOfSegmentsLeft(0)
    item.setHeight(1.5)
    item.setLabelBarSpace(1)
    item.setTextFormat(lettering(7))
    placed(layout, item, name, box)
    fit_scale_bar(item, box[2])
    return item


def fit_scale_bar(item: Any, width: float) -> None:
    linked, each = item.linkedMap(), item.mapUnitsPerScaleBarUnit()
    item.setUnitsPerSegment(each * round_step(width / 2 * linked.extent().width() / linked.rect().width() / each))
    item.update()
    item.resizeToMinimumWidth()
