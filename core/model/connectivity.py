"""Whether a network hangs together."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..base.array import Array
from ..base.errors import DataError, listing
from .network import Network


def sight_graph(count: int, sights: Array) -> sparse.csr_matrix:
    """The undirected graph of some (k, 2) pairs of points."""
    graph = sparse.csr_matrix((np.ones(len(sights)), (sights[:, 0], sights[:, 1])), (count, count))
    return graph + graph.T


def check_connected(network: Network, anchored: Array) -> None:
    """Refuse a network in several parts, in plan or in height, unless each has an anchored component."""
    for axis, word in ((0, "plan"), (2, "height")):
        members = np.flatnonzero(network.active[:, axis])
        graph = sight_graph(len(network.points), network.sights(network.axes[:, axis]))
        labels = csgraph.connected_components(graph)[1][members]
        names, sizes = np.unique(labels, return_counts=True)
        if len(names) > 1 and not np.isin(names, labels[anchored[members, axis]]).all():
            order = names[np.argsort(-sizes, kind="stable")]
            parts = "; ".join(f"[{listing(network.points.ids[members[labels == n]], 8)}]" for n in order[:6])
            raise DataError(
                f"{network.source}: the network falls into {len(names)} parts that no observation connects in "
                f"{word}: {parts}. Check the spelling of the ids, tie the parts together, or adjust them separately"
            )
