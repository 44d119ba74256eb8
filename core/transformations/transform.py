"""Fits a transformation on common points, tests it, and carries all points over."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.arrays import diagonal_sigmas, quadratic_forms
from ..algebra.statistics import ALPHA, check_probability, p_value
from ..base.array import Array
from ..base.errors import DataError, check_choice, listing
from ..base.notes import Note, Notes, caution, remark, warn
from ..base.progress import Progress, silent
from ..base.units import MM
from ..model.datum import is_mirrored
from ..model.points import Points, lookalike_ids
from .models import MODELS, Mapping, fit_mapping, parameter_count
from .parameters import Parameter, parameters, proj_string
from .residuals import RESIDUAL_MODES, WEIGHTINGS, Placed, deviationless, jung, plain

# Misfits below this, in metres, are rounding and are not tested.
_EXACT = 1e-7


@dataclass(frozen=True)
class TransformSettings:
    """`common_points` limits the fit to some ids. `sigma` (metres) is that of a coordinate's misfit, if known.

    `weighting` and `nearest` say how the deviationless model ties each new point to the common ones.
    """

    model: str = "helmert"
    residuals: str = "none"
    common_points: tuple[str, ...] = ()
    use_heights: bool = False
    weighting: str = "equal"
    nearest: int = 0
    sigma: float = np.nan
    alpha: float = ALPHA

    def __post_init__(self) -> None:
        check_choice("MODEL", self.model, MODELS)
        check_choice("RESIDUALS", self.residuals, RESIDUAL_MODES)
        check_choice("WEIGHTING", self.weighting, WEIGHTINGS)
        check_probability("ALPHA", self.alpha)
        if self.use_heights and self.model == "affine":
            raise DataError("USE_HEIGHTS gives a 3D similarity; choose MODEL=helmert or unimodal with it")


@dataclass(frozen=True)
class ModelTest:
    """Whether the richer of two models fits significantly better."""

    simpler: str
    richer: str
    statistic: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Transformation:
    """`points` are all the source's, in the target's frame, with sigmas. `common` indexes those in both
    tables, `used` marks the ones in the fit, and `residuals` are their target minus transformed positions.
    """

    settings: TransformSettings
    points: Points
    fit_sigmas: Array
    mapping: Mapping
    sigma0: float
    common: Array
    used: Array
    official: Array
    residuals: Array
    p_values: Array
    bad: Array
    model_tests: tuple[ModelTest, ...]
    parameters: tuple[Parameter, ...]
    proj: str
    notes: Notes = ()


def transform(
    source: Points, target: Points, settings: TransformSettings | None = None, progress: Progress = silent
) -> Transformation:
    """Fit a transformation on the common points, test it, and carry all points over.

    Args:
        source: The points to transform, in metres.
        target: Some of them in the other system, in metres.
        settings: The model, and the handling of its residuals.
        progress: Gets the fraction done, and may raise `Cancelled`.
    """
    settings = settings or TransformSettings()
    size = 3 if settings.use_heights else 2
    places = source.coordinates[:, :size]
    found = target.find(source.ids)
    complete = np.isfinite(places).all(axis=1)
    common = np.flatnonzero(complete & (found >= 0) & np.isfinite(target.coordinates[found, :size]).all(axis=1))
    absent = set(settings.common_points) - set(source.ids[common])
    if absent:
        raise DataError(
            f"COMMON_POINTS: {listing(sorted(absent))} do not have coordinates "
            f"in both {source.source} and {target.source}"
        )
    used = (
        np.isin(source.ids[common], settings.common_points)
        if settings.common_points
        else np.ones(len(common), dtype=bool)
    )
    official = target.coordinates[found[common], :size]
    start, end = places[common[used]], official[used]
    notes = source.notes + target.notes + lookalike_ids(source.ids, target.ids, f"{source.source} and {target.source}")
    notes += _check_geometry(start, end, settings, source, target, source.ids[common[used]])
    mapping = fit_mapping(settings.model, start, end)

    new = complete.copy()
    new[common[used]] = settings.residuals == "none"
    placed = _place(mapping, start, places[new], settings, progress)
    sigma0 = mapping.sigma0 if np.isnan(settings.sigma) else settings.sigma
    coordinates, sigmas, fit_sigmas = np.full((3, len(source), 3), np.nan)
    coordinates[:, 2] = source.coordinates[:, 2] if size == 2 else np.nan
    coordinates[common[used], :size], sigmas[common[used], :size] = (
        end,
        np.nan_to_num(target.sigmas[found[common[used]], :size]),
    )
    coordinates[new, :size] = placed.coordinates
    own = np.nan_to_num(source.sigmas[:, :size]) ** 2 @ (mapping.matrix**2).T
    scale = placed.sigma0 if np.isnan(settings.sigma) else settings.sigma
    sigmas[new, :size] = np.sqrt((scale * diagonal_sigmas(placed.cofactors)) ** 2 + own[new])
    fit_sigmas[complete, :size] = sigma0 * diagonal_sigmas(mapping.point_cofactors(places[complete]))

    residuals = official - mapping.apply(places[common])
    chances = _point_tests(mapping, places[common], residuals, used, settings.sigma)
    bad = (chances < settings.alpha / len(common)) & (~used | (chances == np.fmin.reduce(chances[used])))
    result = Transformation(
        settings=settings,
        points=replace(source, coordinates=coordinates, sigmas=sigmas, crs=target.crs),
        fit_sigmas=fit_sigmas,
        mapping=mapping,
        sigma0=placed.sigma0,
        common=common,
        used=used,
        official=official,
        residuals=residuals,
        p_values=chances,
        bad=bad,
        model_tests=tuple(_model_tests(start, end, settings.sigma)),
        parameters=tuple(parameters(mapping, sigma0)),
        proj=proj_string(mapping, source.crs, target.crs),
    )
    return replace(result, notes=(*_cautions(result, source.ids[~complete]), *notes))


def _place(mapping: Mapping, start: Array, new: Array, settings: TransformSettings, progress: Progress) -> Placed:
    if settings.residuals == "jung":
        return jung(mapping, start, new, progress)
    if settings.residuals == "none" or not len(new):
        return plain(mapping, new)
    if settings.nearest and settings.nearest < _fewest(settings.model, mapping.size):
        raise DataError(
            f"NEAREST is {settings.nearest}, "
            f"but the {settings.model} model needs {_fewest(settings.model, mapping.size)} common points"
        )
    try:
        return deviationless(mapping, start, new, WEIGHTINGS[settings.weighting], settings.nearest, progress)
    except np.linalg.LinAlgError as error:
        raise DataError("the nearest common points are collinear or coincident; raise NEAREST") from error


def _fewest(model: str, size: int) -> int:
    return 3 if model == "affine" or size == 3 else 2


def _extents(places: Array) -> Array:
    return np.linalg.svd(places - places.mean(axis=0), compute_uv=False) / np.sqrt(len(places))


def _in_a_line(places: Array) -> bool:
    extents = _extents(places)
    return bool(extents[1] < 1e-4 * extents[0])


def _check_geometry(
    start: Array, end: Array, settings: TransformSettings, source: Points, target: Points, ids: Array
) -> Notes:
    both, needed = f"{source.source} and {target.source}", _fewest(settings.model, start.shape[1])
    if len(start) < needed:
        heights = " with heights" if settings.use_heights else ""
        raise DataError(
            f"{both}: too few common points{heights}: the {settings.model} model needs {needed}, "
            f"and there are {len(start)} ({listing(ids) or 'no id is in both'})"
        )
    for places, table in ((start, source), (end, target)):
        if _extents(places)[0] < MM / 2:
            raise DataError(
                f"{table.source}: the common points ({listing(ids)}) are coincident, so they give no direction or scale"
            )
        if needed == 3 and _in_a_line(places):
            raise DataError(
                f"{table.source}: the common points ({listing(ids)}) are collinear, "
                "so nothing is known across their line; add one off it"
            )
    mirrored = is_mirrored(start[:, :2], end[:, :2])
    if settings.use_heights:
        proper, mirror = (fit_mapping("helmert", start * [sign, 1, 1], end) for sign in (1, -1))
        # Points in one plane can be turned over to match their mirror image.
        flat = _extents(start)[2] < 0.05 * _extents(start)[0]
        mirrored = proper.squares > 400 * mirror.squares + _EXACT or (mirrored and flat and proper.matrix[2, 2] < -0.9)
    if mirrored:
        text = f"{both}: the axes are mirrored: east and north are swapped, or one is reversed, in one table"
        if settings.model != "affine":
            raise DataError(f"{text}. Check the columns and AXES")
        return (warn("mirrored", f"{text}. The affine model absorbs that."),)
    return ()


def _point_tests(mapping: Mapping, places: Array, residuals: Array, used: Array, sigma: float) -> Array:
    """Each common point against the fit of the others."""
    cofactors = np.eye(mapping.size) + np.where(used, -1, 1)[:, None, None] * mapping.point_cofactors(places)
    forms, ranks = quadratic_forms(residuals, cofactors, 1e-9)
    mean_squares = forms / np.maximum(ranks, 1)
    if np.isfinite(sigma):
        return p_value(mean_squares / sigma**2, ranks)
    chances = np.full(len(places), np.nan)
    for k, dof in enumerate(mapping.dof - ranks * used):
        if dof > 0:
            variance = max((mapping.squares - forms[k] * used[k]) / dof, _EXACT**2)
            chances[k] = p_value(mean_squares[k] / variance, ranks[k], dof)
    return chances


def _model_tests(start: Array, end: Array, sigma: float) -> Iterator[ModelTest]:
    size = start.shape[1]
    models = MODELS if size == 2 and len(start) > 2 and not _in_a_line(start) else MODELS[:2]
    fits = [fit_mapping(model, start, end) for model in models]
    for simpler, richer in zip(fits, fits[1:]):
        extra = parameter_count(richer.model, size) - parameter_count(simpler.model, size)
        variance, dof = (
            (sigma**2, np.inf) if np.isfinite(sigma) else (np.maximum(richer.sigma0, _EXACT) ** 2, richer.dof)
        )
        if np.isfinite(variance):
            statistic = max(simpler.squares - richer.squares, 0) / extra / variance
            yield ModelTest(simpler.model, richer.model, float(statistic), float(p_value(statistic, extra, dof)))


def _cautions(result: Transformation, incomplete: Array) -> Iterator[Note]:
    settings, mapping, ids = result.settings, result.mapping, result.points.ids[result.common]
    if not mapping.dof:
        yield caution(
            "no_redundancy",
            "The common points only just determine the model: a wrong one cannot show, "
            "and there are no sigmas unless SIGMA is set.",
            brief="nothing checks the common points",
        )
    for k in np.flatnonzero(result.bad):
        advice = (
            "It is still in the fit; leave it out with COMMON_POINTS." if result.used[k] else "It is not in the fit."
        )
        yield caution(
            "bad_common_point",
            f"Common point {ids[k]} does not agree with the others (residual "
            f"{np.linalg.norm(result.residuals[k]) / MM:.1f} mm, p = {result.p_values[k]:.2g}). {advice}",
            brief=f"common point {ids[k]} does not agree",
            points=[ids[k]],
        )
    for test in result.model_tests:
        if test.simpler == settings.model and test.p_value < settings.alpha:
            yield warn("richer_model", f"The {test.richer} model fits significantly better (p = {test.p_value:.2g}).")
        if test.richer == settings.model and test.p_value >= settings.alpha:
            yield remark(
                "model_suffices",
                f"The {test.richer} model is not warranted: {test.simpler} fits "
                "about as well (p = {test.p_value:.2g}).",
            )
    if settings.residuals == "deviationless" and result.sigma0 < mapping.sigma0:
        yield warn(
            "deviationless_optimistic",
            f"The deviationless s₀ ({result.sigma0 / MM:.3f} mm) counts each common "
            "point once for every new point, so it and its "
            f"sigmas are optimistic. The ordinary fit's s₀ is {mapping.sigma0 / MM:.3f} mm; "
            "its sigmas are in the sigma_fit fields.",
        )
    if settings.residuals != "none":
        yield remark(
            "common_points_kept",
            "Common points keep their target coordinates. "
            "The parameters and the PROJ string are those of the ordinary fit.",
        )
    if len(incomplete):
        yield caution(
            "not_transformed",
            f"Without the needed coordinates, so not transformed: {listing(incomplete)}.",
            brief="some points could not be transformed",
            points=incomplete,
        )
