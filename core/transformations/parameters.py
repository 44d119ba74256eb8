"""A fitted transformation's parameters, for people and for PROJ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..base.units import DEGREE, PPM
from ..model.crs import Crs, to_compass
from .models import Mapping


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    sigma: float
    unit: str


def parameters(mapping: Mapping, sigma0: float) -> list[Parameter]:
    """The shift is that of the common points' centroid, where it is uncorrelated with the rest."""
    matrix, sigmas = mapping.matrix, sigma0 * np.sqrt(mapping.cofactors.diagonal())
    found = [
        Parameter(f"shift {axis} of the centroid", float(shift), sigma0 / np.sqrt(len(mapping.residuals)), "m")
        for axis, shift in zip(("east", "north", "up"), mapping.destination - mapping.origin)
    ]
    if mapping.model == "affine":
        names = ("east from east", "east from north", "north from east", "north from north")
        return found + [Parameter(*entry, "") for entry in zip(names, matrix.ravel(), sigmas)]
    scale = float(np.linalg.norm(matrix[:, 0]))
    angles = {"rotation, counter-clockwise": np.arctan2(matrix[1, 0], matrix[0, 0])}
    if mapping.size == 3:
        # M = scale Rz Ry Rx. The fit's small turns are about the target's axes, so their sigmas are converted.
        turn, lean = angles["rotation, counter-clockwise"], -np.arcsin(np.clip(matrix[2, 0] / scale, -1, 1))
        angles.update({"tilt about east": np.arctan2(matrix[2, 1], matrix[2, 2]), "tilt about north": lean})
        axes = [
            [1, 0, 0],
            [-np.sin(lean), np.cos(turn) * np.cos(lean), np.sin(turn) * np.cos(lean)],
            [0, -np.sin(turn), np.cos(turn)],
        ]
        convert = np.linalg.pinv(np.array(axes).T)
        sigmas[:3] = sigma0 * np.sqrt((convert @ mapping.cofactors[:3, :3] @ convert.T).diagonal())
    found += [
        Parameter(name, angle / DEGREE, sigma / DEGREE, "°") for (name, angle), sigma in zip(angles.items(), sigmas)
    ]
    if mapping.model == "helmert":
        found.append(Parameter("scale − 1", (scale - 1) / PPM, scale * sigmas[-1] / PPM, "ppm"))
    return found


def _from_map(crs: Crs, size: int) -> Array:
    """The matrix that turns a geometry's x, y and z into east, north and height in metres."""
    return (to_compass(np.eye(3), crs.axes) * [crs.unit, crs.unit, crs.height_unit]).T[:size, :size]


def proj_string(mapping: Mapping, source: Crs, target: Crs) -> str:
    """PROJ's affine operation from the source's x, y and z, as QGIS has them, to the target's."""
    to_target = np.linalg.inv(_from_map(target, mapping.size))
    offsets = to_target @ (mapping.destination - mapping.matrix @ mapping.origin)
    matrix = to_target @ mapping.matrix @ _from_map(source, mapping.size)
    terms = [f"+{axis}off={float(offset)!r}" for axis, offset in zip("xyz", offsets)]
    terms += [f"+s{row + 1}{column + 1}={float(value)!r}" for (row, column), value in np.ndenumerate(matrix)]
    return "+proj=affine " + " ".join(terms)
