"""Takes points out of a set, and puts them back, without ever inverting again.

With P = Qd+ and g = P d, removing j leaves Omega - g_j' P_jj^-1 g_j, and P is downdated by a Schur
complement. Keeping the pivot's rows (the sweep operator) makes the step reversible.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from ..base.array import Array
from .candidates import Candidates


class Sweep:
    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.inside = np.ones(len(candidates), dtype=bool)
        basis, vector = candidates.basis.reshape(-1, candidates.defect), candidates.vectors.ravel()
        weights = linalg.inv(candidates.regular, check_finite=False)
        weighted = weights @ basis
        weights -= weighted @ np.linalg.solve(basis.T @ weighted, weighted.T)
        self._matrix = np.asfortranarray((weights + weights.T) / 2)
        self._gradient = self._matrix @ vector
        self.omega = float(vector @ self._gradient)
        self._slots = candidates.slots(np.arange(len(candidates))).reshape(len(candidates), -1)
        self._floor = 1e-9 * np.einsum("kii->k", self._blocks()) + 1e-12

    def copy(self) -> Sweep:
        other = copy.copy(self)
        other.inside, other._gradient, other._matrix = self.inside.copy(), self._gradient.copy(), self._matrix.copy("F")
        return other

    @property
    def members(self) -> Array:
        return np.flatnonzero(self.inside)

    @property
    def components(self) -> int:
        return int(self.candidates.counts[self.inside].sum())

    @property
    def passes(self) -> bool:
        return bool(self.omega <= self.candidates.limits[self.components])

    def _blocks(self) -> Array:
        return self._matrix[self._slots[:, :, None], self._slots[:, None, :]]

    def toggled(self) -> Array:
        """Omega if each point alone changed sides; infinite where the rest would no longer fix the datum."""
        values, vectors = np.linalg.eigh(self._blocks())
        needed = self.inside & (values[:, 0] < self._floor)
        values[needed] = 1
        projections = np.einsum("kij,ki->kj", vectors, self._gradient[self._slots])
        return np.where(needed, np.inf, self.omega - (projections**2 / values).sum(axis=1))

    def toggle(self, point: int) -> None:
        own = self._slots[point]
        column = self._matrix[:, own].copy()
        inverse = np.linalg.inv(column[own])
        inverse = (inverse + inverse.T) / 2
        scaled, pulled = column @ inverse, self._gradient[own]
        self.omega -= float(pulled @ inverse @ pulled)
        self._matrix = blas.dgemm(-1.0, scaled, column, 1.0, self._matrix, trans_b=True, overwrite_c=True)
        self._gradient -= scaled @ pulled
        sign = 1.0 if self.inside[point] else -1.0
        self._matrix[:, own], self._matrix[own, :] = sign * scaled, sign * scaled.T
        self._matrix[np.ix_(own, own)] = -inverse
        self._gradient[own] = sign * inverse @ pulled
        self.inside[point] ^= True

    def move_to(self, members: Array) -> None:
        """Become the given set, which must define the datum."""
        wanted = np.isin(np.arange(len(self.inside)), members)
        for point in (*np.flatnonzero(wanted & ~self.inside), *np.flatnonzero(self.inside & ~wanted)):
            self.toggle(point)
