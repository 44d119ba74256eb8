"""The geometries of a layer of lines or polygons."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsFeatureRequest, QgsGeometry, QgsWkbTypes

from ...core.base.array import Array
from ...core.base.errors import DataError
from ...core.model.crs import Crs
from ..crs import is_known, qgis_crs
from .cells import cell_text
from .inputs import Inputs

_NAME_FIELDS = ("name", "block", "id")
_WHOLE_DEGREE = math.radians(1)
_EDGE_DEGREES = 0.25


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
    inputs.shared[f"{name} shapes"] = shapes, source.sourceCrs()


def gather_lines(inputs: Inputs, name: str) -> None:
    """For a parameter that takes either a table or lines."""
    source = inputs.source(name)
    if source and (source.provider or source.path is None or b"linestring" in source.content[:5000].lower()):
        gather_shapes(inputs, name)


def shapes_in(inputs: Inputs, name: str, crs: Crs, arc_step: float = _WHOLE_DEGREE) -> list[Shape]:
    """Without arcs, and in the numbers of the points' CRS. Points without a CRS take them as they are."""
    shapes, own = inputs.shared.get(f"{name} shapes", ((), None))
    found = []
    for shape in shapes:
        geometry = QgsGeometry(shape.geometry)
        if not geometry.isEmpty():
            geometry.convertToStraightSegment(arc_step)
        try:
            if crs.wkt and is_known(own):
                # An edge that is straight in degrees is a curve on the map.
                if own.isGeographic() and geometry.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
                    geometry = geometry.densifyByDistance(_EDGE_DEGREES)
                geometry.transform(QgsCoordinateTransform(own, qgis_crs(crs), inputs.context.transformContext()))
        except QgsCsException as error:
            raise DataError(f"{name}: {shape.name} cannot be brought from {own.authid()} into {crs.name}") from error
        found.append(replace(shape, geometry=geometry))
    return found


def lines_of(geometry: Any, crs: Crs) -> Iterator[Array]:
    """The vertices of each part in our metres, with any heights."""
    if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.LineGeometry:
        return
    for part in geometry.asGeometryCollection():
        vertices = np.array([(vertex.x(), vertex.y(), vertex.z()) for vertex in part.vertices()])
        yield np.column_stack((crs.from_map(vertices[:, :2]), np.nan_to_num(vertices[:, 2]) * crs.height_unit))
