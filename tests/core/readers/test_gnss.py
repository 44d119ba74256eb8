"""Geocentric baselines and positions, against PROJ, a plain geocentric adjustment and published results."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest

from netdeform.core import (
    CompareSettings,
    DataError,
    FieldSettings,
    compare,
    read_coordinates,
    read_field,
    read_observations,
    read_points,
    turn_baselines,
)
from netdeform.core.base.units import GON, MM
from netdeform.core.model.earth import describe_crs, unproject_geocentric
from netdeform.core.readers.field import parse_field
from netdeform.core.writers.matrices import matrix_as_csv
from support import adjusted, dense, notes_of, rng, table, warnings_of
from support_damage import refusals
from support_field import compass, content_of, geocentric, sinex

IDS, PAIRS = list("ABCDE"), [(a, b) for a in range(5) for b in range(a + 1, 5)]
UPPER = np.triu_indices(3)


def site(size):
    """Latitudes, longitudes and heights, `size` degrees across and off the meridian of UTM zone 33."""
    offsets = np.array([[0, 0], [1, 0.1], [0.2, 1], [0.9, 0.8], [0.5, 0.4]]) * size
    return 46 + offsets[:, 0], 17 + offsets[:, 1], np.array([300.0, 420, 510, 350, 800])


def crs_of(code):
    return describe_crs(pyproj.CRS(code).to_wkt(), code)


def anchor(places, count=1):
    rows = (
        f"{name}," + ",".join(map(repr, place.tolist())) if k < count else f"{name},,,"
        for k, (name, place) in enumerate(zip(IDS, places))
    )
    return table("\n".join(("id,X,Y,Z", *rows)), "points.csv")


def baselines(vectors, header, cells):
    rows = (
        ",".join((IDS[a], IDS[b], *map(str, vector), *map(str, own)))
        for (a, b), vector, own in zip(PAIRS, vectors, cells)
    )
    return table("\n".join((f"From,To,DX,DY,DZ,{header}", *rows)))


def solved(tables, points, **settings):
    turned, points = turn_baselines(tables, points)
    observations = read_observations(turned[0])
    for other in turned[1:]:
        observations = observations.extended(read_observations(other))
    return adjusted(points, observations, **settings).solution


@pytest.mark.parametrize("code", ["", "EPSG:32633", "EPSG:31256"])
@pytest.mark.parametrize("form", ["covariances", "correlations", "metres"])
def test_baselines_equal_a_plain_geocentric_adjustment(code, form):
    places, random = geocentric(*site(0.3)), rng(4)
    roots = random.normal(0, 3 * MM, (10, 3, 6))
    blocks = roots @ roots.swapaxes(1, 2)
    vectors = np.array([places[b] - places[a] for a, b in PAIRS]) + (roots @ random.normal(size=(10, 6, 1)))[..., 0]
    sigmas = np.sqrt(np.einsum("kii->ki", blocks))
    correlations = (blocks / sigmas[:, :, None] / sigmas[:, None, :])[:, [0, 0, 1], [1, 2, 2]]
    header, cells = {
        "covariances": ("Qxx,Qxy,Qxz,Qyy,Qyz,Qzz", blocks[:, UPPER[0], UPPER[1]] / MM**2),
        "metres": ("cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz", blocks[:, UPPER[0], UPPER[1]]),
        "correlations": ("sX,sY,sZ,corr_xy,corr_xz,corr_yz", np.hstack((sigmas / MM, correlations))),
    }[form]
    given = replace(anchor(places), crs=crs_of(code)) if code else anchor(places)
    solution = solved([baselines(vectors, header, cells)], read_points(given), datum="fixed", datum_points=("A",))

    design = np.kron([np.eye(5)[b] - np.eye(5)[a] for a, b in PAIRS], np.eye(3))[:, 3:]
    weights = np.einsum("kl,kij->kilj", np.eye(10), np.linalg.inv(blocks)).reshape(30, 30)
    normal = design.T @ weights @ design
    offsets = np.linalg.solve(normal, design.T @ weights @ vectors.ravel())
    residuals = design @ offsets - vectors.ravel()
    found = unproject_geocentric(solution.points.coordinates, solution.points.crs)
    np.testing.assert_allclose(found[1:] - found[0], offsets.reshape(4, 3), atol=0.03 * MM)
    assert (solution.dof, solution.sigma0_ratio**2 * 18) == (
        18,
        pytest.approx(residuals @ weights @ residuals, rel=0.005),
    )
    up = compass(*np.array(site(0.3))[:2, 4])[2]
    assert solution.covariance.own_blocks[4, 2, 2] == pytest.approx(up @ np.linalg.inv(normal)[9:, 9:] @ up, rel=0.01)
    assert ("read in m²" in warnings_of(solution)) == (form == "metres")


def test_baselines_from_antennas_fit_a_total_station_on_the_round_earth():
    latitudes, longitudes, heights = site(0.02)
    places, raised = geocentric(latitudes, longitudes, heights), geocentric(latitudes, longitudes, heights + 2)
    gnss = baselines([raised[b] - places[a] for a, b in PAIRS[:4]], "sigma,ht", [(1, 2)] * 4)
    rows = ["from,to,Hz,V,SD"]
    for a, b in PAIRS:
        east, north, up = compass(latitudes[a], longitudes[a]) @ (places[b] - places[a])
        level = np.hypot(east, north)
        zenith = np.arctan2(level, up) - 0.13 * level / (2 * 6_380_000)
        rows.append(f"{IDS[a]},{IDS[b]},{np.arctan2(east, north) / GON % 400},{zenith / GON},{np.hypot(level, up)}")
    solution = solved([gnss, table("\n".join(rows))], read_points(replace(anchor(places), crs=crs_of("EPSG:32633"))))
    np.testing.assert_allclose(
        unproject_geocentric(solution.points.coordinates, solution.points.crs), places, atol=2e-4
    )
    assert solution.sigma0_ratio < 0.1 and "as if the geoid were parallel" in warnings_of(solution)


@pytest.mark.parametrize(
    ("points", "header", "message"),
    [
        (None, "sigma", "none of A, B, C, D, E has a position and a height"),
        ("id,east,north,height\nA,100,200,10", "sigma", "have no CRS"),
        ("geocentric", "remark", "row 2: the baseline has no precision"),
    ],
)
def test_what_baselines_lack_is_named(points, header, message):
    places = geocentric(*site(0.02))
    given = points and read_points(anchor(places) if points == "geocentric" else table(points))
    with pytest.raises(DataError, match=message):
        turn_baselines([baselines([places[b] - places[a] for a, b in PAIRS], header, [[3]] * 10)], given)


def test_baselines_that_are_not_geocentric_reach_the_headline():
    places = geocentric(*site(0.02))
    local = baselines([compass(46, 17) @ (places[b] - places[a]) for a, b in PAIRS], "sigma", [[3]] * 10)
    assert "that the baselines are geocentric" in warnings_of(
        turn_baselines([local], read_points(anchor(places, 5)))[1]
    )


def own_solution(path, code="", **settings):
    file = read_field(path, FieldSettings(units="m"))
    given = replace(file.points, crs=crs_of(code)) if code else file.points
    return solved([file.observations], read_points(given), **settings)


def test_ghilanis_network_matches_its_published_coordinates(data):
    solution = own_solution(data / "formats" / "baselines" / "Ghilani_GNSS_Baselines.dat", datum="fixed")
    found = dict(zip(solution.points.ids, unproject_geocentric(solution.points.coordinates, solution.points.crs)))
    for name, *cells in map(
        str.split, (data / "formats" / "baselines" / "Ghilani_GNSS_Baselines.adj").read_text().splitlines()
    ):
        np.testing.assert_allclose(found[name], np.array(cells[:9:3], dtype=float), atol=0.1 * MM, rtol=0)
    assert (solution.dof, solution.sigma0_ratio) == (27, pytest.approx(0.7075, abs=2e-4))


@pytest.mark.parametrize(
    ("name", "code", "dof", "squares"),
    [("baselines/tdef_example.asc", "", 63, 101.565), ("starnet/no-licence/gnss.dat", "EPSG:2953", 27, 40.853)],
)
def test_real_baselines_fit_as_in_a_separate_geocentric_adjustment(data, name, code, dof, squares):
    solution = own_solution(data / "formats" / name, code)
    assert (solution.dof, dof * solution.sigma0_ratio**2) == (dof, pytest.approx(squares, rel=2e-4))


def test_real_rtk_vectors_give_the_controllers_own_grid_coordinates(data):
    file = read_field(data / "formats" / "jobxml" / "rtk_job.jxl")
    solution = solved(
        [file.observations], read_points(replace(table("id,role\nPRS45793341940,\n"), crs=crs_of("EPSG:2177")))
    )
    own = {mark.id: mark.place[:2] for mark in file.marks}
    assert len(file.rows) == 309
    np.testing.assert_allclose(
        solution.points.coordinates[:, :2], [own[name] for name in solution.points.ids], atol=MM, rtol=0
    )


def wide_epochs(size):
    """Five sites, of which D moves 20 mm east, 10 mm south and 5 mm up; and a covariance that ties them together."""
    latitudes, longitudes, heights = site(size)
    places, roots = geocentric(latitudes, longitudes, heights), rng(2).normal(0, 0.2 * MM, (15, 30))
    moved = places + rng(3).normal(0, 1e-6, places.shape)
    moved[3] += np.array([20, -10, 5]) * MM @ compass(latitudes[3], longitudes[3])
    return places, moved, roots @ roots.T, compass(latitudes[3], longitudes[3])


@pytest.mark.parametrize("size", [0.02, 20])
@pytest.mark.parametrize("form", ["L COVA", "U CORR", "L INFO", "matrix"])
def test_geocentric_epochs_move_in_true_east_north_and_up_with_their_whole_covariance(size, form):
    places, moved, covariance, axes = wide_epochs(size)
    if form == "matrix":
        matrix = matrix_as_csv([f"{name}:{axis}" for name in IDS for axis in "xyz"], covariance / MM**2).encode()
        epochs = [read_coordinates(anchor(each, 5), matrix=(matrix, "q.csv")) for each in (places, moved)]
    else:
        files = (parse_field(content_of(sinex(IDS, each, covariance, form=form)), "a.snx") for each in (places, moved))
        epochs = [read_coordinates(file.points) for file in files]
        assert epochs[0].date == "2025-04-10 12:00:00"
    field = compare(*epochs, CompareSettings(keep_frame=True)).displacements
    np.testing.assert_allclose(field.vectors[3] / MM, [20, -10, 5], atol=0.03)
    first = compass(*np.array(site(size))[:2, 0])
    np.testing.assert_allclose(
        dense(field.covariance, field.active)[9:12, :3], 2 * axes @ covariance[9:12, :3] @ first.T, atol=2e-9
    )
    assert compare(*epochs).stable_ids == ["A", "B", "C", "E"]


@pytest.mark.parametrize(
    ("name", "count", "trace"), [("STR1AUSPOS.SNX", 15, 6.255640e-05), ("TEST_ITRF05.SNX", 3, 5.755077e-07)]
)
def test_real_sinex_files(data, name, count, trace):
    file = read_field(data / "formats" / "sinex" / name)
    assert (len(file.marks), file.marks[0].id, file.covariance.trace()) == (
        count,
        "ALIC",
        pytest.approx(trace, rel=1e-6),
    )
    assert "its matrix gives" in notes_of(read_coordinates(file.points))


def use_baselines(content):
    file = parse_field(content, "job", FieldSettings(units="m"))
    points = read_points(replace(file.points, crs=crs_of("EPSG:2953")) if file.format == "STAR*NET" else file.points)
    read_observations(turn_baselines([file.observations], points)[0][0])


@pytest.mark.parametrize(
    "name", ["baselines/tdef_small.asc", "baselines/Ghilani_GNSS_Baselines.dat", "starnet/no-licence/gnss.dat"]
)
def test_damaged_baselines_give_a_result_or_our_own_error(data, name):
    assert refusals((data / "formats" / name).read_bytes(), use_baselines, 30) > 0


def test_a_damaged_sinex_gives_a_result_or_our_own_error():
    places, _, covariance, _ = wide_epochs(1)
    assert (
        refusals(content_of(sinex(IDS, places, covariance)), lambda c: read_coordinates(parse_field(c, "a").points), 80)
        > 0
    )


def test_a_shift_between_geocentric_frames_is_no_movement():
    places, names = geocentric(*site(1.0)), [name * 4 for name in IDS]
    moved = places + [0.9, -1.0, 0.6]
    moved[4] += 0.02 * compass(*(angles[4] for angles in site(1.0)[:2]))[2]
    first, second = (
        read_coordinates(parse_field(content_of(sinex(names, each, np.eye(15) * MM**2)), "a.snx").points)
        for each in (places, moved)
    )
    result = compare(first, second)
    assert result.moved_ids == ["EEEE"]
    np.testing.assert_allclose(result.displacements.vectors, [[0, 0, 0]] * 4 + [[0, 0, 0.02]], atol=0.1 * MM)
