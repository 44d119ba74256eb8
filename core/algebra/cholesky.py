"""Multifrontal Cholesky factorisation with selected inversion, on dense BLAS blocks.

SciPy's sparse solvers do not give the inverse's entries inside the matrix's own pattern, which is all
that ellipses and redundancy numbers need. Takahashi's backward recursion gives them for about the cost
of the factorisation.

Unknowns belong to owners (a point with its orientations). The pattern is kept between owners, so the
whole block between any two linked owners is available.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..base.array import Array
from .arrays import ranges
from .ordering import dissect

_LONG = 50


class NotPositiveDefinite(Exception):
    """A pivot was zero or negative. Callers turn this into a diagnosis."""


@dataclass
class _Front:
    start: int
    stop: int
    border: Array
    parent: int = -1
    in_parent: Array | None = None


class Pattern:
    """The elimination order and the shape of the factor, for one set of links between owners.

    `wanted` are further pairs of owners, with no entry in the matrix, whose inverse entries are needed.
    """

    def __init__(self, owners: Array, first: Array, second: Array, wanted: tuple[Array, Array] | None = None) -> None:
        count = int(max(owners.max(initial=0), first.max(initial=0), second.max(initial=0))) + 1
        sizes = np.bincount(owners, minlength=count)
        present = np.flatnonzero(sizes)

        def links(one: Array, other: Array) -> sparse.csr_matrix:
            matrix = sparse.csr_matrix((np.ones(len(one)), (one, other)), (count, count))
            return (matrix + matrix.T)[present][:, present].sign()

        graph = links(first, second)
        if wanted is not None:
            # Such pairs can span the whole network, as along the hull of a triangulation.
            graph = graph + _LONG * ((graph + links(*wanted)).sign() - graph)
        groups = dissect(graph) if len(present) else []
        order = np.concatenate(groups) if groups else present
        rank = np.zeros(count, dtype=np.int64)
        rank[present[order]] = np.arange(len(order))
        self.size = len(owners)
        self.order = np.argsort(rank[owners], kind="stable")
        self.position = np.argsort(self.order)
        self.fronts = _fronts(graph[order][:, order], [len(g) for g in groups], sizes[present[order]])
        self._index_panels()

    def _index_panels(self) -> None:
        """Lay out each front's columns, (own + border) x own, in one flat array."""
        # The keys pass 2³¹ in a large network, and NumPy 1 on Windows counts in 32 bits unless told otherwise.
        rows = [np.concatenate((np.arange(f.start, f.stop, dtype=np.int64), f.border)) for f in self.fronts]
        for front in self.fronts:
            if front.parent >= 0:
                front.in_parent = np.searchsorted(rows[front.parent], front.border)
        widths = np.array([f.stop - f.start for f in self.fronts], dtype=np.int64)
        heights = np.array([len(r) for r in rows], dtype=np.int64)
        self.offsets = np.concatenate(([0], np.cumsum(widths * heights)))
        self._column_keys = np.repeat(np.arange(len(rows), dtype=np.int64), widths) * self.size
        self._keys = np.concatenate([k * self.size + r for k, r in enumerate(rows)] + [[2**62]])
        starts = np.cumsum(widths) - widths
        within = ranges(np.zeros_like(heights), heights)
        self._bases = np.repeat(self.offsets[:-1] - starts, heights) + within * np.repeat(widths, heights)

    def locate(self, rows: Array, columns: Array) -> Array:
        """Where entries lie in the flat panels. Raises KeyError if one is outside the pattern."""
        rows, columns = self.position[rows], self.position[columns]
        low = np.minimum(rows, columns)
        keys = self._column_keys[low] + np.maximum(rows, columns)
        found = np.searchsorted(self._keys, keys)
        if not np.array_equal(self._keys[found], keys):
            raise KeyError("entry outside the pattern")
        return self._bases[found] + low

    def panel(self, flat: Array, number: int) -> Array:
        front = self.fronts[number]
        return flat[self.offsets[number] : self.offsets[number + 1]].reshape(-1, front.stop - front.start)


def _fronts(graph: sparse.csr_matrix, group_sizes: list[int], owner_sizes: Array) -> list[_Front]:
    """Symbolic factorisation of a graph that is already in elimination order."""
    first_unknown = np.concatenate(([0], np.cumsum(owner_sizes)))
    group_of = np.repeat(np.arange(len(group_sizes)), group_sizes)
    inherited: list[list[Array]] = [[] for _ in group_sizes]
    fronts, start = [], 0
    for number, size in enumerate(group_sizes):
        stop = start + size
        near = np.concatenate([graph.indices[graph.indptr[start] : graph.indptr[stop]], *inherited[number]])
        border = np.unique(near[near >= stop])
        unknowns = ranges(first_unknown[border], owner_sizes[border])
        fronts.append(_Front(int(first_unknown[start]), int(first_unknown[stop]), unknowns))
        if len(border):
            fronts[-1].parent = int(group_of[border[0]])
            inherited[fronts[-1].parent].append(border)
        start = stop
    return fronts


class Factor:
    """A symmetric positive definite matrix, scaled to a unit diagonal and factorised."""

    def __init__(self, pattern: Pattern, matrix: sparse.spmatrix) -> None:
        diagonal = matrix.diagonal()
        if not np.all((diagonal > 0) & np.isfinite(diagonal)):
            raise NotPositiveDefinite
        self.pattern = pattern
        self._scale = 1 / np.sqrt(diagonal)
        self._inverse_roots: list[Array] = []
        self._couplings: list[Array] = []
        lower = sparse.tril(matrix, format="coo")
        flat = np.zeros(pattern.offsets[-1])
        scaled = lower.data * self._scale[lower.row] * self._scale[lower.col]
        flat[pattern.locate(lower.row, lower.col)] = scaled
        self._eliminate(flat)

    def _eliminate(self, flat: Array) -> None:
        pending: dict[int, Array] = {}
        for number, front in enumerate(self.pattern.fronts):
            panel = self.pattern.panel(flat, number)
            height, width = panel.shape
            block = pending.pop(number) if number in pending else np.zeros((height, height))
            block[:, :width] += panel
            root, failed = lapack.dpotrf(block[:width, :width], lower=1)
            if failed or not np.isfinite(root[-1, -1]):
                raise NotPositiveDefinite
            inverse_root = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
            coupling = block[width:, :width] @ inverse_root.T
            self._inverse_roots.append(inverse_root)
            self._couplings.append(coupling)
            if front.in_parent is not None:
                if front.parent not in pending:
                    side = len(self.pattern.panel(flat, front.parent))
                    pending[front.parent] = np.zeros((side, side))
                parent, update = pending[front.parent], coupling @ coupling.T
                update -= block[width:, width:]
                parent.ravel()[front.in_parent[:, None] * len(parent) + front.in_parent] -= update

    def solve(self, right: Array) -> Array:
        """The solution for one right-hand side, or for each column of several."""
        scale = self._scale if right.ndim == 1 else self._scale[:, None]
        work = (right * scale)[self.pattern.order]
        steps = list(zip(self.pattern.fronts, self._inverse_roots, self._couplings))
        for front, inverse_root, coupling in steps:
            own = slice(front.start, front.stop)
            # Unit vectors leave most fronts of this pass untouched.
            if right.ndim == 1 or work[own].any():
                work[own] = inverse_root @ work[own]
                work[front.border] -= coupling @ work[own]
        for front, inverse_root, coupling in reversed(steps):
            own = slice(front.start, front.stop)
            work[own] = inverse_root.T @ (work[own] - coupling.T @ work[front.border])
        return work[self.pattern.position] * scale

    @property
    def log_determinant(self) -> float:
        roots = sum(np.log(inverse_root.diagonal()).sum() for inverse_root in self._inverse_roots)
        return float(-2 * (roots + np.log(self._scale).sum()))

    def smallest_eigenvalue(self) -> float:
        """An estimate, from above, for the scaled matrix: near 1e-16 means singular."""
        vector = np.random.default_rng(0).standard_normal(self.pattern.size)
        for _ in range(2):
            vector = self.solve(vector / np.linalg.norm(vector) / self._scale) / self._scale
        return float(1 / np.linalg.norm(vector)) if len(vector) else 1.0

    def inverse_entries(self, rows: Array, columns: Array) -> Array:
        """Entries of the inverse that lie inside the pattern."""
        places = self.pattern.locate(rows, columns)
        return self._selected_inverse[places] * self._scale[rows] * self._scale[columns]

    @cached_property
    def _selected_inverse(self) -> Array:
        fronts = self.pattern.fronts
        flat = np.empty(self.pattern.offsets[-1])
        children = np.bincount([f.parent + 1 for f in fronts], minlength=len(fronts) + 1)[1:]
        whole: dict[int, Array] = {}
        for number in reversed(range(len(fronts))):
            front, inverse_root = fronts[number], self._inverse_roots[number]
            outer = np.zeros((0, 0))
            if front.in_parent is not None:
                outer = whole[front.parent].take(front.in_parent, 0).take(front.in_parent, 1)
                children[front.parent] -= 1
                if not children[front.parent]:
                    del whole[front.parent]
            multiplier = self._couplings[number] @ inverse_root
            cross = outer @ -multiplier
            own: Array = inverse_root.T @ inverse_root - multiplier.T @ cross
            self.pattern.panel(flat, number)[:] = np.vstack((own, cross))
            if children[number]:
                whole[number] = np.block([[own, cross.T], [cross, outer]])
        return flat
