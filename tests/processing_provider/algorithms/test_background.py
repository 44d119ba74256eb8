"""Runs on a worker thread, while the main thread handles its events as the desktop does."""

import sys
import threading

from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingContext, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEventLoop, QObject

from support_qgis import EXAMPLE, Log


def test_the_worker_touches_no_qt_object_of_a_layer(provider, tmp_path):
    """PyQt hears late of such an object's deletion, and may then disown a new one at the same address.

    That struck one run in some hundreds, so the cause is tested for rather than the crash.
    """
    touched = set()

    def watch(frame, event, function):
        owner = getattr(function, "__self__", None) if event == "c_call" else None
        if isinstance(owner, QObject) and not isinstance(owner, Log) and not sip.isdeleted(owner):
            touched.add(f"{type(owner).__name__} in {frame.f_code.co_name}")

    class Watching(Log):
        def pushInfo(self, text):
            if threading.current_thread() is not threading.main_thread():
                workers.add(threading.get_ident())
                sys.setprofile(watch)

    workers = set()
    epochs = [str(EXAMPLE["EPOCH_1"]), str(EXAMPLE["EPOCH_2"])]
    parameters = {"POINTS": str(EXAMPLE["POINTS"]), "EPOCHS": epochs, "DATES": "2024-04-15,2025-04-15"}
    context, log, loop, outcomes = QgsProcessingContext(), Watching(), QEventLoop(), []
    context.setProject(QgsProject.instance())
    task = QgsProcessingAlgRunnerTask(
        provider.algorithm("series"), {**parameters, "OUTPUT": str(tmp_path / "s.gpkg")}, context, log
    )
    task.executed.connect(lambda succeeded, results: outcomes.append((succeeded, results)) or loop.quit())
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert workers and outcomes[0][0] and outcomes[0][1]["STABLE_POINTS"] == "4,5,6,7,8,12"
    assert len(context.layersToLoadOnCompletion()) == 6
    assert touched == set()
