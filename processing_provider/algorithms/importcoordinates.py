"""netdeform:importcoordinates"""

from __future__ import annotations

from dataclasses import replace

from ...core import read_coordinates
from ...core.readers.tables.epochs import one_epoch
from ...core.writers.layers.adjustment import points_layer
from ..inputs import survey
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .base import Algorithm


class ImportCoordinates(Algorithm):
    ID, TITLE, GROUP = "importcoordinates", "Import adjusted coordinates", "import"
    HELP = """Makes a solution from coordinates that were adjusted elsewhere, so that epochs can be compared.

    Their precision is a column sigma_mm (or sigma_east_mm, sigma_north_mm and sigma_height_mm), one sigma for the whole
    epoch, or a covariance matrix in mm². The matrix may be full or triangular, and labelled (7:east) or in the points'
    order. Only a matrix holds the correlations that make the tests exact."""

    def declare(self) -> list[p.Parameter]:
        return [
            p.table("POINTS", "Coordinates", "id, east, north, height, role and their sigmas in mm."),
            *options.coordinate_parameters(),
            p.file("COVARIANCE", "Covariance matrix (mm²)", "Text files (*.csv *.txt *.dat)", optional=True),
            p.count("DOF", "Degrees of freedom of their adjustment", 0, "0 means that the sigmas are taken as known."),
            p.number("SIGMA0_RATIO", "σ₀ ratio of their adjustment", 1.0),
            *p.advanced(
                p.flag("SCALED", "The precision already includes the σ₀ ratio", "Otherwise it is taken as a priori."),
                p.text("EPOCH", "Epoch to take", "For a table with an 'epoch' or a 'date' column."),
                p.text("DATE", "Date of the survey"),
            ),
            *survey.point_reading_parameters(),
            p.destination("SOLUTION", "Solution", p.NPZ),
            p.sink("OUTPUT_POINTS", "Points", p.POINTS, by_default=False),
        ]

    def compute(self, run: Run) -> None:
        picks = run.text("POINT_COLUMNS")
        table = one_epoch(survey.placed_table(run, run.sources["POINTS"][0]), run.text("EPOCH"), picks)
        matrix = run.content("COVARIANCE") if run.has("COVARIANCE") else None
        solution = read_coordinates(table, picks, run.word("AXES"), options.coordinate_settings(run), matrix)
        run.log(solution.notes)
        run.store("SOLUTION", replace(solution, date=run.text("DATE") or solution.date))
        run.layers(OUTPUT_POINTS=lambda: points_layer(solution))
