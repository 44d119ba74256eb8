"""The results that the project shows."""

from __future__ import annotations

import re
from datetime import date
from itertools import chain, count
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ..processing_provider.inputs.sources import file_of

MAIN_TABLES = ("displacements", "series", "velocities", "strain")


def table_of(layer: Any) -> tuple[Path | None, str]:
    """A layer's GeoPackage, and the usual name of its table there."""
    path, table = file_of(layer) if isinstance(layer, QgsVectorLayer) else (None, "")
    return (path, table.removeprefix("netdeform_")) if path and path.suffix.lower() == ".gpkg" else (None, "")


def shown_results() -> list[Path]:
    """Those that are drawn, from the top; then the others."""
    root = QgsProject.instance().layerTreeRoot()
    tables = map(table_of, (*root.checkedLayers(), *(node.layer() for node in root.findLayers())))
    return list(dict.fromkeys(path for path, table in tables if path and table in MAIN_TABLES))


def unused_name(path: Path) -> Path:
    """Last month's sheet may have gone to the client, so a new one gets today's date."""
    stem = re.sub(r"_\d{4}-\d\d-\d\d(_\d+)?$", "", path.stem)
    names = (path.with_stem(f"{stem}_{date.today()}" + (f"_{k}" if k > 1 else "")) for k in count(1))
    return next(name for name in chain([path], names) if not name.exists())
