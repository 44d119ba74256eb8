"""Runs `series` again and again as a background task, as the dialog does, and counts the runs that fail."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QEventLoop

from netdeform.processing_provider.provider import Provider

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def run_once(provider: Provider, output: Path) -> str:
    """The log of a run that fails; nothing if it succeeds."""
    parameters = {
        "POINTS": str(EXAMPLES / "points.csv"),
        "EPOCHS": [str(EXAMPLES / "epoch1.csv"), str(EXAMPLES / "epoch2.csv")],
        "DATES": "2024-04-15,2025-04-15",
        "OUTPUT": str(output),
    }
    context, feedback, loop, outcomes = QgsProcessingContext(), QgsProcessingFeedback(), QEventLoop(), []
    context.setProject(QgsProject.instance())
    task = QgsProcessingAlgRunnerTask(provider.algorithm("series"), parameters, context, feedback)
    task.executed.connect(lambda succeeded, _: outcomes.append(succeeded))
    task.executed.connect(loop.quit)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    return "" if outcomes == [True] else feedback.textLog()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    application, provider = QgsApplication([], False), Provider()
    application.initQgis()
    application.processingRegistry().addProvider(provider)
    with tempfile.TemporaryDirectory() as folder:
        failures = [log for _ in range(runs) if (log := run_once(provider, Path(folder) / "series.gpkg"))]
    print(*(log[-400:] for log in failures[:3]), f"{len(failures)} of {runs} runs failed", sep="\n")
    return len(failures)


if __name__ == "__main__":
    sys.exit(bool(main()))
