"""netdeform:stransform"""

from __future__ import annotations

from ...core import load_solution, stransform
from ...core.base.notes import remark
from ...core.writers.layers.adjustment import ellipses_layer, points_layer
from ..inputs import survey
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .base import Algorithm


class STransform(Algorithm):
    ID, TITLE, GROUP = "stransform", "S-transformation", "steps"
    HELP = """Moves a solution, with its covariance, to the datum of other points or components, without
    adjusting again.

    The result equals a free adjustment with inner constraints on those points. The network's shape does not change.
    A datum that would leave the network free to turn or stretch is refused."""

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("SOLUTION", "Solution", p.NPZ),
            *survey.datum_parameters(),
            *p.advanced(options.alpha_parameter(), options.exaggeration_parameter()),
            p.destination("OUTPUT_SOLUTION", "Transformed solution", p.NPZ),
            p.sink("OUTPUT_POINTS", "Points", p.POINTS),
            p.sink("OUTPUT_ELLIPSES", "Error ellipses", p.POLYGONS),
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
