"""netdeform:design"""

from __future__ import annotations

from ...core import design
from ...core.base.errors import check_choice
from ...core.model.observation_types import TYPES
from ...core.writers.layers.adjustment import design_observations_layer, design_points_layer, ellipses_layer
from ...core.writers.report.adjustment import design_report, design_verdict
from ..inputs import survey
from ..inputs.plan import plan_of
from ..inputs.shapes import gather_lines
from ..parameters import adjusting, common, preparing, reading
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm


class Design(Algorithm):
    ID, GROUP = "design", "tools"
    FIRST = "POINTS OBSERVATIONS STATIONS RANGE TYPES ANGLE_UNIT SIGMA_ANGLE SIGMA_DISTANCE SIGMA_PPM SIGMA_CENTRING"
    TITLE = tr("Design a network")
    HELP = tr(
        "Predicts what a planned network will achieve, before anything is measured: error ellipses, how well each "
        "observation is checked, and the smallest displacement of each point that two such epochs could detect.\n"
        "A layer of points is enough: each station then sights all points within range. Or draw the sights as lines; "
        "or list from, to and type in a table, without values. Sights without a sigma take the instrument's precision."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            reading.points_parameter(),
            p.table(
                "OBSERVATIONS",
                tr("Planned sights"),
                tr("Lines drawn on the map; or a table with from, to and, if they vary, type and sigma."),
                optional=True,
            ),
            p.text("STATIONS", tr("Stations"), tr("Ids, separated by commas. Empty means all but the object points.")),
            p.number("RANGE", tr("Longest sight (m)"), None, tr("Without planned sights. Empty means any.")),
            p.text(
                "TYPES",
                tr("Types measured where the plan names none"),
                tr("Separated by commas. Empty means direction,distance."),
            ),
            reading.angle_unit_parameter(),
            *preparing.precision_parameters(),
            *adjusting.adjustment_datum_parameters(),
            common.alpha_parameter(),
            *p.advanced(common.power_parameter(), adjusting.outlier_alpha_parameter(), common.exaggeration_parameter()),
            *reading.point_reading_parameters(),
            *reading.observation_reading_parameters(),
            p.sink("OUTPUT_POINTS", tr("Planned points"), p.POINTS),
            p.sink("OUTPUT_OBSERVATIONS", tr("Planned observations"), p.LINES),
            p.sink("OUTPUT_ELLIPSES", tr("Error ellipses"), p.POLYGONS),
            p.report(),
            *p.number_results(DOF=tr("Degrees of freedom"), DEFECT=tr("Datum defect")),
            *common.verdict_results(),
        ]

    def gather(self, run: Run) -> None:
        gather_lines(run, "OBSERVATIONS")

    def compute(self, run: Run) -> None:
        kinds = run.ids("TYPES") or ("direction", "distance")
        for kind in kinds:
            check_choice("TYPES", kind, TYPES)
        points, planned = plan_of(run, kinds)
        result = design(
            points,
            planned,
            preparing.preparation(run),
            adjusting.adjust_settings(run, survey.datum_points(run)),
            run.progress,
        )
        solution, exaggeration = result.adjustment.solution, run.number("EXAGGERATION")
        run.conclude(
            design_verdict(result), solution.notes, lambda provenance: design_report(result, provenance, exaggeration)
        )
        run.layers(
            OUTPUT_POINTS=lambda: design_points_layer(result),
            OUTPUT_ELLIPSES=lambda: ellipses_layer(solution, run.number("ALPHA"), exaggeration),
            OUTPUT_OBSERVATIONS=lambda: design_observations_layer(result),
        )
        run.results.update(DOF=solution.dof, DEFECT=result.adjustment.fit.defect)
