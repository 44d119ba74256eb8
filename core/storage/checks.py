"""Whether the parts of a stored result fit together. Each check raises ValueError where they do not."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.covariance import Dense, InverseNormal, LowRank, Mapped, Projected, Sum
from ..congruence.result import Comparison
from ..model.datum import MOTIONS
from ..model.displacements import Displacements
from ..model.points import ROLES, Points
from ..model.solution import Solution

_REAL, _FLAG, _TEXT, _WHOLE = "f", "b", "O", "iu"


def check_whole(value: Solution | Comparison) -> None:
    if isinstance(value, Solution):
        _check_solution(value)
    else:
        _check_comparison(value)


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError("the parts do not fit together")


def _check_arrays(kinds: str, shape: tuple[int, ...], *arrays: Any) -> None:
    _require(all(array.shape == shape and array.dtype.kind in kinds for array in arrays))


def _check_points(points: Points) -> None:
    _check_arrays(_TEXT, (len(points),), points.ids, points.roles)
    _check_arrays(_REAL, (len(points), 3), points.coordinates, points.sigmas)
    _require(all(isinstance(name, str) for name in points.ids) and len(points.index) == len(points))
    _require(set(points.roles) <= set(ROLES) and points.crs.unit > 0)


def _check_network(value: Solution | Displacements) -> None:
    """What a solution and displacements have in common."""
    count = len(value.points)
    _check_points(value.points)
    _check_arrays(_FLAG, (count, 3), value.active)
    _check_arrays(_WHOLE, (len(value.sights), 2), value.sights)
    _require(((value.sights >= 0) & (value.sights < count)).all())
    _require(_checked_count(value.covariance) == count)
    _require(np.isfinite(value.points.coordinates[value.active]).all())
    _require(set(value.motions or ()) <= set(MOTIONS))
    _require(value.variance.factor >= 0 and value.variance.dof > 0)


def _check_solution(solution: Solution) -> None:
    _check_network(solution)
    _check_arrays(_REAL, solution.active.shape, solution.approximate)
    _check_arrays(_FLAG, solution.active.shape, solution.datum)
    _require(solution.dof >= 0 and not solution.sigma0_ratio < 0)


def _check_comparison(comparison: Comparison) -> None:
    field = comparison.displacements
    count = len(field.points)
    _check_network(field)
    _check_arrays(_REAL, (count, 3), field.vectors)
    _require(np.isfinite(field.vectors).all())
    _check_arrays(_FLAG, (count, 3), comparison.datum)
    _check_arrays(_FLAG, (count,), comparison.candidate, comparison.stable)
    _check_arrays(_REAL, (count,), comparison.detectable)
    for tests in (comparison.tests, comparison.horizontal, comparison.vertical):
        _check_arrays(_REAL, (count,), tests.statistic, tests.critical, tests.p_value)


def _checked_count(covariance: Any) -> int:
    """A covariance's number of points, if its parts fit together. Nothing is factorised, since that is slow."""
    parts = {field.name: getattr(covariance, field.name) for field in fields(covariance)}
    counts = {_checked_count(parts.pop(name)) for name in ("base", "first", "second") if name in parts}
    if isinstance(covariance, Mapped):
        _check_arrays(_WHOLE, (covariance.count,), covariance.points)
        fits = covariance.points.max() < min(counts) and covariance.matrix.shape == (3, 3)
    elif isinstance(covariance, LowRank):
        fits = covariance.factors.ndim == 3 and covariance.factors.shape[:2] == (*counts, 3)
    elif isinstance(covariance, Projected):
        fits = covariance.basis.shape == covariance.estimator.shape and covariance.basis.shape[:2] == (*counts, 3)
        fits = fits and covariance.basis.ndim == 3
    elif isinstance(covariance, (Dense, InverseNormal)):
        matrix: Any = parts.get("normal", parts.get("matrix"))
        size, columns = len(parts.get("owners", matrix)), covariance.columns
        _check_arrays(_WHOLE, (covariance.count, 3), columns)
        if isinstance(covariance, InverseNormal):
            _check_arrays(_WHOLE, (size,), covariance.owners)
            _require(((covariance.owners >= 0) & (covariance.owners <= covariance.count)).all())
            _require(np.array_equal(covariance.owners[columns[columns >= 0]], np.nonzero(columns >= 0)[0]))
        numbered = np.array_equal(np.sort(columns[columns >= 0]), np.arange((columns >= 0).sum()))
        fits = matrix.shape == (size, size) and columns.max() < size and numbered
    else:
        fits = len(counts) == 1 if isinstance(covariance, Sum) else covariance.values.shape[1:] == (3, 3)
    if not (fits and all(np.isfinite(part.data if sparse.issparse(part) else part).all() for part in parts.values())):
        raise ValueError("the covariance is not whole")
    return covariance.count
