"""Follows every point through a view of the epochs: its spikes, the noise, and its trajectory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..algebra.arrays import medians
from ..algebra.statistics import VOID_RATIO
from ..base.array import Array
from ..base.progress import Progress, span
from ..diagnosis.causes import NOTABLE_FACTOR
from .readings import Readings
from .roster import Roster
from .settings import HISTORY
from .trajectories.fits import fit_track
from .trajectories.noise import WHITE, Noise, estimate_noise, possible_noises
from .trajectories.sharing import with_shared_shapes
from .trajectories.spikes import LONG, find_spikes, has_excursion, neighbours_of, roughness_of
from .trajectories.track import MISSING, Track, make_track
from .trajectories.trajectory import Habits, Trajectory, describe
from .view import View

_NOISE_SAMPLE, _LEAST_FOR_NOISE = 24, 12
# A point is looked at again, against all the quiet points, if its own p-value is below this.
_WORTH_A_LOOK, _MAX_LOOKS = 0.5, 3


@dataclass(frozen=True, eq=False)
class Course:
    """The times of the epochs, in years if `is_dated`, and how the points are judged."""

    roster: Roster
    readings: Readings
    times: Array
    is_dated: bool
    start: int
    alpha: float
    variance_dof: float
    may_correct: bool

    @property
    def level(self) -> float:
        """For each point's trajectory. The other half of alpha is for the choice of the stable points."""
        return self.alpha / 2 / len(self.roster.points)

    def track(self, view: View, point: int, left_out: Array) -> Track | None:
        epochs = np.flatnonzero(self.roster.seen[:, point] & ~left_out)
        epochs = epochs[epochs >= self.start]
        segments = self.roster.segments[epochs, point]
        return make_track(
            epochs, self.times[epochs], segments, view.positions[epochs, point], view.blocks[epochs, point]
        )

    def habits(self, view: View, point: int, track: Track, noise: Noise) -> Habits:
        first, last = (self.readings.plan(k) for k in track.epochs[[0, -1]])
        sight = view.positions[track.epochs[0], point] - first.station if self.may_correct else np.full(3, np.nan)
        return Habits(noise, self.is_dated, last.is_checked, sight, self.level, self.variance_dof)


@dataclass(frozen=True, eq=False)
class Histories:
    """`spikes` marks the (epochs, points) bad readings. `unrest` is how far each reading lies from its neighbours,
    as a ratio of variances, and `roughness` each point's variance from reading to reading over that of its sigmas.

    A point has no trajectory if it has under three readings, or is held, or has few and is plainly still.
    """

    trajectories: tuple[Trajectory | None, ...]
    spikes: Array
    unrest: Array
    roughness: Array
    noise: Noise

    def marks(self, name: str) -> Array:
        return np.array([bool(own and getattr(own, name)) for own in self.trajectories])

    @property
    def chances(self) -> Array:
        return np.array([own.chance if own else 1.0 for own in self.trajectories])


def follow_points(course: Course, view: View, known: Array, progress: Progress) -> Histories:
    """`known` marks the (epochs, points) readings that the reference points have shown to be bad."""
    roster = course.roster
    spikes, unrest = known.copy(), np.full(known.shape, np.nan)
    spikes[roster.last, np.arange(len(roster.points))] = False
    roughness = np.ones(len(roster.points))
    tracks: dict[int, Track] = {}
    restless, is_checked = set(), course.readings.trait("is_checked")
    level = course.alpha / roster.seen.sum()
    for point in range(len(roster.points)):
        progress(0.2 * point / len(roster.points))
        track = course.track(view, point, spikes[:, point])
        if track is None or len(track) < 3 or _is_plainly_still(track, course.level):
            continue
        neighbours, own = neighbours_of(track), roughness_of(track)
        unrest[track.epochs, point] = neighbours.sizes(neighbours.deviations) / special.chdtri(len(track.axes), 0.5)
        if course.may_correct and (len(track) >= HISTORY or not is_checked[track.epochs].any()):
            is_spike = find_spikes(neighbours, own, level)
            spikes[track.epochs[is_spike], point] = True
            track = track.take(~is_spike)
        roughness[point] = own.max()
        if len(track) >= 3:
            tracks[point] = track
            restless |= {point} if len(track) >= LONG and has_excursion(track, 2 * own, level) else set()
    noise = _noise_of(course, list(tracks.values()), span(progress, 0.2, 0.4))
    trajectories: list[Trajectory | None] = [None] * len(roster.points)
    for point, track in tracks.items():
        progress(0.4 + 0.6 * point / len(roster.points))
        trajectories[point] = found = describe(track, course.habits(view, point, track, noise), point in restless)
        spikes[track.epochs[0], point] |= found.is_first_bad
    return Histories(tuple(with_shared_shapes(trajectories)), spikes, unrest, roughness, noise)


def _is_plainly_still(track: Track, level: float) -> bool:
    """A short track whose whole misfit is too small for any trajectory to be significant."""
    return len(track) < HISTORY and (track.about_mean() ** 2 / track.variances).sum() < special.chdtri(1, level)


def _noise_of(course: Course, tracks: list[Track], progress: Progress) -> Noise:
    """From a sample of the points, without their end readings, which may be bad.

    Each keeps a straight line, unless another trajectory is clear even under a correlated noise.
    """
    tracks = [track for track in tracks if len(track) >= _LEAST_FOR_NOISE]
    if not tracks:
        return WHITE
    candidates = possible_noises(course.times[course.start :])
    wary = Noise(0.7, float(np.median([noise.memory for noise in candidates])))
    fitted = []
    for number in np.unique(np.linspace(0, len(tracks) - 1, _NOISE_SAMPLE).astype(np.int64)):
        progress(number / len(tracks))
        fits = fit_track(tracks[number].take(slice(1, -1)).binned(), wary, course.is_dated, False).with_own_scatter()
        line = int(np.flatnonzero(fits.has_trend & (fits.sizes == 1))[0])
        best = int(fits.costs.argmin())
        fitted.append(
            (fits.track, fits.design(best if fits.sizes[best] and fits.costs[best] < fits.costs[line] else line))
        )
    dof = sum(int((track.variances < MISSING).sum(axis=0).max()) - design.shape[1] for track, design in fitted)
    return estimate_noise(fitted, candidates, max(NOTABLE_FACTOR, special.chdtri(dof, 1e-4) / dof))


def with_second_look(
    histories: Histories, course: Course, view_on: Callable[[Array], View], is_datum: Array, progress: Progress
) -> Histories:
    """A few reference points pass their noise on to every target. Against all the quiet points, that noise is gone.

    The second look may confirm a point that the first made suspicious; it changes no displacement.
    """
    is_moving = histories.marks("is_moving")
    doubtful = np.flatnonzero((histories.chances < _WORTH_A_LOOK) & ~is_moving & ~is_datum)
    is_quiet = ~is_moving & ~histories.marks("is_last_alone") & ~histories.marks("has_wild_end")
    if (is_quiet & ~is_datum).sum() < max(2 * is_datum.sum(), LONG):
        return histories
    trajectories = list(histories.trajectories)
    # The clearest goes first, as it may be what makes the others look moved.
    for _ in range(_MAX_LOOKS if len(doubtful) else 0):
        view, chances = view_on(is_quiet & ~histories.spikes), {}
        for point in doubtful[is_quiet[doubtful]]:
            progress(0.0)
            track = course.track(view, point, histories.spikes[:, point])
            if track and len(track) >= HISTORY:
                second = describe(track, course.habits(view, point, track, histories.noise))
                chances.update({point: second.chance} if second.is_moving and second.chance < course.level / 2 else {})
        clear = [point for point, chance in chances.items() if chance <= np.sqrt(min(chances.values()))]
        for point in clear:
            if first := trajectories[point]:
                trajectories[point] = replace(first, chance=chances[point], is_moving=True, is_recently_moving=True)
        is_quiet[clear] = False
        if len(clear) == len(chances):
            break
    return replace(histories, trajectories=tuple(trajectories))


def noisy_epochs(histories: Histories) -> Array:
    """A factor on the variance of each epoch in which most points scatter far more than usual; else 1.

    The last epoch never gets one, as what looks like its noise may be the start of a movement.
    """
    levels = np.where(np.isfinite(histories.unrest).sum(axis=1) >= LONG, medians(histories.unrest, axis=1), np.nan)
    if np.isfinite(levels).sum() < LONG:
        return np.ones(len(levels))
    factors = np.nan_to_num(levels / max(np.nanmedian(levels), 1))
    is_noisy = factors > VOID_RATIO**2 / 2
    is_noisy[[0, -1]] = False
    is_noisy[1:-1] &= ~is_noisy[:-2] & ~is_noisy[2:]
    return np.where(is_noisy, factors, 1.0)
