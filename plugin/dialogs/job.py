"""The dialog of our algorithms: Processing's own, with plain words, the project's tables and buttons for columns."""

from __future__ import annotations

from typing import Any

from processing.gui.AlgorithmDialog import AlgorithmDialog
from qgis import utils
from qgis.core import Qgis
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QPushButton, QWidget

from ...core.base.errors import DataError
from ...core.base.units import AngleUnits
from ...core.readers.instruments.book import FieldSettings
from ...core.readers.tables.contents import OF_AN_EPOCH, OF_POINTS, holds_positions
from ...core.readers.tables.table import Table, TableOptions
from ...processing_provider.inputs.sheets import Wanted
from ...processing_provider.inputs.sources import open_source
from ...processing_provider.translation import tr
from ..announcing import announce
from .choices import CHOICES
from .columns import ColumnsDialog
from .manual import Manual
from .preselection import preselection

_SURVEYS = ("EPOCH_1", "EPOCH_2", "EPOCHS", "OBSERVATIONS")
_ROOMY = QSize(980, 760)


class JobDialog(AlgorithmDialog):
    def __init__(self, algorithm: Any, parent: Any = None) -> None:
        super().__init__(algorithm, parent=utils.iface.mainWindow())
        self._wrappers, self._context = self.mainWidget().wrappers, self.mainWidget().processing_context
        self.column_buttons: dict[str, QPushButton] = {}
        self.child: Any = None
        for name, wrapper in self._wrappers.items():
            widget = wrapper.wrappedWidget()
            if name in CHOICES and isinstance(widget, QComboBox):
                for k in range(widget.count()):
                    widget.setItemText(k, CHOICES[name].get(widget.itemData(k), widget.itemText(k)))
            if name in _SURVEYS and (layers := widget.findChild(QComboBox)):
                # PyQt knows it only as a plain combo box.
                layers.setProperty("allowEmptyLayer", True)
                layers.setCurrentIndex(0)
            if name in ("POINTS", *_SURVEYS) and "POINT_COLUMNS" in self._wrappers:
                self._add_column_button(name, widget)
        self.setParameters({k: v for k, v in preselection(algorithm, self._context).items() if k in self._wrappers})
        if self.column_buttons:
            self.resize(self.size().expandedTo(_ROOMY.boundedTo(0.9 * self.screen().availableSize())))
        self.buttonBox().helpRequested.disconnect()
        self.buttonBox().helpRequested.connect(self._show_manual)
        self.algorithmFinished.connect(self._announce)

    def _value(self, name: str) -> Any:
        return self._wrappers[name].parameterValue() if name in self._wrappers else None

    def _add_column_button(self, name: str, widget: Any) -> None:
        both, button = QWidget(), QPushButton(tr("Columns…"))
        button.setAutoDefault(False)
        button.setToolTip(tr("See how this table is read, and say what its columns mean"))
        button.clicked.connect(lambda: self._map_columns(name))
        widget.parentWidget().layout().replaceWidget(widget, both)
        row = QHBoxLayout(both)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(widget, 1)
        row.addWidget(button, 0, Qt.AlignmentFlag.AlignTop)
        self.column_buttons[name] = button

    def _table(self, name: str) -> Table:
        value = self._value(name)
        value = next(iter(value), None) if isinstance(value, list) else value
        if not value:
            raise DataError(tr("Choose the table first."))
        picks = self._value("POINT_COLUMNS" if name == "POINTS" else "OBSERVATION_COLUMNS")
        options = TableOptions(picks or "", self._value("ENCODING") or "")
        wanted = Wanted(OF_POINTS if name == "POINTS" else OF_AN_EPOCH, place=2 if name == "EPOCH_2" else 1)
        settings = FieldSettings(units=self._value("FIELD_UNITS") or "")
        table = open_source(self._context, name, value).read(options, (), wanted, settings)
        if table.has_our_names:
            raise DataError(tr("{} is a field file, whose records need no mapping.").format(table.name))
        return table

    def _map_columns(self, name: str, is_swapped: bool = False) -> None:
        """`is_swapped`, a survey is taken for the other kind than it looks: coordinates, or observations."""
        try:
            table = self._table(name)
            may_be_either = name.startswith("EPOCH")
            is_points = name == "POINTS" or (
                may_be_either and (any(table.header) and holds_positions(table, "")) != is_swapped
            )
            target = "POINT_COLUMNS" if is_points else "OBSERVATION_COLUMNS"
            texts = self._value(target) or "", self._value("WORDS") or ""
            units = AngleUnits(self._value("ANGLE_UNIT") or AngleUnits.value)
            self.child = mapping = ColumnsDialog(table, is_points, *texts, units, self)
        except DataError as fault:
            self.messageBar().pushMessage("", str(fault), Qgis.MessageLevel.Warning, 10)
            return
        mapping.accepted.connect(
            lambda: self.setParameters({target: mapping.picks.text(), "WORDS": mapping.words.text()})
        )
        mapping.swap.setVisible(may_be_either)
        mapping.swap.clicked.connect(lambda: self._map_columns(name, not is_swapped))
        mapping.open()

    def _show_manual(self) -> None:
        self.child = Manual(self.algorithm().PAGE, self)
        self.child.show()

    def _announce(self, is_done: bool, results: dict[str, Any]) -> None:
        if is_done:
            announce(results, self.messageBar())
            announce(results, utils.iface.messageBar())
