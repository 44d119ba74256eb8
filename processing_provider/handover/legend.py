"""The legend on a sheet, which holds what the layers have."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsLayoutItemLegend,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsRasterLayer,
)

from . import items
from .items import Box

# In mm.
_ENTRY, _PADDING, _TALLEST = 4.9, 7.0, 100.0


def add_legend(layout: Any, drawn: Any, box: Box) -> None:
    item = items.placed(layout, QgsLayoutItemLegend(layout), "legend", box, framed=True)
    item.setLinkedMap(drawn)
    item.setAutoUpdateModel(False)
    root = item.model().rootGroup()
    root.clear()
    for layer in (each for each in drawn.layers() if not isinstance(each, QgsRasterLayer)):
        QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), QgsLegendStyle.Style.Hidden)
    style = QgsLegendStyle.Style.SymbolLabel
    if hasattr(item.rstyle(style), "setTextFormat"):
        item.rstyle(style).setTextFormat(items.lettering(7))
    else:  # before QGIS 3.30
        font = items.lettering(7).font()
        font.setPointSizeF(7)
        item.setStyleFont(style, font)
    item.setStyleMargin(QgsLegendStyle.Style.Symbol, QgsLegendStyle.Side.Top, 0.8)
    item.setSymbolHeight(3)
    item.setSymbolWidth(8)
    item.setMaximumSymbolSize(4)
    item.setResizeToContents(False)


def fit_legend(item: Any, above: Any) -> None:
    """It keeps its foot in place, and the item that stands right `above` it gives way.

    QGIS's own filter by the map's content runs in the background in later versions, and may miss a printing.
    """
    count = 0
    for node in (each for each in item.model().rootGroup().findLayers() if hasattr(each.layer(), "getFeatures")):
        entries = node.layer().renderer().legendSymbolItems()
        shown = _entries_in_use(node.layer(), entries)
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, shown)
        # The sheet has a scale for the arrows in place of their factor.
        for k in (k for k in shown if ", ×" in entries[k].label()):
            QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, k, entries[k].label().partition(", ×")[0])
        item.model().refreshLayerLegend(node)
        count += len(shown)
    place, size = item.pos(), item.rect()
    growth = min(_ENTRY * count + _PADDING, _TALLEST) - size.height()
    if above and abs(above.pos().x() - place.x()) < 1 and abs(above.pos().y() + above.rect().height() - place.y()) < 5:
        above.attemptResize(QgsLayoutSize(above.rect().width(), above.rect().height() - growth))
    item.attemptResize(QgsLayoutSize(size.width(), size.height() + growth))
    item.attemptMove(QgsLayoutPoint(place.x(), place.y() - growth))


def _entries_in_use(layer: Any, entries: list[Any]) -> list[int]:
    if not hasattr(layer.renderer(), "rootRule"):
        return list(range(len(entries)))
    shown = []
    for k, entry in enumerate(entries):
        rule = layer.renderer().rootRule().findRuleByKey(entry.ruleKey())
        request = QgsFeatureRequest().setFilterExpression(rule.filterExpression() or "true")
        if "latest" in layer.fields().names():
            request.combineFilterExpression('"latest"')
        if rule.active() and any(True for _ in layer.getFeatures(request.setLimit(1))):
            shown.append(k)
    return shown
