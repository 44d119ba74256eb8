"""The monthly routine: a result takes its next survey, and its sheets are printed again."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any, Callable

from processing.gui.Postprocessing import handleAlgorithmResults
from processing.tools.dataobjects import createContext
from qgis.core import Qgis, QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingFeedback, QgsProject
from qgis.PyQt.QtWidgets import QFileDialog, QInputDialog

from ..core.base.dates import date_in_name
from ..core.base.errors import DataError
from ..core.storage.jobs import Job
from ..processing_provider import NAME
from ..processing_provider.handover.printing import PDF, pdf_bytes, sheets_of
from ..processing_provider.jobs.resuming import load_job
from ..processing_provider.translation import tr
from .announcing import announce, withdraw
from .results import current_result, unused_name


class _Feedback(QgsProcessingFeedback):
    fault = ""

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.fault = self.fault or error


class Routine:
    """It runs one update at a time, in the background."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.running: tuple[Any, ...] = ()

    def complain(self, text: str) -> None:
        self.iface.messageBar().pushMessage(NAME, html.escape(text), Qgis.MessageLevel.Critical, 0)

    def add_epoch(self) -> None:
        window, path = self.iface.mainWindow(), current_result()
        if path is None:
            chosen = QFileDialog.getOpenFileName(window, tr("The result so far"), "", "GeoPackage (*.gpkg)")[0]
            if not chosen:
                return
            path = Path(chosen)
        try:
            kind, job = load_job(path)
        except DataError as fault:
            self.complain(str(fault).removeprefix("JOB: "))
            return
        title = tr("The next survey of {}") if kind == "series" else tr("The survey to replace the later one in {}")
        files = QFileDialog.getOpenFileNames(window, title.format(path.name), str(_folder_of_epochs(job, path)))[0]
        dates = []
        for file in files if job.dates or {"DATES", "DATE_2"} & set(job.values) else ():
            label = tr("Date of {}, such as 2024-03-25").format(Path(file).name)
            text, is_given = QInputDialog.getText(window, NAME, label, text=date_in_name(Path(file).name))
            if not is_given:
                return
            dates.append(text)
        if files:
            self.update(path, {"EPOCHS": files, "DATES": ",".join(dates)})

    def update(self, path: Path, parameters: dict[str, Any], undo: Callable[[], Any] = lambda: None) -> None:
        """`undo` is called if it fails."""
        if self.running:
            undo()
            self.complain(tr("An update is still running; try again when it has ended."))
            return
        algorithm, feedback = QgsApplication.processingRegistry().algorithmById("netdeform:update"), _Feedback()
        context = createContext(feedback)
        task = QgsProcessingAlgRunnerTask(algorithm, {"JOB": str(path), **parameters}, context, feedback)

        def finish(is_done: bool, results: dict[str, Any]) -> None:
            self.running = ()
            if is_done:
                handleAlgorithmResults(algorithm, context, feedback)
                announce({**results, "SHEET": self._print_sheets(path)}, self.iface.messageBar())
            else:
                undo()
                self.complain(tr("{} was not updated. {}").format(path.name, feedback.fault))

        if task.isCanceled():
            finish(False, {})
            return
        self.running = task, context, feedback
        withdraw(self.iface.messageBar())
        task.executed.connect(finish)
        QgsApplication.taskManager().addTask(task)

    def _print_sheets(self, path: Path) -> str:
        """Those that were printed before. Returns the last one's file."""
        printed = ""
        for layout in sheets_of(QgsProject.instance(), path):
            if earlier := layout.customProperty(PDF):
                target = unused_name(Path(earlier) if Path(earlier).parent.is_dir() else path.with_suffix(".pdf"))
                try:
                    target.write_bytes(pdf_bytes(layout))
                except (DataError, OSError) as fault:
                    self.complain(tr("The sheet {} was not printed: {}").format(layout.name(), fault))
                    continue
                printed = str(target)
                layout.setCustomProperty(PDF, printed)
        return printed


def _folder_of_epochs(job: Job, path: Path) -> Path:
    places = [path.parent / source.path for source in job.sources if source.parameter.startswith("EPOCH")]
    return next((place if place.is_dir() else place.parent for place in reversed(places)), path.parent)
