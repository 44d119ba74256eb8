"""The sparse observation equations and their weights."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from ..algebra.cholesky import Pattern
from ..base.array import Array
from ..base.errors import DataError, listing
from ..model.network import Network
from ..model.observations import Observations
from .parameters import find_parameters


class Equations:
    """Numbers the unknowns (coordinates, then orientations, then parameters) and fills the design matrix.

    The matrix keeps one structure, zeros included, so its factor's pattern is found once. A row
    spans all components of its points, since a blunder in a direction can shift their heights too.
    """

    def __init__(self, network: Network, fixed: Array) -> None:
        self.network = network
        unknown = network.active & ~fixed
        self.columns = np.where(unknown, np.cumsum(unknown).reshape(-1, 3) - 1, -1)
        self.coordinate_count = int(unknown.sum())
        self.parameters = find_parameters(network)
        self.first_parameter = self.coordinate_count + network.set_count
        self.size = self.first_parameter + len(self.parameters)
        oriented = network.orientation >= 0
        set_stations = np.zeros(network.set_count, dtype=np.int64)
        set_stations[network.orientation[oriented]] = network.station[oriented]
        self.owners = np.concatenate((np.nonzero(unknown)[0], set_stations, self.parameters.owners))

        start = np.where(network.observations.having("absolute"), -1, network.station)
        padded = np.vstack((self.columns, [-1, -1, -1]))
        slots = [padded[ends] for ends in (start, network.target, network.back)]
        slots.append(np.where(oriented, self.coordinate_count + network.orientation, -1))
        slots.append(np.where(self.parameters.columns >= 0, self.first_parameter + self.parameters.columns, -1))
        columns = np.column_stack(slots)
        self._used = columns >= 0
        self._indices = columns[self._used]
        self._pointers = np.concatenate(([0], np.cumsum(self._used.sum(axis=1))))
        self.weights = weight_matrix(network.observations)

        structure = self._matrix(np.ones(len(self._indices)))
        by_owner = structure @ sparse.csr_matrix(
            (np.ones(self.size), (np.arange(self.size), self.owners)), (self.size, len(unknown) + 1)
        )
        self.structure = structure if network.observations.correlation is None else abs(self.weights) @ structure
        links = (by_owner.T @ (abs(self.weights) @ by_owner)).tocoo()
        self.pattern = Pattern(self.owners, links.row, links.col)
        self.priors = np.concatenate((np.zeros(self.first_parameter), self.parameters.priors))

    def _matrix(self, data: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((data, self._indices.copy(), self._pointers), (len(self._used), self.size))

    def design(self, fore: Array, back: Array, effects: Array) -> sparse.csr_matrix:
        return self._matrix(np.column_stack((-fore - back, fore, back, np.full(len(fore), -1.0), effects))[self._used])

    def by_point(self, vector: Array) -> Array:
        """The coordinate part of a vector of unknowns, as (points, 3, ...)."""
        result = np.zeros(self.columns.shape + vector.shape[1:])
        result[self.columns >= 0] = vector[: self.coordinate_count]
        return result

    def by_unknown(self, values: Array) -> Array:
        """The inverse of by_point, with zeros for the other unknowns."""
        return np.concatenate(
            (values[self.columns >= 0], np.zeros((self.size - self.coordinate_count, *values.shape[2:])))
        )

    def orientation_rows(self, design: sparse.csr_matrix, basis: Array) -> Array:
        """H for all unknowns: each set's zero turns with the network."""
        full = self.by_unknown(basis)
        rows = np.flatnonzero(self.network.orientation >= 0)
        full[self.coordinate_count + self.network.orientation[rows]] = design[rows] @ full
        return full

    def anchors(self, basis: Array) -> Array:
        """As many unknowns as the defect that lie far apart at well-observed points: any minimal datum."""
        if not basis.shape[2]:
            return np.zeros(0, dtype=np.int64)
        counts = np.bincount(self._indices, minlength=self.size)[: self.coordinate_count]
        rows = basis[self.columns >= 0] * np.minimum(counts / np.median(counts), 1)[:, None]
        return linalg.qr(rows.T, mode="r", pivoting=True)[1][: basis.shape[2]]


def anchored(normal: sparse.spmatrix, anchors: Array) -> sparse.csr_matrix:
    """N + CC' for unit vectors C. Its inverse is a generalised inverse of N."""
    extra = np.zeros(normal.shape[0])
    extra[anchors] = normal.diagonal()[anchors]
    extra[anchors] += extra[anchors].mean() if extra[anchors].any() else 1.0
    return (normal + sparse.diags(extra, shape=normal.shape)).tocsr() if len(anchors) else normal.tocsr()


def weight_matrix(observations: Observations) -> sparse.csr_matrix:
    """The inverse covariance of the observations, block by block."""
    scale = sparse.diags(1 / observations.sigma)
    if observations.correlation is None:
        return (scale @ scale).tocsr()
    correlation = (observations.correlation + sparse.identity(len(observations))).tocsr()
    labels = csgraph.connected_components(correlation, directed=False)[1]
    sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
    values, rows, columns = [], [], []
    for size in np.unique(sizes):
        members = order[sizes[labels[order]] == size].reshape(-1, size)
        rows.append(np.repeat(members, size, axis=1).ravel())
        columns.append(np.tile(members, size).ravel())
        blocks = np.asarray(correlation[rows[-1], columns[-1]]).reshape(-1, size, size)
        bad = np.linalg.eigvalsh(blocks)[:, 0] < 1e-12
        if bad.any():
            named = listing(np.unique(observations.row[members[bad]]))
            raise DataError(f"{observations.source}, row {named}: the covariance matrix is not positive definite")
        values.append(np.linalg.inv(blocks).ravel())
    inverse = sparse.csr_matrix((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
    return (scale @ inverse @ scale).tocsr()
