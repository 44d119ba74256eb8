"""Keeps the open project true to the results that it shows."""

from __future__ import annotations

import html
from functools import partial
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtCore import QTimer

from ..core.base.errors import DataError
from ..processing_provider import NAME
from ..processing_provider.crs import local_crs
from ..processing_provider.handover.printing import refresh_sheets
from ..processing_provider.outputs.project import is_all_local, use_local_coordinates
from ..processing_provider.translation import tr
from .announcing import withdraw
from .results import MAIN_TABLES, table_of


class Watcher:
    def __init__(self, iface: Any) -> None:
        self._project, self._bar = QgsProject.instance(), iface.messageBar()
        self._links = (
            (iface.projectRead, self._refresh_sheets),
            (self._project.cleared, lambda: withdraw(self._bar)),
            (self._project.layersAdded, self._welcome),
            (self._bar.widgetAdded, lambda _: QTimer.singleShot(0, self._drop_idle_complaints)),
        )
        for signal, slot in self._links:
            signal.connect(slot)

    def stop(self) -> None:
        for signal, slot in self._links:
            signal.disconnect(slot)

    def _refresh_sheets(self) -> None:
        """A scheduler may have updated a result while its project was closed."""
        try:
            refresh_sheets(self._project)
        except DataError as fault:
            text = tr("A map sheet may be out of date. {}").format(fault)
            self._bar.pushMessage(NAME, html.escape(text, quote=False), Qgis.MessageLevel.Critical, 0)

    def _welcome(self, layers: list[Any]) -> None:
        """A result that is opened by hand gets a fitting CRS too, once QGIS has made its own choice."""
        for layer in (each for each in layers if table_of(each)[1] in MAIN_TABLES):
            # A script or a model may write it again, and then the verdict on the bar no longer holds.
            layer.dataSourceChanged.connect(partial(withdraw, self._bar))
            QTimer.singleShot(100, self._fit_crs)

    def _fit_crs(self) -> None:
        if any(layer.isSpatial() for layer in self._project.mapLayers().values()):
            use_local_coordinates(self._project)

    def _drop_idle_complaints(self) -> None:
        """QGIS tries to place every project on the earth, and reports in red that local coordinates lie nowhere."""
        for item in self._bar.items():
            if local_crs().description() in item.text() and is_all_local(self._project):
                self._bar.popWidget(item)
