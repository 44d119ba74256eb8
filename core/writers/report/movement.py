"""What a comparison found, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...base.array import Array
from ...base.errors import listing
from ...base.units import MM
from ...congruence.result import DOUBTFUL, UNMOVED, Comparison
from ..layers.layer import length_sigmas
from .verdict import Verdict


def comparison_verdict(comparison: Comparison) -> Verdict:
    if comparison.displacements.relative:
        moved = listing(comparison.moved_ids, 20)
        facts = (f"Significant against the reference points as a whole: {moved}.",) if moved else ()
        return Verdict("", alert=True, urgent="No stable points were found.", facts=facts)
    sentences = (*_moved_sentences(comparison), *_still_sentences(comparison))
    is_alert = comparison.moved.any() or (comparison.verdicts == DOUBTFUL).any()
    return Verdict(_headline(comparison), sentences, alert=bool(is_alert))


def tiered_headline(confirmed: Array, moved: Array, lengths: Array, when: str = "", how: str = "") -> str:
    """For one or more moved points. `when` and `how` are clauses to go with 'moved'."""
    possible = moved & ~confirmed
    if not confirmed.any():
        return (
            f"No movement is confirmed, but {possible.sum()} of {len(moved)} points possibly moved{when}, "
            f"by up to {lengths[possible].max() / MM:.1f} mm."
        )
    headline = (
        f"{confirmed.sum()} of {len(moved)} points moved{when}, by up to {lengths[confirmed].max() / MM:.1f} mm{how}."
    )
    if possible.any():
        headline += f" {possible.sum()} more possibly moved, by up to {lengths[possible].max() / MM:.1f} mm."
    return headline


def possibly_moved_sentence(ids: Array) -> str:
    return (
        f"Possibly moved: {listing(ids, 20)}. "
        f"{'It passes its' if len(ids) == 1 else 'Each passes its'} own test, as one among so many can by chance."
    )


def too_weak_sentences(ids: Array, lengths: Array, sigmas: Array, is_weak: Array) -> Iterator[str]:
    """A figure in the tables that is larger than the headline's needs its reason."""
    order = np.flatnonzero(is_weak)[np.argsort(-lengths[is_weak])]
    if len(order):
        told = listing((f"{ids[k]} ({lengths[k] / MM:.1f} ± {sigmas[k] / MM:.1f} mm)" for k in order), 5)
        yield f"Measured too weakly to tell a movement from none, though the figure is large: {told}."


def _headline(comparison: Comparison) -> str:
    field = comparison.displacements
    if not comparison.moved.any():
        ids = field.points.ids
        doubtful = ids[(comparison.verdicts == DOUBTFUL) | np.isin(ids, comparison.contested)]
        doubt = f", but there is doubt about {listing(doubtful, 4)}" if len(doubtful) else ""
        return f"None of the {len(field.points)} points moved significantly{doubt}."
    parts = [f"{found.sum()} {verb}{size}" for verb, found, size in _significant_parts(comparison) if found.any()]
    how = f": {', '.join(parts)}" if parts else ""
    return tiered_headline(comparison.confirmed, comparison.moved, field.lengths, how=how)


def _significant_parts(comparison: Comparison) -> Iterator[tuple[str, Array, str]]:
    """The ways in which the confirmed points moved. A displacement's length may be mostly its weakest component."""
    field, confirmed = comparison.displacements, comparison.confirmed
    if not field.active[:, 2].any():
        return
    is_spatial, rises = field.active[:, 0].any(), field.vectors[:, 2]
    vertical = confirmed & (comparison.vertical.rejected if is_spatial else True)
    ways = [("rose", vertical & (rises > 0), rises), ("sank", vertical & (rises < 0), -rises)]
    if is_spatial:
        sideways = confirmed & comparison.horizontal.rejected
        ways.append(("shifted sideways", sideways, np.linalg.norm(field.vectors[:, :2], axis=1)))
    for verb, found, sizes in ways:
        yield verb, found, f" ({_span(sizes[found])} mm)" if is_spatial and found.any() else ""


def _span(sizes: Array) -> str:
    least, most = f"{sizes.min() / MM:.1f}", f"{sizes.max() / MM:.1f}"
    return least if least == most else f"{least} to {most}"


def _moved_sentences(comparison: Comparison) -> Iterator[str]:
    field, confirmed = comparison.displacements, comparison.confirmed
    ids = field.points.ids
    if confirmed.any():
        largest = int(np.where(confirmed, field.lengths, -1).argmax())
        yield (
            f"Moved: {listing(ids[confirmed], 20)}. The largest is point {ids[largest]}: "
            f"{_in_words(field.vectors[largest], field.active[largest])}."
        )
    possible, is_contested = comparison.moved & ~confirmed, np.isin(ids, comparison.contested)
    if (possible & is_contested).any():
        yield f"Possibly moved, or else spoilt by a fault: {listing(ids[possible & is_contested], 20)}."
    if (possible & ~is_contested).any():
        yield possibly_moved_sentence(ids[possible & ~is_contested])
    if comparison.moved.any():
        is_larger = ~comparison.moved & (field.lengths > field.lengths[comparison.moved].max() + 0.05 * MM)
        yield from too_weak_sentences(ids, field.lengths, length_sigmas(field.vectors, field.blocks), is_larger)


def _still_sentences(comparison: Comparison) -> Iterator[str]:
    ids, verdicts, test = comparison.displacements.points.ids, comparison.verdicts, comparison.datum_test
    untested = comparison.datum.any(axis=1) & (test is None or not test.dof)
    is_contested = np.isin(ids, comparison.contested)
    for label, group in (
        ("Assumed stable, without a test", comparison.stable & untested),
        ("Stable reference points", comparison.stable & ~untested),
        ("No significant movement", (verdicts == UNMOVED) & ~is_contested),
        ("Still, unless a fault hides their movement", (verdicts == UNMOVED) & is_contested),
        ("Doubtful, since their own test and the stable set's disagree", verdicts == DOUBTFUL),
    ):
        if group.any():
            yield f"{label}: {listing(ids[group], 20)}."
    unnoticed = comparison.detectable[~comparison.moved & ~is_contested & np.isfinite(comparison.detectable)]
    if len(unnoticed):
        size = _span(unnoticed)
        size += " mm, depending on the point," if " to " in size else " mm"
        yield f"Where no movement was found, one below {size} could have gone unnoticed."


def _in_words(vector: Array, active: Array) -> str:
    words = (("west", "east"), ("south", "north"), ("down", "up"))
    shown = np.flatnonzero(active & (np.abs(vector) >= min(0.05 * MM, np.abs(vector[active]).max())))
    return ", ".join(f"{abs(vector[k]) / MM:.1f} mm {words[k][int(vector[k] >= 0)]}" for k in shown)
