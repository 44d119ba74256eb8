"""Names the points that make the normal equations singular."""

from __future__ import annotations

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..algebra.cholesky import Factor
from ..base.array import Array
from ..base.errors import listing
from ..model.connectivity import sight_graph
from ..model.network import Network, Undetermined
from .approximate import levelling_hint
from .equations import Equations, anchored


def check_determined(equations: Equations, design: sparse.csr_matrix, basis: Array) -> None:
    """Raise Undetermined if the geometry, whatever the weights, has a null vector beyond the datum."""
    motion = _null_motion(equations, design, basis)
    if motion is not None:
        network = equations.network
        graph = sight_graph(len(network.points), network.sights())
        loose = _moving_components(motion, basis, graph)
        raise Undetermined(_explain(network, loose, graph), network.points.ids, loose)


def _null_motion(equations: Equations, design: sparse.csr_matrix, basis: Array) -> Array | None:
    """A random mix of the null vectors, by inverse iteration on equations of equal length."""
    squares = design.multiply(design).tocsr()
    lengths = np.sqrt(np.asarray(squares[:, : equations.coordinate_count].sum(axis=1)).ravel())
    design = sparse.diags(1 / np.where(lengths > 0, lengths, lengths.max(initial=0) or 1)) @ design
    scale = np.sqrt(np.asarray(design.multiply(design).sum(axis=0)).ravel())
    scale[: equations.coordinate_count] = 1
    design = design @ sparse.diags(1 / scale)
    anchors = equations.anchors(basis)
    normal = anchored(design.T @ design, anchors)
    factor = Factor(equations.pattern, normal + sparse.diags(1e-12 * np.maximum(normal.diagonal(), 1)))
    generator = np.random.default_rng(0)
    vectors = generator.standard_normal((equations.size, min(8, equations.size)))
    for _ in range(3):
        vectors = np.linalg.qr(factor.solve(vectors))[0]
    effects = np.vstack((design @ vectors, vectors[anchors], np.zeros((vectors.shape[1],) * 2)))
    _, values, mixes = np.linalg.svd(effects, full_matrices=False)
    null = vectors @ mixes[values < 1e-8].T
    return equations.by_point(null @ generator.uniform(1, 2, null.shape[1])) if null.shape[1] else None


def _moving_components(motion: Array, basis: Array, graph: sparse.csr_matrix) -> Array:
    """What still moves once the largest rigid part is held."""
    views = [motion]
    if basis.shape[2]:
        degrees = np.diff(graph.indptr)
        ranked = np.argsort(-degrees, kind="stable")
        for point in np.concatenate((ranked[:5], ranked[:: len(ranked) // 30 + 1])):
            near = graph.indices[graph.indptr[point] : graph.indptr[point + 1]]
            near = near[np.argsort(-degrees[near], kind="stable")]
            for size in (1, 2, 4):
                core = np.append(near[:size], point)
                fit = np.linalg.lstsq(basis[core].reshape(-1, basis.shape[2]), motion[core].ravel(), rcond=None)[0]
                views.append(motion - basis @ fit)
    masks = [np.abs(view) > 1e-5 * np.abs(view).max() for view in views]
    return min(masks, key=lambda mask: (mask.any(axis=1).sum(), np.diff(graph.indptr)[mask.any(axis=1)].sum()))


def _explain(network: Network, loose: Array, graph: sparse.csr_matrix) -> str:
    ids, members = network.points.ids, np.flatnonzero(loose.any(axis=1))
    labels = csgraph.connected_components(graph[members][:, members])[1]
    causes = []
    for label in np.unique(labels)[:12]:
        part = members[labels == label]
        joints = np.setdiff1d(graph[part].indices, part)
        if len(part) == 1:
            touching = (np.stack((network.station, network.target, network.back)) == part[0]).any(axis=0)
            counts = ", ".join(f"{n} {kind}" for kind, n in Counter(network.observations.kind[touching]).items())
            what = "position" if loose[part[0], :2].any() else "height"
            causes.append(f"point {ids[part[0]]} has too few observations to fix its {what} ({counts})")
        elif len(joints) == 1:
            causes.append(f"points {listing(ids[part])} hang on point {ids[joints[0]]} alone, like a hinge")
        else:
            causes.append(f"points {listing(ids[part])} can move against the rest without changing any observation")
    more = f"; and {labels.max() - 11} more such places" if labels.max() >= 12 else ""
    return (
        f"{network.source}: {'; '.join(causes)}{more}. Add observations there, "
        f"or remove those points' rows{levelling_hint(network)}"
    )
