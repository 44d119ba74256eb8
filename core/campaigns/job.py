"""The whole job for a series: adjust each epoch, put them in order, and follow the points through them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..adjustment.preparation.build import Preparation
from ..adjustment.settings import AdjustSettings
from ..base.dates import DATE_ORDERS
from ..base.notes import Note, Notes, in_epoch
from ..base.progress import Progress, silent, span
from ..congruence.result import CompareSettings
from ..diagnosis.survey import Survey
from ..model.ids import with_matched_ids
from ..model.observations import Observations
from ..model.points import Points, with_roles
from ..model.solution import Solution
from .campaign import series
from .epochs import arrange_epochs
from .result import Series, Thresholds


def analyse_series(
    points: Points | None,
    epochs: Sequence[tuple[str, Observations | Solution]],
    dates: Sequence[str] | Mapping[str, str] = (),
    date_order: str = DATE_ORDERS[0],
    preparation: Preparation | None = None,
    adjusting: AdjustSettings | None = None,
    comparing: CompareSettings | None = None,
    thresholds: Thresholds | None = None,
    progress: Progress = silent,
) -> Series:
    """Do all that the `series` algorithm does.

    Args:
        points: The roles of all epochs' points, and approximate coordinates in metres.
        epochs: Each epoch's label, which may be empty, and its observations or its finished solution.
        dates: As for `arrange_epochs`.
        date_order: As for `arrange_epochs`.
        preparation: How observations become a network.
        adjusting: How each network is adjusted.
        comparing: How the stable points are found, and the others tested.
        thresholds: The limits for warnings and alarms.
        progress: Gets the fraction done, and may raise `Cancelled`.
    """
    if preparation and preparation.match_ids:
        matched = with_matched_ids(points, [epoch for _, epoch in epochs])
        epochs = [(label, epoch) for (label, _), epoch in zip(epochs, matched)]
    solved, notes = _solve_epochs(points, epochs, preparation, adjusting, span(progress, 0, 0.6))
    arranged, order_notes = arrange_epochs(solved, dates, date_order)
    return series(arranged, comparing, thresholds, span(progress, 0.6, 1)).noted(order_notes + notes)


def _solve_epochs(
    points: Points | None,
    epochs: Sequence[tuple[str, Observations | Solution]],
    preparation: Preparation | None,
    adjusting: AdjustSettings | None,
    progress: Progress,
) -> tuple[list[tuple[str, Solution]], Notes]:
    solved: list[tuple[str, Solution]] = []
    shared = points.notes if points else ()
    notes: list[Note] = list(shared)
    for number, (label, epoch) in enumerate(epochs):
        step = span(progress, number / len(epochs), (number + 1) / len(epochs))
        if isinstance(epoch, Observations):
            survey = Survey(1, points, epoch, preparation, adjusting)
            solution = survey.attempt((), solved[0][1] if solved else None, step).adjustment.solution
        else:
            solution = replace(epoch, points=with_roles(epoch.points, points))
        solved.append((label, solution))
        # What was said of the first epoch's columns need not be said of each.
        own = [note for note in solution.notes + solution.points.notes if note.warning or not number]
        notes += in_epoch(solution.name, (note for note in own if note not in shared), label or str(number + 1))
    return solved, tuple(notes)
