"""The options that give results in a structure's own terms."""

from __future__ import annotations

from ..translation import tr
from . import declare as p


def structure_parameters() -> list[p.Parameter]:
    return [
        p.table(
            "AXIS",
            tr("Axis of the structure"),
            tr("A line, straight or curved, for movement along and across it, a profile and cross-sections."),
            optional=True,
            kind=p.LINES,
        ),
        p.table(
            "PAIRS",
            tr("Pairs of points"),
            tr(
                "Lines between points, or a table with from and to. They give convergence, differential settlement and "
                "tilt. Columns warning_mm, alarm_mm, warning_tilt_mm_m and alarm_tilt_mm_m are their thresholds."
            ),
            optional=True,
        ),
    ]


def blocks_parameter() -> p.Parameter:
    text = tr("Polygons that limit the area. Nothing is fitted across their edges.")
    return p.table("BLOCKS", tr("Blocks"), text, optional=True, kind=p.POLYGONS)


def heights_parameter() -> p.Parameter:
    text = tr("It tells a rigid tilt from a deformation. Without blocks, the object points are one.")
    return p.flag("USE_HEIGHTS", tr("Each block's shift, tilt and strain in 3D"), text)


def spacing_parameter() -> p.Parameter:
    return p.number("GRID_SPACING", tr("Size of the grid's cells (m)"), None, tr("Empty chooses one."))


def pair_results() -> list[p.Parameter]:
    return p.text_results(
        ALARM_PAIRS=tr("Pairs past the alarm threshold"), WARNING_PAIRS=tr("Pairs past the warning threshold only")
    )
