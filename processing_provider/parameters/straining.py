"""The options of a strain analysis."""

from __future__ import annotations

import math

from ...core.model.points import Points
from ...core.strains.settings import MODES, NEIGHBOUR_RULES, StrainSettings
from ..translation import tr
from . import declare as p
from . import reading, structure
from .values import Values


def mode_parameter() -> p.Parameter:
    return p.choice("MODE", tr("Strain at points, in triangles or on a grid"), MODES, StrainSettings.mode)


def strain_parameters() -> list[p.Parameter]:
    return [
        p.choice("NEIGHBOURS", tr("Each point's neighbours for strain"), NEIGHBOUR_RULES, StrainSettings.neighbours),
        p.table(
            "LINKS",
            tr("… or a table of them"),
            tr("Columns from and to. A link counts only for its 'from' point."),
            optional=True,
        ),
        structure.blocks_parameter(),
        structure.heights_parameter(),
        *p.advanced(
            structure.spacing_parameter(),
            p.number(
                "GRID_WEIGHT",
                tr("Smoothing of the grid"),
                StrainSettings.weight,
                tr(
                    "About twice the number of points that each place draws on. Less shows more detail, and more noise."
                ),
                least=6,
                most=200,
            ),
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


def displacement_parameters() -> list[p.Parameter]:
    return [
        p.file("COMPARISON", tr("Comparison"), p.NPZ, optional=True),
        p.table("DISPLACEMENTS", tr("… or displacements or velocities"), optional=True),
    ]


def displacement_reading_parameters() -> list[p.Parameter]:
    return [
        reading.picks_parameter("DISPLACEMENT_COLUMNS", tr("Columns of the displacements"), "d_east=dE, d_north=5."),
        p.table("POINTS", tr("Positions, if the displacements have none"), optional=True),
        p.text(
            "EPOCH", tr("Epoch"), tr("For a table of several, such as the layer of a series. Empty means the last.")
        ),
    ]


def strain_settings(
    values: Values, links: tuple[tuple[str, str], ...] | None, blocks: tuple, places: Points | None = None
) -> StrainSettings:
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
        spacing=values.number("GRID_SPACING"),
        weight=values.number("GRID_WEIGHT"),
        places=places,
    )
