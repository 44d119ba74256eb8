"""Displacement gradients as linear functions of the displacements, with their covariance.

A gradient is (du_e/de, du_e/dn, du_n/de, du_n/dn).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import pairs_within
from ..algebra.covariance import Covariance, Independent
from ..base.array import Array
from ..base.progress import Progress, span

# Neighbours within about 6 degrees of one line leave the gradient across it undetermined.
_THINNEST = 0.05
MAX_FOR_PAIRS = 40
_ELEMENTS_AT_ONCE, _MOST_DENSE = 2000, 3000


@dataclass(frozen=True, eq=False)
class Stencils:
    """Element k's gradient is the sum of u[members[j]] x weights[j] for j from pointers[k] to pointers[k + 1]."""

    pointers: Array
    members: Array
    weights: Array
    reasons: Array

    @property
    def owners(self) -> Array:
        return np.repeat(np.arange(len(self.reasons)), np.diff(self.pointers))

    def gradients(self, vectors: Array) -> Array:
        terms = vectors[self.members, :2, None] * self.weights[:, None, :]
        sums = _sum_by(self.owners, terms.reshape(-1, 4), len(self.reasons))
        return np.where((self.reasons == "")[:, None], sums, np.nan)

    def covariances(self, covariance: Covariance | None, progress: Progress) -> Array:
        """(elements, 4, 4), from the displacements' full covariance."""
        result = np.full((len(self.reasons), 4, 4), np.nan)
        if covariance is None:
            return result
        sizes, count = np.diff(self.pointers), covariance.count
        if isinstance(covariance, Independent):
            return self._of_independent(covariance.values, progress)
        small = np.flatnonzero((sizes <= MAX_FOR_PAIRS) & (self.reasons == ""))
        parts = np.array_split(small, len(small) // _ELEMENTS_AT_ONCE + 1)
        entries = [pairs_within(self.pointers, part) for part in parts]
        keys = [self.members[first] * count + self.members[second] for first, second in entries]
        # All blocks are asked for at once, since a request outside the pattern costs a factorisation.
        distinct = np.unique(np.concatenate(keys))
        blocks = covariance.blocks(*np.divmod(distinct, count))[:, :2, :2]
        for number, (part, (first, second), key) in enumerate(zip(parts, entries, keys)):
            progress((number + 1) / len(parts))
            outer = self.weights[first][:, :, None] * self.weights[second][:, None, :]
            terms = blocks[np.searchsorted(distinct, key)][:, :, None, :, None] * outer[:, None, :, None, :]
            result[part] = np.add.reduceat(terms.reshape(-1, 4, 4), np.cumsum(sizes[part] ** 2) - sizes[part] ** 2)
        large = np.flatnonzero((sizes > MAX_FOR_PAIRS) & (self.reasons == ""))
        if count < min(2 * len(large), _MOST_DENSE):
            result[large] = self._of_dense(covariance, large, progress)
            return result
        for part in np.array_split(large, len(large) // 16 + 1) if len(large) else ():
            progress(1.0)
            rows = np.zeros((count, 3, len(part), 2, 2))
            for column, element in enumerate(part):
                own = slice(self.pointers[element], self.pointers[element + 1])
                rows[self.members[own], 0, column, 0] = rows[self.members[own], 1, column, 1] = self.weights[own]
            product = covariance.times(rows.reshape(count, 3, -1)).reshape(-1, len(part), 4)
            result[part] = rows.reshape(-1, len(part), 4).transpose(1, 2, 0) @ product.transpose(1, 0, 2)
        return result

    def _of_independent(self, blocks: Array, progress: Progress) -> Array:
        owners, result = self.owners, np.empty((len(self.reasons), 4, 4))
        for row, column in np.ndindex(4, 4):
            progress(row / 4)
            (one, along), (other, across) = divmod(row, 2), divmod(column, 2)
            terms = blocks[:, one, other][self.members] * self.weights[:, along] * self.weights[:, across]
            result[:, row, column] = np.bincount(owners, terms, len(result))
        return np.where((self.reasons == "")[:, None, None], result, np.nan)

    def _of_dense(self, covariance: Covariance, elements: Array, progress: Progress) -> Array:
        """With more elements than points, the whole matrix costs less than a product for each."""
        count = covariance.count
        dense = covariance.among(np.repeat(np.arange(count), 2), np.tile([0, 1], count), span(progress, 0, 0.5))
        result = np.empty((len(elements), 4, 4))
        for number, element in enumerate(elements):
            if not number % 100:
                progress(0.5 + 0.5 * number / len(elements))
            own = slice(self.pointers[element], self.pointers[element + 1])
            slots, rows = (2 * self.members[own, None] + [0, 1]).ravel(), np.zeros((own.stop - own.start, 2, 2, 2))
            rows[:, 0, 0] = rows[:, 1, 1] = self.weights[own]
            result[number] = rows.reshape(-1, 4).T @ dense[slots[:, None], slots] @ rows.reshape(-1, 4)
        return result


def _sum_by(groups: Array, values: Array, count: int) -> Array:
    return np.column_stack([np.bincount(groups, column, count) for column in values.T]).astype(float)


def point_stencils(positions: Array, pairs: Array, reasons: Array) -> Stencils:
    """At A, fit u(B) - u(A) = G (r_B - r_A) with weights 1 / (1 + d²) (Marjetič 2013, eq. 3 to 5)."""
    count, (start, end) = len(positions), pairs.T
    offsets = positions[end] - positions[start]
    weighted = offsets / (1 + (offsets**2).sum(axis=1))[:, None]
    normals = _sum_by(start, (weighted[:, :, None] * offsets[:, None, :]).reshape(-1, 4), count).reshape(-1, 2, 2)
    spread = np.linalg.eigvalsh(normals)
    few, thin = np.bincount(start, minlength=count) < 2, spread[:, 0] < _THINNEST**2 * spread[:, 1]
    reasons = np.select(
        (reasons != "", few, thin), (reasons, "fewer than two neighbours", "neighbours in a line"), ""
    ).astype(object)
    normals[reasons != ""] = np.eye(2)
    weights = np.einsum("kij,kj->ki", np.linalg.inv(normals)[start], weighted)
    owners = np.concatenate((np.arange(count), start))
    order = np.argsort(owners, kind="stable")
    members = np.concatenate((np.arange(count), end))[order]
    pointers = np.concatenate(([0], np.cumsum(np.bincount(owners))))
    return Stencils(pointers, members, np.vstack((-_sum_by(start, weights, count), weights))[order], reasons)


def triangle_stencils(positions: Array, triangles: Array, min_angle: float) -> Stencils:
    """The exact gradient of each triangle; a sliver gets none."""
    corners = positions[triangles] @ [1, 1j]
    opposite = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    smallest = np.abs(np.angle(-opposite / np.roll(opposite, 1, axis=1))).min(axis=1, initial=np.pi)
    sliver = smallest < max(min_angle, 1e-6)
    doubled_area = np.where(sliver, 1, (opposite[:, 0].conj() * opposite[:, 1]).imag)
    weights = (1j * opposite / doubled_area[:, None]).ravel()
    reasons = np.where(sliver, f"sliver: an angle is below {np.degrees(min_angle):g}°", "").astype(object)
    return Stencils(
        3 * np.arange(len(triangles) + 1), triangles.ravel(), np.column_stack((weights.real, weights.imag)), reasons
    )
