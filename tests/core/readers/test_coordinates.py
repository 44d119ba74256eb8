import numpy as np
import pytest

from netdeform.core import CompareSettings, CoordinateSettings, DataError, compare, read_coordinates
from netdeform.core.simulation import points_csv
from netdeform.examples.simulate import SHIFTS, SITE
from support import dense, random_site, rng, solved, table, warnings_of

FIRST, SECOND = solved(SITE, rng(1)), solved(SITE, rng(2), SHIFTS)
LABELS = [f"{name}:{axis}" for name in SITE.points.ids for axis in ("east", "north")]


def lines(rows, separator=" "):
    return "\n".join(separator.join(cell if isinstance(cell, str) else f"{cell:.6f}" for cell in row) for row in rows)


def shuffled(matrix):
    order = rng().permutation(24)
    return lines([["", *np.array(LABELS)[order]], *([LABELS[k], *matrix[k, order]] for k in order)], ",")


FORMS = {
    "full": lines,
    "commas": lambda m: lines(m, ", "),
    "decimal commas": lambda m: lines(m, ";").replace(".", ","),
    "lower": lambda m: lines(row[: k + 1] for k, row in enumerate(m)),
    "upper": lambda m: lines(row[k:] for k, row in enumerate(m)),
    "upper with zeros": lambda m: lines(np.triu(m), "\t"),
    "titled": lambda m: "Covariance in mm2\n# of the survey\n" + lines(m),
    "header": lambda m: lines([LABELS, *m], ","),
    "header in brackets": lambda m: lines(
        [[f"{axis}[{k}]" for k in range(12, 0, -1) for axis in "NE"], *m[::-1, ::-1]]
    ),
    "labelled and shuffled": shuffled,
    "two-column labels": lambda m: lines(
        [*label.split(":"), *row[: k + 1]] for k, (label, row) in enumerate(zip(LABELS, m))
    ),
}


def imported(solution, form=lines, change=lambda m: m, **settings):
    rows = "".join(
        f"\n{name},{east!s},{north!s}"
        for name, (east, north, _) in zip(solution.points.ids, solution.points.coordinates)
    )
    text = form(change(dense(solution.covariance, solution.active) * 1e6))
    return read_coordinates(
        table("id,east,north" + rows), settings=CoordinateSettings(**settings), matrix=(text.encode(), "q.txt")
    )


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_matrix(form):
    solution = imported(FIRST, FORMS[form])
    np.testing.assert_allclose(
        dense(solution.covariance, solution.active), dense(FIRST.covariance, FIRST.active), atol=3e-12
    )


@pytest.mark.parametrize("method", ["largest", "delft", "iwst", "helmert", "unimodal"])
def test_every_method_gives_on_imported_solutions_what_it_gives_on_adjusted_ones(method):
    settings = CompareSettings(method, "aposteriori")
    epochs = [imported(s, dof=s.dof, sigma0_ratio=s.sigma0_ratio) for s in (FIRST, SECOND)]
    result, expected = compare(*epochs, settings), compare(FIRST, SECOND, settings)
    assert result.stable_ids == expected.stable_ids
    np.testing.assert_allclose(result.tests.statistic, expected.tests.statistic, rtol=1e-3)


def test_a_free_scale_is_seen_in_the_matrix():
    assert "scale" in imported(solved(random_site(1, kinds=("direction",)))).motions
    assert "scale" not in imported(FIRST).motions


def nudge(row, column, amount):
    return lambda matrix: matrix + amount * np.outer(np.arange(24) == row, np.arange(24) == column)


@pytest.mark.parametrize(
    ("form", "change", "message"),
    [
        (lines, lambda m: m[:22, :22], "size 22, but the 12 points .* have 24 coordinates"),
        (lines, lambda m: m[:22], "neither a square nor a triangle"),
        (lines, nudge(0, 3, 0.2), "not symmetric: 1:east with 2:north"),
        (FORMS["lower"], nudge(3, 0, 9), "not positive definite"),
        (lines, nudge(2, 2, -99), "variance of 2:east is negative"),
        (lambda m: shuffled(m).replace("12:", "13:"), lambda m: m, "labels 13:.* name no point"),
        (lambda m: lines([[*LABELS[:-1], "q:north"], *m]), lambda m: m, "labels q:north name no point"),
        (lambda m: lines(m).replace("0.", "0.x", 1), lambda m: m, "q.txt, row 1"),
    ],
)
def test_faulty_matrices(form, change, message):
    with pytest.raises(DataError, match=message):
        imported(FIRST, form, change)


def test_sigmas_for_each_point_or_for_the_epoch():
    text = "id,east,north,height,sigma_east_mm,sigma_north_mm,corr_en\nA,0,0,5,2,3,0.5\nB,9,9,6,,,"
    blocks = read_coordinates(
        table(text), settings=CoordinateSettings(sigma=0.001, sigma_height=0.004)
    ).covariance.own_blocks
    np.testing.assert_allclose(blocks * 1e6, [[[4, 3, 0], [3, 9, 0], [0, 0, 16]], np.diag([1, 1, 16])])
    with pytest.raises(DataError, match="row 3: a sigma is missing"):
        read_coordinates(table(text))
    with pytest.raises(DataError, match="set SIGMA"):
        read_coordinates(table(points_csv(SITE.points)))


def test_zero_variances_are_fixed_points_and_no_sign_of_a_free_scale():
    fixed = {"datum": "fixed", "datum_points": ("5", "7")}
    first, second = (imported(solved(SITE, None, shifts, **fixed)) for shifts in (0.0, SHIFTS))
    assert first.rigid and "scale" not in first.motions
    np.testing.assert_allclose(compare(first, second).displacements.vectors, SHIFTS, atol=1e-7)


def test_an_unlabelled_matrix_beside_a_table_with_north_first_is_warned_of():
    matrix = lines(np.diag([4.0, 1, 4, 1])).encode(), "q.txt"
    assert "other way round" in warnings_of(read_coordinates(table("id,north,east\nA,0,0\nB,9,0"), matrix=matrix))
