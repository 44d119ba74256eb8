import numpy as np
import pytest

from netdeform.core import DataError, Observations, Points, build_network
from netdeform.core.simulation import Site, jittered_grid
from support import PLANE, SPACE, adjusted, moved_to, random_site, rng, warnings_of

POINTS = random_site(11).points
CHAIN = [(k, k + 1) for k in range(7)] + [(k + 1, k) for k in range(7)]
CASES = {
    "polar": (2, {PLANE: [(0, 1), (0, 2), (0, 3)]}),
    "intersection of directions": (2, {("direction",): [(0, 1), (1, 0), (0, 2), (1, 2)]}),
    "intersection of distances": (3, {("distance",): [(0, 3), (1, 3), (2, 3)]}),
    "side intersection": (2, {("direction",): [(0, 1), (0, 2), (2, 0), (2, 1)]}),
    "angle and distance": (2, {("direction",): [(2, 0), (2, 1)], ("distance",): [(2, 1)]}),
    "azimuths": (2, {("azimuth",): [(0, 2), (2, 1)]}),
    "resection": (3, {("direction",): [(3, 0), (3, 1), (3, 2)]}),
    "free station": (2, {PLANE: [(2, 0), (2, 1), (2, 3)]}),
    "Hansen's problem": (2, {("direction",): [(2, 0), (2, 1), (2, 3), (3, 0), (3, 1), (3, 2)]}),
    "traverse without orientation": (2, {PLANE: [(0, 2), (2, 0), (2, 3), (3, 2), (3, 4), (4, 3), (4, 1)]}),
    "one point and a far azimuth": (1, {PLANE: CHAIN, ("azimuth",): [(5, 6)]}),
    "spatial traverse": (2, {SPACE: CHAIN}),
    "heights from zenith angles": (2, {("direction", "zenith"): [(0, 1), (1, 0), (0, 2), (1, 2)]}),
    "baselines": (1, {("d_east", "d_north", "d_up"): [(0, 1), (2, 1)]}),
    "spatial trilateration": (4, {("slope_distance",): [(k, 4) for k in range(4)]}),
    "levelling": (1, {("height_diff",): [(0, 1), (2, 1)]}),
}


def observe(plan):
    parts = [Site(POINTS, np.array(sights), kinds).observe() for kinds, sights in plan.items()]
    return parts[0] if len(parts) == 1 else parts[0].extended(parts[1])


def first_known(count):
    return moved_to(POINTS, np.where(np.arange(8)[:, None] < count, POINTS.coordinates, np.nan))


@pytest.mark.parametrize("case", CASES)
def test_each_strategy_finds_the_planted_place(case):
    known, plan = CASES[case]
    network = build_network(first_known(known), observe(plan))
    truth = POINTS.coordinates[POINTS.find(network.points.ids)]
    np.testing.assert_allclose(network.points.coordinates[network.active], truth[network.active], atol=1e-6)


def test_angles_serve_as_directions_do():
    z = POINTS.coordinates[:, :2] @ [1j, 1]
    values = [np.angle((z[b] - z[3]) / (z[a] - z[3])) % (2 * np.pi) for a, b in ((0, 1), (1, 2))]
    angles = Observations.of(["P3"] * 2, back=["P0", "P1"], target=["P1", "P2"], kind="angle", value=values, sigma=1e-5)
    np.testing.assert_allclose(
        build_network(first_known(3), angles).points.coordinates[3, :2], POINTS.coordinates[3, :2], atol=1e-6
    )


def test_two_possible_places_are_not_guessed():
    with pytest.raises(DataError, match="no approximate position in plan can be computed for P2"):
        build_network(first_known(2), observe({("distance",): [(0, 2), (1, 2)]}))


def test_distances_alone_warn_of_a_mirror_image():
    assert "mirror image" in warnings_of(adjusted(None, random_site(2, kinds=("distance",)).observe(rng())).solution)


@pytest.mark.parametrize("kinds", [PLANE, ("direction",)])
def test_errors_do_not_run_away_in_a_large_mesh(kinds):
    site = jittered_grid(25, rng())
    observations = Site(site.points, site.sights, kinds).observe(rng())
    assert adjusted(None, observations).fit.sigma0_ratio == pytest.approx(
        adjusted(site.points, observations).fit.sigma0_ratio
    )


def test_an_observed_point_that_the_table_omits_is_auxiliary():
    network = build_network(Points.of(["P0", "P1"], POINTS.coordinates[:2]), observe({PLANE: [(2, 0), (2, 1)]}))
    assert network.points.roles.tolist() == ["reference", "reference", "auxiliary"]
    assert "so auxiliary" in warnings_of(network)
