"""Runs a whole campaign: stable points, one datum, displacements and velocities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.array import Array
from ..base.dates import years_between
from ..base.errors import DataError, listing
from ..base.notes import Notes, caution, merged
from ..base.progress import Progress, silent, span
from ..congruence.compare import KEPT_FRAME, pooled_variance
from ..congruence.result import CompareSettings
from ..model.datum import Motions, datum_basis, left_free, require_datum
from ..model.points import select_components
from ..model.sensitivity import detectable_displacements
from .alignment import align
from .cautions import series_notes
from .epochs import Epoch
from .motion import displacements_since, velocities
from .result import Series, Thresholds
from .roster import Roster, make_roster
from .stability import Stability, follow_stability
from .ties import fitted_motions, tie_epochs


def series(
    epochs: Sequence[Epoch],
    settings: CompareSettings | None = None,
    thresholds: Thresholds | None = None,
    progress: Progress = silent,
) -> Series:
    """Follow the points through solved epochs. `analyse_series` starts from the observations.

    Args:
        epochs: In order, from `arrange_epochs`.
        settings: How the stable points are found, and the others tested.
        thresholds: Limits in metres, and metres a year.
        progress: Gets the fraction done, and may raise `Cancelled`.

    Returns:
        Displacements in metres and velocities in metres a year, in the first epoch's frame.
    """
    settings = settings or CompareSettings()
    solutions = [epoch.solution for epoch in epochs]
    variance = pooled_variance(solutions, settings)
    roster = make_roster(epochs)
    chosen = select_components(roster.points, roster.active, settings.datum_points, "the series")
    candidate = chosen.any(axis=1)
    if (chosen != roster.active)[candidate].any():
        raise DataError("DATUM_POINTS: a series takes whole points, not components")
    candidate &= roster.steady.any(axis=1)
    ties = tie_epochs(epochs, roster, candidate, settings.free_scale)
    fitted = fitted_motions(epochs, roster, ties, settings)
    kept_frame = not any(fitted)
    if kept_frame:
        never = np.zeros(len(epochs), dtype=bool)
        stability = Stability(candidate, np.full(len(candidate), -1), candidate, never, (), settings.alpha, ())
        datums = np.zeros_like(roster.seen)
        notes: Notes = (KEPT_FRAME,)
    else:
        stability = follow_stability(epochs, roster, ties, candidate, settings, variance, span(progress, 0, 0.6))
        datums, stability, notes = _choose_datums(epochs, roster, stability, fitted)
    notes += tuple(dict.fromkeys(note for tie in ties for note in tie.pair.notes if note.warning))

    aligned = align(epochs, roster, datums, fitted, span(progress, 0.6, 0.8))
    family, previous = ~stability.stable | kept_frame, roster.previous
    total, recent, detectable = [], [], []
    for k in range(len(epochs)):
        progress(0.8 + 0.2 * k / len(epochs))
        total.append(displacements_since(aligned, k, previous[0], variance, settings, family))
        recent.append(displacements_since(aligned, k, previous[k], variance, settings, family))
        level = total[-1].tests.level
        detectable.append(
            detectable_displacements(
                total[-1].blocks,
                roster.observed[k],
                aligned.basis,
                aligned.estimators[k],
                variance,
                level,
                settings.power,
            )
        )
    if kept_frame:
        rejected = np.array([movement.tests.rejected for movement in total]) & candidate
        stability = replace(stability, left=np.where(rejected.any(axis=0), rejected.argmax(axis=0), -1))
    dates = [epoch.date for epoch in epochs if epoch.date]
    years = np.array([years_between(dates[0], date) for date in dates])
    velocity = velocities(aligned, years, variance, settings, family) if len(dates) == len(epochs) else None
    thresholds = thresholds or Thresholds()
    if velocity is None and np.isfinite([thresholds.warning_rate, thresholds.alarm_rate]).any():
        raise DataError("a threshold of velocity needs the epochs' dates; give DATES, or a 'date' column")
    origins = np.take_along_axis(aligned.positions, previous[:1], axis=0)[0]
    positions = np.where(roster.active, origins, roster.points.coordinates)
    held = [name for tie in ties for name in tie.pair.points.ids[tie.pair.held.any(axis=1)]]
    result = Series(
        epochs=tuple(epochs),
        settings=settings,
        roster=roster,
        positions=positions,
        stability=stability,
        datums=datums,
        held=np.isin(roster.points.ids, held),
        variance=variance,
        total=tuple(total),
        recent=tuple(recent),
        detectable=np.array(detectable),
        velocity=velocity,
        thresholds=thresholds,
    )
    return replace(result, notes=merged((*notes, *series_notes(result, fitted), *stability.notes, *roster.notes)))


def _choose_datums(
    epochs: Sequence[Epoch], roster: Roster, stability: Stability, fitted: Sequence[Motions]
) -> tuple[Array, Stability, Notes]:
    """The campaign's stable points where an epoch has enough of them; else the best that it has."""
    datums, relative, makeshift = np.zeros_like(roster.seen), stability.relative.copy(), []
    for k, (epoch, motions) in enumerate(zip(epochs, fitted)):
        basis = datum_basis(roster.points.coordinates, roster.active, motions)
        present = roster.seen[k] & (roster.first < max(k, 1))
        for rank, wanted in enumerate((stability.stable, stability.stable_until(k), stability.candidate)):
            datums[k] = present & wanted
            if not left_free(basis[roster.steady & datums[k][:, None]]).shape[1]:
                relative[k] |= bool(k and motions) and (rank == 2 or not stability.tested[datums[k]].all())
                makeshift += [epoch.label] if rank == 1 and k and not relative[k] else []
                break
        else:
            what = (
                f"{epoch.solution.name}: the reference points that it shares with the other epochs "
                f"({listing(roster.points.ids[datums[k]]) or 'none'})"
            )
            require_datum(basis, roster.steady & datums[k][:, None], motions, what)
    notes: Notes = ()
    if makeshift:
        notes += (
            caution(
                "makeshift_datum",
                f"Epochs {listing(makeshift)} hold too few of the stable points, "
                "and are tied to points that left only later.",
                brief="some epochs rest on points that moved later",
                epochs=makeshift,
            ),
        )
    if relative.any():
        named = listing(epoch.label for epoch, flag in zip(epochs, relative) if flag)
        notes += (
            caution(
                "no_stable_points",
                f"In epochs {named} no set of reference points is congruent, so their displacements, "
                "and all velocities, are relative only.",
                brief="some epochs have no stable points",
                epochs=[epoch.label for epoch, flag in zip(epochs, relative) if flag],
            ),
        )
    return datums, replace(stability, relative=relative), notes
