"""The coordinates are Table 1 of Sütti (1997), whose X is taken as north and Y as east."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
from scipy.spatial.transform import Rotation

from netdeform.core import DataError, Points, TransformSettings, transform
from support import notes_of, rng, turned, warnings_of

LOCAL = [
    (2000, 3210.389),
    (2358.992, 1467.215),
    (2832.206, 2436.892),
    (2000, 2000),
    (2331.44, 2371.803),
    (2654.731, 1725.447),
    (2829.238, 3028.401),
    (2443.675, 3573.316),
]
NATIONAL = [
    (1239001.137, 264506.329),
    (1239502.4944, 262798.6135),
    (1239894.2212, 263803.9862),
    (1239842.5571, 264393.2504),
]
SOURCE, TARGET = Points.of("12345678", np.fliplr(LOCAL)), Points.of("1237", np.fliplr(NATIONAL))
NEW, COMMON = [3, 4, 5, 7], [0, 1, 2, 6]
CHECKED = {
    "helmert": [
        (1239100.8273, 263300.0299),
        (1239400.5224, 263697.8739),
        (1239775.9565, 263080.3327),
        (1239413.4152, 264904.5658),
    ],
    "affine": [
        (1239100.8348, 263300.0316),
        (1239400.5249, 263697.8746),
        (1239775.9565, 263080.3293),
        (1239413.4137, 264904.5694),
    ],
}


def run(source=SOURCE, target=TARGET, **settings):
    return transform(source, target, TransformSettings(**settings))


@pytest.mark.parametrize("residuals", ["none", "deviationless"])
@pytest.mark.parametrize("model", CHECKED)
def test_suttis_example(model, residuals):
    np.testing.assert_allclose(
        run(model=model, residuals=residuals).points.coordinates[NEW, 1::-1], CHECKED[model], atol=5.1e-5, rtol=0
    )


def test_suttis_sigmas_with_the_ordinary_fits_beside_them():
    affine, similar = (run(model=model, residuals="deviationless") for model in ("affine", "helmert"))
    assert (round(affine.sigma0 * 1000, 3), round(similar.sigma0 * 1000, 3)) == (4.883, 6.622)
    np.testing.assert_allclose(affine.points.sigmas[NEW, 0] * 1000, [3.196, 2.537, 2.875, 3.072], atol=5e-4)
    assert f"ordinary fit's s₀ is {affine.mapping.sigma0 * 1000:.3f} mm" in warnings_of(affine)


@pytest.mark.parametrize("model", ["helmert", "affine"])
@pytest.mark.parametrize(
    ("weighting", "power", "nearest"), [("equal", 0, 0), ("inverse_distance", 1, 0), ("inverse_square", 2, 3)]
)
def test_the_direct_deviationless_model_agrees_with_the_fast_one(model, weighting, power, nearest):
    local, official, rows, values, weights = (
        SOURCE.coordinates[:, :2],
        TARGET.coordinates[:, :2] - [264e3, 1239e3],
        [],
        [],
        [],
    )
    for j, new in enumerate(local[NEW]):
        for i in np.argsort(np.linalg.norm(local[COMMON] - new, axis=1))[: nearest or None]:
            x, y = local[COMMON[i]] - new
            linear = [[x, -y], [y, x]] if model == "helmert" else [[x, y, 0, 0], [0, 0, x, y]]
            rows += list(np.hstack((np.eye(8)[2 * j : 2 * j + 2], linear)))
            values += list(official[i])
            weights += [np.hypot(x, y) ** -power] * 2
    design, weights = np.array(rows), np.array(weights) / np.mean(weights)
    cofactors = np.linalg.inv(design.T * weights @ design)
    solution = cofactors @ design.T @ (weights * values)
    sigma0 = np.sqrt(weights @ (design @ solution - values) ** 2 / (len(values) - len(solution)))
    result = run(model=model, residuals="deviationless", weighting=weighting, nearest=nearest)
    np.testing.assert_allclose(
        result.points.coordinates[NEW, :2].ravel() - [264e3, 1239e3] * 4, solution[:8], atol=1e-7
    )
    np.testing.assert_allclose(
        result.points.sigmas[NEW, :2].ravel(), sigma0 * np.sqrt(cofactors.diagonal()[:8]), rtol=1e-4
    )


def test_jung_adds_the_weighted_residuals_and_keeps_the_common_points():
    plain, result = run(), run(residuals="jung")
    weights = np.linalg.norm(SOURCE.coordinates[NEW, None, :2] - SOURCE.coordinates[COMMON, :2], axis=2) ** -2
    misfits = TARGET.coordinates[:, :2] - plain.points.coordinates[COMMON, :2]
    expected = plain.points.coordinates[NEW, :2] + weights @ misfits / weights.sum(axis=1)[:, None]
    np.testing.assert_allclose(result.points.coordinates[NEW, :2], expected, atol=1e-8, rtol=0)
    assert (result.points.coordinates[COMMON, :2] == TARGET.coordinates[:, :2]).all()


def planted(count=12, scale=1.0, noise=0.003, seed=0, angle=2.9):
    places = rng(9).uniform(0, 900, (count, 3))
    truth = turned(places, angle, (4.5e6, 5.6e6, 0), scale)
    source = Points.of(map(str, range(count)), places)
    return source, Points.of(source.ids[:8], truth[:8] + rng(seed).normal(0, noise, (8, 3))), truth


@pytest.mark.parametrize("model", ["unimodal", "helmert", "affine"])
@pytest.mark.parametrize("angle", [0, 1.5, np.pi, -2.2])
def test_any_rotation_at_grid_magnitudes_and_proj_applies_the_string(model, angle):
    source, target, truth = planted(noise=0, angle=angle)
    result = run(source, target, model=model)
    np.testing.assert_allclose(result.points.coordinates, truth, atol=1e-7, rtol=0)
    by_proj = pyproj.Transformer.from_pipeline(result.proj).transform(*source.coordinates.T)
    np.testing.assert_allclose(np.transpose(by_proj), truth, atol=1e-7, rtol=0)
    assert not result.bad.any()


def test_similarity_in_space():
    source, rotation = planted()[0], Rotation.from_euler("xyz", [20, -35, 130], degrees=True)
    truth = 1.0002 * rotation.apply(source.coordinates) + [4e6, 1e6, 300]
    noisy = (Points.of(source.ids[:5], truth[:5] + rng(k).normal(0, 0.003, (5, 3))) for k in range(300))
    results = [run(source, target, use_heights=True, sigma=0.003) for target in noisy]
    values, sigmas = (
        np.array([[getattr(p, part) for p in r.parameters[3:]] for r in results]) for part in ("value", "sigma")
    )
    assert (np.abs(values.mean(axis=0) - [130, 20, -35, 200]) < sigmas[0] / 4).all()
    np.testing.assert_allclose(values.std(axis=0), sigmas[0], rtol=0.13)
    by_proj = pyproj.Transformer.from_pipeline(results[0].proj).transform(*source.coordinates.T)
    np.testing.assert_allclose(np.transpose(by_proj), results[0].points.coordinates, atol=1e-7, rtol=0)


@pytest.mark.parametrize("residuals", ["none", "jung"])
def test_sigmas_agree_with_simulation(residuals):
    results = [run(*planted(seed=seed)[:2], residuals=residuals, sigma=0.003) for seed in range(400)]
    spread = np.std([result.points.coordinates[8:, :2] for result in results], axis=0)
    np.testing.assert_allclose(spread, results[0].points.sigmas[8:, :2], rtol=0.12)
    assert np.mean([result.bad.any() for result in results]) == pytest.approx(0.05, abs=0.03)


def test_a_bad_common_point_is_named_and_can_be_left_out():
    source, target, truth = planted()
    target.coordinates[5, 0] += 0.08
    assert "Common point 5 does not agree" in warnings_of(run(source, target))
    without = run(source, target, common_points=tuple("0123467"))
    assert without.bad.tolist() == [k == 5 for k in range(8)]
    np.testing.assert_allclose(without.points.coordinates[:, :2], truth[:, :2], atol=0.008, rtol=0)


def test_whether_a_richer_model_is_warranted():
    assert "helmert model fits significantly better" in warnings_of(run(*planted(scale=1.0001)[:2], model="unimodal"))
    assert "affine model is not warranted" in notes_of(run(*planted(scale=1.0001)[:2], model="affine"))


@pytest.mark.parametrize(
    ("source", "target", "model", "message"),
    [
        ([[0, 0]], [[5, 5]], "unimodal", "too few common points: the unimodal model needs 2"),
        ([[0, 0], [9, 0]], [[5, 5], [5, 14]], "affine", "too few"),
        ([[1, 1], [1, 1]], [[5, 5], [9, 9]], "helmert", "coincident"),
        ([[0, 0], [5, 5], [9, 9]], [[1, 0], [6, 5], [10, 9]], "affine", "collinear"),
        ([[0, 0], [50, 5], [9, 90]], [[0, 0], [5, 50], [90, 9]], "helmert", "mirrored"),
    ],
)
def test_common_points_that_will_not_do(source, target, model, message):
    with pytest.raises(DataError, match=message):
        run(Points.of("ABC"[: len(source)], source), Points.of("ABC"[: len(target)], target), model=model)


def test_the_affine_model_absorbs_a_mirror_but_says_so():
    assert "mirrored" in warnings_of(run(replace(SOURCE, coordinates=SOURCE.coordinates[:, [1, 0, 2]]), model="affine"))
