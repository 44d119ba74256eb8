"""Branch and bound over all subsets. Omega never falls when a point is added, which gives the bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..base.progress import Progress
from .candidates import Candidates, omega_from_moments


@dataclass(frozen=True, eq=False)
class _Node:
    """Some points are in; the `open` ones are undecided, and their data are conditioned on those that are in."""

    members: tuple[int, ...]
    components: int
    moments: Array
    open: Array
    columns: Array
    covariance: Array  # (open, width, open, width)


def prove(
    candidates: Candidates, size: int, budget: float, progress: Progress
) -> tuple[list[tuple[Array, float]], bool]:
    """Every passing set of the greatest size, which is at least `size`, and whether the search finished.

    The budget counts work, not time, so the outcome is the same on every machine.
    """
    count, width = len(candidates), candidates.width
    size = max(size, candidates.smallest_size)
    found: list[tuple[Array, float]] = []
    if _work(np.arange(1, size + 1) * width).sum() > budget:
        return found, False  # not even one set of that size could be reached
    covariance = candidates.regular.reshape(count, width, count, width)
    root = _Node((), 0, np.zeros((candidates.defect + 1,) * 2), np.arange(count), candidates.columns, covariance)
    stack: list[tuple[_Node, Array, Array, Array]] = [(root, *_costs(root))]
    work = 0.0
    while stack:
        node, alive, omegas, moments = stack.pop()
        while len(alive):
            bound = candidates.limits[node.components + candidates.counts[node.open[alive]].sum()]
            if omegas[alive[-1]] <= bound:
                break
            alive = alive[omegas[alive] <= bound]
        if not len(alive) or len(node.members) + len(alive) < size:
            continue
        work += float(_work(np.array(len(alive) * width)))
        if work > budget:
            return found, False
        progress(work / budget if np.isfinite(budget) else 0.5)
        # Decide the costliest point first: with it in, the others are soon ruled out.
        chosen, rest = alive[-1], alive[:-1]
        stack.append((node, rest, omegas, moments))
        child = _include(candidates, node, chosen, rest, moments[chosen])
        members = np.sort(child.members)
        if (
            len(members) >= size
            and omegas[chosen] <= candidates.limits[child.components]
            and candidates.defines_datum(members)
        ):
            found = found if len(members) == size else []
            size = len(members)
            found.append((members, float(omegas[chosen])))
        if len(rest):
            stack.append((child, *_costs(child)))
    return found, True


def _work(sides: Array) -> Array:
    return 1 + (sides / 100) ** 2


def _costs(node: _Node) -> tuple[Array, Array, Array]:
    """The open points from cheapest to costliest, and Omega and the moments with each one in."""
    every = np.arange(len(node.open))
    moments = node.moments + node.columns.swapaxes(1, 2) @ np.linalg.solve(
        node.covariance[every, :, every], node.columns
    )
    omegas = omega_from_moments(moments)
    # One point alone costs nothing; then the one that seems to have moved most is the best to try first.
    order = np.argsort(omegas if node.members else (node.columns[:, :, -1] ** 2).sum(axis=1), kind="stable")
    return order, omegas, moments


def _include(candidates: Candidates, node: _Node, chosen: int, rest: Array, moments: Array) -> _Node:
    width, point = candidates.width, int(node.open[chosen])
    cross = node.covariance[rest, :, chosen].reshape(-1, width)
    gain = cross @ np.linalg.inv(node.covariance[chosen, :, chosen])
    covariance = node.covariance[rest].take(rest, axis=2)
    covariance -= (gain @ cross.T).reshape(covariance.shape)
    columns = node.columns[rest] - (gain @ node.columns[chosen]).reshape(len(rest), width, len(moments))
    components = node.components + int(candidates.counts[point])
    return _Node((*node.members, point), components, moments, node.open[rest], columns, covariance)
