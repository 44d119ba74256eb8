"""What a surveyor should know before signing an adjustment."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..algebra.arrays import diagonal_sigmas
from ..base.errors import counted, listing
from ..base.notes import Note, Notes, caution, remark, warn
from ..base.units import MM
from ..model.datum import SCALE, TILTS, radius
from ..model.solution import gross_misfit_notes
from .constraints import Datum
from .misfit import GROSS_RATIO
from .result import Adjustment
from .variance_components import LEAST_REDUNDANCY

UNCHECKED = 0.01


def adjustment_notes(adjustment: Adjustment, datum: Datum) -> Notes:
    return (
        *_fit_notes(adjustment),
        *_outlier_notes(adjustment),
        *_point_notes(adjustment, datum),
        *_curvature_notes(adjustment),
    )


def _fit_notes(adjustment: Adjustment) -> Iterator[Note]:
    solution = adjustment.solution
    test = solution.global_test(adjustment.settings.alpha)
    if not test.dof:
        yield caution(
            "no_redundancy",
            "There is no redundancy: no observation is checked, a blunder cannot show, and sigmas are a priori.",
            brief="nothing checks the observations",
        )
    elif test.failed and not adjustment.settings.planned:
        text = (
            f"The global test fails: the σ₀ ratio {test.ratio:.3f} lies outside "
            f"{test.bounds[0]:.3f} to {test.bounds[1]:.3f}. "
        )
        if test.ratio > 1:
            worst = int(np.nan_to_num(np.abs(adjustment.reliability.w)).argmax())
            observations = adjustment.network.observations
            yield from gross_misfit_notes(solution.name, test, observations.describe(worst), [observations.row[worst]])
            yield warn("poor_fit", text + "Look for blunders, or the sigmas are too optimistic.")
            if test.ratio > GROSS_RATIO and (solution.active & ~adjustment.network.given).any():
                yield warn(
                    "false_solution_possible",
                    "Some approximate coordinates were computed. In a weak figure they can land on a false "
                    "solution, which fits as badly as a blunder; give rough coordinates to rule that out.",
                )
        else:
            yield remark("good_fit", text + "The observations are better than their sigmas say.")
    unchecked = int((adjustment.reliability.redundancy < UNCHECKED).sum())
    if unchecked and test.dof:
        yield remark(
            "unchecked_observations",
            f"Unchecked (redundancy below {UNCHECKED}), so a blunder would not show: "
            f"{counted(unchecked, 'observation')}.",
        )
    if adjustment.settings.variance_components != "none":
        scaled = [f"{c.name} × {c.applied:.3f}" for c in adjustment.components if c.applied != 1]
        if scaled:
            yield remark(
                "sigmas_rescaled",
                f"Sigmas were rescaled by their variance components ({listing(scaled)}), "
                "which forces the global test to pass.",
            )
        weak = [c.name for c in adjustment.components if c.redundancy < LEAST_REDUNDANCY]
        if weak:
            yield warn("weak_variance_component", f"Too little redundancy to estimate the variance of {listing(weak)}.")


def _outlier_notes(adjustment: Adjustment) -> Iterator[Note]:
    observations, name = adjustment.network.observations, adjustment.settings.outlier_test
    for removal in adjustment.removals:
        why = f"|{name}| = {removal.statistic:.1f}" if np.isfinite(removal.statistic) else "it prevented convergence"
        text = f"Data snooping removed the {observations.describe(removal.observation)}: {why}."
        if removal.rivals:
            text += f" The blunder could equally be in: {listing(map(observations.describe, removal.rivals), 6)}."
        yield caution(
            "observation_snooped", text, brief="outliers were removed", rows=[observations.row[removal.observation]]
        )
    flagged = np.flatnonzero(adjustment.outliers & ~adjustment.removed)
    if len(flagged):
        sizes = np.abs(adjustment.reliability.w if name == "w" else adjustment.tau)
        worst = flagged[np.argsort(-sizes[flagged])]
        named = listing((f"{observations.describe(k)} |{name}| = {sizes[k]:.1f}" for k in worst[:5]), 5)
        expected = adjustment.settings.outlier_alpha * len(observations)
        chance = f" (chance alone gives about {expected:.0f})" if expected >= 1 else ""
        yield warn(
            "outliers",
            f"The outlier test flags {counted(len(flagged), 'observation')}{chance}, still in use. Largest: {named}.",
            rows=observations.row[worst],
        )


def _point_notes(adjustment: Adjustment, datum: Datum) -> Iterator[Note]:
    solution, network = adjustment.solution, adjustment.fit.network
    points = solution.points
    if solution.rigid:
        yield caution(
            "datum_overdetermined",
            f"The datum is over-determined: {counted(datum.surplus(network), 'more component')} held than it needs. "
            "Any error or movement of the held points distorts the network; for deformation analysis adjust it free.",
            brief="the datum points are assumed to be right",
        )
    offsets = network.observations.target_height - network.observations.instrument_height
    if {SCALE, TILTS[0]} & set(network.motions) and not solution.rigid and offsets[network.axes.all(axis=1)].any():
        yield caution(
            "heights_without_vertical",
            "The network has no scale or no vertical of its own, so instrument and target heights are applied in that "
            "of the approximate coordinates. An error of 1 in 1000 there is 1 mm for each metre of height; "
            "measure one distance and one zenith angle, or give accurate coordinates.",
            brief="instrument and target heights rest on the approximate coordinates",
        )
    sigmas = diagonal_sigmas(solution.covariance.own_blocks).max(axis=1)
    typical = np.median(sigmas[sigmas > 1e-9]) if (sigmas > 1e-9).any() else 0
    weak = np.flatnonzero(sigmas > min(max(100 * typical, 0.01), 1.0))
    if len(weak):
        named = listing(f"{points.ids[k]} (σ {sigmas[k] / MM:.0f} mm)" for k in weak)
        yield warn("weak_points", f"Weakly determined, by poor geometry: {named}.", points=points.ids[weak])
    shifts = np.linalg.norm(
        np.where(network.given & solution.active, points.coordinates - solution.approximate, 0), axis=1
    )
    far = np.flatnonzero(shifts > max(1.0, 0.02 * radius(points.coordinates, solution.active)))
    if len(far):
        named = listing(f"{points.ids[k]} ({shifts[k]:.1f} m)" for k in far[np.argsort(-shifts[far])])
        yield warn(
            "far_from_given",
            f"Far from their given coordinates: {named}. Check their ids and coordinates.",
            points=points.ids[far],
        )


def _curvature_notes(adjustment: Adjustment) -> Iterator[Note]:
    """Where no other observation checks the sight, the error goes straight into a height."""
    network = adjustment.fit.network.with_coordinates(adjustment.fit.coordinates)
    observations, rows = network.observations, network.observations.rows_of("zenith")
    if network.reductions.curvature or network.curvature_corrected or adjustment.settings.planned or not len(rows):
        return
    angles = (network.reductions.refraction - 1) * network.refraction_effects()[rows]
    lengths, sizes = network.sight_lengths()[rows], np.abs(angles) / observations.sigma[rows]
    errors = np.abs(angles) * lengths
    worst = int(np.where(sizes > 1, errors, 0).argmax())
    if sizes[worst] <= 1 or errors[worst] < 0.5 * MM:
        return
    text = (
        f"The earth's curvature is neglected, which puts the height from the {observations.describe(rows[worst])} "
        f"{errors[worst] / MM:.{0 if errors[worst] > 10 * MM else 1}f} mm off over its {lengths[worst]:.0f} m. "
        "Turn on REDUCE_CURVATURE, unless the zenith angles are reduced already."
    )
    if ((sizes > 3) & (adjustment.reliability.redundancy[adjustment.used][rows] < 0.1)).any():
        yield caution("curvature_neglected", text, f"earth curvature of {errors[worst] / MM:.0f} mm is neglected")
    else:
        yield warn("curvature_neglected", text)
