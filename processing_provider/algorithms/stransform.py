"""netdeform:stransform"""

from __future__ import annotations

from ...core import load_solution, stransform
from ...core.base.notes import remark
from ...core.writers.layers.adjustment import ellipses_layer, points_layer
from ..inputs import survey
from ..parameters import common
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm


class STransform(Algorithm):
    ID, GROUP = "stransform", "steps"
    TITLE = tr("S-transformation")
    HELP = tr(
        "Moves a solution, with its covariance, to the datum of other points or components, without adjusting "
        "again.\n"
        "The result equals a free adjustment with inner constraints on those points. The network's shape does not "
        "change. A datum that would leave the network free to turn or stretch is refused."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("SOLUTION", tr("Solution"), p.NPZ),
            *common.datum_parameters(),
            *p.advanced(common.alpha_parameter(), common.exaggeration_parameter()),
            p.destination("OUTPUT_SOLUTION", tr("Transformed solution"), p.NPZ),
            p.sink("OUTPUT_POINTS", tr("Points"), p.POINTS),
            p.sink("OUTPUT_ELLIPSES", tr("Error ellipses"), p.POLYGONS),
        ]

    def compute(self, run: Run) -> None:
        given = run.stored(run.text("SOLUTION"), load_solution)
        solution = stransform(given, survey.datum_points(run))
        run.log((remark("datum", f"The datum is now: {solution.datum_text}."), *solution.notes[len(given.notes) :]))
        run.store("OUTPUT_SOLUTION", solution)
        run.layers(
            OUTPUT_POINTS=lambda: points_layer(solution),
            OUTPUT_ELLIPSES=lambda: ellipses_layer(solution, run.number("ALPHA"), run.number("EXAGGERATION")),
        )
