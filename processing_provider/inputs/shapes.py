"""The geometries of a layer of lines or polygons."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsFeatureRequest, QgsGeometry

from ...core.base.errors import DataError
from ...core.model.crs import Crs
from ..crs import is_known, qgis_crs
from .cells import cell_text
from .inputs import Inputs

_NAME_FIELDS = ("name", "block", "id")
_WHOLE_DEGREE = math.radians(1)


@dataclass(frozen=True)
class Shape:
    """`cells` are the feature's attributes, by their names in lower case."""

    name: str
    geometry: Any
    cells: dict[str, str]


def gather_shapes(inputs: Inputs, name: str) -> None:
    """Copy them, on the main thread. Their validity is checked later, with a message that names the feature."""
    source = inputs.algorithm.parameterAsSource(inputs.parameters, name, inputs.context) if inputs.has(name) else None
    if source is None:
        return
    fields, shapes = [field.lower() for field in source.fields().names()], []
    for k, feature in enumerate(source.getFeatures(QgsFeatureRequest(), source.Flag.FlagSkipGeometryValidityChecks), 1):
        cells = dict(zip(fields, map(cell_text, feature.attributes())))
        own = next((cells[field] for field in _NAME_FIELDS if field in cells), "")
        shapes.append(Shape(own or str(k), feature.geometry(), cells))
    inputs.shared[name] = shapes, source.sourceCrs()


def shapes_in(inputs: Inputs, name: str, crs: Crs, arc_step: float = _WHOLE_DEGREE) -> list[Shape]:
    """Without arcs, and in the numbers of the points' CRS. Points without a CRS take them as they are."""
    shapes, own = inputs.shared.get(name, ((), None))
    found = []
    for shape in shapes:
        geometry = QgsGeometry(shape.geometry)
        if not geometry.isEmpty():
            geometry.convertToStraightSegment(arc_step)
        try:
            if crs.wkt and is_known(own):
                geometry.transform(QgsCoordinateTransform(own, qgis_crs(crs), inputs.context.transformContext()))
        except QgsCsException as error:
            raise DataError(f"{name}: {shape.name} cannot be brought from {own.authid()} into {crs.name}") from error
        found.append(replace(shape, geometry=geometry))
    return found
