"""One output layer, and the groups of columns that several layers share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...algebra.arrays import diagonal_sigmas, ellipse_axes
from ...algebra.statistics import Variance
from ...base.array import Array
from ...base.units import MM
from ...congruence.point_tests import PointTests
from ...model.crs import Crs
from ...model.fields import FIELDS, FLAG, INTEGER, REAL, Field
from ...model.points import AXIS_NAMES
from . import shapes
from .shapes import Shapes

Columns = dict[str, Array]
_ALL_ROWS = slice(None)


@dataclass(frozen=True, eq=False)
class Layer:
    """`name` is the table's name in a GeoPackage. NaN is null; a flag that can be null is a float.

    `style` names the look, and `legend` holds the figures that it needs. `foreign` types the columns that
    are passed through from an input. A layer that is not `is_loaded` is only stored.
    """

    name: str
    title: str
    columns: Columns
    shapes: Shapes | None = None
    crs: Crs = field(default_factory=Crs)
    style: str = ""
    legend: Mapping[str, Any] = field(default_factory=dict)
    foreign: Mapping[str, Field] = field(default_factory=dict)
    visible: bool = True
    is_loaded: bool = True

    def __post_init__(self) -> None:
        if self.shapes is not None and len(self) and not self.shapes.present.any():
            object.__setattr__(self, "shapes", None)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def field(self, name: str) -> Field:
        return self.foreign.get(name) or FIELDS[name]

    def decimals(self, name: str) -> int:
        """To be shown. Tectonic strain is a thousand times smaller than a dam's."""
        if "_ppm" not in name or self.columns[name].dtype == object:
            return self.field(name).decimals
        largest = np.abs(self.columns[name][np.isfinite(self.columns[name])]).max(initial=1e-9)
        return int(np.clip(2 - np.floor(np.log10(max(largest, 1e-9))), 1, 5))

    def values(self, name: str, rows: slice = _ALL_ROWS) -> list[Any]:
        """A column as Python values, with None for null."""
        column, kind = self.columns[name][rows], self.field(name).kind
        if kind not in (REAL, INTEGER, FLAG) or column.dtype == object:
            return column.tolist()
        known = np.isfinite(column)
        typed = np.where(known, column, 0).astype({REAL: float, INTEGER: np.int64, FLAG: bool}[kind])
        return typed.tolist() if known.all() else np.where(known, typed.astype(object), np.array(None)).tolist()

    def take(self, rows: Array) -> Layer:
        chosen = self.shapes and replace(self.shapes, vertices=self.shapes.vertices[rows])
        return replace(self, columns={name: column[rows] for name, column in self.columns.items()}, shapes=chosen)


def times(factor: float) -> str:
    """An exaggeration as it is shown in titles and legends."""
    return f"×{factor:,.10g}".replace(",", " ")


def by_axis(pattern: str, values: Array, active: Array, unit: float = MM) -> Columns:
    """A column for each axis that any point has."""
    return {
        pattern.format(name): np.where(active[:, axis], values[:, axis] / unit, np.nan)
        for axis, name in enumerate(AXIS_NAMES)
        if active[:, axis].any()
    }


def position_columns(coordinates: Array, crs: Crs) -> Columns:
    east, north = crs.to_grid(coordinates[:, :2]).T
    return {"east": east, "north": north, "height": coordinates[:, 2] / crs.height_unit}


def sigma_columns(blocks: Array, active: Array) -> Columns:
    sigmas = diagonal_sigmas(blocks)
    columns = by_axis("sigma_{}_mm", sigmas, active)
    if active[:, 0].any():
        product = sigmas[:, 0] * sigmas[:, 1]
        columns["corr_en"] = np.clip(blocks[:, 0, 1] / np.where(product > 1e-16, product, np.nan), -1, 1)
    return columns


def vector_columns(vectors: Array, active: Array) -> Columns:
    """A displacement's components, length and direction."""
    vectors = np.where(active, vectors, 0)
    columns = {**by_axis("d_{}_mm", vectors, active), "length_mm": np.linalg.norm(vectors, axis=1) / MM}
    horizontal = np.where(active[:, 0], np.hypot(vectors[:, 0], vectors[:, 1]), np.nan)
    if active.any(axis=0).all():
        columns["horizontal_mm"] = horizontal / MM
    columns["azimuth_deg"] = np.where(
        horizontal > 1e-9, np.degrees(np.arctan2(vectors[:, 0], vectors[:, 1])) % 360, np.nan
    )
    return columns


def length_sigmas(vectors: Array, blocks: Array) -> Array:
    """Of each vector's length, which is its sigma in its own direction."""
    vectors = np.nan_to_num(vectors)
    squares = (vectors**2).sum(axis=1)
    return np.sqrt(np.einsum("ka,kab,kb->k", vectors, blocks, vectors).clip(0) / np.where(squares > 0, squares, np.nan))


def statistic_columns(tests: PointTests, suffix: str = "") -> Columns:
    return {
        f"statistic{suffix}": tests.statistic,
        f"critical{suffix}": tests.critical,
        f"p_value{suffix}": tests.p_value,
    }


def ellipse_layer(
    labels: Columns,
    centres: Array,
    blocks: Array,
    variance: Variance,
    alpha: float,
    exaggeration: float,
    crs: Crs,
    what: str,
) -> Layer:
    """Confidence ellipses, drawn around the centres."""
    major, minor, azimuth = ellipse_axes(blocks)
    scale = variance.ellipse_scale(alpha)
    columns = {
        **labels,
        "major_mm": major * scale / MM,
        "minor_mm": minor * scale / MM,
        "azimuth_deg": np.degrees(azimuth),
        "confidence": np.full(len(major), 1 - alpha),
        "sigma_major_mm": major / MM,
        "sigma_minor_mm": minor / MM,
        "exaggeration": np.full(len(major), exaggeration),
    }
    outlines = shapes.ellipses(centres, major * scale * exaggeration, minor * scale * exaggeration, azimuth)
    legend = {"exaggeration": exaggeration, "confidence": 1 - alpha}
    return Layer("ellipses", f"{what} ({times(exaggeration)})", columns, outlines, crs, "ellipses", legend)
