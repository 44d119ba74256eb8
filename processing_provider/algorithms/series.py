"""netdeform:series"""

from __future__ import annotations

from ...core import Thresholds, analyse_series
from ...core.base.dates import DATE_ORDERS
from ...core.base.units import MM
from ...core.campaigns.result import ALARM, WARNING
from ...core.model.points import join_ids
from ...core.readers.tables.epochs import read_epoch_dates
from ...core.readers.tables.points import read_thresholds
from ...core.writers.layers.series import series_layers
from ...core.writers.report.series import series_report, series_verdict
from ..inputs import survey
from ..inputs.campaign import epoch_observations, epochs_of
from ..parameters import adjusting, common, comparing, coordinates, preparing, reading
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm


class Series(Algorithm):
    ID, GROUP = "series", "analysis"
    TITLE = tr("Analyse a series of epochs")
    HELP = tr(
        "Follows a network through any number of epochs. It finds the reference points that stay stable, says when "
        "each other one left, and gives every point's displacements, velocity and alarms in one datum.\n"
        "Epochs are tables of observations or of coordinates, solution files, or one table with an 'epoch' column. "
        "Points may appear and vanish. Dates come from a 'date' column, or from the options below; without them "
        "there are no velocities.\n"
        "Thresholds apply to the length of the displacement since a point's first epoch. Columns warning_mm and "
        "alarm_mm in the points table give a point its own. The layers work with the temporal controller."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            reading.points_parameter(),
            p.tables(
                "EPOCHS",
                tr("Epochs"),
                tr("Tables of observations or coordinates, earliest first; solution files serve too."),
            ),
            p.text(
                "DATES", tr("Their dates"), tr("In the same order, separated by commas, such as 2023-05-02,2024-04-30.")
            ),
            reading.angle_unit_parameter(),
            p.number("WARNING_MM", tr("Warning threshold (mm)"), None),
            p.number("ALARM_MM", tr("Alarm threshold (mm)"), None),
            *comparing.comparison_parameters(),
            *p.advanced(
                p.tables(
                    "SOLUTIONS",
                    tr("More epochs, as solution files"),
                    tr("They follow the tables, unless dates say otherwise."),
                    files=True,
                ),
                p.table(
                    "EPOCH_DATES",
                    tr("Table of dates"),
                    tr("Columns epoch and date. Epochs without a label are numbered from 1."),
                    optional=True,
                ),
                p.choice("DATE_ORDER", tr("Order in dates such as 03/04/2024"), DATE_ORDERS, DATE_ORDERS[0]),
                p.number("WARNING_MM_YR", tr("Warning threshold of velocity (mm a year)"), None),
                p.number("ALARM_MM_YR", tr("Alarm threshold of velocity (mm a year)"), None),
                comparing.keep_frame_parameter(),
                adjusting.estimate_parameter(),
                *coordinates.coordinate_parameters(),
            ),
            *adjusting.quality_parameters(),
            *preparing.survey_parameters(),
            *p.package(),
            p.report(),
            *p.text_results(
                ALARM_POINTS=tr("Points past the alarm threshold"),
                WARNING_POINTS=tr("Points past the warning threshold only"),
            ),
            *p.number_results(ALARM_COUNT=tr("Number of alarms")),
            *common.stability_results(),
        ]

    def gather(self, run: Run) -> None:
        survey.gather_projection(run, epoch_observations(run))

    def compute(self, run: Run) -> None:
        listed = run.source("EPOCH_DATES")
        dates = read_epoch_dates(run.table(listed)) if listed else run.ids("DATES")
        columns = survey.points_columns(run)
        thresholds = Thresholds(
            warning=run.number("WARNING_MM") * MM,
            alarm=run.number("ALARM_MM") * MM,
            warning_rate=run.number("WARNING_MM_YR") * MM,
            alarm_rate=run.number("ALARM_MM_YR") * MM,
            by_point=read_thresholds(columns) if columns else {},
        )
        result = analyse_series(
            survey.points_of(run, epoch_observations(run)),
            epochs_of(run),
            dates,
            run.word("DATE_ORDER"),
            preparing.preparation(run, run.shared.get("projection")),
            adjusting.adjust_settings(run),
            comparing.compare_settings(run, survey.datum_points(run), run.outputs.wants("REPORT")),
            thresholds,
            run.progress,
        )
        exaggeration = run.number("EXAGGERATION")
        run.conclude(
            series_verdict(result), result.notes, lambda provenance: series_report(result, provenance, exaggeration)
        )
        for layer in series_layers(result, exaggeration).values():
            run.outputs.add_layer("OUTPUT", layer)
        alarms = result.ids_with(ALARM)
        run.name_points(result)
        run.results.update(
            ALARM_POINTS=join_ids(alarms), WARNING_POINTS=join_ids(result.ids_with(WARNING)), ALARM_COUNT=len(alarms)
        )
