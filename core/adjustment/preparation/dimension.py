"""Observations cut down to plan or to height, when the user asks for fewer dimensions than they hold."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.errors import DataError, Faults
from ...base.notes import Notes, remark
from ...model.observations import Observations
from ...model.reductions import Reductions
from .precision import Precision

DIMENSIONS = ("auto", "1D", "2D", "3D")
_HEIGHTS = ("instrument_height", "target_height")


def limit_dimension(
    observations: Observations, dimension: str, precision: Precision, reductions: Reductions
) -> Observations:
    axes = {axis for kind, _ in observations.by_type() for axis in kind.axes}
    if dimension == "3D" and len(axes) < 3:
        missing = "heights" if 2 not in axes else "positions in plan"
        raise DataError(f"{observations.source}: DIMENSION is 3D, but no observation determines {missing}")
    if dimension in ("auto", "3D"):
        return observations
    wanted = {2} if dimension == "1D" else {0, 1}
    observations = _resolve_slopes(observations, dimension, precision, reductions)
    kept = np.zeros(len(observations), dtype=bool)
    for kind, rows in observations.by_type():
        kept[rows] = set(kind.axes) <= wanted
    if not kept.any():
        raise DataError(f"{observations.source}: DIMENSION is {dimension}, but no observation belongs to it")
    notes: Notes = ()
    if not kept.all():
        counts = ", ".join(f"{count} {kind}" for kind, count in Counter(observations.kind[~kept]).items())
        notes = (
            remark("dimension_limited", f"DIMENSION is {dimension}, so these observations are not adjusted: {counts}."),
        )
    return observations.take(np.flatnonzero(kept)).noted(notes)


def _resolve_slopes(
    observations: Observations, dimension: str, precision: Precision, reductions: Reductions
) -> Observations:
    """Turn slope distances into horizontal distances or height differences, with their zenith angles."""
    slopes = observations.rows_of("slope_distance")
    if not len(slopes):
        return observations
    sight = list(
        zip(observations.station, observations.target, observations.instrument_height, observations.target_height)
    )
    zeniths: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    lengths: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for rows, by_sight in ((observations.rows_of("zenith"), zeniths), (slopes, lengths)):
        for row in rows:
            by_sight[sight[row]].append(row)
    sigmas = precision.fill(observations)
    kind, value, sigma = observations.kind.copy(), observations.value.copy(), observations.sigma.copy()
    faults = Faults(observations.source)
    for row in slopes:
        partners, sharing = zeniths[sight[row]], lengths[sight[row]]
        if not partners:
            if dimension == "2D":
                faults.add(observations.row[row], "a slope distance needs a zenith angle of the same sight for 2D")
            continue
        if dimension == "1D" and len(partners) == len(sharing):
            partners, sharing = [partners[sharing.index(row)]], [row]
        elif dimension == "1D":
            # Height differences from the same zenith angles would agree too well to be taken as repeats.
            if row != sharing[0]:
                continue
            value[row], sharing = observations.value[sharing].mean(), [row]
        length, zenith = value[row], observations.value[partners].mean()
        zenith -= reductions.bend * length * np.sin(zenith)
        # Several distances that share the zenith angles must not each claim their whole weight.
        across = length * np.linalg.norm(sigmas[partners]) / len(partners) * np.sqrt(len(sharing))
        if dimension == "2D":
            kind[row], value[row] = "distance", length * np.sin(zenith)
            sigma[row] = np.hypot(sigmas[row] * np.sin(zenith), across * np.cos(zenith))
        else:
            offset = observations.instrument_height[row] - observations.target_height[row]
            kind[row], value[row] = "height_diff", length * np.cos(zenith) + offset
            sigma[row] = np.hypot(sigmas[row] * np.cos(zenith), across * np.sin(zenith))
            sigma[row] = np.hypot(sigma[row], np.sqrt(2) * precision.setup_height)
    faults.check()
    made = "horizontal distances" if dimension == "2D" else "height differences"
    text = f"Slope distances and zenith angles were turned into {made}"
    if np.isnan(observations.sigma[np.concatenate((slopes, observations.rows_of("zenith")))]).any():
        text += f", with the default sigmas where they had none ({precision.describe(observations.units.small)})"
    # The new height differences are between the marks already.
    between_marks = (kind == "height_diff") & (observations.kind != kind)
    heights: dict[str, Any] = {name: np.where(between_marks, 0, getattr(observations, name)) for name in _HEIGHTS}
    return replace(observations, kind=kind, value=value, sigma=sigma, **heights).noted(
        (remark("slopes_resolved", text + "."),)
    )
