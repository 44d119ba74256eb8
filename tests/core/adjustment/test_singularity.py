from dataclasses import replace

import numpy as np
import pytest

from netdeform.core import DataError, Observations, Points
from netdeform.core.base.units import DEGREE, GON, pack_dms, unpack_dms
from netdeform.core.simulation import Site, jittered_grid
from netdeform.examples.simulate import SITE
from support import adjusted, moved_to, random_site, rng, survey, warnings_of


def clusters(*groups, kinds=("direction", "distance")):
    """Each group of points sights only itself, with sets of its own."""
    points = random_site(0, count=10).points
    parts = [
        Site(points, np.array([(a, b) for a in group for b in group if a != b]), kinds).observe(rng())
        for group in groups
    ]
    whole = parts[0]
    for number, part in enumerate(parts[1:]):
        whole = whole.extended(replace(part, set=np.full(len(part), str(number), dtype=object)))
    return points, whole


@pytest.mark.parametrize("with_points", [True, False])
def test_disconnected_parts(with_points):
    points, observations = clusters(range(5), range(5, 8))
    with pytest.raises(DataError, match=r"2 parts .*\[P0, P1, P2, P3, P4\]; \[P5, P6, P7\]"):
        adjusted(points if with_points else None, observations)


@pytest.mark.parametrize("datum", [{}, {"datum": "fixed", "datum_points": ("P0", "P1")}])
def test_a_hinge(datum):
    with pytest.raises(DataError, match="points P5, P6, P7 hang on point P4 alone, like a hinge"):
        adjusted(*clusters(range(5), range(4, 8)), **datum)


@pytest.mark.parametrize("side", [3, 30])
@pytest.mark.parametrize("kind", ["distance", "direction"])
def test_a_point_with_too_few_observations(side, kind):
    site = jittered_grid(side, rng())
    points = Points.of([*site.points.ids, "far"], np.vstack((site.points.coordinates, [-900, -700, np.nan])))
    extra = Site(points, np.array([[0, side**2]]), (kind,)).observe()
    with pytest.raises(DataError, match=rf": point far has too few observations to fix its position \(1 {kind}\)\."):
        adjusted(points, site.observe().extended(extra))


def test_a_quadrilateral_of_distances_is_flexible():
    site = Site(random_site(0, 4).points, np.array([[0, 1], [1, 2], [2, 3], [3, 0]]), ("distance",))
    with pytest.raises(DataError, match="can move against the rest"):
        adjusted(site.points, site.observe())


def test_a_long_open_traverse_is_weak_but_not_singular():
    places = np.column_stack((np.arange(600) * 50.0, rng().uniform(0, 10, 600)))
    legs = np.column_stack((np.arange(599), np.arange(1, 600)))
    site = Site(Points.of(map(str, range(600)), places), np.vstack((legs, legs[:, ::-1])))
    assert adjusted(site.points, site.observe(rng())).solution.dof == 599


def test_coincident_points():
    coordinates = SITE.points.coordinates.copy()
    coordinates[1] = coordinates[0]
    with pytest.raises(DataError, match="row 1: points 1 and 2 coincide"):
        adjusted(moved_to(SITE.points, coordinates), SITE.observe())


def test_a_zero_sigma():
    observations = SITE.observe()
    observations.sigma[13] = 0
    with pytest.raises(DataError, match="row 14: the distance has sigma 0"):
        adjusted(SITE.points, observations)


def test_no_redundancy_is_solved_with_a_warning():
    solution = adjusted(None, Observations.of(["A"], target="B", kind="height_diff", value=1.5, sigma=0.001)).solution
    assert np.diff(solution.points.coordinates[:, 2]) == pytest.approx(1.5)
    assert "no redundancy" in warnings_of(solution)


def test_no_convergence_names_the_worst_observations():
    points = Points.of("ABC", np.array([[0, 0], [100, 0], [50, 30.0]]))
    too_short = Observations.of(["A", "B"], target="C", kind="distance", value=[20.0, 30.0], sigma=0.001)
    with pytest.raises(DataError, match="does not converge.* distance A → C"):
        adjusted(points, too_short, datum="fixed", datum_points=("A", "B"))


@pytest.mark.parametrize("name", ["prague_castle", "metro_tunnel"])
@pytest.mark.parametrize("with_points", [True, False])
@pytest.mark.parametrize(
    ("misread", "advice"),
    [
        (lambda a: a / DEGREE * GON, "ANGLE_UNIT=degrees"),
        (lambda a: pack_dms(a / DEGREE) * GON, "ANGLE_UNIT=dms"),
    ],
)
def test_the_wrong_angle_unit(data, name, with_points, misread, advice):
    points, observations = survey(data / name, 2)
    wrong = replace(
        observations, value=np.where(observations.having("angular"), misread(observations.value), observations.value)
    )
    with pytest.raises(DataError, match=advice):
        adjusted(points if with_points else None, wrong)


def test_decimal_degrees_taken_for_packed_ones():
    observations = SITE.observe(rng())
    angular = observations.having("angular")
    packed = np.where(angular, pack_dms(observations.value / DEGREE) * DEGREE, observations.value)
    assert np.allclose(unpack_dms(packed[angular] / DEGREE) * DEGREE, observations.value[angular])
    with pytest.raises(DataError, match="look like dms, not degrees"):
        adjusted(SITE.points, replace(observations, value=packed, units=replace(observations.units, value="degrees")))


def test_swapped_axes():
    with pytest.raises(DataError, match="east and north look swapped"):
        adjusted(moved_to(SITE.points, SITE.points.coordinates[:, [1, 0, 2]]), SITE.observe(rng()))


def test_sets_that_the_table_does_not_tell_apart():
    with pytest.raises(DataError, match="'set' column"):
        adjusted(SITE.points, SITE.observe(rng(1)).extended(SITE.observe(rng(2))))


def test_a_datum_that_leaves_the_network_free():
    with pytest.raises(DataError, match="rotation would stay free"):
        adjusted(SITE.points, SITE.observe(), datum="fixed", datum_points=("5",))
