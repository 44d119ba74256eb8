from dataclasses import replace

import numpy as np
import pytest

from netdeform.core import Observations, Precision, Preparation, adjust, build_network, design
from netdeform.core.base.units import ARCSECOND, GON
from netdeform.core.simulation import jittered_grid
from netdeform.core.writers.matrices import covariance_matrix
from netdeform.examples.simulate import SITE
from support import (
    PLANE,
    SPACE,
    adjusted,
    dense,
    moved_to,
    notes_of,
    random_site,
    rng,
    rows_of,
    solved,
    survey,
    warnings_of,
)


def plain_solution(points, observations):
    """A free adjustment written the textbook way: numerical derivatives, dense matrices, a pseudo-inverse."""
    station, target, kind = points.find(observations.station), points.find(observations.target), observations.kind
    axes = [2] if set(kind) == {"height_diff"} else [0, 1] if set(kind) <= set(PLANE) else [0, 1, 2]
    size, oriented = len(points) * len(axes), kind == "direction"

    def computed(x):
        places = np.zeros((len(points), 3))
        places[:, axes] = x[:size].reshape(-1, len(axes))
        east, north, up = (places[target] - places[station]).T
        level, zeros = np.hypot(east, north), x[size:][station] if oriented.any() else 0
        models = {"direction": np.arctan2(east, north) - zeros, "distance": level, "height_diff": up}
        models.update(slope_distance=np.hypot(level, up), zenith=np.arctan2(level, up))
        return np.select([kind == name for name in models], list(models.values()))

    def short(difference):
        return np.where(oriented, np.angle(np.exp(1j * difference)), difference)

    x = np.append(points.coordinates[:, axes], np.zeros(len(points) * oriented.any()))
    x[size + station[oriented]] = (computed(x) - observations.value)[oriented]
    for _ in range(4):
        steps = 1e-3 * np.eye(len(x))
        design = (
            np.column_stack([short(computed(x + h) - computed(x - h)) for h in steps])
            / 2e-3
            / observations.sigma[:, None]
        )
        misclosures = short(observations.value - computed(x)) / observations.sigma
        coordinates, zeros = design[:, :size], design[:, size:]
        projector = zeros @ np.linalg.pinv(zeros) if oriented.any() else np.zeros((len(kind),) * 2)
        reduced = np.linalg.pinv(coordinates - projector @ coordinates, 1e-7)
        x[:size] += reduced @ misclosures
        x[size:] += (
            np.linalg.lstsq(zeros, misclosures - coordinates @ reduced @ misclosures, rcond=None)[0]
            if oriented.any()
            else 0
        )
    hat = projector + (coordinates - projector @ coordinates) @ reduced
    return x[:size], reduced @ reduced.T, -misclosures * observations.sigma, 1 - hat.diagonal(), reduced


@pytest.mark.parametrize(
    ("kinds", "defect"),
    [
        (("height_diff",), 1),
        (PLANE, 3),
        (("direction",), 4),
        (("distance",), 3),
        (SPACE, 4),
        (("direction", "zenith"), 5),
        (("slope_distance",), 6),
    ],
)
def test_sparse_engine_equals_a_plain_dense_solution(kinds, defect):
    site = random_site(3, kinds=kinds)
    observations = site.observe(rng())
    result = adjusted(site.points, observations)
    solution, quality = result.solution, result.reliability
    coordinates, covariance, residuals, redundancy, influence = plain_solution(site.points, observations)
    assert result.fit.defect == defect
    assert solution.dof == round(redundancy.sum())
    np.testing.assert_allclose(solution.points.coordinates[solution.active], coordinates, atol=1e-7, rtol=0)
    np.testing.assert_allclose(dense(solution.covariance, solution.active), covariance, atol=1e-5 * covariance.max())
    np.testing.assert_allclose(result.residuals, residuals, atol=1e-8)
    np.testing.assert_allclose(quality.redundancy, redundancy, atol=1e-5)
    np.testing.assert_allclose(quality.w, residuals / observations.sigma / np.sqrt(redundancy), atol=1e-3)
    shifts = np.linalg.norm(influence.reshape(8, -1, len(observations)), axis=1) * np.sqrt(17.0746 / redundancy)
    ends = np.array([result.network.station, result.network.target])
    np.testing.assert_allclose(quality.effect, shifts[ends, np.arange(len(observations))].max(axis=0), rtol=1e-3)


def test_a_mesh_of_many_fronts_equals_the_dense_solution():
    site = jittered_grid(9, rng())
    observations = site.observe(rng())
    solution = adjusted(site.points, observations).solution
    coordinates, covariance, *_ = plain_solution(site.points, observations)
    np.testing.assert_allclose(solution.points.coordinates[solution.active], coordinates, atol=1e-7, rtol=0)
    np.testing.assert_allclose(solution.covariance.own_blocks[:, 0, 1], covariance.diagonal(1)[::2], atol=1e-11)


@pytest.mark.parametrize(
    ("kinds", "motions"),
    [
        (("azimuth", "distance"), 2),
        (("azimuth",), 3),
        (("direction", "height_diff"), 5),
        ((*PLANE, "height_diff"), 4),
        (("d_east", "d_north", "d_up"), 3),
    ],
)
def test_the_defect_follows_from_the_observations(kinds, motions):
    result = adjusted(random_site(1).points, random_site(1, kinds=kinds).observe())
    assert (
        result.fit.defect == motions == result.fit.equations.size - np.linalg.matrix_rank(result.fit.design.toarray())
    )


@pytest.mark.parametrize(
    ("name", "epoch", "defect", "dof", "ratio"),
    [
        ("metro_tunnel", 1, 4, 47, "0.8731"),
        ("metro_tunnel", 2, 4, 94, "0.8460"),
        ("prague_castle", 1, 3, 1, "0.117"),
        ("prague_castle", 2, 3, 14, "1.189"),
        ("prague_castle", 3, 3, 22, "1.051"),
        ("prague_castle", 4, 3, 26, "0.974"),
        ("levelling", 1, 1, 4, "0.8445"),
        ("levelling", 2, 1, 4, "0.8752"),
    ],
)
@pytest.mark.parametrize("table", ["whole", "none"])
def test_real_surveys(data, name, epoch, defect, dof, ratio, table):
    points, observations = survey(data / name, epoch)
    fit = adjusted(points if table == "whole" else None, observations).fit
    assert (fit.defect, fit.dof, f"{fit.sigma0_ratio:.{len(ratio) - 2}f}") == (defect, dof, ratio)


@pytest.mark.parametrize("epoch", [1, 2])
def test_metro_coordinates_equal_gamas(data, epoch):
    points, observations = survey(data / "metro_tunnel", epoch)
    expected = rows_of(data / "metro_tunnel" / f"expected_gama_epoch{epoch}.csv")
    ids, values = (
        [row["id"] for row in expected],
        np.array([[row[n] for n in ("east", "north", "height")] for row in expected], float),
    )
    fixed = np.array([row["status"] == "fixed" for row in expected])
    points.coordinates[points.find(ids)[fixed]] = values[fixed]
    solution = adjusted(
        points, observations, **({"datum": "fixed"} if epoch == 2 else {"datum_points": tuple(ids)})
    ).solution
    np.testing.assert_allclose(solution.points.coordinates[solution.points.find(ids)], values, atol=1e-5, rtol=0)
    if epoch == 2:
        assert (solution.dof, round(solution.sigma0_ratio, 4)) == (114, 1.0134)
        assert "over-determined: 20 more components" in warnings_of(solution)


@pytest.mark.parametrize("epoch", [1, 2, 3, 4])
def test_prague_castle_adjusts_from_two_known_points(data, epoch):
    points, observations = survey(data / "prague_castle", epoch)
    whole = adjusted(points, observations).solution
    bare = moved_to(points, np.where((points.roles == "reference")[:, None], points.coordinates, np.nan))
    np.testing.assert_allclose(
        adjusted(bare, observations).solution.points.coordinates, whole.points.coordinates, atol=1e-6, rtol=0
    )


def test_minimal_datum_holds_the_chosen_point_azimuth_and_distance():
    site = random_site(2, kinds=("direction",))
    shifts = rng(1).normal(0, 0.3, (8, 3))
    settings = {"datum_points": ("P0",), "datum_azimuth": ("P1", "P2"), "datum_distance": ("P3", "P5")}
    solution = solved(site, rng(), shifts, datum="minimal", **settings)
    before, after = (p.coordinates[:, :2] @ [1, 1j] for p in (site.points, solution.points))
    assert after[0] == before[0]
    assert np.angle((after[2] - after[1]) / (before[2] - before[1])) == pytest.approx(0, abs=1e-10)
    assert abs(after[5] - after[3]) == pytest.approx(abs(before[5] - before[3]), abs=1e-8)
    assert solution.sigma0_ratio == pytest.approx(solved(site, rng(), shifts).sigma0_ratio)


def test_a_weighted_datum_lies_between_free_and_fixed():
    site, shifts, datum = random_site(2), rng(1).normal(0, 0.002, (8, 3)), {"datum_points": ("P0", "P1", "P2")}
    for sigma, limit in ((1e-7, "fixed"), (1.0, "free")):
        weighted = solved(site, rng(), shifts, datum="weighted", datum_sigma=sigma, **datum)
        expected = solved(site, rng(), shifts, datum=limit, **datum)
        np.testing.assert_allclose(weighted.points.coordinates, expected.points.coordinates, atol=1e-7, rtol=0)
        assert weighted.dof == solved(site, datum="fixed", **datum).dof


def test_instrument_and_target_heights():
    site = random_site(4, kinds=SPACE)
    plain = site.observe()
    instrument, target = rng().uniform(1, 2, 8)[site.points.find(plain.station)], rng(1).uniform(0, 2, 56).repeat(3)
    east, north, up = (
        site.points.coordinates[site.points.find(plain.target)]
        - site.points.coordinates[site.points.find(plain.station)]
    ).T
    level, up = np.hypot(east, north), up + target - instrument
    value = np.select(
        [plain.kind == "zenith", plain.kind == "slope_distance"],
        [np.arctan2(level, up), np.hypot(level, up)],
        plain.value,
    )
    solution = adjusted(
        site.points, replace(plain, value=value, instrument_height=instrument, target_height=target)
    ).solution
    np.testing.assert_allclose(solution.points.coordinates, site.points.coordinates, atol=1e-8)


def test_the_mean_of_two_faces_cancels_collimation_and_index_errors():
    site = random_site(5, kinds=SPACE)
    one = site.observe()
    direction, zenith = one.kind == "direction", one.kind == "zenith"
    two = replace(
        one,
        value=np.select([direction, zenith], [one.value + np.pi, 2 * np.pi - one.value], one.value),
        row=one.row + 1000,
    )
    errors = 20 * ARCSECOND * (direction * 1.0 + zenith), 20 * ARCSECOND * (zenith * 1.0 - direction)
    both = replace(one, value=one.value + errors[0]).extended(replace(two, value=two.value + errors[1]))
    result = adjusted(site.points, both.take(rng().permutation(len(both))))
    assert result.fit.sigma0_ratio < 1e-4
    assert set(
        np.round(result.network.observations.sigma[result.network.observations.kind == "zenith"] / ARCSECOND, 4)
    ) == {0.7071}
    assert adjust(build_network(site.points, both, Preparation(faces="separate"))).fit.sigma0_ratio > 5


@pytest.mark.parametrize(("dimension", "axes"), [("2D", [0, 1]), ("1D", [2])])
def test_a_spatial_survey_in_fewer_dimensions(dimension, axes):
    site = random_site(5, kinds=SPACE)
    solution = adjust(build_network(site.points, site.observe(), Preparation(dimension=dimension))).solution
    assert np.flatnonzero(solution.active.any(axis=0)).tolist() == axes
    np.testing.assert_allclose(solution.points.coordinates, site.points.coordinates, atol=1e-8)


def test_default_sigmas():
    kinds = ["distance", "direction", "height_diff", "height_diff", "zenith"]
    planned = Observations.of(
        ["A"] * 5,
        target="B",
        kind=kinds,
        value=[500, 0, 1, 1, 1],
        length=[np.nan, np.nan, 4000, np.nan, np.nan],
        setups=9,
    )
    precision = Precision(angle=3e-4 * GON, distance=0.002, ppm=2, centring=0.001, per_root_km=0.0007, per_setup=0.0001)
    expected = [np.sqrt(9 + 2) / 1000, np.hypot(3e-4 * GON, np.sqrt(2) * 0.001 / 500), 0.0014, 0.0003, 3e-4 * GON]
    np.testing.assert_allclose(precision.fill(planned, np.full(5, 500.0)), expected)
    assert "86 observations have no sigma" in warnings_of(
        adjusted(SITE.points, replace(SITE.observe(), sigma=np.full(86, np.nan))).solution
    )


def test_snooping_removes_and_lists_planted_blunders():
    observations = SITE.observe(rng(4))
    observations.value[[21, 40]] += [0.02, 20 * ARCSECOND]
    assert "outlier test flags" in warnings_of(adjusted(SITE.points, observations).solution)
    result = adjusted(SITE.points, observations, snooping=True)
    assert np.flatnonzero(result.removed).tolist() == [21, 40]
    assert "removed the distance 4 → 5 (row 22)" in warnings_of(result.solution)
    assert result.residuals[21] == pytest.approx(-0.02, abs=0.004)
    assert result.solution.dof == 51


def test_snooping_survives_a_mistaken_target():
    observations = SITE.observe(rng(4))
    observations.target[:2] = "12"
    assert np.flatnonzero(adjusted(SITE.points, observations, snooping=True).removed).tolist() == [0, 1]


def test_variance_components_recover_the_true_sigmas():
    site = jittered_grid(12, rng())
    observations = site.observe(rng(1))
    stated = replace(observations, sigma=observations.sigma * np.where(observations.kind == "distance", 3, 0.5))
    result = adjusted(site.points, stated, variance_components="type")
    assert {c.name: c.applied for c in result.components} == pytest.approx(
        {"direction": 2, "distance": 1 / 3}, rel=0.08
    )
    assert result.solution.sigma0_ratio == pytest.approx(1, abs=0.002)


def test_exported_matrices_obey_the_textbook_identities():
    result = adjusted(SITE.points, SITE.observe(rng()), variance="apriori")
    (labels, unknowns), (_, residuals), (_, fitted) = (
        covariance_matrix(result, w) for w in ("unknowns", "residuals", "adjusted")
    )
    sigmas = np.where(result.network.observations.kind == "distance", 1, ARCSECOND / GON * 1000)
    np.testing.assert_allclose(residuals + fitted, np.diag(sigmas**2), atol=1e-9)
    np.testing.assert_allclose(residuals.diagonal() / sigmas**2, result.reliability.redundancy, atol=1e-9)
    np.testing.assert_allclose(
        unknowns[:24, :24], dense(result.solution.covariance, result.solution.active) * 1e6, atol=1e-9
    )
    assert (labels[1], labels[24]) == ("1:north", "1/:orientation")


def test_a_blunder_of_the_detectable_size_is_found_four_times_in_five_and_ellipses_cover():
    random, runs = rng(7), 300
    truth = adjusted(SITE.points, SITE.observe())
    inverses = np.linalg.inv(truth.solution.covariance.own_blocks[:, :2, :2])
    found = inside = 0
    for _ in range(runs):
        observations, row = SITE.observe(random), random.integers(86)
        errors = (adjusted(SITE.points, observations).solution.points.coordinates - SITE.points.coordinates)[:, :2]
        inside += (
            np.einsum("pi,pij,pj->p", errors, inverses, errors) <= truth.solution.variance.ellipse_scale(0.05) ** 2
        ).mean()
        observations.value[row] += truth.reliability.mdb[row]
        found += adjusted(SITE.points, observations).outliers[row]
    assert found / runs == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / runs))
    assert inside / runs == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("kinds", [PLANE, SPACE, ("height_diff",)])
def test_design_predicts_what_adjust_gives(kinds):
    site = random_site(6, kinds=kinds)
    measured = site.observe(rng())
    plan = design(site.points, replace(measured, value=measured.value * np.nan))
    real = adjusted(site.points, measured, variance="apriori")
    np.testing.assert_allclose(plan.adjustment.solution.point_covariances, real.solution.point_covariances, atol=1e-10)
    np.testing.assert_allclose(plan.adjustment.reliability.redundancy, real.reliability.redundancy, atol=1e-4)
    assert "global test" not in notes_of(plan.adjustment.solution)


def test_the_mean_of_two_faces_does_not_reduce_the_centring_error():
    site = random_site(1, 4)
    one = site.observe()
    one = replace(one, sigma=one.sigma * np.nan)
    directions = one.take(one.rows_of("direction"))
    both = one.extended(replace(directions, value=(directions.value + np.pi) % (2 * np.pi)))
    precision = Precision(centring=0.002)
    network = build_network(site.points, both, Preparation(precision=precision))
    expected = precision.angle**2 / 2 + 2 * (0.002 / network.sight_lengths()[0]) ** 2
    assert network.observations.sigma[0] ** 2 == pytest.approx(expected, rel=1e-9, abs=0)


def test_instrument_heights_in_a_network_without_scale_are_warned_of():
    site = random_site(1, kinds=("direction", "zenith"))
    observations = site.observe()
    raised = replace(observations, instrument_height=observations.instrument_height + 0.001)
    assert "instrument and target heights" in warnings_of(adjusted(site.points, raised).solution)
    assert "instrument and target heights" not in warnings_of(adjusted(site.points, observations).solution)


@pytest.mark.parametrize("kinds", [PLANE, ("distance", "azimuth"), ("direction",)])
@pytest.mark.parametrize("datum", ["free", "fixed"])
def test_covariances_between_points_that_no_observation_links(kinds, datum):
    site = replace(jittered_grid(12, rng(2)), kinds=kinds)
    covariance = adjusted(site.points, site.observe(), datum=datum, datum_points=("P0", "P143")).solution.covariance
    first, second = rng(3).integers(144, size=(2, 60))
    whole = dense(covariance, np.ones((144, 3), dtype=bool)).reshape(144, 3, 144, 3)
    np.testing.assert_allclose(covariance.blocks(first, second), whole[first, :, second], atol=1e-13)
