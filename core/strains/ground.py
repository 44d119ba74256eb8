"""Gradients along a map's metres and north, as strain on the ground."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..base.array import Array
from ..base.errors import DataError
from ..model.displacements import Displacements
from ..model.earth import ground_jacobians, to_degrees
from ..model.ellipsoid import compass_at, geocentric_of
from ..model.map_scale import NEGLIGIBLE_ERROR, ground_stretches, is_distorted, turns_to_true_north
from .tensors import Tensors, tensors

# In metres: over this step the change of the map's scale is found.
_STEP = 2000.0
# The gradient of a counter-clockwise turn.
_TURN = np.array([0, -1, 1, 0])


def needs_map_scale(field: Displacements) -> bool:
    return field.on_ground and is_distorted(field.points, NEGLIGIBLE_ERROR)


def without_plate_motion(field: Displacements) -> tuple[Displacements, Array]:
    """Vectors in true east and north, less the rotation about the earth's middle that fits them best; and that.

    A plane follows such a rotation only nearly, and over a continent the rest would pass for strain.
    """
    used = field.active[:, 0] & field.points.located
    if not field.from_true_north:
        return field, np.zeros(3)
    places = field.points.coordinates[used, :2]
    positions = _geocentric(field, places)
    turned = np.cross(np.eye(3), positions[:, None]).swapaxes(1, 2)
    design = turns_to_true_north(field.points.crs, places).swapaxes(1, 2) @ compass_at(positions)[:, :2] @ turned
    pole = np.linalg.lstsq(design.reshape(-1, 3), field.vectors[used, :2].ravel(), rcond=None)[0]
    vectors = field.vectors.copy()
    vectors[used, :2] -= design @ pole
    return replace(field, vectors=vectors), pole


def _geocentric(field: Displacements, places: Array) -> Array:
    longitudes, latitudes = np.radians(to_degrees(field.points.crs, places))
    return np.array([geocentric_of(north, east, 0.0) for north, east in zip(latitudes, longitudes)])


def ground_tensors(field: Displacements, pole: Array, centres: Array, gradients: Array, covariances: Array) -> Tensors:
    """Vectors that were given in true east and north get their strain in these too, and their `pole` back."""
    known = np.isfinite(gradients).all(axis=1)
    if not (needs_map_scale(field) or field.from_true_north) or not known.any():
        return tensors(gradients, covariances, field.variance)
    crs = field.points.crs
    stretches = ground_stretches(crs, centres[known])
    if stretches is None:
        raise DataError(f"{field.points.source}: some points lie outside {crs.name}; check them")
    left, right = np.tile(np.eye(2), (2, len(centres), 1, 1))
    right[known] = np.linalg.inv(stretches)
    if field.from_true_north:
        gradients = gradients.copy()
        gradients[known] += _bending(field, centres[known])
        left[known] = turns_to_true_north(crs, centres[known])
        right = left @ right
    change = np.einsum("kac,kbd->kabcd", left, right).reshape(-1, 4, 4)
    gradients = np.einsum("kij,kj->ki", change, gradients)
    if pole.any():
        spins = compass_at(_geocentric(field, centres[known]))[:, 2] @ pole
        gradients[known] += spins[:, None] * _TURN
    return tensors(gradients, change @ covariances @ change.swapaxes(1, 2), field.variance)


def _bending(field: Displacements, centres: Array) -> Array:
    """A map's straight lines bend on the earth. Without this part, a rigid plate would seem to strain."""
    usable = field.active[:, 0] & field.points.located
    east, north = field.vectors[usable][cKDTree(field.points.coordinates[usable, :2]).query(centres)[1], :2].T
    steps = _STEP * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    jacobians = ground_jacobians(field.points.crs, (centres + steps[:, None]).reshape(-1, 2))
    if jacobians is None:
        return np.zeros((len(centres), 4))
    scales = np.log(np.abs(np.linalg.det(jacobians))).reshape(4, -1) / 2
    by_east, by_north = (scales[::2] - scales[1::2]) / (2 * _STEP)
    return np.column_stack((north * by_north, -north * by_east, -east * by_north, east * by_east))
