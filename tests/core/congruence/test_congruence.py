from dataclasses import astuple, replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from netdeform.core import (
    CompareSettings,
    CoordinateSettings,
    DataError,
    Points,
    compare,
    read_coordinates,
    read_table,
    stransform,
)
from netdeform.core.algebra.statistics import Variance
from netdeform.core.base.progress import silent
from netdeform.core.congruence.compare import find_stable
from netdeform.core.congruence.growth import search_widely
from netdeform.core.congruence.pair import pair_epochs
from netdeform.core.congruence.proof import prove
from netdeform.core.congruence.sweep import Sweep
from netdeform.core.simulation import Site, jittered_grid
from netdeform.examples.simulate import SHIFTS, SITE, STABLE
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
    table,
    turned,
    warnings_of,
)

METHODS = ["largest", "delft", "iwst", "helmert", "unimodal"]


def compared(site, shifts, seed=None, **settings):
    random = None if seed is None else rng(seed)
    return compare(
        solved(site, random), solved(site, random, shifts), CompareSettings(**{"variance": "apriori", **settings})
    )


def plain_test(first, second, members):
    """d' Qd+ d / h in the set's own datum, with an explicit pseudo-inverse."""
    ids = first.points.ids[list(members)].tolist()
    one, two = stransform(first, ids), stransform(second, ids)
    used = first.active & np.isin(first.points.ids, ids)[:, None]
    vector = (two.points.coordinates - one.points.coordinates)[used]
    values, vectors = np.linalg.eigh(dense(one.covariance, used) + dense(two.covariance, used))
    dof = used.sum() - len(first.motions)
    return ((vector @ vectors[:, -dof:]) ** 2 / values[-dof:]).sum() / dof, dof


def real(data, name, epochs, all_reference=False, **settings):
    solutions = [adjusted(*survey(data / name, epoch, all_reference)).solution for epoch in epochs]
    return compare(*solutions, CompareSettings(**settings))


def test_metro_tunnel(data):
    result = real(data, "metro_tunnel", (1, 2))
    step, rises = result.steps[0], result.displacements.vectors[result.moved, 2] * 1000
    assert (round(step.statistic, 2), round(step.critical, 2), step.dof) == (1.52, 1.65, 20)
    assert (len(result.stable_ids), len(rises), round(rises.min(), 1), round(rises.max(), 1)) == (8, 10, 0.7, 1.1)
    assert result.vertical.rejected[result.moved].all()
    assert "a posteriori" in notes_of(result)


def test_prague_castle(data):
    step = real(data, "prague_castle", (3, 4), all_reference=True, variance="aposteriori").steps[0]
    assert (round(step.statistic, 2), round(step.critical, 2), step.dof) == (4.35, 1.61, 51)


def test_levelling(data):
    result = real(data, "levelling", (1, 2))
    assert (result.stable_ids, result.moved_ids) == (["RM1", "RM2", "RM3"], ["R3"])
    assert result.displacements.vectors[result.moved, 2] == pytest.approx(-0.01357, abs=5e-6)


def test_the_35_published_decisions_of_temelin(data):
    epochs = {k: read_coordinates(read_table(data / "temelin" / f"epoch{k}_coordinates.csv")) for k in range(1, 7)}
    published = rows_of(data / "temelin" / "expected_point_tests.csv")
    assert len(published) == 35
    for row in published:
        result = compare(epochs[1], epochs[int(row["epoch"])], CompareSettings(alpha=0.01, keep_frame=True))
        point = result.displacements.points.index[row["id"]]
        assert result.moved[point] == (row["decision_99pct"] == "moved")
        assert 2 * result.tests.statistic[point] == pytest.approx(float(row["chi2"]), rel=0.005)


def test_delft_goes_astray_on_the_papers_own_scenario_and_largest_does_not():
    assert compared(SITE, SHIFTS, method="delft").stable_ids == ["2", "3", "7"]
    result = compared(SITE, SHIFTS, side_by_side=True)
    assert (result.stable_ids, result.proven) == (STABLE, True)
    np.testing.assert_allclose(result.displacements.vectors, SHIFTS, atol=1e-8)
    assert "Delft procedure and the largest congruent set disagree" in warnings_of(result)
    assert [name for name, _ in result.alternatives] == METHODS


@pytest.mark.parametrize("kinds", [PLANE, SPACE, ("direction",), ("height_diff",)])
def test_delfts_downdates_equal_tests_made_from_scratch(kinds):
    site, shifts = random_site(1, kinds=kinds), rng(1).normal(0, 0.01, (8, 3)) * (np.arange(8) < 3)[:, None]
    first, second = solved(site, rng(2)), solved(site, rng(3), shifts)
    members = list(range(8))
    for step in compare(first, second, CompareSettings(method="delft", variance="apriori")).steps:
        if step.removed:
            leaving = min(members, key=lambda k: plain_test(first, second, set(members) - {k})[0])
            assert step.removed == f"P{leaving}"
            members.remove(leaving)
        assert (step.statistic, step.dof) == pytest.approx(plain_test(first, second, members), rel=2e-3)
    assert len(members) < 8


@pytest.mark.parametrize("kinds", [PLANE, SPACE, ("direction",), ("height_diff",), ("slope_distance",)])
@pytest.mark.parametrize("seed", range(6))
def test_largest_equals_exhaustive_search(kinds, seed):
    site, random = random_site(seed, 9, kinds), rng(seed)
    shifts = random.normal(0, 0.002, (9, 3)) * (random.random((9, 1)) < 0.6)
    pair = pair_epochs(solved(site, random), solved(site, random, shifts))
    search, selection = find_stable(pair, pair.active, CompareSettings(), Variance(), silent)
    candidates = search.candidates
    subsets = (np.array(members) for size in range(2, 10) for members in combinations(range(9), size))
    passing = [(-len(m), test.statistic, m.tolist()) for m in subsets if (test := candidates.test(m)).passed]
    assert selection.members.tolist() == min(passing)[2]
    ties = sorted(members for size, _, members in passing if size == min(passing)[0])
    assert sorted(members.tolist() for members, _ in prove(candidates, 0, np.inf, silent)[0]) == ties
    assert len(search_widely(Sweep(candidates), silent)[0][0]) >= len(ties[0]) - 1


def test_a_sliding_majority_does_not_become_the_datum():
    random = rng(5)
    site, sliding = jittered_grid(8, random), (np.indices((8, 8)).reshape(2, -1) < 6).all(axis=0)
    slide = random.uniform(0.02, 0.06, 64) * np.exp(1j * random.uniform(-0.5, 0.5, 64)) * sliding
    result = compared(site, np.column_stack((slide.real, slide.imag, 0 * slide.real)), seed=1)
    assert (result.stable == ~sliding).all()
    assert result.moved[sliding].all()


def test_with_nothing_moved_tests_reject_at_their_level_and_the_detectable_displacement_is_found():
    site, random, runs = random_site(2, 6), rng(0), 400
    site = replace(site, points=replace(site.points, roles=np.array(["reference"] * 4 + ["object"] * 2, dtype=object)))
    planned = compared(site, 0.0)
    worst = np.linalg.eigh(planned.displacements.blocks[5])[1][:, -1]
    shifts = np.outer(np.arange(6) == 5, worst * planned.detectable[5])
    results = [
        compare(solved(site, random), solved(site, random, shifts), CompareSettings("given", "apriori"))
        for _ in range(runs)
    ]
    assert stats.kstest([r.datum_test.p_value for r in results], "uniform").pvalue > 0.01
    assert np.mean([r.datum_test.rejected for r in results]) == pytest.approx(0.05, abs=0.03)
    assert np.mean([r.moved[4] for r in results]) == pytest.approx(0.05, abs=0.03)
    assert np.mean([r.moved[5] for r in results]) == pytest.approx(0.8, abs=0.06)
    assert np.mean([r.scale.p_value < 0.05 for r in results if r.scale]) == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kinds", [PLANE, SPACE, ("height_diff",)])
def test_every_method_finds_one_clear_mover(method, kinds):
    shifts = np.outer(np.arange(8) == 3, [0.02, -0.03, 0.025])
    result = compared(random_site(4, kinds=kinds), shifts, method=method)
    assert (len(result.stable_ids), result.moved_ids) == (7, ["P3"])
    np.testing.assert_allclose(result.displacements.vectors, shifts * result.displacements.active, atol=1e-7)


@pytest.mark.parametrize("method", ["helmert", "unimodal"])
def test_iterated_transformation_follows_the_exercise_step_by_step(method):
    first, second = solved(SITE, rng(1)), solved(SITE, rng(2), SHIFTS)
    sigmas = np.sqrt(np.einsum("pii->p", second.covariance.own_blocks))
    members, steps = list(range(12)), compare(first, second, CompareSettings(method, "apriori")).steps
    for step, following in zip(steps, [*steps[1:], None]):
        x, y = second.points.coordinates[members, :2].T
        rows = np.stack((np.column_stack((-y, x**0, 0 * x, x)), np.column_stack((x, 0 * x, x**0, y))), axis=1)
        rows = rows.reshape(-1, 4)[:, : 4 if method == "helmert" else 3]
        wanted = (first.points.coordinates - second.points.coordinates)[members, :2].ravel()
        solution = np.linalg.lstsq(rows, wanted, rcond=None)[0]
        misses = np.linalg.norm((rows @ solution - wanted).reshape(-1, 2), axis=1)
        assert step.fitted.rotation == pytest.approx(solution[0], abs=1e-9)
        assert step.fitted.scale - 1 == pytest.approx(solution[3] if method == "helmert" else 0, abs=1e-9)
        assert step.fitted.sigma0 == pytest.approx(np.sqrt(misses @ misses / (len(wanted) - len(solution))), rel=1e-4)
        suspects = misses >= 2 * sigmas[members]
        assert step.passed == (not suspects.any())
        if following:
            assert following.removed == str(members.pop(int(np.argmax(misses * suspects))) + 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kinds", [PLANE, SPACE, ("direction",)])
def test_other_frames_and_datums_give_the_same_displacements(method, kinds):
    site, shifts = random_site(7, kinds=kinds), np.outer(np.arange(8) < 2, [0.02, 0.01, -0.015])
    first, later = solved(site, rng(1)), site.observe(rng(2), shifts)
    elsewhere = turned(site.points.coordinates, 2.5, (6e5, 5e6, 300)) + rng().normal(0, 0.3, (8, 3))
    settings = CompareSettings(method, "apriori")
    expected = compare(first, adjusted(site.points, later).solution, settings)
    for second in (
        adjusted(moved_to(site.points, elsewhere), later, datum_points=("P0", "P1")).solution,
        adjusted(site.points, later, datum="minimal", datum_points=("P0", "P5")).solution,
        adjusted(None, later).solution,
    ):
        result = compare(stransform(first, ["P2", "P3"]), second, settings)
        assert result.stable_ids == expected.stable_ids
        np.testing.assert_allclose(result.displacements.vectors, expected.displacements.vectors, atol=1e-6)
        np.testing.assert_allclose(result.tests.statistic, expected.tests.statistic, rtol=1e-4)


def test_one_epoch_with_scale_and_one_without():
    larger = moved_to(SITE.points, turned(SITE.points.coordinates, 1.0, scale=1.3))
    second = adjusted(larger, replace(SITE, kinds=("direction",)).observe(None, SHIFTS)).solution
    result = compare(solved(SITE), second, CompareSettings("given", datum_points=tuple(STABLE)))
    np.testing.assert_allclose(result.displacements.vectors, SHIFTS, atol=1e-7)
    assert "Only one epoch has a scale" in warnings_of(result)


def test_a_spatial_epoch_against_levelling_and_epochs_with_different_points():
    site, shifts = random_site(3, kinds=SPACE), np.outer(np.arange(8) == 2, [0.01, 0, -0.02])
    fewer = Site(site.points, site.sights[(site.sights != 7).all(axis=1)], ("height_diff",))
    result = compare(solved(site), solved(fewer, None, shifts))
    np.testing.assert_allclose(result.displacements.vectors, shifts[:7] * [0, 0, 1], atol=1e-8)
    assert "not compared: P7" in notes_of(result)


def test_a_network_of_plan_points_and_separate_benchmarks():
    site = random_site(3, 10)
    plan = Site(site.points, site.sights[(site.sights < 7).all(axis=1)])
    level = Site(site.points, site.sights[(site.sights > 4).all(axis=1)], ("height_diff",))
    shifts = np.outer(np.isin(np.arange(10), (0, 9)), [0.02, 0, 0.01])
    epochs = [
        adjusted(site.points, plan.observe(None, s).extended(level.observe(None, s))).solution for s in (0.0, shifts)
    ]
    result = compare(*epochs)
    assert (result.moved_ids, result.datum_test.dof) == (["P0", "P9"], 12 - 3 + 4 - 1)


@pytest.mark.parametrize("method", [*METHODS, "given"])
def test_when_nothing_is_congruent_nothing_is_called_stable(method):
    site = random_site(3, 5)
    stretch = (site.points.coordinates * [1e-3, 3e-3, 0]) + rng(1).normal(0, 0.01, (5, 3))
    result = compared(site, stretch, method=method)
    assert result.stable_ids == []
    assert result.displacements.relative
    assert "relative only" in warnings_of(result)
    assert "stable" not in set(result.verdicts)


def test_a_rigid_block_and_a_tie_are_named():
    site = random_site(8, 10)
    result = compared(site, np.outer(np.arange(10) < 4, [0.03, 0.02, 0]))
    assert result.blocks == (("P0", "P1", "P2", "P3"),)
    assert "cannot tell which of the two moved" in warnings_of(result)
    tie = compared(site, np.outer(np.arange(10) < 5, [0.03, 0.02, 0]))
    assert {tuple(tie.stable_ids), *tie.rivals} == {tuple(site.points.ids[:5]), tuple(site.points.ids[5:])}


def test_tiny_clustered_and_untested_sets_are_warned_of():
    places = np.vstack(([[0, 0], [9, 1], [4, 8]], rng().uniform(100, 400, (7, 2))))
    site = Site(Points.of("ABCDEFGHIJ", places), random_site(0, 10).sights)
    text = warnings_of(compared(site, rng(3).normal(0, 0.2, (10, 3)) * (np.arange(10) > 2)[:, None]))
    assert "stable set is small" in text
    assert "clustered" in text
    assert "barely tested" in warnings_of(compared(SITE, 0.0, method="given", datum_points=("5", "7")))
    assert "assumed, not tested" in warnings_of(
        compared(random_site(0, kinds=("height_diff",)), 0.0, datum_points=("P1",))
    )


def test_a_change_of_scale_is_reported_as_a_possible_instrument_fault():
    result = compared(SITE, SITE.points.coordinates * 20e-6, seed=1)
    assert result.scale.value == pytest.approx(20e-6, abs=3 * result.scale.sigma)
    assert "instrument fault" in warnings_of(result)
    assert len(compared(SITE, SITE.points.coordinates * 20e-6, seed=1, free_scale=True).stable_ids) == 12


def test_unequal_variances_and_a_bad_epoch_are_warned_of():
    later = SITE.observe(rng(2))
    result = compare(solved(SITE, rng(1)), adjusted(SITE.points, replace(later, sigma=later.sigma / 3)).solution)
    assert "precisions differ" in warnings_of(result)
    assert "can hide real movement" in warnings_of(result)


def test_a_reused_station_id_neither_spoils_the_datum_nor_goes_unremarked():
    site, shifts = random_site(1), np.outer(np.arange(8) == 0, [25.0, -12.0, 0])
    result = compare(adjusted(None, site.observe()).solution, adjusted(None, site.observe(None, shifts)).solution)
    assert result.moved_ids == ["P0"]
    assert np.sort(result.displacements.lengths)[-2] < 1e-7
    assert "Moved by metres: P0 (27.7 m)" in warnings_of(result)


def test_lookalike_ids_between_epochs():
    first, second = solved(SITE), solved(SITE)
    ids = np.where(second.points.ids == "7", "007", second.points.ids)
    assert "'7' and '007'" in warnings_of(compare(first, replace(second, points=replace(second.points, ids=ids))))


def test_two_fixed_adjustments_keep_their_frame_and_say_so():
    fixed = {"datum": "fixed", "datum_points": ("5", "6", "7")}
    result = compare(solved(SITE, **fixed), solved(SITE, None, SHIFTS, **fixed))
    np.testing.assert_allclose(result.displacements.vectors, SHIFTS, atol=1e-7)
    assert "assumed, not tested" in warnings_of(result)


def test_mirrored_epochs_are_refused():
    rows = [(name, east, north) for name, (east, north, _) in zip(SITE.points.ids, SITE.points.coordinates)]
    epochs = [
        table(head + "".join(f"\n{a},{b},{c}" for a, b, c in rows)) for head in ("id,east,north", "id,north,east")
    ]
    with pytest.raises(DataError, match="mirror images"):
        compare(*(read_coordinates(epoch, settings=CoordinateSettings(sigma=0.001)) for epoch in epochs))


def test_a_datum_of_components_equals_the_s_transformation_to_them():
    first, second = solved(SITE, rng(1)), solved(SITE, rng(2), SHIFTS)
    for datum in (("5", "7:north"), ("4:east", "5", "7:north", "8:north")):
        result = compare(first, second, CompareSettings("given", "apriori", datum_points=datum))
        one, two = (stransform(solution, datum) for solution in (first, second))
        np.testing.assert_allclose(
            result.displacements.vectors[:, :2], (two.points.coordinates - one.points.coordinates)[:, :2], atol=1e-6
        )
        vector = (two.points.coordinates - one.points.coordinates)[one.datum]
        weights = np.linalg.pinv(dense(one.covariance, one.datum) + dense(two.covariance, one.datum), 1e-6)
        if result.datum_test.dof:
            assert result.datum_test.statistic == pytest.approx(vector @ weights @ vector / 2, rel=1e-3)


def test_a_weighted_datum_is_warned_of_and_leaves_a_free_scale_free():
    site = random_site(1, kinds=("direction",))
    first, second = (solved(site, rng(seed), datum="weighted") for seed in (1, 2))
    result = compare(first, second)
    assert "scale" in result.displacements.motions
    assert "can hide their own movement" in warnings_of(result)


@pytest.mark.parametrize("settings", [{"free_scale": True}, {"method": "helmert"}])
def test_a_fitted_scale_leaves_levelled_heights_alone(settings):
    site = random_site(1, kinds=(*PLANE, "height_diff"))
    result = compared(site, site.points.coordinates * [4e-5, 4e-5, 0], **settings)
    assert len(result.stable_ids) == 8
    np.testing.assert_allclose(result.displacements.vectors, 0, atol=1e-7)


def test_epochs_fixed_in_plan_alone_are_still_searched_in_height():
    site = random_site(1, kinds=(*PLANE, "height_diff"))
    shifts = np.zeros((8, 3))
    shifts[7, 2] = -0.02
    plan = tuple(f"P{k}:{axis}" for k in (0, 1) for axis in ("east", "north"))
    first = solved(site, datum="fixed", datum_points=(*plan, "P2:height"))
    second = solved(site, None, shifts, datum="fixed", datum_points=(*plan, "P7:height"))
    result = compare(first, second, CompareSettings(variance="apriori"))
    assert result.moved_ids == ["P7"]
    np.testing.assert_allclose(result.displacements.vectors, shifts, atol=1e-7)


@pytest.mark.parametrize("method", ["largest", "helmert"])
@pytest.mark.parametrize("kinds", [PLANE, SPACE])
def test_the_short_cuts_for_many_points_change_nothing(monkeypatch, method, kinds):
    site = random_site(4, 14, kinds)
    shifts = np.zeros((14, 3))
    shifts[:3] = rng(1).normal(0, 0.02, (3, 3))
    epochs = solved(site, rng(2)), solved(site, rng(3), shifts)
    plain = compare(*epochs, CompareSettings(method))
    monkeypatch.setattr("netdeform.core.congruence.candidates._MANY", 3)
    monkeypatch.setattr("netdeform.core.model.datum._MANY", 3)
    quick = compare(*epochs, CompareSettings(method))
    assert (quick.stable_ids, quick.alternatives) == (plain.stable_ids, plain.alternatives)
    np.testing.assert_allclose(quick.displacements.vectors, plain.displacements.vectors, atol=1e-9)
    assert quick.datum_test.statistic == pytest.approx(plain.datum_test.statistic, rel=1e-6)
    assert astuple(quick.scale) == pytest.approx(astuple(plain.scale), rel=1e-5)


def test_a_block_that_slides_a_little_is_sought_among_many_points_too(monkeypatch):
    grid = jittered_grid(18, rng(3))
    shifts = np.zeros((len(grid.points), 3))
    shifts[np.argsort(grid.points.coordinates[:, 0])[:81], 1] = 0.004
    epochs = solved(grid, rng(4)), solved(grid, rng(5), shifts)
    found = compare(*epochs, CompareSettings(side_by_side=False)).stable_ids
    monkeypatch.setattr("netdeform.core.congruence.growth._MANY", 1000)
    assert found == compare(*epochs, CompareSettings(side_by_side=False)).stable_ids
