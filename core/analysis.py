"""The whole job for two epochs: adjust, compare, S-transform, strain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .adjustment.adjust import adjust
from .adjustment.preparation.build import Preparation, build_network
from .adjustment.preparation.later_epoch import network_after
from .adjustment.result import Adjustment
from .adjustment.settings import AdjustSettings
from .base.errors import DataError
from .base.notes import Notes, Severity, at_most, in_epoch, merged, remark
from .base.progress import Progress, silent, span
from .congruence.compare import compare
from .congruence.result import CompareSettings, Comparison
from .model.observations import Observations
from .model.points import Points
from .model.solution import Solution, component_names, stransform
from .strains.field import NoTriangles, StrainField, strain, why_no_strain
from .strains.settings import StrainSettings


@dataclass(frozen=True, eq=False)
class Analysis:
    """The adjustments' solutions are in the datum of the stable points."""

    epochs: tuple[Adjustment, Adjustment]
    comparison: Comparison
    strain: StrainField | None
    notes: Notes


def analyse(
    points: Points | None,
    first: Observations,
    second: Observations,
    preparation: Preparation | None = None,
    adjusting: AdjustSettings | None = None,
    comparing: CompareSettings | None = None,
    straining: StrainSettings | None = None,
    progress: Progress = silent,
) -> Analysis:
    """Adjust two epochs, find the stable points, test the others, and compute the strain.

    A step that the data cannot support, such as strain for levelling, is skipped with a note.

    Args:
        points: Roles and approximate coordinates in metres. Without them, all are reference points.
        first: The earlier epoch's observations.
        second: The later epoch's.
        preparation: How observations become a network.
        adjusting: How each network is adjusted.
        comparing: How the stable points are found, and the others tested.
        straining: How the strain is computed.
        progress: Gets the fraction done, and may raise `Cancelled`.
    """
    one = adjust(build_network(points, first, preparation), adjusting, span(progress, 0, 0.3))
    two = adjust(network_after(points, second, one.solution, preparation), adjusting, span(progress, 0.3, 0.6))
    comparison = compare(one.solution, two.solution, comparing, span(progress, 0.6, 0.85))
    field, notes = comparison.displacements, comparison.notes
    strains = None
    if why_no_strain(field):
        notes += (remark("strain_skipped", f"Strain is skipped: {why_no_strain(field)}."),)
    else:
        try:
            strains = strain(field, straining, span(progress, 0.85, 1))
        except NoTriangles as error:
            notes += (remark("strain_skipped", f"Strain is skipped: {error}."),)
        notes += at_most(Severity.WARNING, strains.notes) if strains else ()
    shared = tuple(note for note in (points.notes if points else ()) if note.severity < Severity.CAUTION)
    for adjustment in (one, two):
        # The comparison already has the graver ones.
        own = (note for note in adjustment.solution.notes if note not in shared and note.severity < Severity.CAUTION)
        notes += in_epoch(adjustment.solution.name, own)
    datum = component_names(field.points, np.zeros_like(field.active), comparison.datum)
    if field.motions and not any(adjustment.solution.rigid for adjustment in (one, two)):
        one = _in_datum(one, datum, None)
        two = _in_datum(two, datum, one.solution)
    return Analysis((one, two), comparison, strains, merged(notes + shared))


def _in_datum(adjustment: Adjustment, datum: list[str], onto: Solution | None) -> Adjustment:
    """An epoch with more dimensions than were compared may keep its own datum."""
    try:
        return replace(adjustment, solution=stransform(adjustment.solution, datum, onto))
    except DataError:
        return adjustment
