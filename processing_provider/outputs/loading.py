"""Styles the layers that QGIS loads after a run, and gathers them in one group in the right order."""

from __future__ import annotations

from typing import Any

from qgis import utils
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...core.writers.layers.layer import Layer
from ..crs import WHOLE_CRS, qgis_crs
from .project import (
    ALGORITHM,
    LABEL_RANK,
    LABEL_RANKS,
    hide_earlier_runs,
    label_once,
    position_below_verdicts,
    use_local_coordinates,
)

_HINTS = QgsProcessingUtils.LayerHint
_RANK = "netdeform/rank"
# The custom property that holds the name which a layer was given here.
TITLE = "netdeform/title"
# QGIS takes the C++ half of a post-processor; the Python half must be kept alive until it has run.
_waiting: list[_Arranger] = []
MAX_WAITING = 500


def apply_style(layer: Any, style: str) -> None:
    document = QDomDocument()
    document.setContent(style)
    layer.importNamedStyle(document)


class Loader:
    def __init__(self, context: Any, title: str) -> None:
        self.context, self.title = context, title
        self.group_name = ""
        self._count = 0
        self._names_points = False

    def add(self, place: str, layer: Layer, style: str, output: str, project: Any, title: str) -> None:
        """`place` is a layer's source or, for one in memory, its id. Earlier layers lie on top."""
        context = self.context
        self._names_points |= layer.style in LABEL_RANKS
        in_memory = context.temporaryLayerStore().mapLayer(place)
        if in_memory is not None:
            apply_style(in_memory, style)
            in_memory.setCrs(qgis_crs(layer.crs))  # given none, it would claim WGS 84
            if layer.crs.vertical_unit:
                in_memory.setCustomProperty(WHOLE_CRS, layer.crs.wkt)
        if context.willLoadLayerOnCompletion(place):
            details = context.layerToLoadOnCompletionDetails(place)
            project, title = details.project, "" if details.name == output else title
        if not project:
            return
        if utils.iface is not None and layer.shapes and not layer.crs.wkt and ".gpkg" in place.lower():
            # The desktop would fail to reproject a GeoPackage's placeholder for 'no CRS', and draw nothing.
            local = QgsVectorLayer(place, layer.title, "ogr")
            local.setCrs(qgis_crs(layer.crs))
            place = context.temporaryLayerStore().addMapLayer(local).id()
        details = QgsProcessingContext.LayerDetails(title or layer.title, project, output, _HINTS.Vector)
        self._load(place, details, style, layer.visible or output != "OUTPUT", layer)

    def add_raster(self, path: str, output: str, project: Any, title: str) -> None:
        """Its style lies beside it."""
        if project:
            self._load(path, QgsProcessingContext.LayerDetails(title, project, output, _HINTS.Raster), "", True)

    def _load(self, place: str, details: Any, style: str, visible: bool, layer: Layer | None = None) -> None:
        details.forceName = True
        self.context.addLayerToLoadOnCompletion(place, details)
        self._count += 1
        _waiting.append(_Arranger(self, details.project, style, self._count, visible, layer))
        self.context.layerToLoadOnCompletionDetails(place).setPostProcessor(_waiting[-1])
        del _waiting[:-MAX_WAITING]

    def join(self, project: Any, loaded: Any) -> None:
        """Layers that a run adds to an earlier result go into its group, at their own rank."""
        self._count += 1
        node = project.layerTreeRoot().findLayer(loaded.id())
        if node is not None and node.parent().customProperty(ALGORITHM):
            self.group_name = node.parent().name()
            node.setCustomProperty(_RANK, self._count)
        label_once(project, loaded)

    def group(self, project: Any) -> Any:
        """Made when the first layer arrives, under a name that no earlier run's group has."""
        root = project.layerTreeRoot()
        if not self.group_name:
            names = (self.title + (f" ({number})" if number > 1 else "") for number in range(1, 100_000))
            self.group_name = next(name for name in names if root.findGroup(name) is None)
        # Strain and surfaces would cover the points' verdicts.
        position = 0 if self._names_points else position_below_verdicts(project)
        group = root.findGroup(self.group_name) or root.insertGroup(position, self.group_name)
        group.setCustomProperty(ALGORITHM, self.title)
        return group


class _Arranger(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, loader: Loader, project: Any, style: str, rank: int, visible: bool, layer: Layer | None) -> None:
        super().__init__()
        self._label_rank = LABEL_RANKS.get(layer.style, 0) if layer else 0
        self._is_local = bool(layer and layer.shapes and not layer.crs.wkt)
        self._loader, self._project, self._style, self._rank, self._visible = loader, project, style, rank, visible

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if self._style:
            apply_style(layer, self._style)
        else:
            layer.loadDefaultStyle()
        layer.setCustomProperty(TITLE, layer.name())
        layer.setCustomProperty(LABEL_RANK, self._label_rank)
        if self._is_local and utils.iface is not None:
            use_local_coordinates(self._project)
        old = self._project.layerTreeRoot().findLayer(layer.id())
        if old is not None:
            group = self._loader.group(self._project)
            node = group.insertLayer(
                sum(int(child.customProperty(_RANK, 0)) < self._rank for child in group.children()), layer
            )
            node.setCustomProperty(_RANK, self._rank)
            node.setItemVisibilityChecked(self._visible)
            node.setExpanded(self._visible)
            old.parent().removeChildNode(old)
            if self._label_rank > 1:
                hide_earlier_runs(self._project, group)
            label_once(self._project, layer)
        layer.triggerRepaint()
