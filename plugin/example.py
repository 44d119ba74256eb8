"""Loads the example's tables into the project."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer, QUrl

from ..processing_provider.outputs.project import use_local_coordinates

_FOLDER = Path(__file__).resolve().parent.parent / "examples"
_GROUP = "Example (simulated)"
_TABLES = {
    "POINTS": ("points", "xField=east&yField=north"),
    "EPOCH_1": ("epoch1", "geomType=none"),
    "EPOCH_2": ("epoch2", "geomType=none"),
}


def load_example(iface: Any) -> dict[str, Any]:
    """The parameters with which `analyse` runs on it. Layers that are already there are used again."""
    project = QgsProject.instance()
    group = project.layerTreeRoot().findGroup(_GROUP) or project.layerTreeRoot().insertGroup(0, _GROUP)
    present = {node.name(): node.layer() for node in group.findLayers()}
    parameters = {}
    for parameter, (name, geometry) in _TABLES.items():
        if name not in present:
            uri = QUrl.fromLocalFile(str(_FOLDER / f"{name}.csv")).toString(QUrl.ComponentFormattingOption.FullyEncoded)
            uri += f"?type=csv&{geometry}"
            options = QgsVectorLayer.LayerOptions()
            options.skipCrsValidation = True
            present[name] = project.addMapLayer(QgsVectorLayer(uri, name, "delimitedtext", options), False)
            group.addLayer(present[name])
        parameters[parameter] = present[name].id()
    use_local_coordinates(project)
    # QGIS zooms to a project's first layer a moment later, and too closely for the arrows.
    QTimer.singleShot(300, partial(iface.mapCanvas().zoomToFeatureExtent, present["points"].extent().buffered(700)))
    return parameters
