"""netdeform:importgama"""

from __future__ import annotations

from dataclasses import replace

from ...core.model.points import with_roles
from ...core.readers.gama.result import parse_gama_result
from ...core.writers.layers.adjustment import points_layer
from ..inputs.job_tables import points_of
from ..parameters import declare as p
from ..parameters import reading
from ..run import Run
from ..translation import tr
from .base import Algorithm


class ImportGama(Algorithm):
    ID, GROUP = "importgama", "import"
    TITLE = tr("Import a GNU Gama result")
    HELP = tr(
        "Makes a solution from gama-local's result XML, so that epochs adjusted in Gama can be compared.\n"
        "The tests need the whole covariance matrix, which gama-local writes with --cov-band -1. A banded one is "
        "refused, unless you accept the points as uncorrelated.\n"
        "All points are reference points, unless a points table gives their roles."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("INPUT", tr("gama-local result"), "XML files (*.xml)"),
            p.table(
                "POINTS",
                tr("Roles of the points"),
                tr("id and role. Points that it omits are auxiliary."),
                optional=True,
            ),
            *p.advanced(
                p.flag(
                    "ALLOW_BANDED", tr("Accept a banded covariance"), tr("The points are then treated as uncorrelated.")
                ),
                p.text("DATE", tr("Date of the survey")),
            ),
            *reading.point_reading_parameters(),
            p.destination("SOLUTION", tr("Solution"), p.NPZ),
            p.sink("OUTPUT_POINTS", tr("Points"), p.POINTS, by_default=False),
        ]

    def compute(self, run: Run) -> None:
        solution = parse_gama_result(*run.content("INPUT"), run.flag("ALLOW_BANDED"))
        solution = replace(solution, points=with_roles(solution.points, points_of(run)), date=run.text("DATE"))
        run.log(solution.notes + solution.points.notes)
        run.store("SOLUTION", solution)
        run.layers(OUTPUT_POINTS=lambda: points_layer(solution))
