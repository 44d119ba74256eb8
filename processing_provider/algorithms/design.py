"""netdeform:design"""

from __future__ import annotations

from ...core import DataError, design
from ...core.base.errors import check_choice
from ...core.model.observation_types import TYPES
from ...core.writers.layers.adjustment import design_observations_layer, design_points_layer, ellipses_layer
from ...core.writers.report.adjustment import design_report, design_verdict
from ..inputs import survey
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .base import Algorithm


class Design(Algorithm):
    ID, TITLE, GROUP = "design", "Design a network", "tools"
    HELP = """Predicts what a planned network will achieve, before anything is measured: error ellipses, how well each
    observation is checked, and the smallest displacement of each point that two such epochs could detect.

    The plan lists from, to and type, without values; or only from and to, and every sight then gets the types below.
    Rows without a sigma take the instrument's precision."""

    def declare(self) -> list[p.Parameter]:
        return [
            survey.points_parameter(optional=False),
            p.table("OBSERVATIONS", "Planned observations", "from, to and, if they vary, type and sigma."),
            p.text(
                "TYPES",
                "Types measured where the plan names none",
                "Separated by commas. Empty means direction,distance.",
            ),
            survey.angle_unit_parameter(),
            *survey.precision_parameters(),
            *options.adjustment_datum_parameters(),
            options.alpha_parameter(),
            *p.advanced(options.power_parameter(), options.outlier_alpha_parameter(), options.exaggeration_parameter()),
            *survey.point_reading_parameters(),
            *survey.observation_reading_parameters(),
            p.sink("OUTPUT_POINTS", "Planned points", p.POINTS),
            p.sink("OUTPUT_OBSERVATIONS", "Planned observations", p.LINES),
            p.sink("OUTPUT_ELLIPSES", "Error ellipses", p.POLYGONS),
            p.report(),
            *p.number_results(DOF="Degrees of freedom", DEFECT="Datum defect"),
            *options.verdict_results(),
        ]

    def compute(self, run: Run) -> None:
        kinds = run.ids("TYPES") or ("direction", "distance")
        for kind in kinds:
            check_choice("TYPES", kind, TYPES)
        planned, points = survey.epoch_of(run, "OBSERVATIONS", planned=kinds), survey.points_of(run)
        if points is None:
            raise DataError("POINTS is needed: a design starts from the planned coordinates")
        result = design(points, planned, survey.preparation(run), options.adjust_settings(run), run.progress)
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
