"""One execution of an algorithm: its parameter values, inputs, log and outputs."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis, QgsProperty, QgsVectorLayer
from qgis.PyQt.QtCore import QVariant

from ..core.base import limits
from ..core.base.errors import Cancelled, DataError, check_choice
from ..core.base.notes import Note, remark
from ..core.model.points import split_ids
from ..core.readers.tables.table import Table, TableOptions
from ..core.storage.files import to_bytes
from ..core.writers.layers.layer import Layer
from ..core.writers.report.page import Provenance, Verdict
from .crs import StatedCrs, stated_crs
from .inputs.sources import Source, file_of, open_sources, plain_file, tell_apart
from .outputs.destination_checks import EDITED, INPUT, InUse
from .outputs.publishing import Outputs


def is_blank(value: Any) -> bool:
    return (
        value is None
        or (isinstance(value, QVariant) and value.isNull())
        or (isinstance(value, (str, list)) and not value)
    )


class Run:
    """Made on the main thread, where it takes hold of the input layers; the rest may run on a worker."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.parameters = algorithm, parameters
        self.resume(context, feedback)
        self.results: dict[str, Any] = {}
        self.shared: dict[str, Any] = {}
        self._checksums: list[tuple[str, str]] = []
        self._logged: set[Note] = set()
        definitions = algorithm.parameterDefinitions()
        self.sources: dict[str, list[Source]] = {
            definition.name(): open_sources(self, definition)
            for definition in definitions
            if definition.type() in ("source", "multilayer") and self.has(definition.name())
        }
        tell_apart([source for sources in self.sources.values() for source in sources])
        self.crs = {d.name(): self._stated_crs(d.name()) for d in definitions if d.type() == "crs"}
        self.outputs = Outputs(algorithm, parameters, context, self._in_use())

    def _in_use(self) -> list[InUse]:
        """The inputs, and the project's layers that have unsaved edits."""
        used = [
            InUse(INPUT, source.path, source.table_name, source.provider, source.uri)
            for sources in self.sources.values()
            for source in sources
        ]
        files = (d.name() for d in self.algorithm.parameterDefinitions() if d.type() == "file")
        used += [InUse(INPUT, Path(self.text(name))) for name in files if self.has(name)]
        project = self.context.project()
        for layer in project.mapLayers().values() if project else ():
            if isinstance(layer, QgsVectorLayer) and layer.isModified():
                used.append(InUse(EDITED, *file_of(layer), layer.providerType(), layer.source()))
        return used

    def resume(self, context: Any, feedback: Any) -> None:
        """A worker thread gets a context of its own."""
        self.context, self.feedback = context, feedback

    def raw(self, name: str) -> Any:
        value = self.parameters.get(name)
        return value.value(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value

    def has(self, name: str) -> bool:
        return not is_blank(self.raw(name))

    def _value(self, name: str) -> Any:
        """The given value or the default; None also where this algorithm has no such parameter."""
        definition = self.algorithm.parameterDefinition(name)
        value = None if definition is None else self.raw(name) if self.has(name) else definition.defaultValue()
        return None if is_blank(value) else value

    def text(self, name: str) -> str:
        value = self._value(name)
        if isinstance(value, (list, tuple)):
            return ",".join(map(str, value))
        return "" if value is None else str(value).strip()

    def ids(self, name: str) -> tuple[str, ...]:
        return tuple(split_ids(self.text(name)))

    def word(self, name: str, absent: str = "") -> str:
        """An enum's word. QGIS itself would silently take the default for an unknown one."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return absent
        check_choice(name, self.text(name), definition.options())
        return self.text(name)

    def number(self, name: str, absent: float = math.nan) -> float:
        value = self._value(name)
        try:
            return absent if value is None else float(value)
        except ValueError as error:
            raise DataError(f"{name} is '{value}', which is not a number") from error

    def flag(self, name: str) -> bool:
        value = self._value(name)
        if isinstance(value, str):
            check_choice(name, value.lower(), ("true", "false", "1", "0", "yes", "no"))
            return value.lower() in ("true", "1", "yes")
        return bool(value)

    def _stated_crs(self, name: str) -> StatedCrs | None:
        """QGIS would take a code that it does not know for no CRS at all."""
        if not self.has(name):
            return None
        value = self.raw(name)
        text = value.strip() if isinstance(value, str) else ""
        stated = stated_crs(self.algorithm.parameterAsCrs(self.parameters, name, self.context), text)
        if stated is None and re.fullmatch(r"\w*:?\d[\w:+]*", text):
            raise DataError(f"{name} is '{text}', which is not a known coordinate system")
        return stated

    def source(self, name: str) -> Source | None:
        return next(iter(self.sources.get(name, ())), None)

    def table(self, source: Source, picks: str = "") -> Table:
        others = [
            other.content
            for sources in self.sources.values()
            for other in sources
            if other is not source and other.content
        ]
        table = source.read(TableOptions(picks, self.text("ENCODING")), others)
        self._checksums.append((source.name, table.fingerprint()))
        self.progress(0.0)
        return table

    def content(self, name: str) -> tuple[bytes, str]:
        """A file parameter's bytes and name."""
        path = plain_file(self.text(name))
        content = limits.read_bytes(path)
        self._checksums.append((path.name, hashlib.sha256(content).hexdigest()))
        return content, path.name

    def stored(self, path: str | Path, load: Callable[[Path], Any]) -> Any:
        path = plain_file(path)
        value = load(path)
        self._checksums.append((path.name, hashlib.sha256(path.read_bytes()).hexdigest()))
        return value

    def progress(self, fraction: float) -> None:
        if self.feedback is not None:
            if self.feedback.isCanceled():
                raise Cancelled
            if 90 * fraction >= self.feedback.progress() + 1:
                self.feedback.setProgress(90 * fraction)

    def log(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if self.feedback is not None and note not in self._logged:
                self._logged.add(note)
                (self.feedback.pushWarning if note.warning else self.feedback.pushInfo)(note.text)

    def conclude(self, verdict: Verdict, notes: Iterable[Note], report: Callable[[Provenance], str]) -> None:
        """Log the notes and the verdict, and write the report if it is wanted."""
        notes = list(dict.fromkeys(notes))
        self.log([*notes, remark("verdict", str(verdict))])
        self.results.update(VERDICT=str(verdict), WARNINGS="\n".join(note.text for note in notes if note.warning))
        if self.outputs.wants("REPORT"):
            self.outputs.add_file("REPORT", report(self._provenance()).encode(errors="replace"))

    def store(self, name: str, value: Any) -> None:
        if self.outputs.wants(name):
            self.outputs.add_file(name, to_bytes(value))

    def layers(self, **makers: Callable[[], Layer]) -> None:
        """Each is made only if its output is wanted. The first lies on top of the map."""
        for name, make in makers.items():
            if self.outputs.wants(name):
                self.progress(1.0)
                self.outputs.add_layer(name, make())

    def named_layers(self, layers: dict[str, Layer]) -> None:
        """Each goes to the output OUTPUT_ and its name."""
        for name, layer in layers.items():
            if self.outputs.wants(f"OUTPUT_{name.upper()}"):
                self.outputs.add_layer(f"OUTPUT_{name.upper()}", layer)

    def _provenance(self) -> Provenance:
        settings = []
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if name in self.sources:
                settings += [(name, source.name + source.remark) for source in self.sources[name]]
            elif kind == "crs":
                if stated := self.crs[name]:
                    settings.append((name, stated.text or stated.name))
            elif not definition.isDestination() and self._value(name) is not None:
                value = Path(self.text(name)).name if kind == "file" else self.text(name)
                settings.append((name, str(self.flag(name)).lower() if kind == "boolean" else value))
        now = datetime.now().astimezone().isoformat(" ", "seconds")
        return Provenance(
            f"netdeform:{self.algorithm.name()}",
            tuple(settings),
            tuple(dict.fromkeys(self._checksums)),
            f"QGIS {Qgis.version().split('-')[0]}",
            now,
        )

    def finish(self) -> dict[str, Any]:
        places = self.outputs.publish(self.context, self.progress)
        self.log(self.outputs.notes)
        if "WARNINGS" in self.results:
            late = [note.text for note in self.outputs.notes if note.warning]
            self.results["WARNINGS"] = "\n".join(filter(None, (self.results["WARNINGS"], *late)))
        unknown = [name for name, value in self.results.items() if isinstance(value, float) and math.isnan(value)]
        self.results.update(dict.fromkeys(unknown), **places)
        return self.results
