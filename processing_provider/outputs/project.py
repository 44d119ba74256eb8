"""What a project needs so that a new result shows clearly: a fitting CRS, and no second copy of each label."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsLayerTree, QgsUnitTypes, QgsVectorLayer

from ..crs import is_local, local_crs

# The custom properties in which a group keeps its algorithm, and a layer that labels points how much it says of them.
ALGORITHM, LABEL_RANK = "netdeform/algorithm", "netdeform/labels"
LABEL_RANKS = {"points": 1, "transformed": 1, "displacements": 2}


def is_all_local(project: Any) -> bool:
    return all(is_local(layer.crs()) for layer in project.mapLayers().values() if layer.isSpatial())


def use_local_coordinates(project: Any) -> None:
    """In degrees, a tunnel of 110 m would span a third of the earth. A project with anything on the earth stays."""
    if is_all_local(project) and project.crs() != local_crs():
        project.setCrs(local_crs())
        project.setEllipsoid("NONE")
        project.setDistanceUnits(QgsUnitTypes.DistanceUnit.DistanceMeters)
        project.setAreaUnits(QgsUnitTypes.AreaUnit.AreaSquareMeters)


def hide_earlier_runs(project: Any, group: Any) -> None:
    """Those of the same algorithm on the same site. They stay in the project, to be compared."""
    for other in project.layerTreeRoot().findGroups():
        is_twin = other is not group and other.customProperty(ALGORITHM) == group.customProperty(ALGORITHM)
        pairs = ((a.layer(), b.layer()) for a in group.findLayers() for b in other.findLayers())
        if is_twin and any(a and b and _overlap(a, b) for a, b in pairs):
            other.setItemVisibilityChecked(False)
            other.setExpanded(False)


def position_below_verdicts(project: Any) -> int:
    """In the layer tree: after the topmost group that shows displacements, or else at the top."""
    for position, node in enumerate(project.layerTreeRoot().children(), start=1):
        if QgsLayerTree.isGroup(node) and any(_label_rank(layer) > 1 for layer in node.checkedLayers()):
            return position
    return 0


def label_once(project: Any, layer: Any) -> None:
    """Of the visible layers that name the same points, only that which says most keeps its labels."""
    shown = project.layerTreeRoot().checkedLayers()
    if not _label_rank(layer) or layer not in shown:
        return
    for other in (each for each in shown if each is not layer and _label_rank(each)):
        if other.labelsEnabled() and layer.labelsEnabled() and _overlap(layer, other):
            lesser = layer if _label_rank(layer) < _label_rank(other) else other
            lesser.setLabelsEnabled(False)
            lesser.triggerRepaint()


def _label_rank(layer: Any) -> int:
    return int(layer.customProperty(LABEL_RANK, 0))


def _overlap(one: Any, other: Any) -> bool:
    are_drawn = all(isinstance(layer, QgsVectorLayer) and layer.isSpatial() for layer in (one, other))
    return are_drawn and bool(one.extent().buffered(0.1).intersects(other.extent()))


def remove_empty_groups(project: Any) -> None:
    root = project.layerTreeRoot()
    for group in [each for each in root.children() if QgsLayerTree.isGroup(each)]:
        if group.customProperty(ALGORITHM) and not group.children():
            root.removeChildNode(group)
