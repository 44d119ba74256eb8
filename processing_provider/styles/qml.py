"""Each output layer's look, as QML: symbols, labels, aliases, map tips and time."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any, Callable

from qgis.core import Qgis, QgsFeatureRequest, QgsReadWriteContext, QgsRuleBasedRenderer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ...core.congruence.result import DOUBTFUL, MOVED, RELATIVE_MOVED, UNMOVED
from ...core.model.fields import REAL
from ...core.writers.layers import palette
from ...core.writers.layers.layer import Layer, times
from ...core.writers.layers.palette import Mark
from ...core.writers.layers.shapes import LINE
from . import symbols

Rules = Iterator[tuple[str, str, Any]]  # label, filter, symbol

# Setting this project variable redraws all arrows and ellipses at another exaggeration.
_ZOOM = 'coalesce(to_real(@netdeform_exaggeration) / "exaggeration", 1)'
_MOVED = f"\"verdict\" IN ('{MOVED}', '{RELATIVE_MOVED}')"
_POSSIBLY_MOVED = f'("verdict" = \'{MOVED}\' AND NOT "confirmed")'
_TIERS = {
    MOVED: f'"verdict" = \'{MOVED}\' AND "confirmed"',
    palette.HAS_MOVED: f"\"verdict\" IN ('{UNMOVED}', '{DOUBTFUL}') AND \"confirmed\"",
    palette.POSSIBLY_MOVED: _POSSIBLY_MOVED,
    **{verdict: f'"verdict" = \'{verdict}\' AND NOT "confirmed"' for verdict in (UNMOVED, DOUBTFUL)},
}
_TIP_FIELDS = (
    *(
        "from",
        "to",
        "type",
        "residual",
        "w",
        "redundancy",
        "verdict",
        "status",
        "epoch",
        "d_east_mm",
        "d_north_mm",
        "d_height_mm",
    ),
    *(
        "length_mm",
        "sigma_east_mm",
        "sigma_north_mm",
        "sigma_height_mm",
        "speed_mm_yr",
        "model",
        "current_speed_mm_yr",
        "mdd_mm",
        "major_mm",
        "minor_mm",
    ),
    *("chainage_m", "d_along_mm", "d_across_mm", "d_length_mm", "tilt_mm_m", "motion"),
    *("e1_ppm", "e2_ppm", "shear_ppm", "dilatation_ppm", "rotation_ppm", "p_value", "confirmed", "reason"),
)


def _zoomed(symbol: Any, anchor: str) -> Any:
    scaled = (
        f"affine_transform(translate($geometry, -x({anchor}), -y({anchor})), x({anchor}), y({anchor}), 0, "
        f"{_ZOOM}, {_ZOOM})"
    )
    return symbols.generated(symbol, scaled)


def _drawn(layer: Layer) -> str:
    return f"{times(layer.legend['exaggeration'])} by default"


def _points(layer: Layer) -> Rules:
    for role, mark in palette.ROLE_MARKS.items():
        yield mark.label, f"\"role\" = '{role}'", symbols.marker(mark, 2.4)


def _observations(layer: Layer) -> Rules:
    yield "Sight", 'NOT "outlier"', symbols.line(palette.PALE, 0.2)
    yield "Outlier", '"outlier"', symbols.line(palette.INK, 0.4, dashed=True)


def _displacements(layer: Layer) -> Rules:
    for status, mark in palette.STATUS_MARKS.items() if "status" in layer.columns else ():
        yield mark.label, f"\"status\" = '{status}'", symbols.marker(mark, 6)
    for verdict, mark in palette.VERDICT_MARKS.items():
        if verdict in layer.legend["verdicts"]:
            yield mark.label, _TIERS.get(verdict, f"\"verdict\" = '{verdict}'"), symbols.marker(mark)
    if "d_height_mm" in layer.columns:
        significant = '"moved_vertical"' if "moved_vertical" in layer.columns else '"moved"'
        for label, shape, sign in (("Rose", "up", ">"), ("Sank", "down", "<")):
            yield (
                label,
                f'{significant} AND "d_height_mm" {sign} 0',
                symbols.marker(Mark(label, shape, palette.INK), 3.2, -3.2),
            )


def _vectors(layer: Layer) -> Rules:
    start = "start_point($geometry)"
    yield f"Not significant, {_drawn(layer)}", f"NOT {_MOVED}", _zoomed(symbols.arrow(palette.GREY, 0.3, 1.6), start)
    for label, test, arrow in (
        ("Possibly moved", _POSSIBLY_MOVED, symbols.arrow(palette.ORANGE, 0.45, 2.1)),
        ("Moved", f"{_MOVED} AND NOT {_POSSIBLY_MOVED}", symbols.arrow(palette.VERMILION, 0.6, 2.6)),
    ):
        yield f"{label}, {_drawn(layer)}", test, _zoomed(arrow, start)


def _ellipses(layer: Layer) -> Rules:
    at_tip = "east" in layer.columns
    symbol = symbols.area(None, palette.GREY if at_tip else palette.GREEN, 0.25)
    label = f"{100 * layer.legend['confidence']:.4g} % confidence, {_drawn(layer)}"
    yield label, "", _zoomed(symbol, _arrow_start(layer) if at_tip else "centroid($geometry)")


def _arrow_start(layer: Layer) -> str:
    """The fields east and north as a point of the map, whose own axes may run otherwise."""
    fields = {"east": '"east"', "west": '-"east"', "north": '"north"', "south": '-"north"'}
    return f"make_point({', '.join(fields[direction] for direction in layer.crs.axes)})"


def _dilatation_classes(layer: Layer, symbol: Callable[[str], Any]) -> Rules:
    limit = layer.legend["limit"]
    bounds = [None, *(share * limit for share in palette.CLASS_BOUNDS), None]
    for label, colour, low, high in zip(palette.class_labels(limit), palette.DIVERGING, bounds, bounds[1:]):
        tests = [
            f'"dilatation_ppm" {sign} {bound:.12g}' for sign, bound in ((">", low), ("<=", high)) if bound is not None
        ]
        yield f"Dilatation {label} {layer.legend['unit']}", " AND ".join(tests), symbol(colour)


def _strain_points(layer: Layer) -> Rules:
    def outlined(colour: str) -> Any:
        symbol = symbols.marker(Mark("", "circle", palette.GREY, filled=False), 2.2 if len(layer) > 200 else 4)
        symbol.setColor(QColor(colour))
        return symbol

    yield from _dilatation_classes(layer, outlined)
    yield (
        "No strain; see the reason",
        '"dilatation_ppm" IS NULL',
        symbols.marker(Mark("", "cross2", palette.GREY, filled=False), 2.5),
    )


def _strain_triangles(layer: Layer) -> Rules:
    yield from _dilatation_classes(layer, lambda colour: symbols.area(colour, palette.PALE, 0.1))
    yield "Sliver, no strain", '"dilatation_ppm" IS NULL', symbols.area(None, palette.PALE, 0.1)


def _strain_grid(layer: Layer) -> Rules:
    yield from _dilatation_classes(layer, lambda colour: symbols.cell(colour, layer.legend["cell"]))


def _pairs(layer: Layer) -> Rules:
    is_calm = "\"status\" = 'ok'"
    changed = " OR ".join(f'coalesce("significant_{name}", false)' for name in ("length", "height", "tilt"))
    changed = f'coalesce("changed", {changed})'
    yield "No change is confirmed", f"{is_calm} AND NOT {changed}", symbols.line(palette.GREY, 0.4)
    yield "Changed", f"{is_calm} AND {changed}", symbols.line(palette.PURPLE, 0.7)
    for status, colour, width in (("warning", palette.ORANGE, 1.1), ("alarm", palette.VERMILION, 1.6)):
        yield palette.STATUS_MARKS[status].label, f"\"status\" = '{status}'", symbols.line(colour, width)


def _motions(layer: Layer) -> Rules:
    yield "Rigid, or untested", 'coalesce("rigid", true)', symbols.marker(Mark("", "hexagon", palette.GREEN), 4)
    yield "Deformed", 'NOT "rigid"', symbols.marker(Mark("", "star", palette.PURPLE), 5)


def _contours(layer: Layer) -> Rules:
    yield "Contour", "", symbols.line(palette.INK, 0.25)


def _glyphs(layer: Layer) -> Rules:
    small = len(layer) > 400
    for faint in (True, False):
        for sense, colour, pattern in (
            ("extension", palette.EXTENSION, "{1}, {0}"),
            ("compression", palette.COMPRESSION, "{0}, {1}"),
        ):
            arms = ", ".join(
                f"make_line({pattern.format(f'{end}_point($geometry)', 'centroid($geometry)')})"
                for end in ("start", "end")
            )
            arrow = symbols.arrow(colour, 0.25 if small else 0.4, 1.1 if small else 1.8, 0.3 if faint else 1.0)
            test = f'"sense" = \'{sense}\' AND {"NOT " if faint else ""}coalesce("significant", true)'
            label = f"{sense.capitalize()}, " + ("not significant" if faint else layer.legend["arm"])
            yield label, test, symbols.generated(arrow, f"collect_geometries({arms})")


def _rotations(layer: Layer) -> Rules:
    for faint in (True, False):
        for sense, colour, sign in (("Counter-clockwise", palette.GREEN, ">"), ("Clockwise", palette.PURPLE, "<")):
            label = f"{sense}, " + (
                "not significant" if faint else f"{layer.legend['scale']:g}° per {layer.legend['unit']}"
            )
            test = f'"rotation_ppm" {sign} 0 AND {"NOT " if faint else ""}coalesce("rotation_significant", true)'
            yield label, test, symbols.area(colour, colour, 0.15, 0.25 if faint else 0.85)


def _blocks(layer: Layer) -> Rules:
    yield (
        "One strain fits, or is untested",
        'coalesce("homogeneous", true)',
        symbols.marker(Mark("", "hexagon", palette.GREEN), 4),
    )
    yield "One strain does not fit", 'NOT "homogeneous"', symbols.marker(Mark("", "star", palette.PURPLE), 5)


def _transformed(layer: Layer) -> Rules:
    yield "Transformed point", 'NOT "common"', symbols.marker(palette.ROLE_MARKS["object"], 2)
    yield "Common point", '"common"', symbols.marker(palette.ROLE_MARKS["reference"])


def _residuals(layer: Layer) -> Rules:
    start = "start_point($geometry)"
    yield f"Residual, {_drawn(layer)}", 'NOT "outlier"', _zoomed(symbols.arrow(palette.GREY, 0.5, 2.2), start)
    yield "Bad common point", '"outlier"', _zoomed(symbols.arrow(palette.VERMILION, 0.8, 3), start)


def _signed(field: str, decimals: int = 1) -> str:
    return f"if(\"{field}\" < 0, '−', '+') || format_number(abs(\"{field}\"), {decimals})"


_ID = '"id"'
_PAIR_LABEL = (
    f"CASE WHEN \"significant_length\" THEN {_signed('d_length_mm')} || ' mm' "
    f"WHEN \"significant_height\" THEN 'Δh ' || {_signed('d_height_mm')} || ' mm' END"
)
# Each style's rules, and its label.
_STYLES: dict[str, tuple[Callable[[Layer], Rules], str]] = {
    "points": (_points, _ID),
    "observations": (_observations, ""),
    "displacements": (_displacements, "\"id\" || if(\"moved\", ': ' || format_number(\"length_mm\", 1) || ' mm', '')"),
    "vectors": (_vectors, ""),
    "ellipses": (_ellipses, ""),
    "strain_points": (_strain_points, ""),
    "strain_triangles": (_strain_triangles, ""),
    "strain_grid": (_strain_grid, ""),
    "pairs": (_pairs, _PAIR_LABEL),
    "motions": (_motions, "\"id\" || coalesce(': ' || \"motion\", '')"),
    "contours": (_contours, '"label"'),
    "glyphs": (_glyphs, ""),
    "rotations": (_rotations, ""),
    "blocks": (_blocks, _ID),
    "transformed": (_transformed, _ID),
    "residuals": (_residuals, ""),
}
# With the temporal controller off, a series shows each point's last epoch rather than all at once.
_CURRENT = '("latest" OR (@map_start_time IS NOT NULL AND "date" IS NOT NULL))'
_CATEGORIES = "LayerConfiguration|Symbology|Labeling|Fields|MapTips|Temporal"
_FROM_START_TO_END_FIELD = "2"


def style_of(layer: Layer) -> str:
    """The QML is put together from its parts, and not exported from a layer.

    A layer's provider and properties are Qt objects that C++ makes. PyQt hears of their deletion on the main
    thread, so from a worker it hears late, and then disowns whichever new object has taken the same address.
    """
    document, context = QDomDocument("qgis"), QgsReadWriteContext()
    root = _element(document, "qgis", version=Qgis.version(), styleCategories=_CATEGORIES, writtenBy="netdeform")
    aliases = _element(root, "aliases")
    for position, name in enumerate(layer.columns):
        _element(aliases, "alias", index=str(position), field=name, name=layer.field(name).alias)
    if "id" in layer.columns:
        _element(root, "previewExpression", _ID)
    if layer.shapes and layer.style:
        renderer, labels = _symbols(layer)
        root.appendChild(renderer.save(document, context))
        root.setAttribute("labelsEnabled", "1" if labels else "0")
        if labels:
            root.appendChild(labels.save(document, context))
        _element(root, "mapTip", _map_tip(layer))
    if "date_end" in layer.columns and any(layer.columns["date"]):
        _element(root, "temporal", enabled="1", mode=_FROM_START_TO_END_FIELD, startField="date", endField="date_end")
    return document.toString()


def is_our_style(qml: bytes) -> bool:
    """QGIS leaves the mark out when it saves a style."""
    return b'writtenBy="netdeform"' in qml[:2000]


def _element(parent: Any, tag: str, text: str = "", /, **attributes: str) -> Any:
    document = parent if isinstance(parent, QDomDocument) else parent.ownerDocument()
    element = document.createElement(tag)
    for name, value in attributes.items():
        element.setAttribute(name, value)
    if text:
        element.appendChild(document.createTextNode(text))
    parent.appendChild(element)
    return element


def _symbols(layer: Layer) -> tuple[Any, Any]:
    """The renderer, and the labels or None."""
    rules, label = _STYLES[layer.style]
    by_epoch = "latest" in layer.columns
    root = QgsRuleBasedRenderer.Rule(None)
    for text, test, symbol in rules(layer):
        if by_epoch:
            test = f"{test} AND {_CURRENT}" if test else _CURRENT
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, test, text))
    if label and by_epoch:
        label = f"if({_CURRENT}, {label}, NULL)"
    renderer = QgsRuleBasedRenderer(root)
    if "confirmed" in layer.columns:
        # A still point must not hide a moved one below it on a wall.
        clauses = [QgsFeatureRequest.OrderByClause(name) for name in ("moved", "confirmed")]
        renderer.setOrderBy(QgsFeatureRequest.OrderBy(clauses))
        renderer.setOrderByEnabled(True)
    return renderer, symbols.labels(label, on_lines=layer.shapes.kind == LINE) if label and layer.shapes else None


def _map_tip(layer: Layer) -> str:
    def shown(name: str) -> str:
        if layer.field(name).kind == REAL:
            return f'format_number("{name}", {layer.field(name).decimals})'
        return f"replace(replace(\"{name}\", '&', '&amp;'), '<', '&lt;')"

    rows = "".join(
        f"[% if(\"{name}\" IS NULL, '', '<br>{escape(layer.field(name).alias)}: ' || {shown(name)}) %]"
        for name in _TIP_FIELDS
        if name in layer.columns
    )
    return f"<b>{'[% ' + shown('id') + ' %]' if 'id' in layer.columns else escape(layer.title)}</b>{rows}"
