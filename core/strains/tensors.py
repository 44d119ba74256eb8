"""Strain quantities, their sigmas and their tests, from displacement gradients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import principal_axes, quadratic_forms
from ..algebra.statistics import Variance, p_value
from ..base.array import Array

# e_ee, e_nn, e_en and the rotation from (du_e/de, du_e/dn, du_n/de, du_n/dn).
_SPLIT = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [0, 0.5, 0.5, 0], [0, -0.5, 0.5, 0]])
STRAINS = ("e_ee", "e_nn", "e_en", "e1", "e2", "shear", "dilatation", "rotation")
AZIMUTHS = ("e1_azimuth", "shear_azimuth")


@dataclass(frozen=True, eq=False)
class Tensors:
    """Extension is positive, shear is (e1 - e2) / 2, and rotation is counter-clockwise. NaN is unknown."""

    values: dict[str, Array]
    sigmas: dict[str, Array]
    p_strain: Array
    p_rotation: Array


def tensors(gradients: Array, covariances: Array, variance: Variance) -> Tensors:
    parts, spread = gradients @ _SPLIT.T, _SPLIT @ covariances @ _SPLIT.T
    e_ee, e_nn, e_en, rotation = parts.T
    e1, e2, azimuth = principal_axes(e_ee, e_nn, e_en)
    shear = (e1 - e2) / 2
    cosine, sine, zero = np.cos(2 * azimuth), np.sin(2 * azimuth), np.zeros(len(parts))
    d_shear = np.column_stack((-cosine / 2, cosine / 2, sine, zero))
    d_azimuth = np.column_stack((sine / 2, -sine / 2, cosine, zero)) / (2 * np.maximum(shear, 1e-30))[:, None]
    unit, d_mean = np.eye(4), np.array([0.5, 0.5, 0, 0])
    quantities = {
        "e_ee": (e_ee, unit[0]),
        "e_nn": (e_nn, unit[1]),
        "e_en": (e_en, unit[2]),
        "e1": (e1, d_mean + d_shear),
        "e2": (e2, d_mean - d_shear),
        "shear": (shear, d_shear),
        "dilatation": (e_ee + e_nn, 2 * d_mean),
        "rotation": (rotation, unit[3]),
        "e1_azimuth": (azimuth, d_azimuth),
        "shear_azimuth": ((azimuth + np.pi / 4) % np.pi, d_azimuth),
    }
    sigmas = {}
    for name, (_, derivative) in quantities.items():
        rows = np.broadcast_to(derivative, parts.shape)
        sigmas[name] = np.sqrt(np.maximum(np.einsum("ki,kij,kj->k", rows, spread, rows), 0))
    for name in AZIMUTHS:  # an axis that is unknown altogether has the sigma of a uniform direction
        sigmas[name] = np.minimum(sigmas[name], np.pi / np.sqrt(12))

    chances = []
    for tested in (slice(3), slice(3, 4)):
        floor = 1e-12 * np.nan_to_num(np.einsum("kii->k", spread))
        forms, ranks = quadratic_forms(np.nan_to_num(parts[:, tested]), np.nan_to_num(spread[:, tested, tested]), floor)
        chances.append(p_value(forms / np.maximum(ranks, 1), ranks, variance.dof))
    return Tensors({name: value for name, (value, _) in quantities.items()}, sigmas, *chances)
