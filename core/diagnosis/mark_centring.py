"""Marks that were occupied off centre. That is the same for all sights to a mark and from it, so no epoch shows it."""

from __future__ import annotations

import numpy as np

from ..base.array import Array
from ..base.progress import Progress
from ..base.units import MM
from .between import JointModel
from .causes import MARK, Cause
from .rivals import evidence_of_movement
from .selection import CLEAR_MARGIN, Choice

_SIGMAS = np.array([0.4, 0.7, 1.1]) * MM
# What the centring must gain to be allowed for, and to be suspected.
_SURE, _SUSPECTED = 10.0, 2.0
# A suspected sigma is barely known, so a point must stand out from this many times as much.
_CAUTION = 1.3
# About the evidence of movement at which a point is confirmed.
_CONFIRMING = 1.3


def mark_centring(model: JointModel, plain: Choice, progress: Progress) -> Cause | None:
    """It is applied if the occupied reference points clearly scatter as the others do.

    If they only might, nothing is changed, but the points that it could explain are contested.
    """
    sample = model.sample
    if not (sample.axis < 2).any() or sample.is_reference.sum() < 4:
        return None
    best, most = 0.0, _SUSPECTED
    for sigma in _SIGMAS.tolist():
        progress(0.0)
        gain = _gain(model, plain, sigma, model.objects[:0])
        if gain > most:
            best, most = sigma, gain
        elif gain < 0:
            break
    if not best or (of_references := _gain(model, plain, best, model.objects)) < -_SUSPECTED:
        return None
    spread = best / float(np.sqrt(4 * len(sample.points)))
    if most > _SURE and of_references > CLEAR_MARGIN and (sample.is_reference & model.is_occupied).sum() >= 4:
        return Cause("centring", 2, kind=MARK, value=best, sigma=spread, applied=True)
    wider = _best_under(model, plain, _CAUTION * best, model.objects[:0])
    before, after = (evidence_of_movement(model, choice) for choice in (plain, wider))
    contested = tuple(model.ids[(before > 1) & (after < _CONFIRMING)].tolist())
    if not (before[np.isin(model.ids, contested)] > _CONFIRMING).any():
        return None
    doubt = "small real movements fit nearly as well"
    return Cause("centring", 2, kind=MARK, value=best, sigma=spread, contested=contested, doubt=doubt)


def _best_under(model: JointModel, plain: Choice, sigma: float, free: Array) -> Choice:
    """The best choice near the plain one. The `free` movements are taken whatever they cost."""
    empty = model.new_choice(sigma).with_added(free)
    empty.frozen[free] = True
    starts = (np.flatnonzero(plain.chosen & model.is_fault), np.flatnonzero(plain.chosen))
    return min((empty.with_added(each).improve() for each in starts), key=lambda choice: choice.score)


def _gain(model: JointModel, plain: Choice, sigma: float, free: Array) -> float:
    without, with_it = (_best_under(model, plain, each, free) for each in (0.0, sigma))
    still = ~model.moved(with_it)
    widening = model.sample.weights(sigma, still)[1] - model.sample.weights(0.0, still)[1]
    return without.score - with_it.score - widening
