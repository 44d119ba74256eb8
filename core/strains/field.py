"""Strain at points, in triangles or on a grid, and in whole blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import texts
from ..algebra.statistics import p_value
from ..base.array import Array
from ..base.errors import DataError
from ..base.notes import Note, Notes, caution, remark, void, warn
from ..base.progress import Progress, silent, span
from ..model.datum import ROTATION, has_scale
from ..model.displacements import Displacements
from ..model.map_scale import describe_distortion
from .gradients import point_stencils, triangle_stencils
from .ground import ground_tensors, needs_map_scale, without_plate_motion
from .homogeneous import fit_homogeneous
from .neighbours import find_neighbours
from .settings import StrainSettings
from .sites import Sites, choose_sites, triangulate
from .smooth_field import SmoothField, smooth_field
from .tensors import Tensors


class NoTriangles(DataError):
    """The points lie in a line, or are too few."""


@dataclass(frozen=True, eq=False)
class Elements:
    """Places that each have one strain. `reasons` says why one has none; `counts` is how many points gave it."""

    ids: Array
    centres: Array
    counts: Array
    reasons: Array
    tensors: Tensors


@dataclass(frozen=True, eq=False)
class StrainField:
    """`triangles` index the points, in that mode. `block_fit` is each block's statistic and p-value.

    `smooth` holds the places of the mode `grid`.
    """

    displacements: Displacements
    settings: StrainSettings
    elements: Elements
    block_names: Array
    triangles: Array | None
    spacing: float
    blocks: Elements | None
    block_fit: tuple[Array, Array] | None
    notes: Notes
    smooth: SmoothField | None = None

    @property
    def significant(self) -> Array:
        return self.elements.tensors.p_strain < self.settings.alpha

    @property
    def mean_rotation(self) -> float:
        rotations = self.elements.tensors.values["rotation"][self.elements.reasons == ""]
        return float(rotations.mean()) if len(rotations) else np.nan


def why_no_strain(field: Displacements) -> str:
    """Why these displacements cannot give strain at all, or nothing."""
    count = (field.points.located & field.active[:, :2].all(axis=1)).sum()
    if not count:
        return "strain needs horizontal displacements, and only heights are compared"
    return "" if count > 2 else f"strain needs three points with horizontal displacements, and there are {count}"


def strain(field: Displacements, settings: StrainSettings | None = None, progress: Progress = silent) -> StrainField:
    """Compute horizontal strain and rotation from the displacement gradient G (Marjetič 2013).

    Strain is the symmetric part of G, and rotation its skew part.

    Args:
        field: A comparison's displacements, or those of `read_displacements`.
        settings: At points, in triangles or on a grid, and the neighbours and blocks.
        progress: Gets the fraction done, and may raise `Cancelled`.

    Returns:
        Strains as ratios, extension positive; rotations in radians, counter-clockwise.
    """
    settings = settings or StrainSettings()
    if why_no_strain(field):
        raise DataError(f"{field.points.source}: {why_no_strain(field)}")
    sites = choose_sites(field, settings)
    ids, positions, notes = field.points.ids, sites.positions, sites.notes
    progress(0.1)
    triangles, smooth = None, None
    if settings.mode == "grid":
        smooth = smooth_field(field, sites, settings, span(progress, 0.1, 0.4))
        stencils, names, centres, block = smooth.stencils, smooth.ids, smooth.places, smooth.block
        pairs = np.vstack([group[triangulate(positions[group])[:, :2]] for group in sites.groups()])
        notes += smooth.notes
    elif settings.mode == "triangles":
        triangles = _triangles(sites, ids)
        stencils = triangle_stencils(positions, triangles, settings.min_angle)
        names, centres, block = (
            texts("-".join(corners) for corners in ids[triangles]),
            positions[triangles].mean(axis=1),
            sites.block[triangles[:, 0]],
        )
        pairs = np.vstack((triangles[:, :2], triangles[:, 1:]))
        if settings.links is not None or settings.neighbours != "delaunay":
            notes += (
                warn(
                    "neighbours_ignored",
                    "LINKS and NEIGHBOURS apply to MODE=points only; the triangles are Delaunay's.",
                ),
            )
    else:
        pairs, more = find_neighbours(field, sites, settings)
        stencils, notes = point_stencils(positions, pairs, sites.reasons), notes + more
        names, centres, block = ids, positions, sites.block
    covariances = stencils.covariances(field.covariance, span(progress, 0.4, 0.9))
    rest, pole = without_plate_motion(field)
    result = ground_tensors(rest, pole, centres, stencils.gradients(rest.vectors), covariances)
    elements = Elements(names, centres, np.diff(stencils.pointers), stencils.reasons, result)
    lengths = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    block_names = texts([name for name, _ in settings.blocks] + [""])[block.clip(-1)]
    blocks, block_fit = _homogeneous_blocks(rest, pole, sites, settings) if settings.blocks else (None, None)
    progress(1.0)
    notes += tuple(_cautions(field, elements, pairs))
    spacing = float(np.median(lengths)) if len(lengths) else 1.0
    return StrainField(
        field, settings, elements, block_names, triangles, spacing, blocks, block_fit, field.notes + notes, smooth
    )


def _triangles(sites: Sites, ids: Array) -> Array:
    triangles = np.sort(np.vstack([group[triangulate(sites.positions[group])] for group in sites.groups()]), axis=1)
    inside = np.all([sites.joined(triangles[:, a], triangles[:, b]) for a, b in ((0, 1), (1, 2), (0, 2))], axis=0)
    if not inside.any():
        raise NoTriangles(
            f"the {len(ids)} points form no triangle: they lie in a line, or no block holds three of them"
        )
    return triangles[inside][np.lexsort(triangles[inside].T[::-1])]


def _homogeneous_blocks(
    field: Displacements, pole: Array, sites: Sites, settings: StrainSettings
) -> tuple[Elements, tuple[Array, Array]]:
    groups = sites.groups()
    gradients, covariances, omegas, reasons = (
        np.array(part) for part in zip(*(fit_homogeneous(field, group) for group in groups))
    )
    counts = np.array([len(group) for group in groups])
    statistic = omegas / np.where(counts > 3, 2 * counts - 6, np.nan)
    centres = np.array([polygon.representative_point().coords[0][:2] for _, polygon in settings.blocks])
    names = texts(name for name, _ in settings.blocks)
    elements = Elements(
        names, centres, counts, reasons.astype(object), ground_tensors(field, pole, centres, gradients, covariances)
    )
    return elements, (statistic, p_value(statistic, 2 * counts - 6, field.variance.dof))


def datum_dependence(field: Displacements) -> dict[str, str]:
    """For each kind of quantity, what it depends on in this network."""
    if field.motions is None or (field.forced and not field.motions):
        turn, size = "depends on the frame of the given displacements", "depend on the scale of the given frame"
    else:
        turn = (
            "is relative to the datum points"
            if ROTATION in field.motions
            else "is absolute, since azimuths or baselines were observed"
        )
        size = (
            "do not depend on the datum, since distances fix the scale"
            if has_scale(field.motions)
            else "are relative to the datum points"
        )
    return {
        "Shear and the directions of the principal axes": "do not depend on the datum",
        "Rotation": turn,
        "Normal strains and dilatation": size,
    }


def _cautions(field: Displacements, elements: Elements, pairs: Array) -> Iterator[Note]:
    if (elements.reasons != "").all():
        yield void(
            "no_strain",
            f"No strain could be computed anywhere: {elements.reasons[0]}.",
            brief="no strain could be computed",
        )
    if field.motions is not None and not has_scale(field.motions):
        yield caution(
            "strain_scale_relative",
            "The scale between the epochs was not measured but fitted, "
            "so dilatation and normal strains are only relative to the stable points.",
            brief="dilatation is relative only",
        )
    if needs_map_scale(field) and not field.points.crs.ground:
        yield remark("map_scale", f"{describe_distortion(field.points)}; strain refers to lengths on the ground.")
    if field.forced:
        yield caution(
            "strain_frame_imposed",
            "The frame was imposed, by fixed points or as given. If it changed in scale or those points moved, "
            "dilatation and rotation are biased.",
            brief="dilatation and rotation rest on the given frame",
        )
    if field.relative:
        yield caution(
            "rotation_relative",
            "No stable points were found, so rotation is relative only.",
            brief="rotation is relative only",
        )
    if field.covariance is None:
        yield caution(
            "strain_untested",
            "The displacements have no sigmas, so the strain has none and its significance is unknown.",
            brief="the displacements have no sigmas",
        )
    if field.active[:, 2].any() and len(pairs):
        offsets = field.points.coordinates[pairs[:, 1]] - field.points.coordinates[pairs[:, 0]]
        if (np.abs(offsets[:, 2]) > np.linalg.norm(offsets[:, :2], axis=1)).mean() > 0.1:
            yield caution(
                "strain_on_a_wall",
                "Strain is horizontal, but many neighbours lie more above than beside each other; "
                "on a wall or a vault, a tilt looks like strain.",
                brief="a tilt would look like strain here",
            )
