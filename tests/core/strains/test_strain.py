"""The tables are those of Marjetič (2013), Geodetski vestnik 57(3), whose x is north and y is east."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import griddata
from scipy.stats import spearmanr
from shapely.geometry import Polygon, box

from netdeform.core import (
    CompareSettings,
    DataError,
    Points,
    StrainSettings,
    compare,
    read_displacements,
    read_points,
    read_table,
    strain,
)
from netdeform.core.algebra.covariance import Independent
from netdeform.core.model.datum import RIGID, SCALE, applicable, fit_frame
from netdeform.core.model.displacements import Displacements
from netdeform.core.simulation import jittered_grid
from netdeform.examples.simulate import SHIFTS, SITE, STABLE
from support import rng, rows_of, solved, warnings_of

LINKS = StrainSettings(links=tuple(map(tuple, SITE.points.ids[SITE.sights])))
# e_xx, e_yy, e_xy and omega; then e1, e2 and gamma.
TABLE_3 = [
    (55.36, -0.42, -1.14, 21.78, 55.38, -0.44, 27.91),
    (22.08, 7.55, 2.27, 18.82, 22.43, 7.21, 7.61),
    (5.54, 16.57, 13.95, 23.82, 26.05, -3.94, 15.00),
    (10.90, 12.66, 15.39, 9.94, 27.20, -3.63, 15.41),
    (19.94, 3.10, 5.15, 14.90, 21.39, 1.65, 9.87),
    (0, 0, 0, 0, 0, 0, 0),
    (7.68, 1.37, -0.71, 1.62, 7.76, 1.29, 3.23),
    (17.49, 11.03, -5.85, 6.95, 20.94, 7.59, 6.68),
    (167.84, 7.03, 11.38, 22.50, 168.64, 6.23, 81.20),
    (239.18, 17.60, 11.73, 36.61, 239.80, 16.98, 111.41),
    (67.02, 17.62, 51.89, -37.02, 99.79, -15.15, 57.47),
    (78.02, 5.19, 62.13, -21.48, 113.62, -30.41, 72.01),
]
# u_x and u_y in 0.1 mm, in Tables 4 and 7; e_xx, e_yy and e_xy in Table 5; and those with omega in Table 10.
LATER_TABLES = np.array(
    [
        (-204, 33, -302, 101, 60.26, 3.41, 2.42, 25.06, -31.80, 2.42, -17.81),
        (-75, -76, -207, -35, 29.90, 23.69, 9.21, -5.30, -11.51, 9.21, -21.10),
        (-21, -107, -161, -112, 7.48, 37.39, 14.63, -27.72, 2.19, 14.63, -23.24),
        (79, 122, -20, 111, -1.40, 22.15, 22.22, -36.60, -13.05, 22.22, -43.66),
        (129, 28, 32, 56, 18.73, 5.66, 8.71, -16.48, -29.54, 8.71, -28.08),
        (66, 0, -1, 13, -8.99, -12.72, -0.25, -44.19, -47.92, -0.25, -41.49),
        (74, -44, 24, 0, 3.07, -4.42, -1.23, -32.13, -39.62, -1.23, -38.10),
        (31, -49, -1, -32, 14.35, 5.35, -10.95, -20.85, -29.85, -10.95, -30.59),
        (-210, 36, -215, 72, 167.54, 3.56, 6.87, 132.33, -31.64, 6.87, -16.00),
        (171, 34, 180, 61, 237.86, 15.51, 8.23, 202.66, -19.69, 8.23, -0.15),
        (49, 128, 88, 158, 74.83, 15.78, 53.69, 39.62, -19.42, 53.69, -77.02),
        (-89, -104, -31, -55, 85.21, 2.37, 63.00, 50.01, -32.83, 63.00, -61.98),
    ]
)
TABLE_4, TABLE_7 = (np.pad(LATER_TABLES[:, columns] / 1e4, ((0, 0), (0, 1))) for columns in ([1, 0], [3, 2]))
PRINTED = ("e_nn", "e_ee", "e_en", "rotation", "e1", "e2", "shear")
GRID = jittered_grid(7, rng()).points


def field(points, vectors, sigma=0.001):
    active = np.tile([True, True, False], (len(points), 1))
    return Displacements(
        points, vectors, active, Independent(np.tile(np.diag([sigma**2] * 2 + [0]), (len(points), 1, 1)))
    )


def ppm(result, names):
    return np.column_stack([result.elements.tensors.values[name] for name in names]) * 1e6


def refitted(vectors, components, motions=RIGID):
    weights, start = np.zeros((12, 3)), SITE.points.coordinates
    weights[tuple(zip(*components))] = 1
    motions = applicable(motions, np.isfinite(start))
    return np.nan_to_num(fit_frame(start + vectors, start, weights, motions).apply(start + vectors) - start)


def test_table_3_from_table_2():
    result = strain(field(SITE.points, SHIFTS), LINKS)
    np.testing.assert_allclose(ppm(result, PRINTED), TABLE_3, atol=0.005)
    # The printed column of azimuths is 45 degrees minus the true angle.
    printed = np.array([46, 36, 169, 178, 29])
    np.testing.assert_allclose(
        np.degrees(result.elements.tensors.values["e1_azimuth"][:5]), (45 - printed) % 180, atol=0.5
    )


def test_table_5_from_table_4():
    np.testing.assert_allclose(
        ppm(strain(field(SITE.points, TABLE_4), LINKS), PRINTED[:3]), LATER_TABLES[:, 4:7], atol=0.005
    )


def test_table_7_is_a_rigid_motion_of_table_4_in_a_datum_of_three_components():
    everything = [(point, axis) for point in range(12) for axis in (0, 1)]
    assert np.abs(refitted(TABLE_4 - TABLE_7, everything)).max() == pytest.approx(0.05e-3, abs=0.01e-3)
    assert np.abs(refitted(TABLE_4, [(5, 1), (6, 0), (7, 1)]) - TABLE_7).max() == pytest.approx(0.3e-3, abs=0.05e-3)
    assert np.abs(refitted(TABLE_4, everything[10:16]) - TABLE_7).max() == pytest.approx(1.4e-3, abs=0.05e-3)


def test_table_10_fixing_points_2_and_5_shifts_normal_strains_and_rotation_but_not_shear():
    free = strain(field(SITE.points, TABLE_4), LINKS)
    held = strain(field(SITE.points, refitted(TABLE_4, [(1, 0), (1, 1), (4, 0), (4, 1)], (*RIGID, SCALE))), LINKS)
    names = (*PRINTED[:4], "shear")
    np.testing.assert_allclose(
        ppm(held, names) - ppm(free, names), np.tile([-35.2, -35.2, 0, -31.5, 0], (12, 1)), atol=0.05
    )
    np.testing.assert_allclose(ppm(held, PRINTED[:4]), LATER_TABLES[:, 7:], atol=0.025)


def test_laws_of_datum_dependence_through_the_whole_chain():
    epochs = solved(SITE), solved(SITE, None, SHIFTS)
    true, rigid, similar = (
        strain(compare(*epochs, CompareSettings("given", datum_points=datum, free_scale=scale)).displacements, LINKS)
        for datum, scale in ((tuple(STABLE), False), (("2", "5"), False), (("2", "5"), True))
    )
    z, u = SITE.points.coordinates[[1, 4], :2] @ [1, 1j], SHIFTS[[1, 4], :2] @ [1, 1j]
    change = -1e6 * np.diff(u)[0] / np.diff(z)[0]
    names = (*PRINTED[:4], "shear")
    np.testing.assert_allclose(
        ppm(rigid, names) - ppm(true, names), np.tile([0, 0, 0, change.imag, 0], (12, 1)), atol=0.02
    )
    np.testing.assert_allclose(
        ppm(similar, names) - ppm(true, names), np.tile([change.real] * 2 + [0, change.imag, 0], (12, 1)), atol=0.02
    )
    assert "only relative to the stable points" in warnings_of(similar)


def test_a_fixed_datum_is_warned_of():
    fixed = {"datum": "fixed", "datum_points": ("2", "5")}
    assert "dilatation and rotation are biased" in warnings_of(
        strain(compare(solved(SITE, **fixed), solved(SITE, None, SHIFTS, **fixed)).displacements)
    )


RULES = [{}, {"mode": "triangles"}, {"neighbours": "nearest"}, {"neighbours": "radius", "radius": 900.0}]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("gradient", "expected"),
    [
        (
            [[100, 0], [0, 0]],
            {"e1": 100, "e2": 0, "dilatation": 100, "shear": 50, "rotation": 0, "e1_azimuth": 1e6 * np.pi / 2},
        ),
        ([[0, 80], [0, 0]], {"e_en": 40, "dilatation": 0, "shear": 40, "rotation": -40, "e1_azimuth": 1e6 * np.pi / 4}),
        ([[0, -30], [30, 0]], {"e1": 0, "e2": 0, "rotation": 30}),
    ],
)
def test_stretch_simple_shear_and_rigid_turn(rule, gradient, expected):
    vectors = np.pad(GRID.coordinates[:, :2] @ np.transpose(gradient) / 1e6 + [0.5, -0.2], ((0, 0), (0, 1)))
    result = strain(field(replace(GRID, coordinates=GRID.coordinates + [5e5, 6e6, 0]), vectors), StrainSettings(**rule))
    valid = result.elements.reasons == ""
    assert valid.mean() > 0.8
    np.testing.assert_allclose(
        ppm(result, expected)[valid], np.tile(list(expected.values()), (valid.sum(), 1)), atol=1e-3
    )


@pytest.mark.parametrize("rule", [*RULES, {"neighbours": "sights"}])
def test_sigmas_and_tests_agree_with_simulation(rule):
    site, settings, random = jittered_grid(7, rng()), StrainSettings(**rule), rng(1)
    still = compare(solved(site), solved(site)).displacements
    values, vectors = np.linalg.eigh(still.covariance.among(*np.nonzero(still.active)))
    signal, results, rejected = np.nan_to_num(site.points.coordinates) * [2e-4, -1e-4, 0], [], []
    for _ in range(250):
        noise = np.pad(
            (vectors @ (np.sqrt(values.clip(0)) * random.standard_normal(98))).reshape(49, 2), ((0, 0), (0, 1))
        )
        results.append(
            strain(replace(still, vectors=signal + noise, covariance=None), settings).elements.tensors.values
        )
        rejected += (
            [strain(replace(still, vectors=noise), settings).elements.tensors.p_strain] if len(results) % 5 == 0 else []
        )
    for name, sigmas in strain(replace(still, vectors=signal), settings).elements.tensors.sigmas.items():
        assert np.nanmean(np.std([result[name] for result in results], axis=0) / sigmas) == pytest.approx(1, abs=0.1), (
            name
        )
    assert np.nanmean(rejected) == pytest.approx(0.5, abs=0.1)


def test_too_few_and_collinear_neighbours_give_a_reason():
    points = Points.of("ABCD", np.array([[0, 0], [100, 0.5], [200, 0], [100, 90.0]]))
    links = (("A", "B"), ("A", "C"), ("B", "D"), ("D", "A"), ("D", "C"))
    elements = strain(field(points, np.zeros((4, 3))), StrainSettings(links=links)).elements
    assert elements.reasons.tolist() == [
        "neighbours in a line",
        "fewer than two neighbours",
        "fewer than two neighbours",
        "",
    ]
    assert np.isnan(elements.tensors.values["e1"][:3]).all()


@pytest.mark.parametrize("mode", ["points", "triangles"])
def test_co_located_points_and_slivers_never_give_huge_strain(mode):
    places = np.vstack((GRID.coordinates, GRID.coordinates[24] + [0.05, 0, 0], GRID.coordinates[10]))
    result = strain(
        field(Points.of([*GRID.ids, "twin", "same"], places), rng().normal(0, 0.001, (51, 3))),
        StrainSettings(mode=mode),
    )
    assert np.nanmax(np.abs(ppm(result, ("e1", "e2")))) < 200
    assert (
        sum(reason.startswith("co-located" if mode == "points" else "sliver") for reason in result.elements.reasons)
        >= 2
    )


@pytest.mark.parametrize("mode", ["points", "triangles"])
def test_nothing_is_fitted_across_a_fault(mode):
    east = GRID.coordinates[:, 0] > 250
    vectors = np.outer(east, [0, 0.5, 0]) + np.outer(np.where(east, 40e-6, -10e-6) * GRID.coordinates[:, 0], [1, 0, 0])
    blocks = (("west", box(-99, -99, 250, 999)), ("east", box(250, -99, 550, 999)))
    result = strain(field(GRID, vectors), StrainSettings(mode=mode, blocks=blocks))
    valid = result.elements.reasons == ""
    np.testing.assert_allclose(
        ppm(result, ["dilatation"])[valid, 0], np.where(result.block_names == "east", 40, -10)[valid], atol=1e-6
    )
    np.testing.assert_allclose(result.blocks.tensors.values["e_ee"] * 1e6, [-10, 40], atol=1e-6)
    assert (result.block_fit[1] > 0.99).all()
    assert strain(field(GRID, vectors), StrainSettings(blocks=(("all", box(-99, -99, 999, 999)),))).block_fit[1] < 1e-9


def test_nothing_is_fitted_across_the_notch_of_a_concave_block():
    notched = Polygon([(-99, -99), (249, -99), (249, 450), (251, 450), (251, -99), (999, -99), (999, 999), (-99, 999)])
    result = strain(field(GRID, np.zeros((49, 3))), StrainSettings(mode="triangles", blocks=(("U", notched),)))
    corners = GRID.coordinates[result.triangles]
    crossing = (corners[:, :, 0].min(axis=1) < 250) & (corners[:, :, 0].max(axis=1) > 250)
    assert crossing.any()
    assert (corners[crossing, :, 1].max(axis=1) > 450).all()


def test_a_blocks_sigmas_and_fit_with_a_singular_covariance():
    random, settings = rng(2), StrainSettings(blocks=(("all", box(0, 0, 3000, 3000)),))
    still = compare(solved(SITE), solved(SITE)).displacements
    values, vectors = np.linalg.eigh(still.covariance.among(*np.nonzero(still.active)))
    noises = (
        np.pad((vectors @ (np.sqrt(values.clip(0)) * random.standard_normal(24))).reshape(12, 2), ((0, 0), (0, 1)))
        for _ in range(300)
    )
    results = [strain(replace(still, vectors=noise), settings) for noise in noises]
    for name in ("e_ee", "e_en", "rotation"):
        assert np.std([r.blocks.tensors.values[name] for r in results]) == pytest.approx(
            results[0].blocks.tensors.sigmas[name][0], rel=0.12
        )
    assert np.mean([r.block_fit[0] for r in results]) == pytest.approx(1, abs=0.06)


def test_heights_alone_give_no_strain():
    with pytest.raises(DataError, match="needs horizontal displacements"):
        strain(replace(field(GRID, np.zeros((49, 3))), active=np.tile([False, False, True], (49, 1))))


def test_the_aegean_agrees_in_pattern_with_the_published_strain(data):
    folder = data / "aegean_gnss"
    positions = read_points(read_table(folder / "points.csv"))
    velocities = read_displacements(
        read_table(folder / "velocities.csv"), "v_east=v_grid_east, v_north=v_grid_north", positions=positions
    )
    result = strain(velocities, StrainSettings(neighbours="nearest", nearest=12))
    grid = np.array(
        [
            [row[name] for name in ("east", "north", "dilatation", "max_shear")]
            for row in rows_of(folder / "expected_strain.csv")
        ],
        float,
    )
    published, ours = griddata(grid[:, :2], grid[:, 2:], result.elements.centres), ppm(result, ("dilatation", "shear"))
    both = np.isfinite(published + ours).all(axis=1)
    assert both.sum() > 100
    # Far beyond chance for this many stations; scripts/benchmarks/aegean.py gives the figures.
    assert all(
        spearmanr(published[both, k], ours[both, k])[1] < 1e-6
        and np.corrcoef(published[both, k], ours[both, k])[0, 1] > 0
        for k in (0, 1)
    )
