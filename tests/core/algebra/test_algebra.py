from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from netdeform.core import compare
from netdeform.core.algebra.cholesky import Factor, NotPositiveDefinite, Pattern
from netdeform.core.algebra.dense import positive_inverse
from netdeform.core.simulation import jittered_grid
from support import PLANE, SPACE, dense, moved_to, random_site, rng, solved, turned


def links(shape):
    if shape == "mesh":
        return jittered_grid(15, rng()).sights.T
    if shape == "polar":
        return np.tile(np.arange(3), 300), np.repeat(np.arange(3, 303), 3)
    if shape == "chain":
        return np.arange(299), np.arange(1, 300)
    return rng().integers(0, 200, (2, 150))


@pytest.mark.parametrize("shape", ["mesh", "polar", "chain", "scattered"])
def test_solution_and_selected_inverse_equal_the_dense_ones(shape):
    first, second = links(shape)
    count = max(first.max(), second.max()) + 1
    graph = sparse.csr_matrix((rng().uniform(0.1, 1, len(first)), (first, second)), (count, count))
    graph = graph + graph.T
    matrix = sparse.kron(sparse.diags(np.ravel(graph.sum(axis=1)) + 0.01) - graph, [[2, 1], [1, 3]]).tocoo()
    factor = Factor(Pattern(np.repeat(np.arange(count), 2), first, second), matrix)
    inverse = np.linalg.inv(matrix.toarray())
    np.testing.assert_allclose(factor.solve(np.eye(2 * count)), inverse, atol=1e-9)
    np.testing.assert_allclose(
        factor.inverse_entries(matrix.row, matrix.col), inverse[matrix.row, matrix.col], atol=1e-9
    )


def test_stations_that_sight_thousands_of_targets_leave_the_factor_sparse():
    stations, targets = np.tile(np.arange(5), 3000), np.repeat(np.arange(5, 3005), 5)
    assert Pattern(np.arange(3005), stations, targets).offsets[-1] < 50 * 3005


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(NotPositiveDefinite):
        Factor(Pattern(np.arange(2), np.array([0]), np.array([1])), sparse.csr_matrix([[1.0, 2], [2, 1]]))


def test_blocks_between_points_that_no_sight_links():
    solution = solved(jittered_grid(12, rng()))
    first, second = rng(1).integers(0, 144, (2, 40))
    whole = dense(solution.covariance, solution.active).reshape(144, 2, 144, 2)
    np.testing.assert_allclose(
        solution.covariance.blocks(first, second)[:, :2, :2], whole[first, :, second], atol=1e-16
    )


def test_a_large_pattern_where_numpy_counts_in_32_bits(monkeypatch):
    """As NumPy 1 does on Windows."""
    arange, size = np.arange, 300_000
    monkeypatch.setattr(np, "arange", lambda *span, dtype=np.int32: arange(*span, dtype=dtype))
    owners, diagonal = arange(size), rng().uniform(1, 2, size)
    factor = Factor(Pattern(owners, owners, owners), sparse.diags(diagonal))
    np.testing.assert_allclose(factor.inverse_entries(owners, owners), 1 / diagonal)


@pytest.mark.parametrize("side", [5, 37, 100])
def test_an_inverse_in_blocks_equals_the_plain_one(monkeypatch, side):
    monkeypatch.setattr("netdeform.core.algebra.dense._SIDE_AT_ONCE", 12)
    root = rng().standard_normal((side, 2 * side))
    matrix, steps = root @ root.T, []
    inverse, pivots = positive_inverse(matrix, steps.append)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-12)
    np.testing.assert_allclose(pivots, np.linalg.cholesky(matrix).diagonal())
    assert steps == sorted(steps) and len(steps) >= side // 12
    matrix[-1, -1] = -1
    with pytest.raises(NotPositiveDefinite):
        positive_inverse(matrix)


@pytest.mark.parametrize("kinds", [PLANE, SPACE])
def test_the_dense_part_of_a_covariance_equals_its_product_with_unit_vectors(kinds):
    site = random_site(3, kinds=kinds)
    later = replace(site, points=moved_to(site.points, turned(site.points.coordinates, 0.7)))
    covariance = compare(solved(site, rng(1)), solved(later, rng(2))).displacements.covariance
    points, axes = np.divmod(rng().permutation(24)[:15], 3)
    units = np.zeros((8, 3, 15))
    units[points, axes, np.arange(15)] = 1
    np.testing.assert_allclose(covariance.among(points, axes), covariance.times(units)[points, axes], atol=1e-18)
