"""Approximate coordinates for points that have none. Each strategy is one module."""

from __future__ import annotations

import numpy as np

from ...base.array import Array
from ...base.errors import listing
from ...base.notes import Notes, remark, warn
from ...model.connectivity import check_connected
from ...model.network import Network, Undetermined
from .frames import locate_in_plan
from .heights import carry_heights
from .sights import Sights
from .trilateration import locate_in_space


def estimate_coordinates(network: Network) -> tuple[Array, Notes]:
    """As many of the missing coordinates as the observations give; the rest stay NaN."""
    coordinates = network.points.coordinates.copy()
    observations, active = network.observations, network.active
    for kind, rows in observations.by_type():
        if kind.absolute:
            slot = network.target[rows], kind.axes[0]
            coordinates[slot] = np.where(np.isnan(coordinates[slot]), observations.value[rows], coordinates[slot])
    notes: Notes = ()
    if active[:, 2].any() and np.isnan(coordinates[active[:, 2], 2]).all():
        start = int(np.bincount(network.station[network.axes[:, 2]]).argmax())
        coordinates[start, 2] = 0
        notes += (
            remark(
                "height_origin", f"No height is given, so heights are counted from 0 at {network.points.ids[start]}."
            ),
        )
    missing = np.inf
    while 0 < (left := np.isnan(coordinates[active]).sum()) < missing:
        missing = left
        carry_heights(network, coordinates)
        locate_in_space(network, coordinates)
        if np.isnan(coordinates[active[:, 0], :2]).any():
            notes += locate_in_plan(Sights(network, coordinates), coordinates, active[:, 0])
    return coordinates, notes


def complete_coordinates(network: Network) -> Network:
    """The network with every coordinate that its adjustment needs, or an error that names the points."""
    wanted = (network.active & np.isnan(network.points.coordinates)).any(axis=1)
    if not wanted.any():
        return network
    coordinates, notes = estimate_coordinates(network)
    lost = network.active & np.isnan(coordinates)
    if lost.any():
        check_connected(network, anchored=network.given)
        what = "position in plan" if lost[:, :2].any() else "height"
        named = listing(network.points.ids[lost[:, :2].any(axis=1) if lost[:, :2].any() else lost[:, 2]])
        raise Undetermined(
            f"{network.source}: no approximate {what} can be computed for {named}: too few observations reach "
            "them, or they allow two places. Add observations, or give rough coordinates in the points table"
            + levelling_hint(network),
            network.points.ids,
            lost,
        )
    notes += (
        remark(
            "approximated",
            f"Approximate coordinates were computed for {listing(network.points.ids[wanted])}.",
            points=network.points.ids[wanted],
        ),
    )
    if levelling_hint(network):
        notes += (warn("section_lengths", levelling_hint(network).lstrip(". ") + "."),)
    return network.with_coordinates(coordinates).noted(notes)


def levelling_hint(network: Network) -> str:
    if {kind.name for kind, _ in network.observations.by_type()} != {"distance", "height_diff"}:
        return ""
    return ". If the distances are only the lengths of levelled sections, name that column 'length'"
