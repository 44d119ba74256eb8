"""Adjusted coordinates from other software, as a solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.arrays import diagonal_sigmas
from ..algebra.covariance import Covariance, Dense, Mapped
from ..datum import RIGID, SCALE, SHIFTS, TILTS, applicable
from ..errors import DataError, check_choice, listing
from ..formats.covariance_file import parse_covariance
from ..notes import Note, Notes, warn
from ..solution import Solution
from ..statistics import GlobalTest, choose_variance
from ..units import MM
from .doubts import look_like_metres
from .epochs import epoch_date
from .points import independent_covariance, point_columns, points_from
from .table import Table

FREEDOMS = {
    "rigid": RIGID,
    "shift": SHIFTS,
    "similarity": (*RIGID, SCALE),
    "rigid_3d": (*RIGID, *TILTS),
    "similarity_3d": (*RIGID, *TILTS, SCALE),
}
FREEDOM_CHOICES = ("auto", *FREEDOMS)


@dataclass(frozen=True)
class CoordinateSettings:
    """`sigma` and `sigma_height` (metres) serve where the table has none. `freedom` names the datum
    parameters. With `scaled`, the given precision already includes the sigma ratio.
    """

    sigma: float = np.nan
    sigma_height: float = np.nan
    dof: int = 0
    sigma0_ratio: float = 1.0
    scaled: bool = False
    freedom: str = "auto"

    def __post_init__(self) -> None:
        check_choice("FREEDOM", self.freedom, FREEDOM_CHOICES)
        if self.dof < 0 or not self.sigma0_ratio > 0:
            raise DataError("DOF must not be negative, and SIGMA0_RATIO must be positive")
        if self.sigma0_ratio != 1 and not self.dof:
            raise DataError(
                "SIGMA0_RATIO is given, so DOF must be too: the degrees of freedom that it was estimated with"
            )


def read_coordinates(
    table: Table,
    picks: str = "",
    axes: str = "auto",
    settings: CoordinateSettings | None = None,
    matrix: tuple[bytes, str] | None = None,
) -> Solution:
    """`matrix` is the content and name of a covariance file; without it, the points are uncorrelated."""
    settings = settings or CoordinateSettings()
    columns = point_columns(table, picks)
    points = points_from(columns, axes)
    active, notes = np.isfinite(points.coordinates), points.notes
    covariance: Covariance
    nullity = 0
    if matrix:
        by_xy = "x" in columns
        given = parse_covariance(*matrix, points, axes if by_xy else "", axes)
        covariance, active, nullity, notes = (
            Dense(given.columns, given.matrix),
            given.columns >= 0,
            given.nullity,
            notes + given.notes,
        )
    else:
        defaults = [
            settings.sigma,
            settings.sigma,
            settings.sigma if np.isnan(settings.sigma_height) else settings.sigma_height,
        ]
        sigmas = np.where(np.isnan(points.sigmas), defaults, points.sigmas)
        has_sigma = (np.isfinite(sigmas) & active).any(axis=0)
        if not has_sigma.any():
            raise DataError(
                f"{table.name}: no coordinates with a precision; {columns.inventory}. Add a column sigma_mm "
                "(or sigma_east_mm and its twins), set SIGMA, or give a COVARIANCE file"
            )
        if (active.any(axis=0) & ~has_sigma).any():
            notes += (
                warn(
                    f"{table.name}: the {'heights' if has_sigma[0] else 'plan positions'} have no sigma, so they are not compared."
                ),
            )
        active &= has_sigma
        covariance = independent_covariance(
            columns, sigmas, active, "give a positive value, or set SIGMA for the whole epoch"
        )
        if np.isnan(points.sigmas[active]).any():
            notes += (
                Note(
                    f"{table.name}: coordinates without a sigma got {listing(dict.fromkeys(f'{s / MM:g} mm' for s in np.array(defaults)[has_sigma] if np.isfinite(s)))}."
                ),
            )
        notes += (
            Note(f"{table.name}: sigmas alone say nothing of correlations, so tests on this epoch are approximate."),
        )
    if matrix and look_like_metres(diagonal_sigmas(covariance.own_blocks)):
        notes += (
            warn(
                f"{matrix[1]}: the matrix is read in mm², and its sigmas are tiny; if it is in m², multiply it by 10⁶."
            ),
        )
    kept = np.flatnonzero(active.any(axis=1))
    if len(kept) < len(points):
        notes += (
            warn(
                f"{table.name}: without coordinates or covariance, so left out: {listing(np.delete(points.ids, kept))}."
            ),
        )
    points, active = replace(points.take(kept), notes=()), active[kept]
    covariance = Mapped(covariance, kept, np.eye(3) / (settings.sigma0_ratio if settings.scaled else 1))

    freedom = settings.freedom
    if freedom == "auto":
        # A free network's covariance is singular by exactly its defect.
        freedom = next(
            (name for name, motions in FREEDOMS.items() if len(applicable(motions, active)) == nullity), "rigid"
        )
    motions = applicable(FREEDOMS[freedom], active)
    described: Notes = (Note(f"{table.name}: the frame is taken as free in {', '.join(motions)} (FREEDOM={freedom})."),)
    if settings.sigma0_ratio != 1:
        described += (
            Note(
                f"The given precision is taken as {'including' if settings.scaled else 'a priori, not yet multiplied by'} the σ₀ ratio; see SCALED."
            ),
        )
    ratio = settings.sigma0_ratio if settings.dof else np.nan
    return Solution(
        points=points,
        approximate=points.coordinates,
        active=active,
        covariance=covariance,
        motions=motions,
        datum=np.zeros_like(active),
        datum_text="as imported",
        dof=settings.dof,
        sigma0_ratio=ratio,
        variance=choose_variance(
            "aposteriori" if settings.scaled else "apriori", [GlobalTest(ratio, settings.dof, 0.05)]
        ),
        sights=np.zeros((0, 2), dtype=np.int64),
        name=table.name,
        date=epoch_date(columns),
        notes=notes + described,
    )
