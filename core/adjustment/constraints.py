"""The datum of an adjustment: which components are held, and the conditions on the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.array import Array
from ..base.errors import DataError, listing
from ..base.notes import Notes, remark, warn
from ..base.units import MM
from ..model.datum import (
    ROTATION,
    TILTS,
    Motions,
    count_surplus,
    datum_basis,
    has_scale,
    left_free,
    name_motions,
    require_datum,
)
from ..model.network import Network
from ..model.observations import Observations
from ..model.points import AXIS_NAMES, select_components
from ..model.solution import component_names, object_datum_notes
from .settings import AdjustSettings


@dataclass(frozen=True, eq=False)
class Datum:
    """`fixed` components are no unknowns. What they and any observed coordinates leave open is settled
    by inner constraints on the `inner` components, or by `lines` whose azimuth or length is kept.
    A weighted datum observes the `weighted` components, and so hides the `defect` of the real observations.
    """

    fixed: Array
    inner: Array
    text: str
    lines: tuple[tuple[str, int, int], ...] = ()
    notes: Notes = ()
    weighted: Array | bool = False
    defect: Motions = ()

    def held(self, network: Network) -> Array:
        """The components tied to the outside world: fixed or observed."""
        held = self.fixed & network.active
        for kind, rows in network.observations.by_type():
            held[network.target[rows], kind.axes[0]] |= kind.absolute
        return held

    def open_motions(self, network: Network, coordinates: Array) -> tuple[Array, Array]:
        """H for the motions still open, and each one as a combination of the network's motions."""
        basis = datum_basis(coordinates, network.active, network.motions)
        combinations = left_free(basis[self.held(network)])
        return basis @ combinations * ~self.fixed[:, :, None], combinations

    def conditions(self, basis: Array, coordinates: Array, approximate: Array) -> tuple[Array, Array]:
        """The constraint matrix C, and by how much the coordinates miss each constraint."""
        if not self.lines:
            constraints = basis * self.inner[:, :, None]
            return constraints, np.tensordot(np.nan_to_num(coordinates - approximate), constraints, 2)
        constraints, misses = np.zeros(basis.shape), np.zeros(len(self.lines))
        for column, (kind, start, end) in enumerate(self.lines):
            now, wanted = (np.nan_to_num(c[end] - c[start]) * [1, 1, 0] for c in (coordinates, approximate))
            if kind == "azimuth":
                gradient = np.array([wanted[1], -wanted[0], 0]) / np.linalg.norm(wanted)
                misses[column] = gradient @ now
            else:
                gradient = now / np.linalg.norm(now)
                misses[column] = np.linalg.norm(now) - np.linalg.norm(wanted)
            constraints[end, :, column], constraints[start, :, column] = gradient, -gradient
        return constraints * ~self.fixed[:, :, None], misses

    def surplus(self, network: Network) -> int:
        return count_surplus(
            network.points.coordinates, network.active, self.fixed | self.weighted, self.defect or network.motions
        )


def define_datum(network: Network, settings: AdjustSettings) -> tuple[Network, Datum]:
    """The datum that the settings ask for. A weighted one adds observed coordinates to the network."""
    points, active = network.points, network.active
    chosen = select_components(points, active, settings.datum_points, network.source)
    nothing = np.zeros_like(chosen)
    basis = datum_basis(points.coordinates, active, network.motions)
    notes = object_datum_notes(points, chosen)
    if settings.datum == "minimal":
        return network, _minimal(network, settings, chosen, basis)

    held = Datum(nothing, nothing, "").held(network)
    with_values = chosen & network.given
    if settings.datum == "free":
        # Computed approximations say nothing about the frame, so given ones are preferred.
        if not settings.datum_points and not left_free(basis[with_values | held]).shape[1]:
            chosen = with_values
    elif settings.datum_points or not with_values.any():
        _require_given(network, chosen, settings.datum)
    else:
        chosen = with_values
    named = listing(component_names(points, active, chosen))
    what = f"{network.source}: the datum points ({named or 'no reference point is observed'})"
    require_datum(basis, chosen | held, network.motions, what)
    if settings.datum == "free":
        text = f"free, inner constraints on {named}" if left_free(basis[held]).shape[1] else "the observed coordinates"
        return network, Datum(nothing, chosen, text, notes=notes)
    if settings.datum == "fixed":
        return network, Datum(chosen, nothing, f"fixed on {named}", notes=notes)

    point, axis = np.nonzero(chosen)
    sigmas = points.sigmas[point, axis]
    if np.isnan(sigmas).any():
        notes += (
            remark(
                "default_datum_sigma",
                f"Datum points without a sigma got DATUM_SIGMA, {settings.datum_sigma / MM:g} mm.",
            ),
        )
    sigmas = np.where(np.isnan(sigmas), settings.datum_sigma, sigmas)
    if not (sigmas > 0).all():
        zero = listing(dict.fromkeys(points.ids[point[~(sigmas > 0)]]))
        raise DataError(f"{points.source}: the sigma of {zero} is 0; give a positive one, or use DATUM=fixed")
    ids, values = points.ids[point], points.coordinates[point, axis]
    extra = Observations.of(ids, target=ids, kind=np.array(AXIS_NAMES)[axis], value=values, sigma=sigmas, row=0)
    datum = Datum(nothing, nothing, f"weighted on {named}", notes=notes, weighted=chosen, defect=network.motions)
    return network.with_observations(network.observations.extended(extra)), datum


def _require_given(network: Network, chosen: Array, datum: str) -> None:
    missing = chosen & ~network.given
    if missing.any():
        named = listing(component_names(network.points, network.active, missing))
        raise DataError(f"{network.points.source}: DATUM={datum} needs coordinates for {named}, and none are given")


def _minimal(network: Network, settings: AdjustSettings, chosen: Array, basis: Array) -> Datum:
    """Exactly as many components as the defect, or a point with an azimuth and, without scale, a distance."""
    points, active, motions = network.points, network.active, network.motions
    nothing = np.zeros_like(chosen)
    if Datum(nothing, nothing, "").held(network).any():
        raise DataError(f"{network.source}: observed coordinates already give a datum; use DATUM=free")
    by_lines = settings.datum_azimuth or settings.datum_distance
    if TILTS[0] in motions or (not by_lines and any(item not in points.index for item in settings.datum_points)):
        named = listing(component_names(points, active, chosen))
        if chosen.sum() != len(motions):
            raise DataError(
                f"DATUM_POINTS: a minimal datum of this network needs exactly {len(motions)} components, such as "
                f"A,B:north, and {chosen.sum()} are given ({named})"
            )
        require_datum(basis, chosen, motions, f"DATUM_POINTS ({named})")
        return Datum(chosen, nothing, f"minimal, holding {named}")

    listed = [points.index[item] for item in settings.datum_points if item in points.index]
    if not listed:
        listed = _default_pair(network, chosen)
    fixed = nothing.copy()
    fixed[listed[0]] = active[listed[0]]
    lines, used = [], {listed[0]}
    needs = (
        ("azimuth", ROTATION in motions, settings.datum_azimuth),
        ("distance", not has_scale(motions), settings.datum_distance),
    )
    for position, (kind, needed, ends) in enumerate(needs, start=1):
        name = f"DATUM_{kind.upper()}"
        if ends and not needed:
            raise DataError(f"{name}: the observations already determine that, so holding it is not a minimal datum")
        if needed:
            start, end = points.find(ends) if len(ends) == 2 else (listed[0], listed[min(position, len(listed) - 1)])
            apart = np.linalg.norm(points.coordinates[start, :2] - points.coordinates[end, :2])
            if len(ends) not in (0, 2) or min(start, end) < 0 or not active[[start, end], 0].all() or not apart > 0:
                raise DataError(
                    f"a minimal datum of this network must also hold one {kind}: set {name} to two observed "
                    "points that lie apart, or add a second point to DATUM_POINTS"
                )
            lines.append((kind, int(start), int(end)))
            used |= {start, end}
    text = f"minimal, holding point {points.ids[listed[0]]}"
    text += "".join(f", the {kind} {points.ids[start]} → {points.ids[end]}" for kind, start, end in lines)
    loose = left_free(basis[fixed])
    if loose.shape[1] != len(lines):
        raise DataError(f"the datum ({text}) leaves the {name_motions(loose, motions)} free; hold another point")
    unused = [points.ids[point] for point in listed if point not in used]
    notes = (
        (warn("datum_points_unused", f"A minimal datum does not need {listing(unused)}; not held.", points=unused),)
        if unused
        else ()
    )
    return Datum(fixed, nothing, text, tuple(lines), notes)


def _default_pair(network: Network, chosen: Array) -> list[int]:
    """The first reference point that has all components, and the one farthest from it."""
    complete = np.flatnonzero(chosen.any(axis=1) & (chosen == network.active.any(axis=0)).all(axis=1))
    if not len(complete):
        raise DataError(f"{network.source}: no reference point can hold the datum; name one in DATUM_POINTS")
    if not network.active[:, 0].any() or (ROTATION not in network.motions and has_scale(network.motions)):
        return [int(complete[0])]
    places = network.points.coordinates[complete, :2]
    return [int(complete[0]), int(complete[np.linalg.norm(places - places[0], axis=1).argmax()])]
