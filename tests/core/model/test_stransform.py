"""Figures from Marjetič and Stopar (2007), Geodetski vestnik 51(3); y is east and x is north."""

from dataclasses import replace

import numpy as np
import pytest

from netdeform.core import CoordinateSettings, DataError, read_coordinates, stransform
from netdeform.core.model.datum import datum_basis, inner_estimator
from support import PLANE, SPACE, dense, moved_to, random_site, rng, solved, table

APPROXIMATE = np.array([[100, 100], [100, 350], [500, 400], [450, 210], [200, 250]], dtype=float)
TABLE_2 = np.array([[-13, -6], [-22, 6], [-45, -105], [110, 80], [-30, 24]]) / 1e4
# The east row of each point; the north row follows from it. Row 4, column 6 of the first is misprinted as +0.300.
S_T1_T3 = [
    [0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    [-0.700, -0.400, 1, 0, -0.300, 0.400, 0, 0, 0, 0],
    [0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    [-0.308, 0.244, 0, 0, -0.692, -0.244, 1, 0, 0, 0],
    [-0.660, -0.120, 0, 0, -0.340, 0.120, 0, 0, 1, 0],
]
S_T1_T3_T5 = [
    [0.285, 0, 0, 0, 0.133, -0.076, 0, 0, -0.418, 0.076],
    [-0.430, -0.317, 1, 0, -0.152, 0.367, 0, 0, -0.418, -0.051],
    [0.133, 0.076, 0, 0, 0.082, 0, 0, 0, -0.215, -0.076],
    [-0.147, 0.260, 0, 0, -0.613, -0.280, 1, 0, -0.241, 0.020],
    [-0.418, -0.076, 0, 0, -0.215, 0.076, 0, 0, 0.633, 0],
]


@pytest.fixture
def paper():
    rows = "".join(f"T{k},{e},{n}\n" for k, (e, n) in enumerate(APPROXIMATE + TABLE_2, 1))
    solution = read_coordinates(
        table("id,east,north\n" + rows), settings=CoordinateSettings(0.005, freedom="similarity")
    )
    return replace(solution, approximate=np.column_stack((APPROXIMATE, np.full(5, np.nan))))


@pytest.mark.parametrize(
    ("datum", "printed"),
    [
        (["T1", "T3"], [[0, 0], [-39, 55], [0, 0], [169, 147], [-18, 68]]),
        (["T1", "T3", "T5"], [[13, -27], [-35, 25], [-1, -16], [175, 131], [-11, 43]]),
    ],
)
def test_tables_4_and_5(paper, datum, printed):
    corrections = stransform(paper, datum).points.coordinates[:, :2] - APPROXIMATE
    np.testing.assert_allclose(corrections, np.array(printed) / 1e4, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("datum", "east_rows"), [([0, 2], S_T1_T3), ([0, 2, 4], S_T1_T3_T5)])
def test_printed_s_matrices(paper, datum, east_rows):
    east = np.reshape(east_rows, (5, 5, 2))
    printed = np.stack((east, east[:, :, ::-1] * [-1, 1]), axis=1).reshape(10, 10)
    basis = datum_basis(paper.approximate, paper.active, paper.motions)
    estimator = inner_estimator(basis, paper.active & np.isin(range(5), datum)[:, None])
    np.testing.assert_allclose(np.eye(10) - basis[paper.active] @ estimator[paper.active].T, printed, atol=0.001)
    moved = stransform(paper, [f"T{k + 1}" for k in datum])
    np.testing.assert_allclose(dense(moved.covariance, moved.active) / 0.005**2, printed @ printed.T, atol=0.003)


def test_one_point_is_refused_with_what_it_leaves_free(paper):
    with pytest.raises(DataError, match="rotation and scale would stay free"):
        stransform(paper, ["T1"])


def test_an_unknown_datum_point_is_named(paper):
    with pytest.raises(DataError, match="T9, T1:height not found"):
        stransform(paper, ["T1", "T9", "T1:height"])


@pytest.mark.parametrize(
    ("kinds", "datum"),
    [(PLANE, ("P1:north", "P2:east", "P5:north")), (("direction",), ("P0", "P3")), (SPACE, ("P2", "P4:east"))],
)
def test_moving_to_a_minimal_datum_equals_adjusting_in_it(kinds, datum):
    site = random_site(1, kinds=kinds)
    rough = replace(site, points=moved_to(site.points, site.points.coordinates + rng(2).normal(0, 0.5, (8, 3))))
    shifts = site.points.coordinates - rough.points.coordinates
    moved = stransform(solved(rough, rng(3), shifts), datum)
    direct = solved(rough, rng(3), shifts, datum="minimal", datum_points=datum)
    np.testing.assert_allclose(
        moved.points.coordinates[moved.active], direct.points.coordinates[moved.active], atol=1e-7, rtol=0
    )
    np.testing.assert_allclose(
        dense(moved.covariance, moved.active), dense(direct.covariance, direct.active), atol=1e-11
    )
