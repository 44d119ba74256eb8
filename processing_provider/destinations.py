"""What an output parameter's value means."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

# An algorithm's main result is written, to a temporary file if need be, even when no place is given.
_ALWAYS_WRITTEN = ("OUTPUT", "SOLUTION", "COMPARISON", "OUTPUT_SOLUTION")


@dataclass(frozen=True)
class Destination:
    """With no `path`, QGIS itself makes the sink: in memory, in a database, or by appending to a layer.

    `table` is set when one table of a GeoPackage is meant. `project` is where the layer is to be loaded.
    """

    path: Path | None
    table: str = ""
    project: Any = None
    title: str = ""

    @property
    def is_package(self) -> bool:
        return self.path is not None and self.path.suffix.lower() == ".gpkg"


def resolve(definition: Any, value: Any, context: Any) -> Destination | None:
    """None if the output is not wanted."""
    project, title, is_sink = None, "", definition.type() == "sink"
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        if value.useRemapping():
            return Destination(None)
        project, title, value = value.destinationProject, value.destinationName, value.sink
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    text = str(value) if isinstance(value, (str, Path)) else ""
    if not text and (is_sink or definition.name() not in _ALWAYS_WRITTEN):
        return None
    extension = "gpkg" if is_sink else definition.defaultFileExtension()
    if text in ("", QgsProcessing.TEMPORARY_OUTPUT):
        if is_sink:
            return Destination(None)
        return Destination(Path(QgsProcessingUtils.generateTempFilename(f"{definition.name().lower()}.{extension}")))
    table = ""
    if is_sink and text.startswith("ogr:") and "dbname=" in text:
        uri = QgsDataSourceUri(text[4:])
        if not uri.database().lower().endswith(".gpkg"):
            return Destination(None)
        text, table = uri.database(), uri.table()
    elif is_sink and re.match(r"(?!ogr:)\w{3,}:", text):
        return Destination(None)
    elif is_sink:
        text, _, table = text.removeprefix("ogr:").partition("|layername=")
    path = Path(text).expanduser().absolute()
    return Destination(path if path.suffix else path.with_name(f"{path.name}.{extension}"), table, project, title)
