"""The layers of a strain field."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...algebra.arrays import texts
from ...base.array import Array
from ...base.units import PPM, round_step
from ...model.earth import to_degrees
from ...model.map_scale import turns_to_true_north
from ...strains.field import Elements, StrainField
from ...strains.tensors import AZIMUTHS, STRAINS
from . import shapes
from .layer import Columns, Layer

_WIDEST_WEDGE = np.radians(120)
_MOST_GRID_GLYPHS = 600


def _flag(chances: Array, alpha: float) -> Array:
    return np.where(np.isnan(chances), np.nan, chances < alpha)


def _columns(elements: Elements, field: StrainField) -> Columns:
    tensors, alpha, years = elements.tensors, field.settings.alpha, field.displacements.years
    columns = {"id": elements.ids}
    for name in STRAINS:
        columns[f"{name}_ppm"], columns[f"sigma_{name}_ppm"] = tensors.values[name] / PPM, tensors.sigmas[name] / PPM
    for name in AZIMUTHS:
        columns[f"{name}_deg"], columns[f"sigma_{name}_deg"] = (
            np.degrees(tensors.values[name]),
            np.degrees(tensors.sigmas[name]),
        )
    for name in STRAINS if np.isfinite(years) else ():
        columns[f"{name}_ppm_yr"] = columns[f"{name}_ppm"] / years
        columns[f"sigma_{name}_ppm_yr"] = columns[f"sigma_{name}_ppm"] / abs(years)
    return {
        **columns,
        "significant": _flag(tensors.p_strain, alpha),
        "p_value": tensors.p_strain,
        "rotation_significant": _flag(tensors.p_rotation, alpha),
        "p_value_rotation": tensors.p_rotation,
        "points": elements.counts,
        "reason": texts(reason or None for reason in elements.reasons),
    }


def _colour_limit(values: Array) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    limit = float(np.quantile(sizes, 0.9)) if len(sizes) else 0.0
    return round_step(1.5 * limit) if limit > 1e-9 else 1.0


def strain_layers(field: StrainField, glyph_scale: float = 0.0) -> dict[str, Layer]:
    """strain, glyphs (two axes an element), rotations and blocks. `glyph_scale` is metres of half-axis per ppm."""
    elements, points = field.elements, field.displacements.points
    columns = _columns(elements, field)
    if field.settings.blocks:
        columns["block"] = field.block_names
    unit = "ppm/yr" if field.displacements.rates else "ppm"
    legend = {"limit": _colour_limit(columns["dilatation_ppm"]), "unit": unit}
    if field.smooth:
        columns.update(_place_columns(field, field.smooth.reach))
    if field.smooth and field.smooth.grid:
        legend["cell"] = field.smooth.grid.spacing / points.crs.unit
        main = Layer(
            "strain", "Strain field", columns, shapes.points(elements.centres), points.crs, "strain_grid", legend
        )
    elif field.triangles is None:
        main = Layer(
            "strain",
            "Strain at points",
            columns,
            shapes.points(elements.centres),
            points.crs,
            "strain_points",
            legend,
            visible=False,
        )
    else:
        outlines = shapes.polygons(points.coordinates[field.triangles, :2])
        main = Layer("strain", "Strain in triangles", columns, outlines, points.crs, "strain_triangles", legend)
    rows, room = _drawn(field)
    valid, centres = main.take(rows), elements.centres[rows]
    glyphs = _glyphs(valid, centres, room, glyph_scale, _true_north(field, centres))
    layers = [_blocks(field), glyphs, _rotations(valid, centres, 0.6 * room), main]
    return {layer.name: layer for layer in layers}


def empty_strain_layers() -> dict[str, Layer]:
    return {name: Layer(name, name.capitalize(), {"id": texts(())}) for name in ("strain", "glyphs", "rotations")}


def _place_columns(field: StrainField, reach: Array) -> Columns:
    centres, crs = field.elements.centres, field.displacements.points.crs
    columns = {**dict(zip(("east", "north"), crs.to_grid(centres).T)), "smoothing_m": reach}
    if field.displacements.from_true_north:
        columns.update(zip(("lon", "lat"), to_degrees(crs, centres)))
    return columns


def _drawn(field: StrainField) -> tuple[Array, float]:
    """The elements that get a glyph, and the room that each has. A fine grid has one in every few cells."""
    valid = np.flatnonzero(field.elements.reasons == "")
    if not field.smooth:
        return valid, field.spacing * (0.5 if field.triangles is None else 0.4)
    if grid := field.smooth.grid:
        step = int(np.ceil(np.sqrt(len(valid) / _MOST_GRID_GLYPHS)))
        row, column = np.divmod(field.smooth.cells, grid.columns)
        return np.flatnonzero((row % step == step // 2) & (column % step == step // 2)), 0.4 * step * grid.spacing
    places = field.elements.centres[valid]
    apart = cKDTree(places).query(places, 2)[0][:, 1] if len(places) > 1 else np.zeros(1)
    return valid, 0.4 * float(np.median(apart)) or 0.5 * field.spacing


def _true_north(field: StrainField, centres: Array) -> Array:
    """The azimuth on the map of the north that the strain refers to."""
    if not field.displacements.from_true_north or not len(centres):
        return np.zeros(len(centres))
    turns = turns_to_true_north(field.displacements.points.crs, centres)
    return np.arctan2(turns[:, 1, 0], turns[:, 1, 1])


def _reference_size(values: Array) -> float:
    """Among hundreds of glyphs the largest few are cut short, so that the rest can be read."""
    return float(np.quantile(np.abs(values), 0.92)) if len(values) > 200 else shapes.typical_largest(np.abs(values))


def _glyphs(valid: Layer, centres: Array, room: float, wanted: float, norths: Array) -> Layer:
    """No axis is drawn longer than twice the room, so one extreme value cannot cover the map."""
    both = valid.take(np.repeat(np.arange(len(valid)), 2))
    columns, second = both.columns, np.arange(len(both)) % 2
    values = np.where(second, columns["e2_ppm"], columns["e1_ppm"])
    telling = columns["significant"] != 0
    largest = _reference_size(values[telling] if telling.any() else values)
    scale = wanted or (round_step(2 * room / largest) if largest > 1e-9 else 1.0)
    halves = np.abs(values) * scale if wanted else np.minimum(np.abs(values) * scale, 2 * room)
    arms = shapes.heading(np.radians(columns["e1_azimuth_deg"] + 90 * second) + np.repeat(norths, 2)) * halves[:, None]
    centres = np.repeat(centres, 2, axis=0)
    own = {
        "axis": texts(("e1", "e2"))[second],
        "axis_ppm": values,
        "sense": np.where(values >= 0, "extension", "compression").astype(object),
    }
    size = f"{scale / 1000:g} km" if scale >= 1000 else f"{scale:g} m"
    legend = {"scale": scale, "arm": f"arm {size} per {valid.legend['unit']}"}
    title = f"Strain crosses ({legend['arm']})"
    return Layer(
        "glyphs", title, {**columns, **own}, shapes.lines(centres - arms, centres + arms), valid.crs, "glyphs", legend
    )


def _rotations(valid: Layer, centres: Array, radius: float) -> Layer:
    rotations = valid.columns["rotation_ppm"]
    largest = _reference_size(rotations)
    per_ppm = round_step(np.degrees(_WIDEST_WEDGE) / largest) if largest > 1e-9 else 1.0
    turns = np.clip(np.radians(rotations * per_ppm), -np.pi, np.pi)
    columns = {name: column for name, column in valid.columns.items() if name == "id" or "rotation" in name}
    legend = {"scale": per_ppm, "unit": valid.legend["unit"]}
    title = f"Rotation wedges ({per_ppm:g}° per {legend['unit']})"
    return Layer(
        "rotations",
        title,
        columns,
        shapes.wedges(centres, radius, turns),
        valid.crs,
        "rotations",
        legend,
        visible=False,
    )


def _blocks(field: StrainField) -> Layer:
    if field.blocks is None or field.block_fit is None:
        return Layer("blocks", "Strain of blocks", {"id": texts(())})
    statistic, chances = field.block_fit
    fit = {"fit_statistic": statistic, "fit_p_value": chances, "homogeneous": 1 - _flag(chances, field.settings.alpha)}
    columns, crs = {**_columns(field.blocks, field), **fit}, field.displacements.points.crs
    return Layer("blocks", "Strain of blocks", columns, shapes.points(field.blocks.centres), crs, "blocks")
