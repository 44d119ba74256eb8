"""A run's input files and layers, with the log and the progress that reading them needs."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication

from ...core.base import limits
from ...core.base.errors import Cancelled
from ...core.base.notes import Note
from ...core.readers.tables.table import Table, TableOptions
from ..parameters.values import Values
from .epoch_files import open_epochs
from .sources import Source, open_sources, plain_file, tell_apart

# The parameters that give the epochs of a series, in the order in which DATES pairs with them.
EPOCH_PARAMETERS = ("EPOCHS", "SOLUTIONS", "EPOCH_FOLDER")
# So many of the other files are enough to tell a code page.
_MAX_OTHERS = 20


class Inputs(Values):
    """Made on the main thread, where it takes hold of the input layers; the rest may run on a worker.

    `shared` keeps what has been read once, and `checksums` pairs each input's name with its SHA-256.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        super().__init__(algorithm, parameters, context)
        self.feedback = feedback
        self._is_console, self._next_hearing = QgsApplication.platform() == "qgis_process", 0.0
        self.shared: dict[str, Any] = {}
        self.checksums: list[tuple[str, str]] = []
        self._logged: set[str] = set()
        self.sources = {name: open_sources(self, name) for name in self.names_of("source")}
        others = {source.path.resolve() for sources in self.sources.values() for source in sources if source.path}
        for name in EPOCH_PARAMETERS:
            if self.algorithm.parameterDefinition(name) and self.has(name):
                self.sources[name] = open_epochs(self, name, others)
        tell_apart([source for sources in self.sources.values() for source in sources])

    def resume(self, context: Any, feedback: Any) -> None:
        """A worker thread gets a context of its own."""
        self.context, self.feedback = context, feedback

    def source(self, name: str) -> Source | None:
        return next(iter(self.sources.get(name, ())), None)

    def table(self, source: Source, picks: str = "") -> Table:
        every = (other for sources in self.sources.values() for other in sources)
        others = list(islice((other.content for other in every if other is not source and other.content), _MAX_OTHERS))
        table = source.read(TableOptions(picks, self.text("ENCODING"), self.progress), others)
        self.checksums.append((source.name, table.fingerprint()))
        if self.shared.get("job") and source.row_sums is None:
            source.row_sums = table.row_sums()
        self.progress(0.0)
        return table

    def content(self, name: str) -> tuple[bytes, str]:
        """A file parameter's bytes and name."""
        path = plain_file(self.text(name))
        content = limits.read_bytes(path)
        self.checksums.append((path.name, hashlib.sha256(content).hexdigest()))
        return content, path.name

    def stored(self, path: str | Path, load: Callable[[Path], Any]) -> Any:
        path = plain_file(path)
        value = load(path)
        self.checksums.append((path.name, hashlib.sha256(path.read_bytes()).hexdigest()))
        return value

    def progress(self, fraction: float) -> None:
        if self.feedback is not None:
            self._hear_ctrl_c()
            if self.feedback.isCanceled():
                raise Cancelled
            if 90 * fraction >= self.feedback.progress() + 1:
                self.feedback.setProgress(90 * fraction)

    def _hear_ctrl_c(self) -> None:
        """qgis_process learns of a signal through Qt's events, which it handles only while it prints its progress."""
        if self._is_console and time.monotonic() > self._next_hearing:
            QgsApplication.processEvents()
            self._next_hearing = time.monotonic() + 0.05

    def log(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if self.feedback is not None and note.text not in self._logged:
                self._logged.add(note.text)
                (self.feedback.pushWarning if note.warning else self.feedback.pushInfo)(note.text)
