"""What the columns of a table ask to be done to its distances, or to be left out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.array import Array
from ...base.errors import DataError, counted, listing
from ...base.notes import Note, Notes, caution, remark, warn
from ...base.units import MM, PPM
from ...model.observation_types import LENGTHS
from ...model.observations import Observations


def atmospheric_ppm(temperature: Array, pressure: Array, humidity: Array) -> Array:
    """The correction of a distance, in ppm, from °C, hPa and per cent.

    It holds for a red laser of 658 nm that is set to 0 ppm at 12 °C, 1013.25 hPa and 60 %, as Leica's are.
    """
    expansion = 1 + temperature / 273.15
    vapour = humidity / 100 * 10 ** (7.5 * temperature / (237.3 + temperature) + 0.7857)
    return 286.338 - (0.29535 * pressure - 0.04126 * vapour) / expansion


def correct_distances(observations: Observations, prism: bool, atmosphere: bool) -> Observations:
    """Apply the columns that are asked for, and say which others are there."""
    is_length = np.isin(observations.kind, LENGTHS)
    constants = np.where(is_length, observations.prism_constant, np.nan)
    shares = np.where(is_length, observations.ppm, np.nan) * PPM
    notes: Notes = ()
    for wanted, option, column, changes in (
        (atmosphere, "CORRECT_ATMOSPHERE", "ppm", shares * observations.value),
        (prism, "CORRECT_PRISM", "prism_constant", constants),
    ):
        blank, largest = is_length & np.isnan(changes), np.abs(np.nan_to_num(changes)).max() / MM
        if wanted and is_length.any() and (blank == is_length).all():
            notes += (_nothing_to_apply(option, column),)
        elif wanted and is_length.any():
            _require_filled(observations, option, column, blank)
            spent: dict[str, Any] = {column: np.zeros(len(changes))}
            observations = replace(observations.corrected(np.nan_to_num(changes)), **spent)
            notes += (remark(f"{column}_applied", f"{option} changed distances by up to {largest:.1f} mm."),)
        elif largest > 0:
            text = (
                f"The {'prism constants' if column == 'prism_constant' else 'atmospheric corrections'} of up to "
                f"{largest:.1f} mm are taken as already in the distances. If they are not, turn on {option}."
            )
            notes += (warn(f"{column}_not_applied", text),)
    return observations.noted(notes)


def _nothing_to_apply(option: str, column: str) -> Note:
    """That is no fault, since the option serves all epochs."""
    needed = "prism_constant" if column == "prism_constant" else "ppm, or temperature and pressure"
    text = f"{option} changes nothing, as no distance has a value in the column {needed}."
    return caution(f"{column}_absent", text, f"{option} found nothing to apply")


def _require_filled(observations: Observations, option: str, column: str, blank: Array) -> None:
    """A blank prism constant is 0, but weather that was not recorded is not standard weather."""
    if blank.any() and column == "ppm":
        raise DataError(
            f"{observations.source}, rows {listing(np.unique(observations.row[blank]))}: {option} needs the ppm, or "
            "the temperature and pressure, of every distance; fill them in, in °C and hPa"
        )


def split_unused(observations: Observations) -> tuple[Observations, Observations | None]:
    """Those to adjust, and those that their `use` column switches off."""
    if observations.use.all():
        return observations, None
    if not observations.use.any():
        raise DataError(f"{observations.source}: the column 'use' switches every row off")
    unused = np.flatnonzero(~observations.use)
    remarks = (f": {text}" if text else "" for text in observations.remark[unused])
    named = listing((observations.describe(k) + text for k, text in zip(unused, remarks)), 50)
    text = f"Left out by the column 'use', {counted(len(unused), 'observation')}: {named}."
    note = remark("rows_switched_off", text, rows=np.unique(observations.row[unused]))
    return observations.take(np.flatnonzero(observations.use)).noted((note,)), observations.take(unused)
