"""netdeform:importgama"""

from __future__ import annotations

from dataclasses import replace

from ...core.model.points import with_roles
from ...core.readers.gama.result import parse_gama_result
from ...core.writers.layers.adjustment import points_layer
from ..inputs import survey
from ..parameters import declare as p
from ..run import Run
from .base import Algorithm


class ImportGama(Algorithm):
    ID, TITLE, GROUP = "importgama", "Import a GNU Gama result", "import"
    HELP = """Makes a solution from gama-local's result XML, so that epochs adjusted in Gama can be compared.

    The tests need the whole covariance matrix, which gama-local writes with --cov-band -1. A banded one is refused,
    unless you accept the points as uncorrelated.

    All points are reference points, unless a points table gives their roles."""

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("INPUT", "gama-local result", "XML files (*.xml)"),
            p.table("POINTS", "Roles of the points", "id and role. Points that it omits are auxiliary.", optional=True),
            *p.advanced(
                p.flag("ALLOW_BANDED", "Accept a banded covariance", "The points are then treated as uncorrelated."),
                p.text("DATE", "Date of the survey"),
            ),
            *survey.point_reading_parameters(),
            p.destination("SOLUTION", "Solution", p.NPZ),
            p.sink("OUTPUT_POINTS", "Points", p.POINTS, by_default=False),
        ]

    def compute(self, run: Run) -> None:
        solution = parse_gama_result(*run.content("INPUT"), run.flag("ALLOW_BANDED"))
        solution = replace(solution, points=with_roles(solution.points, survey.points_of(run)), date=run.text("DATE"))
        run.log(solution.notes + solution.points.notes)
        run.store("SOLUTION", solution)
        run.layers(OUTPUT_POINTS=lambda: points_layer(solution))
