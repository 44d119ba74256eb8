"""Brings the project's layers up to date with the files that a run replaced.

Such a layer would go on reading the new table by the old columns' positions, and label a point with its azimuth.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProviderRegistry, QgsRasterLayer, QgsVectorLayer

from ...core.writers.layers.layer import Layer
from ..crs import qgis_crs
from .destination_checks import same_file
from .loading import TITLE, apply_style


def layers_on(project: Any, path: Path, table: str) -> list[Any]:
    """The project's layers that read a file, or one table of it."""
    found = []
    for layer in project.mapLayers().values() if project else ():
        if isinstance(layer, QgsVectorLayer) and layer.providerType() == "ogr":
            parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
            is_on_file = parts.get("path") and same_file(Path(parts["path"]), path)
            if is_on_file and table.lower() in ("", (parts.get("layerName") or _first_table(layer)).lower()):
                found.append(layer)
    return found


def refresh(loaded: Any, layer: Layer, style: str) -> None:
    """A layer that the user has renamed keeps its name."""
    subset, name = loaded.subsetString(), loaded.name()
    if name == loaded.customProperty(TITLE):
        name = layer.title
        loaded.setCustomProperty(TITLE, name)
    loaded.dataProvider().reloadData()
    loaded.setDataSource(loaded.source(), name, "ogr", loaded.dataProvider().ProviderOptions())
    loaded.setCrs(qgis_crs(layer.crs))
    loaded.setSubsetString(subset)
    apply_style(loaded, style)
    loaded.triggerRepaint()


def refresh_rasters(project: Any, path: Path) -> bool:
    """Whether the project has any that read this file."""
    layers = project.mapLayers().values() if project else ()
    found = [each for each in layers if isinstance(each, QgsRasterLayer) and same_file(Path(each.source()), path)]
    for layer in found:
        layer.dataProvider().reloadData()
        layer.setDataSource(layer.source(), layer.name(), "gdal", layer.dataProvider().ProviderOptions(), True)
        layer.triggerRepaint()
    return bool(found)


def _first_table(layer: Any) -> str:
    provider = layer.dataProvider()
    tables = provider.subLayers() if provider else []
    return tables[0].split(provider.sublayerSeparator())[1] if tables else ""
