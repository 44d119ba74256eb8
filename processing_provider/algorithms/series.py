"""netdeform:series"""

from __future__ import annotations

from ...core import Thresholds, arrange_epochs, series
from ...core.base.dates import DATE_ORDERS
from ...core.base.units import MM
from ...core.campaigns.result import ALARM, WARNING
from ...core.model.points import join_ids
from ...core.readers.tables.epochs import read_epoch_dates
from ...core.readers.tables.points import read_thresholds
from ...core.writers.layers.series import series_layers
from ...core.writers.report.series import series_report, series_verdict
from ..inputs import survey
from ..inputs.campaign import epoch_observations, solve_epochs
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .base import Algorithm


class Series(Algorithm):
    ID, TITLE, GROUP = "series", "Analyse a series of epochs", "analysis"
    HELP = """Follows a network through any number of epochs. It finds the reference points that stay stable, says when
    each other one left, and gives every point's displacements, velocity and alarms in one datum.

    Epochs are tables of observations or of coordinates, solution files, or one table with an 'epoch' column. Points
    may appear and vanish. Dates come from a 'date' column, or from the options below; without them there are no
    velocities.

    Thresholds apply to the length of the displacement since a point's first epoch. Columns warning_mm and alarm_mm in
    the points table give a point its own. The layers work with the temporal controller."""

    def declare(self) -> list[p.Parameter]:
        return [
            survey.points_parameter(),
            p.tables(
                "EPOCHS", "Epochs", "Tables of observations or coordinates, earliest first; solution files serve too."
            ),
            p.text("DATES", "Their dates", "In the same order, separated by commas, such as 2023-05-02,2024-04-30."),
            survey.angle_unit_parameter(),
            p.number("WARNING_MM", "Warning threshold (mm)", None),
            p.number("ALARM_MM", "Alarm threshold (mm)", None),
            *options.comparison_parameters(),
            *p.advanced(
                p.tables(
                    "SOLUTIONS",
                    "More epochs, as solution files",
                    "They follow the tables, unless dates say otherwise.",
                    files=True,
                ),
                p.table(
                    "EPOCH_DATES",
                    "Table of dates",
                    "Columns epoch and date. Epochs without a label are numbered from 1.",
                    optional=True,
                ),
                p.choice("DATE_ORDER", "Order in dates such as 03/04/2024", DATE_ORDERS),
                p.number("WARNING_MM_YR", "Warning threshold of velocity (mm a year)", None),
                p.number("ALARM_MM_YR", "Alarm threshold of velocity (mm a year)", None),
                options.keep_frame_parameter(),
                *options.coordinate_parameters(),
            ),
            *options.quality_parameters(),
            *survey.survey_parameters(),
            *p.package(),
            p.report(),
            *p.text_results(
                ALARM_POINTS="Points past the alarm threshold", WARNING_POINTS="Points past the warning threshold only"
            ),
            *p.number_results(ALARM_COUNT="Number of alarms"),
            *options.stability_results(),
        ]

    def gather(self, run: Run) -> None:
        survey.gather_projection(run, epoch_observations(run))

    def compute(self, run: Run) -> None:
        labelled, notes = solve_epochs(run)
        listed = run.source("EPOCH_DATES")
        dates = read_epoch_dates(run.table(listed)) if listed else run.ids("DATES")
        epochs, more = arrange_epochs(labelled, dates, run.word("DATE_ORDER"))
        columns = survey.points_columns(run)
        thresholds = Thresholds(
            warning=run.number("WARNING_MM") * MM,
            alarm=run.number("ALARM_MM") * MM,
            warning_rate=run.number("WARNING_MM_YR") * MM,
            alarm_rate=run.number("ALARM_MM_YR") * MM,
            by_point=read_thresholds(columns) if columns else {},
        )
        result = series(
            epochs, options.compare_settings(run), thresholds, lambda share: run.progress(0.6 + 0.4 * share)
        )
        result = result.noted(more + notes)
        exaggeration = run.number("EXAGGERATION")
        run.conclude(
            series_verdict(result), result.notes, lambda provenance: series_report(result, provenance, exaggeration)
        )
        for layer in series_layers(result, exaggeration).values():
            run.outputs.add_layer("OUTPUT", layer)
        alarms = result.ids_with(ALARM)
        run.results.update(STABLE_POINTS=join_ids(result.stable_ids), MOVED_POINTS=join_ids(result.moved_ids))
        run.results.update(
            ALARM_POINTS=join_ids(alarms), WARNING_POINTS=join_ids(result.ids_with(WARNING)), ALARM_COUNT=len(alarms)
        )
