"""netdeform:adjust"""

from __future__ import annotations

from ...core import adjust, build_network
from ..inputs import survey
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .adjustment_outputs import adjustment_outputs, deliver_adjustment
from .base import Algorithm


class Adjust(Algorithm):
    ID, TITLE, GROUP = "adjust", "Adjust a network", "steps"
    HELP = """Adjusts one epoch of a levelling, plane or spatial network by least squares.

    It takes directions, angles, azimuths, horizontal and slope distances, zenith angles, height differences, GNSS
    baselines and observed coordinates. Lengths are in metres and their sigmas in mm. Missing approximate coordinates
    are computed, and the datum defect is found from the observations.

    For deformation analysis keep the datum <b>free</b>: fixed points that have moved would distort the network.

    The solution file feeds <i>Congruence test</i> and <i>S-transformation</i>."""

    def declare(self) -> list[p.Parameter]:
        return [
            survey.points_parameter(),
            survey.observations_parameter("OBSERVATIONS", "Observations"),
            survey.angle_unit_parameter(),
            *options.adjustment_datum_parameters(),
            options.alpha_parameter(),
            *p.advanced(
                options.variance_parameter(),
                p.text("EPOCH", "Epoch to take", "For a table with an 'epoch' column."),
                p.text("DATE", "Date of the survey", "Such as 2024-03-25. It gives rates a year in later steps."),
            ),
            *options.quality_parameters(),
            *survey.survey_parameters(),
            *adjustment_outputs(),
        ]

    def gather(self, run: Run) -> None:
        survey.gather_projection(run, (survey.epoch_of(run, name) for name in ["OBSERVATIONS"]))

    def compute(self, run: Run) -> None:
        observations = survey.epoch_of(run, "OBSERVATIONS")
        network = build_network(survey.points_of(run, [observations]), observations, survey.preparation(run))
        deliver_adjustment(run, adjust(network, options.adjust_settings(run), run.progress))
