"""A structure's axis, pairs and blocks, from their layers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.base.array import Array
from ...core.base.errors import DataError
from ...core.model.crs import Crs
from ...core.readers.tables.pairs import read_pairs
from ...core.readers.tables.values import parse_number
from ...core.structures.axis import Axis
from ...core.structures.pairs import Pair
from ...core.structures.structure import Structure
from .blocks import blocks_in, gather_blocks
from .inputs import Inputs
from .shapes import Shape, gather_shapes, shapes_in

# In radians: an arc becomes legs that turn by this much.
_ARC_STEP = 0.001
# In metres: lines that end this near to the next one's start are one axis.
_JOINED = 0.01


def gather_structure(inputs: Inputs) -> None:
    gather_blocks(inputs)
    gather_shapes(inputs, "AXIS")
    source = inputs.source("PAIRS")
    if source and (source.provider or source.path is None or b"linestring" in source.content.lower()):
        gather_shapes(inputs, "PAIRS")


def structure_in(inputs: Inputs, crs: Crs) -> Structure:
    use_heights = inputs.flag("USE_HEIGHTS")
    return Structure(
        _axes(inputs, crs), _pairs(inputs, crs), blocks_in(inputs, crs) if use_heights else (), use_heights
    )


def _lines(geometry: Any, crs: Crs) -> Iterator[Array]:
    """The vertices of each part in our metres, with any heights."""
    if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.LineGeometry:
        return
    for part in geometry.asGeometryCollection():
        vertices = np.array([(vertex.x(), vertex.y(), vertex.z()) for vertex in part.vertices()])
        yield np.column_stack((crs.from_map(vertices[:, :2]), np.nan_to_num(vertices[:, 2]) * crs.height_unit))


def _axes(inputs: Inputs, crs: Crs) -> tuple[Axis, ...]:
    """Lines that follow on from each other are joined, in whatever order they were drawn."""
    shapes = shapes_in(inputs, "AXIS", crs, _ARC_STEP)
    axes = [Axis(line, shape.name, _start_of(shape)) for shape in shapes for line in _lines(shape.geometry, crs)]
    if inputs.has("AXIS") and not axes:
        raise DataError("AXIS: the layer holds no line; draw the structure's axis in a layer of lines")
    while joint := _joint(axes):
        first, second = (axes[k] for k in joint)
        axes[joint[0]] = replace(first, vertices=np.vstack((first.vertices, second.vertices[1:])))
        del axes[joint[1]]
    for k, one in enumerate(axes):
        for other in axes[:k]:
            if (np.linalg.norm(one.vertices[[0, -1]] - other.vertices[[0, -1]], axis=1) < _JOINED).sum() == 1:
                raise DataError(
                    f"AXIS: the lines {other.name} and {one.name} meet, but run against each other, so left and right "
                    "would change there; reverse one with 'Reverse line direction'"
                )
    return tuple(axes)


def _joint(axes: list[Axis]) -> tuple[int, int] | None:
    ends, starts = (np.array([axis.vertices[k] @ [1, 1j] for axis in axes]) for k in (-1, 0))
    found = np.argwhere((np.abs(ends[:, None] - starts) < _JOINED) & ~np.eye(len(axes), dtype=bool))
    return (int(found[0, 0]), int(found[0, 1])) if len(found) else None


def _start_of(shape: Shape) -> float:
    """From a field, or else from the measure of the first vertex."""
    name = next((name for name in ("start_chainage", "chainage", "chainage_m") if shape.cells.get(name)), "")
    try:
        return parse_number(shape.cells[name]) if name else float(np.nan_to_num(shape.geometry.vertexAt(0).m()))
    except ValueError as cause:
        raise DataError(f"AXIS: the {name} of line {shape.name} is '{shape.cells[name]}', {cause}") from cause


def _pairs(inputs: Inputs, crs: Crs) -> tuple[Pair, ...]:
    source = inputs.source("PAIRS")
    if source is None:
        return ()
    lines = [np.vstack([np.zeros((0, 3)), *_lines(shape.geometry, crs)]) for shape in shapes_in(inputs, "PAIRS", crs)]
    return read_pairs(inputs.table(source), lines if any(map(len, lines)) else ())
