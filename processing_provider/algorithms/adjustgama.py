"""netdeform:adjustgama"""

from __future__ import annotations

from ...core import adjust_gama
from ...core.readers.gama.network import COVARIANCE_AXES, parse_gama
from ...core.writers.layers.adjustment import with_file_axes
from ..parameters import adjusting
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .adjustment_outputs import adjustment_outputs, deliver_adjustment
from .base import Algorithm


class AdjustGama(Algorithm):
    ID, GROUP = "adjustgama", "import"
    TITLE = tr("Adjust a GNU Gama network")
    HELP = tr(
        "Adjusts a gama-local input file (.gkf), with the datum, confidence and variance that the file asks for.\n"
        "As in Gama, observations whose misclosure exceeds tol-abs and points that cannot be determined are "
        "dropped. Each is listed in the log and the report.\n"
        "Results are in east and north, whatever the file's axes; the points also keep the file's x and y."
    )

    def declare(self) -> list[p.Parameter]:
        text = tr(
            "Where axes and angles differ in handedness, gama-local reads the covariances of y with the "
            "opposite sign. 'file' does not."
        )
        return [
            p.file("INPUT", tr("gama-local input"), "Gama files (*.gkf *.xml)"),
            *p.advanced(p.choice("COVARIANCE_AXES", tr("Axes of cov-mat"), COVARIANCE_AXES, COVARIANCE_AXES[0], text)),
            *adjusting.quality_parameters(),
            *adjustment_outputs(),
        ]

    def compute(self, run: Run) -> None:
        source = parse_gama(*run.content("INPUT"), run.word("COVARIANCE_AXES"))
        adjustment = adjust_gama(source, adjusting.adjust_settings(run), run.progress)
        deliver_adjustment(run, adjustment, lambda layer: with_file_axes(layer, source.frame))
