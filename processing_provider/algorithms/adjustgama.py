"""netdeform:adjustgama"""

from __future__ import annotations

from ...core import adjust_gama
from ...core.readers.gama.network import COVARIANCE_AXES, parse_gama
from ...core.writers.layers.adjustment import with_file_axes
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .adjustment_outputs import adjustment_outputs, deliver_adjustment
from .base import Algorithm


class AdjustGama(Algorithm):
    ID, TITLE, GROUP = "adjustgama", "Adjust a GNU Gama network", "import"
    HELP = """Adjusts a gama-local input file (.gkf), with the datum, confidence and variance that the file asks for.

    As in Gama, observations whose misclosure exceeds tol-abs and points that cannot be determined are dropped. Each
    is listed in the log and the report.

    Results are in east and north, whatever the file's axes; the points also keep the file's x and y."""

    def declare(self) -> list[p.Parameter]:
        text = (
            "Where axes and angles differ in handedness, "
            "gama-local reads the covariances of y with the opposite sign. 'file' does not."
        )
        return [
            p.file("INPUT", "gama-local input", "Gama files (*.gkf *.xml)"),
            *p.advanced(p.choice("COVARIANCE_AXES", "Axes of cov-mat", COVARIANCE_AXES, text)),
            *options.quality_parameters(),
            *adjustment_outputs(),
        ]

    def compute(self, run: Run) -> None:
        source = parse_gama(*run.content("INPUT"), run.word("COVARIANCE_AXES"))
        adjustment = adjust_gama(source, options.adjust_settings(run), run.progress)
        deliver_adjustment(run, adjustment, lambda layer: with_file_axes(layer, source.frame))
