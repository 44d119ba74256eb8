"""What an epoch needs only because it is compared with others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ...base.errors import listing
from ...base.notes import Severity, caution
from ...model.observations import Observations
from ...model.points import Points
from .baselines import has_geoid_heights

Epoch = TypeVar("Epoch")


def ready_to_compare(points: Points | None, epochs: Sequence[Epoch]) -> list[Epoch]:
    """Epochs that are not observations stay as they are."""
    has_baselines = any(isinstance(epoch, Observations) and epoch.on_ellipsoid for epoch in epochs)
    ready: list = []
    for epoch in epochs:
        own = _beside_baselines(epoch) if has_baselines and isinstance(epoch, Observations) else epoch
        ready.append(_without_roles(own) if points is None and isinstance(own, Observations) else own)
    return ready


def _beside_baselines(epoch: Observations) -> Observations:
    """It must be reduced to the same grid as they are."""
    if epoch.on_ellipsoid:
        return epoch
    text = (
        "its heights follow the geoid, but those of the epochs with baselines the ellipsoid. The geoid's slope, "
        "5 mm a km for each second of deflection, shows as a tilt."
    )
    note = caution("heights_unlike", text, "levelled heights are compared with those from GNSS")
    return replace(epoch, on_ellipsoid=True).noted((note,) if has_geoid_heights(epoch) else ())


def _without_roles(epoch: Observations) -> Observations:
    """Turning points are then compared like marks."""
    if not any(note.code == "turning_points" for note in epoch.notes):
        return epoch
    notes = (
        replace(note, severity=Severity.CAUTION, brief=f"{listing(note.points, 4)} may be turning points, and no marks")
        if note.code == "turning_points"
        else note
        for note in epoch.notes
    )
    return replace(epoch, notes=tuple(notes))
