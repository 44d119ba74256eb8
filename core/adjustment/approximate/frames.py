"""Parts that cannot be reached from the known points are laid out on their own, then fitted on.

This serves traverses without orientation, and networks with one known point or none.
"""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from itertools import count

import numpy as np

from ...base.array import Array
from ...base.notes import Notes, caution, warn
from .layout import Layout
from .sights import Sights

_NOMINAL_BASE = 100.0


def locate_in_plan(sights: Sights, coordinates: Array, wanted: Array) -> Notes:
    """Fill in east and north of the wanted points, where the observations give them."""
    known = np.flatnonzero(wanted & np.isfinite(coordinates[:, :2]).all(axis=1))
    main = Layout(sights)
    main.add({int(p): complex(coordinates[p, 1], coordinates[p, 0]) for p in known})
    if not len(known):
        # Azimuths and baselines give north, so any one station can be the origin.
        main.add({bundle.station: 0j for bundle in [b for b in sights.bundles if b.to_north][:1]})
    notes: Notes = ()
    while len(main.places) < wanted.sum():
        for part in _local_layouts(sights, main):
            places = _fit(part, main.places)
            if places:
                notes += _frame_notes(part) if len(main.places) < 2 else ()
                main.add(places)
                break
        else:
            break
    for point, place in main.places.items():
        coordinates[point, :2] = place.imag, place.real
    return notes


def _local_layouts(sights: Sights, main: Layout) -> Iterator[Layout]:
    numbers = count()
    for scaled in (True, False):
        covered: dict[int, int] = {}
        for start in sorted(sights.neighbours, key=lambda point: -len(sights.neighbours[point])):
            for end in sorted(sights.lengths[start] if scaled else sights.neighbours[start]):
                if (start in main.places and end in main.places) or covered.get(start, -1) == covered.get(end, -2):
                    continue
                part = Layout(sights, local=True, scaled=scaled)
                part.add({start: 0j, end: complex(sights.lengths[start][end] if scaled else _NOMINAL_BASE)})
                if len(part.places) > 2 or len(sights.neighbours) == 2:
                    covered.update(dict.fromkeys(part.places, next(numbers)))
                    yield part


def _fit(part: Layout, known: dict[int, complex]) -> dict[int, complex]:
    """The part's new points in the frame of the known ones; nothing if that is not determined."""
    common = [point for point in part.places if point in known]
    local = part.places
    if len(common) < 2:
        turn = _turn_to_north(part)
        if len(common) < len(known) and not (common and turn and part.scaled and not part.may_be_mirrored):
            return {}
        factor = (turn or 1) * (1 if part.scaled else _true_scale(part))
        shift = known[common[0]] - factor * local[common[0]] if common else 0j
    else:
        target = np.array([known[point] for point in common])
        fits = []
        for image in [local] + ([{p: z.conjugate() for p, z in local.items()}] if part.may_be_mirrored else []):
            source = np.array([image[point] for point in common])
            centred = source - source.mean()
            if not np.abs(centred).max():
                return {}
            factor = np.vdot(centred, target) / np.vdot(centred, centred)
            shift = target.mean() - factor * source.mean()
            fits.append((float(np.linalg.norm(factor * source + shift - target)), factor, shift, image))
        fits.sort(key=lambda fit: fit[0])
        if len(fits) == 2 and fits[1][0] < 10 * fits[0][0] + 1e-3:
            return {}
        _, factor, shift, local = fits[0]
    return {point: complex(factor * place + shift) for point, place in local.items() if point not in known}


def _turn_to_north(part: Layout) -> complex | None:
    for bundle in part.sights.bundles:
        for target, azimuth in bundle.readings.items() if bundle.to_north else ():
            if bundle.station in part.places and target in part.places:
                return cmath.rect(1, azimuth - cmath.phase(part.places[target] - part.places[bundle.station]))
    return None


def _true_scale(part: Layout) -> float:
    for point, place in part.places.items():
        for other, length in part.sights.lengths[point].items():
            if other in part.places and part.places[other] != place:
                return length / abs(part.places[other] - place)
    return 1.0


def _frame_notes(part: Layout) -> Notes:
    notes: Notes = ()
    if _turn_to_north(part) is None:
        notes += (
            warn(
                "local_frame",
                "Fewer than two points have coordinates, so the frame is local: its north, "
                "and so every compass direction, is arbitrary.",
            ),
        )
    if part.may_be_mirrored:
        notes += (
            warn(
                "mirror_possible",
                "Distances alone do not tell left from right: the map may be a mirror image of the site.",
            ),
        )
    if not any(part.sights.lengths.values()):
        text = "With no distance and no coordinates the network's size is arbitrary, and so is every length in mm."
        notes += (caution("no_size", text, brief="the network has no scale, so its lengths are arbitrary"),)
    return notes
