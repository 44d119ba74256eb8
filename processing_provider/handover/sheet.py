"""The map sheet, as a layout that the user can open and edit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsExpressionContextUtils,
    QgsLayoutSize,
    QgsPrintLayout,
)
from qgis.PyQt.QtGui import QColor

from ...core.base.errors import listing
from ...core.base.notes import OK
from ...core.base.units import MM, round_step
from ...core.base.version import VERSION
from ...core.storage.summaries import Summary
from ...core.writers.report.page import STATUS_WORDS
from ..crs import is_local, spatial_reference
from . import items
from .items import Box
from .legend import add_legend, fit_legend
from .package import Package
from .sheet_map import add_map, fit_map, without_a_place

# The custom property in which a layout keeps the path of its GeoPackage.
PACKAGE = "netdeform/package"
# From the top of the map down.
MAP_LAYERS = ("velocities", "displacements", "vectors", "ellipses", "pairs", "blocks", "glyphs", "strain")
_PAGE, _MARGIN, _PANEL, _GAP = (297.0, 210.0), 10.0, 76.0, 3.0
_TITLE_BLOCK, _FOOT, _FIGURES = 34.0, 13.0, 74.0
_LONGEST_ARROW = 18.0


def shown_layers(package: Package) -> list[str]:
    """Strain shows on its own sheet; beside displacements it would crowd them, as would ellipses on a vault."""
    names = [name for name in MAP_LAYERS if name in package.tables]
    if "displacements" not in names and "velocities" not in names:
        return names
    crowding = ("glyphs", "strain", *(("ellipses",) if "velocities" in names or _has_sections(package.summary) else ()))
    return [name for name in names if name not in crowding]


def _has_sections(summary: Summary) -> bool:
    return any('aria-label="Chainage' in figure for figure in summary.figures)


def make_sheet(project: Any, package: Package, layers: Mapping[str, Any]) -> Any:
    """`layers` are the project's own for the `shown_layers`."""
    layout, summary = QgsPrintLayout(project), package.summary
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*_PAGE))
    layout.setCustomProperty(PACKAGE, str(package.path))
    width, height = _PAGE[0] - 2 * _MARGIN - _PANEL - _GAP, _PAGE[1] - 2 * _MARGIN
    right, top = _MARGIN + width + _GAP, _MARGIN + 23 + _GAP
    items.label(layout, "headline", (_MARGIN, _MARGIN, width, 23), "", 11, framed=True).setBackgroundEnabled(True)
    spatial = {name: layer for name, layer in layers.items() if layer.isSpatial() and not layer.extent().isNull()}
    figures = summary.figures
    strip = 0 if not figures else _figure_height(figures, width) if spatial else height - 23 - _GAP
    for number in range(len(figures)):
        each = (width - _GAP * (len(figures) - 1)) / len(figures)
        items.picture(
            layout,
            f"figure {number + 1}",
            (_MARGIN + number * (each + _GAP), _MARGIN + height - strip, each, strip),
            "",
        )
    legend_top = bottom = _MARGIN + height - _TITLE_BLOCK - _GAP
    if spatial:
        box = (_MARGIN, top, width, height - 23 - _GAP - _FOOT - strip)
        drawn = add_map(layout, box, list(spatial.values()), package.ground)
        _bars(layout, drawn, package, spatial, _MARGIN + height - strip - _FOOT + 1)
        add_legend(layout, drawn, (right, bottom - 20, _PANEL, 20))
        legend_top = bottom - 20 - _GAP
    items.label(layout, "findings", (right, _MARGIN, _PANEL, legend_top - _MARGIN), "", 8, framed=True)
    _title_block(layout, summary, (right, bottom + _GAP, _PANEL, _TITLE_BLOCK))
    fill_sheet(layout, package)
    return layout


def _figure_height(figures: tuple[str, ...], width: float) -> float:
    across, down = map(float, figures[0].partition('viewBox="0 0 ')[2].partition('"')[0].split())
    return min(_FIGURES, width / len(figures) * down / across)


def fill_sheet(layout: Any, package: Package) -> None:
    """The texts and figures, which must follow the layers when these are written again. Deleted items stay so."""
    summary = package.summary
    drawn = layout.itemById("map")
    outside = fit_map(drawn, package.ground) if drawn else []
    if drawn and (item := layout.itemById("scale")):
        item.setMapUnitsPerScaleBarUnit((1000 if item.unitLabel() == "km" else 1) / _unit_of(drawn))
        items.fit_scale_bar(item, 50)
    if item := layout.itemById("legend"):
        fit_legend(item, layout.itemById("findings"))
    hidden = f"Outside this map: {listing(outside, 20)}." if outside else ""
    unplaced = without_a_place(drawn) if drawn else []
    lost = f"Not on the map, for want of coordinates: {listing(unplaced, 20)}." if unplaced else ""
    findings = "\n".join(filter(None, (STATUS_WORDS.get(summary.status), lost, hidden, *summary.sentences)))
    made = f"Computed {summary.time[:10]} with Network Deformation {VERSION}" if summary.time else ""
    for name, text, size, is_bold in (
        ("headline", summary.headline, 11.5, True),
        ("findings", findings, 8, False),
        ("system", package.ground.name, 7, False),
        ("epochs", "\n".join(filter(None, (summary.subtitle, made))), 6.5, False),
    ):
        if item := layout.itemById(name):
            items.set_text(item, text, size, is_bold)
    if item := layout.itemById("headline"):
        item.setBackgroundColor(QColor("#fdf1e8" if summary.is_alert or summary.status != OK else "#eef6fb"))
    for number in range(2):
        if item := layout.itemById(f"figure {number + 1}"):
            item.setPicturePath(items.embedded("".join(summary.figures[number : number + 1])), item.Format.FormatSVG)
    if drawn and (factor := _exaggeration(drawn, package)):
        # Set on the map, it also overrules one of the project's, which the arrows' scale would not know.
        QgsExpressionContextUtils.setLayoutItemVariable(drawn, "netdeform_exaggeration", factor)
        if (item := layout.itemById("arrow scale")) and item.linkedMap():
            item.setMapUnitsPerScaleBarUnit(factor * MM / _unit_of(drawn))
            items.fit_scale_bar(item, 40)


def _unit_of(drawn: Any) -> float:
    """In metres. The user may have given the map another CRS."""
    return 1.0 if is_local(drawn.crs()) else float(spatial_reference(drawn.crs().toWkt()).GetLinearUnits())


def _exaggeration(drawn: Any, package: Package) -> float:
    """The file's suits its ellipses and all its epochs. Without these, the arrows may be longer."""
    if "ellipses" in shown_layers(package) or not (longest := package.longest_arrow):
        return package.exaggeration
    metres_a_mm = drawn.extent().width() / drawn.rect().width() * package.ground.sheet_unit
    return round_step(_LONGEST_ARROW * metres_a_mm / longest)


def _bars(layout: Any, drawn: Any, package: Package, layers: Mapping[str, Any], top: float) -> None:
    metres = package.ground.sheet_unit
    is_wide = drawn.extent().width() * metres > 8000
    items.scale_bar(
        layout, "scale", (_MARGIN, top, 50, 10), drawn, "km" if is_wide else "m", (1000 if is_wide else 1) / metres
    )
    if "vectors" in layers:
        items.scale_bar(layout, "arrow scale", (_MARGIN + 75, top, 40, 10), drawn, "mm on the arrows", 1)
    items.label(layout, "system", (_MARGIN + 145, top + 2, 53, 8), "", 7)


def _title_block(layout: Any, summary: Summary, box: Box) -> None:
    left, top, width, _ = box
    room = width - 4 - (22 if summary.block.logo else 0)
    items.label(layout, "title block", box, "", 8, framed=True)
    items.label(layout, "title", (left + 2, top + 1.5, room, 9.5), "", 11)
    items.label(layout, "client", (left + 2, top + 11.5, room, 11.5), "", 8)
    items.label(layout, "epochs", (left + 2, top + 24, width - 4, 9), "", 6.5)
    if summary.block.logo:
        items.picture(layout, "logo", (left + width - 22, top + 2, 20, 18), "")
    fill_title_block(layout, summary)


def fill_title_block(layout: Any, summary: Summary) -> None:
    block = summary.block
    lines = [*([summary.title] if block.project else []), *(f"{a}: {b}" for a, b in block.lines if a != "Project")]
    if item := layout.itemById("title"):
        items.set_text(item, block.project or summary.title, 11, bold=True)
    if item := layout.itemById("client"):
        items.set_text(item, "\n".join(lines), 8)
    if item := layout.itemById("logo"):
        kind, _, data = block.logo.partition(";base64,")
        item.setPicturePath(
            data and f"base64:{data}", item.Format.FormatSVG if "svg" in kind else item.Format.FormatRaster
        )


def void_sheet(layout: Any, why: str) -> None:
    for name, text in (("headline", why), ("findings", "")):
        if item := layout.itemById(name):
            items.set_text(item, text, 11.5, bold=True)
