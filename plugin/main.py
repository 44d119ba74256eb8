"""The plugin object."""

from __future__ import annotations

import sys
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..processing_provider import ICON, NAME
from ..processing_provider.translation import tr
from .dependencies import dependency_problem
from .example import load_example

MENU = f"&{NAME}"


class NetworkDeformation:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.problem = ""
        self.actions: list[QAction] = []
        self.dialog: Any = None

    def initProcessing(self) -> None:
        self.problem = dependency_problem()
        if self.problem:
            QgsMessageLog.logMessage(self.problem, NAME, Qgis.MessageLevel.Critical)
            if self.iface is None:
                sys.stderr.write(self.problem + "\n")
        elif self.provider is None:
            from ..processing_provider.provider import Provider

            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        entries = ((tr("Analyse two epochs…"), False), (tr("Try the example…"), True))
        for label, with_example in entries:
            action = QAction(QIcon(ICON), label, self.iface.mainWindow())
            action.triggered.connect(lambda _=False, example=with_example: self.open_analyse(example))
            self.iface.addPluginToMenu(MENU, action)
            self.actions.append(action)
        if self.problem:
            self.show_problem(self.problem)

    def show_problem(self, text: str) -> None:
        self.iface.messageBar().pushMessage(NAME, text, Qgis.MessageLevel.Critical, 0)

    def open_analyse(self, with_example: bool) -> None:
        if self.problem:
            self.show_problem(self.problem)
            return
        import processing

        parameters = load_example(self.iface) if with_example else {}
        self.dialog = processing.createAlgorithmDialog("netdeform:analyse", parameters)
        self.dialog.show()

    def unload(self) -> None:
        for action in self.actions:
            self.iface.removePluginMenu(MENU, action)
            action.deleteLater()
        self.actions.clear()
        if self.provider is not None:
            # By id, since QGIS may already have deleted the provider when it shuts down.
            QgsApplication.processingRegistry().removeProvider("netdeform")
            self.provider = None
