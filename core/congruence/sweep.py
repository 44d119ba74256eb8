"""Takes points out of a set, and puts them back, without ever inverting again.

With P = Qd+ and g = P d, removing j leaves Omega - g_j' P_jj^-1 g_j, and P is downdated by a Schur
complement. Keeping the pivot's rows (the sweep operator) makes the step reversible. Each step changes P by a matrix
of low rank, which is only noted: all sweeps of one set of candidates share their one dense matrix.
"""

from __future__ import annotations

import copy

import numpy as np

from ..base.array import Array
from ..base.progress import Progress, silent
from .candidates import Candidates

_NOTED_AT_FIRST, _ROWS_AT_ONCE = 64, 512


class Sweep:
    """P is `_base` + diag(`_diagonal`) - `_left`' `_right`, of which the first `_rank` rows are in use."""

    def __init__(self, candidates: Candidates, progress: Progress = silent) -> None:
        self.candidates, self._progress = candidates, progress
        self.inside = np.ones(len(candidates), dtype=bool)
        self._slots = candidates.slots(np.arange(len(candidates))).reshape(len(candidates), -1)
        basis, vector = candidates.basis.reshape(-1, candidates.defect), candidates.vectors.ravel()
        self._base, self._diagonal, self._rank = candidates.inverse, np.zeros(len(vector)), 0
        self._left, self._right = np.empty((2, _NOTED_AT_FIRST, len(vector)))
        self._blocks = self._base[self._slots[:, :, None], self._slots[:, None, :]]
        weighted = basis.T @ self._base
        scaled = np.linalg.solve(weighted @ basis, weighted)
        self._subtract(scaled, weighted)
        self._gradient = self._base @ vector - scaled.T @ (weighted @ vector)
        self.omega = float(vector @ self._gradient)
        self._floor = 1e-9 * np.einsum("kii->k", self._blocks) + 1e-12

    def copy(self) -> Sweep:
        other = copy.copy(self)
        for name in ("inside", "_gradient", "_diagonal", "_left", "_right", "_blocks"):
            setattr(other, name, getattr(self, name).copy())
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

    def _subtract(self, left: Array, right: Array) -> None:
        if self._rank + len(left) > len(self._left):
            self._make_room()
        rows = slice(self._rank, self._rank + len(left))
        self._left[rows], self._right[rows], self._rank = left, right, rows.stop
        shape = (len(left), *self._slots.shape)
        self._blocks -= np.einsum("rka,rkb->kab", left.reshape(shape), right.reshape(shape))

    def _make_room(self) -> None:
        """Past some rank, it is cheaper to have a dense matrix of one's own."""
        if 4 * self._rank > len(self._base):
            base = self._base.copy()
            for start in range(0, len(base), _ROWS_AT_ONCE):
                self._progress(0.0)
                rows = slice(start, start + _ROWS_AT_ONCE)
                base[rows] -= self._left[: self._rank, rows].T @ self._right[: self._rank]
            self._base, self._rank = base, 0
        else:
            self._left, self._right = (np.vstack((rows, np.empty_like(rows))) for rows in (self._left, self._right))

    def toggled(self) -> Array:
        """Omega if each point alone changed sides; infinite where the rest would no longer fix the datum."""
        forms, lowest = _forms_and_lowest(self._blocks, self._gradient[self._slots])
        return np.where(self.inside & (lowest < self._floor), np.inf, self.omega - forms)

    def toggle(self, point: int) -> None:
        self._progress(0.0)
        own, sign = self._slots[point], 1.0 if self.inside[point] else -1.0
        units = np.arange(len(own)), own
        rows = self._base[own] - self._left[: self._rank, own].T @ self._right[: self._rank]
        rows[units] += self._diagonal[own]
        inverse = np.linalg.inv(rows[:, own])
        inverse, pulled = (inverse + inverse.T) / 2, self._gradient[own]
        self.omega -= float(pulled @ inverse @ pulled)
        rows[units] -= sign
        scaled = inverse @ rows
        self._gradient -= pulled @ scaled
        self._subtract(scaled, rows)
        self._diagonal[own] -= 2 * sign
        self._blocks[point] = -inverse
        self.inside[point] ^= True

    def move_to(self, members: Array) -> None:
        """Become the given set, which must define the datum."""
        wanted = np.isin(np.arange(len(self.inside)), members)
        for point in (*np.flatnonzero(wanted & ~self.inside), *np.flatnonzero(self.inside & ~wanted)):
            self.toggle(point)


def _forms_and_lowest(blocks: Array, vectors: Array) -> tuple[Array, Array]:
    """g' B^-1 g for each block, and its lowest eigenvalue. Two dimensions, the usual case, have closed forms."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if blocks.shape[1] != 2:
            values, axes = np.linalg.eigh(blocks)
            return (np.einsum("kij,ki->kj", axes, vectors) ** 2 / values).sum(axis=1), values[:, 0]
        (east, mixed), (_, north) = np.moveaxis(blocks, 0, 2)
        across, along = vectors.T
        forms = (north * across**2 - 2 * mixed * across * along + east * along**2) / (east * north - mixed**2)
        return forms, (east + north) / 2 - np.hypot((east - north) / 2, mixed)
