"""The options of a strain analysis."""

from __future__ import annotations

import math

from ...core.strains.settings import MODES, NEIGHBOUR_RULES, StrainSettings
from ..translation import tr
from . import declare as p
from .values import Values


def mode_parameter() -> p.Parameter:
    return p.choice("MODE", tr("Strain at points or in triangles"), MODES, StrainSettings.mode)


def strain_parameters() -> list[p.Parameter]:
    return [
        p.choice("NEIGHBOURS", tr("Each point's neighbours for strain"), NEIGHBOUR_RULES, StrainSettings.neighbours),
        p.table(
            "LINKS",
            tr("… or a table of them"),
            tr("Columns from and to. A link counts only for its 'from' point."),
            optional=True,
        ),
        p.table(
            "BLOCKS",
            tr("Blocks"),
            tr("Polygons that limit the area. Nothing is fitted across their edges."),
            optional=True,
            kind=p.POLYGONS,
        ),
        *p.advanced(
            p.count("NEAREST", tr("Number of nearest neighbours"), StrainSettings.nearest),
            p.number("RADIUS", tr("Radius of the neighbourhood (m)"), None),
            p.number(
                "MIN_DISTANCE",
                tr("Points closer than this are co-located (m)"),
                None,
                tr("Empty means 2 % of the typical spacing."),
            ),
            p.number(
                "MIN_ANGLE",
                tr("Triangles with a smaller angle are slivers (°)"),
                round(math.degrees(StrainSettings.min_angle), 9),
                most=59,
            ),
        ),
    ]


def strain_settings(values: Values, links: tuple[tuple[str, str], ...] | None, blocks: tuple) -> StrainSettings:
    return StrainSettings(
        mode=values.word("MODE"),
        neighbours=values.word("NEIGHBOURS"),
        nearest=int(values.number("NEAREST")),
        radius=values.number("RADIUS"),
        links=links,
        blocks=blocks,
        min_distance=values.number("MIN_DISTANCE"),
        min_angle=math.radians(values.number("MIN_ANGLE")),
        alpha=values.number("ALPHA"),
    )
