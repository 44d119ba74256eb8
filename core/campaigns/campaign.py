"""A whole campaign: stable points, every point's history, velocities and alarms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra.arrays import Array
from ..congruence.cautions import IMPLAUSIBLE
from ..congruence.compare import both_fixed, pooled_variance
from ..congruence.methods import METHODS
from ..congruence.result import DOUBTFUL, MOVED, RELATIVE_MOVED, RELATIVE_UNMOVED, STABLE, UNMOVED, CompareSettings
from ..datum import SCALE, Motions, applicable, datum_basis, has_scale, left_free, require_datum
from ..errors import DataError, listing
from ..notes import Note, Notes, warn
from ..points import select_components
from ..progress import Progress, silent, span
from ..sensitivity import detectable_displacements
from ..statistics import Variance
from ..tables.dates import years_between
from .alignment import align
from .epochs import Epoch
from .motion import Movement, displacements_since, velocities
from .roster import Roster, make_roster
from .stability import Stability, follow_stability

OK, WARNING, ALARM = "ok", "warning", "alarm"


@dataclass(frozen=True)
class Thresholds:
    """Limits on a displacement's length (m) and on a velocity's (m a year); NaN is no limit.

    `by_point` gives some points their own (warning, alarm) limits on the displacement.
    """

    warning: float = np.nan
    alarm: float = np.nan
    warning_rate: float = np.nan
    alarm_rate: float = np.nan
    by_point: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.warning > self.alarm or self.warning_rate > self.alarm_rate:
            raise DataError("a warning threshold is above its alarm threshold; swap them")

    def limits(self, ids: Array) -> Array:
        own = np.array([self.by_point.get(name, (np.nan, np.nan)) for name in ids])
        return np.where(np.isnan(own), [self.warning, self.alarm], own)


@dataclass(frozen=True, eq=False)
class Series:
    """`total` and `recent` hold each epoch's movement since the first and since the previous one.

    `positions` is where each point first stood; `datums` marks (epochs, points) that tie each epoch in.
    """

    epochs: tuple[Epoch, ...]
    settings: CompareSettings
    roster: Roster
    positions: Array
    stability: Stability
    datums: Array
    variance: Variance
    total: tuple[Movement, ...]
    recent: tuple[Movement, ...]
    detectable: Array
    velocity: Movement | None
    thresholds: Thresholds
    notes: Notes = ()

    def noted(self, notes: Notes) -> Series:
        return replace(self, notes=self.notes + notes)

    @property
    def lengths(self) -> Array:
        """(epochs, points); NaN where a point is not observed."""
        lengths = np.linalg.norm(np.nan_to_num([movement.vectors for movement in self.total]), axis=2)
        return np.where(self.roster.seen, lengths, np.nan)

    @property
    def moved(self) -> Array:
        rejected = np.array([movement.tests.rejected for movement in self.total])
        return rejected & ~(self.stability.stable & ~self.stability.relative[:, None])

    @property
    def verdicts(self) -> Array:
        stability, moved = self.stability, self.moved
        relative = np.broadcast_to(stability.relative[:, None], moved.shape)
        gone = (stability.left >= 0) & (stability.left <= np.arange(len(moved))[:, None])
        choices = (relative & moved, relative, moved, gone, np.broadcast_to(stability.stable, moved.shape))
        return np.select(choices, (RELATIVE_MOVED, RELATIVE_UNMOVED, MOVED, DOUBTFUL, STABLE), UNMOVED).astype(object)

    @property
    def statuses(self) -> Array:
        """(epochs, points): by the length of the displacement, and in a point's last epoch by its velocity too."""
        warning, alarm = (self.lengths >= limit for limit in self.thresholds.limits(self.roster.points.ids).T)
        if self.velocity:
            speeds, last = np.linalg.norm(np.nan_to_num(self.velocity.vectors), axis=1), self.latest
            warning[last] |= speeds >= self.thresholds.warning_rate
            alarm[last] |= speeds >= self.thresholds.alarm_rate
        return np.select((alarm, warning), (ALARM, WARNING), OK).astype(object)

    @property
    def latest(self) -> tuple[Array, Array]:
        """The index, into (epochs, points) arrays, of each point's last observation."""
        return self.roster.last, np.arange(len(self.roster.points))

    def ids_with(self, status: str) -> list[str]:
        """The points that had this status when they were last observed."""
        return self.roster.points.ids[self.statuses[self.latest] == status].tolist()

    @property
    def stable_ids(self) -> list[str]:
        return self.roster.points.ids[self.stability.stable].tolist()

    @property
    def moved_ids(self) -> list[str]:
        return self.roster.points.ids[self.moved[self.latest]].tolist()


def series(
    epochs: Sequence[Epoch],
    settings: CompareSettings | None = None,
    thresholds: Thresholds | None = None,
    progress: Progress = silent,
) -> Series:
    """The epochs must be in order; see arrange_epochs. Everything is expressed in the first one's frame."""
    settings = settings or CompareSettings()
    solutions = [epoch.solution for epoch in epochs]
    variance = pooled_variance(solutions, settings)
    roster = make_roster(epochs)
    if settings.free_scale:
        roster = replace(roster, motions=applicable((*roster.motions, SCALE), roster.active))
    chosen = select_components(roster.points, roster.active, settings.datum_points, "the series")
    candidate = chosen.any(axis=1)
    if (chosen != roster.active)[candidate].any():
        raise DataError("DATUM_POINTS: a series takes whole points, not components")
    kept_frame = settings.keep_frame or all(both_fixed(solutions[0], other) for other in solutions[1:])
    motions: Motions = ()
    notes: Notes
    if kept_frame:
        never = np.zeros(len(epochs), dtype=bool)
        stability = Stability(candidate, np.full(len(candidate), -1), candidate, never, (), settings.alpha, ())
        datums, notes = (
            np.zeros_like(roster.seen),
            (
                Note(
                    "The frame is kept as given, so a reference point is stable until its own test first rejects.",
                    not settings.keep_frame,
                ),
            ),
        )
    else:
        stability = follow_stability(epochs, roster, candidate, settings, variance, span(progress, 0, 0.6))
        rescaled = METHODS[settings.method].frees_scale and has_scale(roster.motions)
        motions = applicable((*roster.motions, SCALE), roster.active) if rescaled else roster.motions
        datums, stability, notes = _choose_datums(epochs, roster, stability, motions)

    aligned = align(epochs, roster, datums, motions, span(progress, 0.6, 0.8))
    family, previous = ~stability.stable | kept_frame, roster.previous
    total, recent, detectable = [], [], []
    for k in range(len(epochs)):
        progress(0.8 + 0.2 * k / len(epochs))
        total.append(displacements_since(aligned, k, roster.first, variance, settings, family))
        recent.append(displacements_since(aligned, k, previous[k], variance, settings, family))
        level = total[-1].tests.level
        detectable.append(
            detectable_displacements(
                total[-1].blocks, roster.active, aligned.basis, aligned.estimators[k], variance, level, settings.power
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
    origins = aligned.positions[roster.first, np.arange(len(candidate))]
    positions = np.where(roster.active, origins, roster.points.coordinates)
    result = Series(
        tuple(epochs),
        settings,
        roster,
        positions,
        stability,
        datums,
        variance,
        tuple(total),
        tuple(recent),
        np.array(detectable),
        velocity,
        thresholds,
    )
    return replace(result, notes=(*notes, *_cautions(result, motions), *stability.notes, *roster.notes))


def _choose_datums(
    epochs: Sequence[Epoch], roster: Roster, stability: Stability, motions: Motions
) -> tuple[Array, Stability, Notes]:
    """The campaign's stable points where an epoch has enough of them; else the best that it has."""
    basis = datum_basis(roster.points.coordinates, roster.active, motions)
    datums, relative, makeshift = np.zeros_like(roster.seen), stability.relative.copy(), []
    for k, epoch in enumerate(epochs):
        present = roster.seen[k] & (roster.first < max(k, 1))
        for rank, wanted in enumerate((stability.stable, stability.stable_until(k), stability.candidate)):
            datums[k] = present & wanted
            if not left_free(basis[roster.active & datums[k][:, None]]).shape[1]:
                relative[k] |= bool(k) and (rank == 2 or not stability.tested[datums[k]].all())
                makeshift += [epoch.label] if rank == 1 and k and not relative[k] else []
                break
        else:
            what = f"{epoch.solution.name}: the reference points that it shares with the other epochs ({listing(roster.points.ids[datums[k]]) or 'none'})"
            require_datum(basis, roster.active & datums[k][:, None], motions, what)
    notes: Notes = ()
    if makeshift:
        notes += (
            warn(
                f"Epochs {listing(makeshift)} hold too few of the stable points, and are tied to points that left only later."
            ),
        )
    if relative.any():
        named = listing(epoch.label for epoch, flag in zip(epochs, relative) if flag)
        notes += (
            warn(
                f"In epochs {named} no set of reference points is congruent, so their displacements, and all velocities, are relative only."
            ),
        )
    return datums, replace(stability, relative=relative), notes


def _cautions(result: Series, motions: Motions) -> Iterator[Note]:
    roster, ids, stability = result.roster, result.roster.points.ids, result.stability
    yield Note(f"The variance is {result.variance.describe()}.")
    spare = (roster.active.sum(axis=1) * result.datums).sum(axis=1) - len(motions)
    weak = [
        epoch.label
        for epoch, dof, datum in list(zip(result.epochs, spare, result.datums))[1:]
        if motions and (dof <= 1 or datum.sum() <= 2)
    ]
    if weak:
        yield warn(
            f"The datum is barely tested, or not at all, in epochs {listing(weak)}: too few stable points are observed."
        )
    if motions and 0 < 3 * stability.stable.sum() < stability.candidate.sum():
        yield warn(
            f"The stable set is small: {stability.stable.sum()} of {stability.candidate.sum()} reference points."
        )
    chances = np.nan_to_num([movement.tests.p_value for movement in result.total], nan=1.0)[:, stability.stable]
    suspects = ids[stability.stable][(chances < result.settings.alpha / max(chances[1:].size, 1)).any(axis=0)]
    if len(suspects):
        yield warn(
            f"The stable set passes as a whole, but in some epoch these look moved on their own: {listing(suspects)}."
        )
    bad = [
        e.label
        for e in result.epochs
        if e.solution.sigma0_ratio > 1.5 and e.solution.global_test(result.settings.alpha).failed
    ]
    if bad:
        yield warn(f"Epochs {listing(bad)} fit badly (σ₀ ratio above 1.5); look for blunders before relying on them.")
    far = ids[np.nanmax(result.lengths, axis=0) > IMPLAUSIBLE]
    if len(far):
        yield warn(
            f"Moved by metres: {listing(far)}. If that is a station id used again in another place, give it the role 'auxiliary'."
        )
    gone = ids[(roster.last < len(result.epochs) - 1)]
    if len(gone):
        yield Note(f"Not in the last epoch, so their status is that of their last observation: {listing(gone)}.")
    unproven = ids[(result.statuses[result.latest] != OK) & ~result.moved[result.latest]]
    if len(unproven):
        yield warn(
            f"Past a threshold, though the displacement is not significant: {listing(unproven)}. The survey may be too coarse for that threshold."
        )
