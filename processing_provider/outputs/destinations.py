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
_PROVIDER_PREFIX = re.compile(r"(\w{3,}):(?://)?(.*)", re.DOTALL)


@dataclass(frozen=True)
class Destination:
    """A file at `path`; a database table, by its `provider` and `uri`; or else a sink that QGIS makes itself,
    in memory or by appending to a layer.

    `table` is set when one table of a GeoPackage is meant. `project` is where the layer is to be loaded.
    """

    path: Path | None = None
    table: str = ""
    provider: str = ""
    uri: str = ""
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
            return Destination()
        project, title, value = value.destinationProject, value.destinationName, value.sink
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    text = str(value) if isinstance(value, (str, Path)) else ""
    if not text and (is_sink or definition.name() not in _ALWAYS_WRITTEN):
        return None
    extension = {"sink": "gpkg", "rasterDestination": "tif"}.get(definition.type()) or definition.defaultFileExtension()
    if text in ("", QgsProcessing.TEMPORARY_OUTPUT):
        if is_sink:
            return Destination()
        temporary = QgsProcessingUtils.generateTempFilename(f"{definition.name().lower()}.{extension}")
        return Destination(Path(temporary), project=project, title=title)
    table = ""
    if is_sink and (prefixed := _PROVIDER_PREFIX.fullmatch(text)):
        provider, text = prefixed.groups()
        uri = QgsDataSourceUri(text)
        if provider == "memory":
            return Destination()
        if provider != "ogr" or ("dbname=" in text and not uri.database().lower().endswith(".gpkg")):
            provider = "postgres" if provider == "postgis" else provider
            return Destination(provider=provider, uri=text, project=project, title=title)
        if "dbname=" in text:
            text, table = uri.database(), uri.table()
    if is_sink and not table:
        text, _, table = text.partition("|layername=")
    path = Path(text).expanduser().absolute()
    if not path.suffix:
        path = path.with_name(f"{path.name}.{extension}")
    return Destination(path, table, project=project, title=title)
