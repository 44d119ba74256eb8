"""netdeform:strain"""

from __future__ import annotations

from dataclasses import replace

from ...core import DataError, load_comparison, read_displacements, strain
from ...core.base.dates import parse_dates, years_between
from ...core.model.displacements import Displacements
from ...core.writers.layers.strain import strain_layers
from ...core.writers.report.strain import strain_report, strain_verdict
from ..inputs import survey
from ..inputs.blocks import blocks_in, gather_blocks
from ..inputs.job_tables import points_of
from ..parameters import common, reading, straining
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm


class Strain(Algorithm):
    ID, GROUP = "strain", "steps"
    TITLE = tr("Strain")
    HELP = tr(
        "Computes horizontal strain and rotation, at points or in triangles, with sigmas and tests.\n"
        "Give a comparison from <i>Congruence test</i>, which has the full covariance; or a table with id, a "
        "position, and d_east_mm and d_north_mm, or velocities v_east and v_north in mm a year.\n"
        "Extension is positive, and 1 ppm is 1 mm per km. Shear does not depend on the datum; rotation does, and so "
        "does dilatation if no distances were measured."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("COMPARISON", tr("Comparison"), p.NPZ, optional=True),
            p.table("DISPLACEMENTS", tr("… or displacements or velocities"), optional=True),
            straining.mode_parameter(),
            *straining.strain_parameters(),
            common.alpha_parameter(),
            *p.advanced(
                p.text("DATE_1", tr("Date of the earlier epoch"), tr("Two dates give rates a year.")),
                p.text("DATE_2", tr("Date of the later epoch")),
                p.number("GLYPH_SCALE", tr("Length of a cross's arm (m per ppm)"), 0.0, tr("0 chooses one.")),
                reading.picks_parameter(
                    "DISPLACEMENT_COLUMNS", tr("Columns of the displacements"), "d_east=dE, d_north=5."
                ),
                p.table("POINTS", tr("Positions, if the displacements have none"), optional=True),
            ),
            *reading.point_reading_parameters(),
            p.sink("OUTPUT_STRAIN", tr("Strain"), p.ANY_SHAPES),
            p.sink("OUTPUT_GLYPHS", tr("Strain crosses"), p.LINES),
            p.sink("OUTPUT_ROTATIONS", tr("Rotation wedges"), p.POLYGONS, by_default=False),
            p.sink("OUTPUT_BLOCKS", tr("Strain of blocks"), p.POINTS, by_default=False),
            p.report(),
            *common.verdict_results(),
        ]

    def gather(self, run: Run) -> None:
        gather_blocks(run)

    def compute(self, run: Run) -> None:
        displacements = _dated(run, _displacements(run))
        field = strain(
            displacements,
            straining.strain_settings(run, survey.links_of(run), blocks_in(run, displacements.points.crs)),
            run.progress,
        )
        scale = run.number("GLYPH_SCALE")
        run.conclude(strain_verdict(field), field.notes, lambda provenance: strain_report(field, provenance, scale))
        run.named_layers(strain_layers(field, scale))


def _displacements(run: Run) -> Displacements:
    source = run.source("DISPLACEMENTS")
    if run.has("COMPARISON") == bool(source):
        raise DataError("give either COMPARISON or DISPLACEMENTS" + (", not both" if source else ""))
    if source is None:
        return run.stored(run.text("COMPARISON"), load_comparison).displacements
    positions, picks = points_of(run), run.text("DISPLACEMENT_COLUMNS")
    table = (
        replace(run.table(source, picks), geometry=None)
        if positions
        else survey.placed_table(run, source, "DISPLACEMENT_COLUMNS")
    )
    return read_displacements(table, picks, run.word("AXES"), positions)


def _dated(run: Run, displacements: Displacements) -> Displacements:
    dates = [run.text("DATE_1"), run.text("DATE_2")]
    if not any(dates):
        return displacements
    if displacements.rates:
        raise DataError("DATE_1 and DATE_2 do not apply to velocities, which are already rates")
    years = years_between(*parse_dates(dates)) if all(dates) else 0
    if not years > 0:
        raise DataError("rates need both DATE_1 and a later DATE_2")
    return replace(displacements, years=years)
