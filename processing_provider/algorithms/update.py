"""netdeform:update"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputFile

from ...core.base.errors import DataError
from ..inputs.epoch_files import open_epochs
from ..inputs.inputs import epoch_sources
from ..jobs.resuming import changes_since, job_parameters, load_job, paired_dates
from ..parameters import declare as p
from ..parameters.values import Values
from ..run import Run
from ..translation import tr
from .base import Algorithm
from .series import Series, events_parameter, follow, publish, series_results


class Update(Algorithm):
    ID, GROUP = "update", "analysis"
    TITLE = tr("Update a series")
    HELP = tr(
        "Runs a series again, in its own GeoPackage, with the inputs and settings that it remembers and any new "
        "epochs. New files in its folder, and new rows in its tables, are found without being named.\n"
        "It says if an earlier input has changed. If it fails, the earlier result stays as it was."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("JOB", tr("GeoPackage of the series"), "GeoPackage (*.gpkg)"),
            p.tables("EPOCHS", tr("New epochs"), tr("They are remembered from now on.")),
            p.text("DATES", tr("Their dates"), tr("Only if the series was given its dates in this way.")),
            events_parameter(),
            p.load_layers(),
            p.destination("REPORT", tr("Report, if not in its usual place"), "HTML files (*.html)", by_default=False),
            QgsProcessingOutputFile("OUTPUT", tr("The updated GeoPackage")),
            *series_results(),
        ]

    def start(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Run:
        """The run is one of `series`, whose tables it replaces."""
        given = Values(self, parameters, context)
        path = Path(given.text("JOB").partition("|")[0]).absolute()
        self._job = load_job(path)
        merged = {**job_parameters(self._job, path, context), "LOAD_LAYERS": given.flag("LOAD_LAYERS")}
        merged.update({name: parameters[name] for name in ("EVENTS", "REPORT") if given.has(name)})
        self._series, dates = Series().create(), given.ids("DATES")
        if dates and "DATES" not in merged and not self._job.dates:
            raise DataError("DATES: this series takes its dates from its tables or their names; so must the new ones")
        new = self._new_epochs(given, Run(self._series, merged, context, None)) if given.has("EPOCHS") else []
        merged.setdefault("SOLUTIONS" if "SOLUTIONS" in merged else "EPOCHS", []).extend(new)
        if dates and "DATES" in merged and (new or not given.has("EPOCHS")):
            merged["DATES"] += f",{given.text('DATES')}"
        run = Run(self._series, merged, context, feedback)
        run.shared["dates"] = paired_dates(self._job, run, dates) if self._job.dates else None
        return run

    def _new_epochs(self, given: Values, before: Run) -> list[Any]:
        """A file that the job has already is not added again, so that a repeated command does no harm."""
        known = {(source.path.resolve(), source.table_name) for source in epoch_sources(before) if source.path}
        new = []
        for item in given.items("EPOCHS"):
            sources = open_epochs(Values(self, {"EPOCHS": item}, given.context), "EPOCHS", ())
            if not all(source.path and (source.path.resolve(), source.table_name) in known for source in sources):
                new.append(item)
        return new

    def gather(self, run: Run) -> None:
        Series().gather(run)
        # A report that is written elsewhere for once does not move the usual one.
        run.shared["job"] = replace(run.shared["job"], report=self._job.report or run.shared["job"].report)

    def compute(self, run: Run) -> None:
        result = follow(run)
        for note in result.notes:
            if note.code == "last_epoch_left_out" and result.used_epochs <= self._job.epochs:
                raise DataError(f"{note.text} The earlier result is unchanged")
        publish(run, result.noted(tuple(changes_since(self._job, run, result))))
