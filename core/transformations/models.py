"""The unimodal (rigid), Helmert (similarity) and affine models: x' = t + M x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..model.datum import best_rotation

MODELS = ("unimodal", "helmert", "affine")
_TURNS = {
    2: np.array([[[0.0, -1], [1, 0]]]),
    3: np.array(
        [[[0.0, -1, 0], [1, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 0, -1], [0, 1, 0]], [[0, 0, 1], [0, 0, 0], [-1, 0, 0]]]
    ),
}


def best_matrix(model: str, spread: Array, cross: Array) -> Array:
    """The least-squares M, from the centred moments sum(x x') and sum(x_target x'). Exact at any rotation."""
    if model == "affine":
        return np.linalg.solve(spread, cross.T).T
    rotation = best_rotation(cross)
    return rotation * ((rotation * cross).sum() / np.trace(spread) if model == "helmert" else 1)


def derivatives(model: str, matrix: Array) -> Array:
    """dM for each parameter: the four entries; or the turn (and in space two tilts), then the log of the scale."""
    if model == "affine":
        return np.eye(4).reshape(4, 2, 2)
    turns = _TURNS[len(matrix)] @ matrix
    return np.concatenate((turns, [matrix])) if model == "helmert" else turns


def parameter_count(model: str, size: int) -> int:
    return size + len(derivatives(model, np.eye(size)))


@dataclass(frozen=True, eq=False)
class Mapping:
    """x' = destination + matrix (x - origin). `cofactors` belong to the parameters of the matrix."""

    model: str
    origin: Array
    destination: Array
    matrix: Array
    cofactors: Array
    residuals: Array  # target minus transformed source, at the common points

    @property
    def size(self) -> int:
        return len(self.matrix)

    @property
    def dof(self) -> int:
        return self.residuals.size - parameter_count(self.model, self.size)

    @property
    def squares(self) -> float:
        return float((self.residuals**2).sum())

    @property
    def sigma0(self) -> float:
        return float(np.sqrt(self.squares / self.dof)) if self.dof > 0 else np.nan

    def apply(self, places: Array) -> Array:
        return self.destination + (places - self.origin) @ self.matrix.T

    def design(self, offsets: Array) -> Array:
        """(points, size, parameters of the matrix), for offsets from the origin."""
        return np.einsum("pij,kj->kip", derivatives(self.model, self.matrix), offsets)

    def spread_at(self, offsets: Array) -> Array:
        """What the matrix's uncertainty adds to the cofactors of points at these offsets."""
        design = self.design(offsets)
        return design @ self.cofactors @ design.swapaxes(1, 2)

    def point_cofactors(self, places: Array) -> Array:
        return np.eye(self.size) / len(self.residuals) + self.spread_at(places - self.origin)


def matrix_cofactors(model: str, matrix: Array, spread: Array) -> Array:
    changes = derivatives(model, matrix)
    return np.linalg.inv(np.einsum("pij,jk,qik->pq", changes, spread, changes))


def fit_mapping(model: str, source: Array, target: Array) -> Mapping:
    origin, destination = source.mean(axis=0), target.mean(axis=0)
    one, other = source - origin, target - destination
    matrix = best_matrix(model, one.T @ one, other.T @ one)
    return Mapping(
        model, origin, destination, matrix, matrix_cofactors(model, matrix, one.T @ one), other - one @ matrix.T
    )
