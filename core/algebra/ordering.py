"""Nested dissection: an elimination order that keeps the Cholesky factor sparse.

A mesh is cut along a breadth-first level, again and again. Stations that each sight very many
targets are set aside first, so the targets are eliminated before them.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..base.array import Array

LEAF_SIZE = 32


def dissect(graph: sparse.csr_matrix) -> list[Array]:
    """Groups of a symmetric graph's nodes, in the order in which to eliminate them.

    Levels follow the edges' lengths, so a long edge is cut like any other but is no short cut.
    """
    groups: list[Array] = []
    waiting = [(np.arange(graph.shape[0]), graph)]
    while waiting:
        nodes, part = waiting.pop()
        count, labels = csgraph.connected_components(part, directed=True, connection="strong")
        if count == 1:
            cut = _separator(part) if len(nodes) > LEAF_SIZE else np.ones(len(nodes), dtype=bool)
            groups.append(nodes[cut])
            pieces = [np.flatnonzero(~cut)]
        else:
            small, pieces = _split_components(labels)
            groups.extend(nodes[piece] for piece in small)
        for piece in pieces:
            if len(piece) > LEAF_SIZE:
                waiting.append((nodes[piece], part[piece][:, piece]))
            elif len(piece):
                groups.append(nodes[piece])
    return groups[::-1]


def _split_components(labels: Array) -> tuple[list[Array], list[Array]]:
    """Small components packed into leaves, and the large ones each on its own."""
    sizes = np.bincount(labels)
    large = [np.flatnonzero(labels == label) for label in np.flatnonzero(sizes > LEAF_SIZE)]
    small = np.flatnonzero(sizes[labels] <= LEAF_SIZE)
    if not len(small):
        return [], large
    leaf = ((np.cumsum(np.where(sizes > LEAF_SIZE, 0, sizes)) - 1) // LEAF_SIZE)[labels[small]]
    order = np.argsort(leaf, kind="stable")
    return np.split(small[order], np.flatnonzero(np.diff(leaf[order])) + 1), large


def _separator(graph: sparse.csr_matrix) -> Array:
    """A mask of few nodes whose removal splits a connected graph; all of them if none does."""
    size = graph.shape[0]
    degrees = np.diff(graph.indptr)
    hubs = degrees > 8 * np.median(degrees)
    if 0 < hubs.sum() <= 3 * math.sqrt(size):
        return hubs
    far = csgraph.dijkstra(graph, indices=degrees.argmin()).argmax()
    levels = np.unique(csgraph.dijkstra(graph, indices=far), return_inverse=True)[1]
    # A cut after some level takes the nodes up to it that have a neighbour beyond it.
    reach = np.maximum(np.maximum.reduceat(levels[graph.indices], graph.indptr[:-1]), levels)
    after = size - np.cumsum(np.bincount(levels))
    before = np.cumsum(np.bincount(reach))
    widths = size - after - before
    if not (before * after).any():
        return np.ones(size, dtype=bool)
    best = int(np.argmax(before * after / np.maximum(widths, 1)))
    return hubs if 0 < hubs.sum() < widths[best] else (levels <= best) & (reach > best)
