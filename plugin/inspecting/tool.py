"""The map tool: a point shows its time series, and a sight its observations."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsFeatureRequest, QgsGeometry, QgsRectangle
from qgis.gui import QgsMapTool
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QCursor

from ...core.base.errors import DataError
from ...processing_provider import NAME
from ...processing_provider.handover.package import open_package
from ...processing_provider.translation import tr
from ..results import table_of
from ..routine import Routine
from .history import History
from .switching import SwitchDialog

_POINTS, _SIGHTS = ("series", "velocities", "displacements"), ("observations_1", "observations_2")


class InspectTool(QgsMapTool):
    def __init__(self, iface: Any, routine: Routine) -> None:
        super().__init__(iface.mapCanvas())
        self.iface, self.routine = iface, routine
        self.dialog: Any = None
        self.setCursor(QCursor(Qt.CursorShape.PointingHandCursor))

    def canvasReleaseEvent(self, event: Any) -> None:
        try:
            dialog = self._dialog_at(event.mapPoint())
        except DataError as fault:
            self.routine.complain(str(fault).removeprefix("JOB: ").removeprefix("INPUT: "))
            return
        if dialog is None:
            text = tr("Click a point of a series or an analysis, or a sight of an analysis.")
            self.iface.messageBar().pushMessage(NAME, text, Qgis.MessageLevel.Info, 4)
            return
        if self.dialog is not None:
            self.dialog.deleteLater()
        self.dialog = dialog
        dialog.show()

    def _dialog_at(self, place: Any) -> Any:
        window = self.iface.mainWindow()
        if point := self._nearest(place, _POINTS):
            history = History(open_package(point[0]), point[1]["id"], window)
            point[2].dataSourceChanged.connect(history.close)
            return history
        if sight := self._nearest(place, _SIGHTS):
            package, ends = open_package(sight[0]), {sight[1]["from"], sight[1]["to"]}
            rows = [row for name in _SIGHTS for row in package.rows(name) if {row["from"], row["to"]} == ends]
            if "file" not in rows[0]:
                raise DataError(tr("{} was written by an earlier version; run it again first.").format(sight[0].name))
            return SwitchDialog(sight[0], rows, self.routine, window)
        return None

    def _nearest(self, place: Any, tables: Collection[str]) -> tuple[Path, Any, Any] | None:
        """The result, feature and layer. Sights lie close together, so a flagged one within reach comes first."""
        reach, found = 1.5 * self.searchRadiusMU(self.canvas()), []
        box = QgsRectangle(place.x() - reach, place.y() - reach, place.x() + reach, place.y() + reach)
        for layer in self.canvas().layers():
            path, table = table_of(layer)
            if path is None or table not in tables:
                continue
            own, here = self.toLayerCoordinates(layer, box), self.toLayerCoordinates(layer, place)
            for feature in layer.getFeatures(QgsFeatureRequest(own)):
                distance = feature.geometry().distance(QgsGeometry.fromPointXY(here)) / own.width()
                is_flagged = table in _SIGHTS and feature["outlier"] is True
                if 0 <= distance <= 0.5:
                    found.append((not is_flagged, distance, path, feature, layer))
        return min(found, key=lambda each: each[:2])[2:] if found else None
