"""The classes of each layer's legend, with their symbols, and its labels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Callable

import numpy as np
from qgis.PyQt.QtGui import QColor

from ...core.congruence.result import DOUBTFUL, MOVED, RELATIVE_MOVED, STABLE, UNMOVED
from ...core.writers.layers import palette
from ...core.writers.layers.layer import Layer, times
from ...core.writers.layers.palette import Mark
from . import symbols

Rules = Iterator[tuple[str, str, Any]]  # label, filter, symbol

# A class whose label ends so starts switched off.
HIDDEN = "not significant"
# These classes are always there, so that a saved project's legend serves a later run too.
_USUAL_VERDICTS = (MOVED, palette.POSSIBLY_MOVED, STABLE, UNMOVED, DOUBTFUL)
_SIGNIFICANT = 'coalesce("significant", true)'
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


def _zoomed(symbol: Any, anchor: str) -> Any:
    scaled = (
        f"affine_transform(translate($geometry, -x({anchor}), -y({anchor})), x({anchor}), y({anchor}), 0, "
        f"{_ZOOM}, {_ZOOM})"
    )
    return symbols.generated(symbol, scaled)


def _drawn(layer: Layer) -> str:
    return times(layer.legend["exaggeration"])


def _points(layer: Layer) -> Rules:
    for role, mark in palette.ROLE_MARKS.items():
        yield mark.label, f"\"role\" = '{role}'", symbols.marker(mark, 2.4)


def _observations(layer: Layer) -> Rules:
    is_used = 'coalesce("used", true)' if "used" in layer.columns else "true"
    yield "Sight", f'NOT coalesce("outlier", false) AND {is_used}', symbols.line(palette.PALE, 0.2, cased=False)
    if "used" in layer.columns:
        yield "Left out", f"NOT {is_used}", symbols.line(palette.SKY, 0.4, dashed=True)
    yield "Outlier", f'"outlier" AND {is_used}', symbols.line(palette.INK, 0.4, dashed=True)


def _displacements(layer: Layer) -> Rules:
    for status, size, width in (("alarm", 7.5, 1.1), ("warning", 7, 0.7)) if "status" in layer.columns else ():
        mark = palette.STATUS_MARKS[status]
        yield mark.label, f"\"status\" = '{status}'", symbols.ring(mark, size, width)
    tests = {verdict: _TIERS.get(verdict, f"\"verdict\" = '{verdict}'") for verdict in palette.VERDICT_MARKS}
    listed = [verdict for verdict in tests if verdict in (*_USUAL_VERDICTS, *layer.legend["verdicts"])]
    for verdict in listed:
        yield palette.VERDICT_MARKS[verdict].label, tests[verdict], symbols.marker(palette.VERDICT_MARKS[verdict])
    if others := " OR ".join(f"({test})" for verdict, test in tests.items() if verdict not in listed):
        yield "Other; see its verdict", f"({others})", symbols.marker(Mark("", "hexagon", palette.PURPLE))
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
    moved = f'({_MOVED} AND coalesce("moved_horizontal", true))' if "moved_horizontal" in layer.columns else _MOVED
    yield (
        f"Not significant in plan, {_drawn(layer)}",
        f"NOT {moved}",
        _zoomed(symbols.arrow(palette.GREY, 0.3, 1.6), start),
    )
    for label, test, arrow in (
        ("Possibly moved", f"{moved} AND {_POSSIBLY_MOVED}", symbols.arrow(palette.ORANGE, 0.45, 2.1)),
        ("Moved", f"{moved} AND NOT {_POSSIBLY_MOVED}", symbols.arrow(palette.VERMILION, 0.6, 2.6)),
    ):
        yield f"{label}, {_drawn(layer)}", test, _zoomed(arrow, start)


def _ellipses(layer: Layer) -> Rules:
    at_tip = "east" in layer.columns
    symbol = symbols.outline(palette.GREY if at_tip else palette.GREEN, 0.25)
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
        yield f"Dilatation {label} {layer.legend['unit']}", " AND ".join((*tests, _SIGNIFICANT)), symbol(colour)
    yield f"Strain, {HIDDEN}", f"NOT {_SIGNIFICANT}", symbol(palette.PALE)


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
    is_calm = "coalesce(\"status\", 'ok') = 'ok'"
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
            label = f"{sense.capitalize()}, " + (HIDDEN if faint else layer.legend["arm"])
            yield label, test, symbols.generated(arrow, f"collect_geometries({arms})")


def _rotations(layer: Layer) -> Rules:
    for faint in (True, False):
        for sense, colour, sign in (("Counter-clockwise", palette.GREEN, ">"), ("Clockwise", palette.PURPLE, "<")):
            label = f"{sense}, " + (HIDDEN if faint else f"{layer.legend['scale']:g}° per {layer.legend['unit']}")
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
STYLES: dict[str, tuple[Callable[[Layer], Rules], str]] = {
    "points": (_points, _ID),
    "observations": (_observations, ""),
    "displacements": (_displacements, _ID),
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


def label_of(layer: Layer) -> str:
    """A point that moved says how far: in plan, and in height with its sign."""
    if layer.style != "displacements":
        return STYLES[layer.style][1]
    columns, size = layer.columns, 'format_number("length_mm", 1)'
    if "d_east_mm" not in columns:
        size = _signed("d_height_mm")
    elif "moved_vertical" in columns:
        plan, height = 'format_number("horizontal_mm", 1)', f"'Δh ' || {_signed('d_height_mm')}"
        size = (
            f'CASE WHEN "moved_horizontal" AND "moved_vertical" THEN {plan} || \' mm, \' || {height} '
            f'WHEN "moved_vertical" THEN {height} WHEN "moved_horizontal" THEN {plan} ELSE {size} END'
        )
    is_told = '"moved" OR "status" <> \'ok\'' if "status" in columns else '"moved"'
    alarm = " || if(\"status\" = 'alarm', ' ALARM', '')" if "status" in columns else ""
    lost = " || if(\"missing\", ' (not measured now)', '')" if "missing" in columns else ""
    part = " || if(\"unseen_mm\" > 0, ' (incomplete)', '')" if "unseen_mm" in columns else ""
    return f"\"id\" || if({is_told}, ': ' || {size} || ' mm', ''){part}{alarm}{lost}"


def label_overrides(layer: Layer) -> dict[str, str]:
    """The labels that matter most are placed first."""
    if layer.style != "displacements":
        return {}
    # From 0 to 1: of two labels that collide, that of the larger movement stays.
    largest = np.nanmax(layer.columns["length_mm"], initial=1.0)
    size = f'coalesce("length_mm" / {largest:.1f}, 0)'
    if "status" not in layer.columns:
        return {"Priority": f'if("moved", 6 + 4 * {size}, 3)'}
    is_alarm = "\"status\" = 'alarm'"
    alarms = np.count_nonzero((layer.columns["status"] == "alarm") & layer.columns.get("latest", True))
    return {
        "Priority": f'if({is_alarm}, 8 + 2 * {size}, if("moved", 4 + 3 * {size}, 2))',
        # Many would print over each other.
        "AlwaysShow": is_alarm if alarms < 3 else "false",
        "Bold": is_alarm,
        "Color": f"if({is_alarm}, '{palette.RED}', '{palette.INK}')",
        "LabelDistance": "if(\"status\" = 'ok', 2, 5)",
    }
