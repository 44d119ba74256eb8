"""The epochs of a series, from whatever mix of tables and solution files was given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...core import Observations, Solution, load_solution, read_coordinates, read_observations
from ...core.readers.tables.epochs import split_epochs
from ...core.readers.tables.observations import holds_observations
from ...core.readers.tables.table import Table
from ..parameters import coordinates, reading
from . import survey
from .inputs import Inputs
from .sources import Source


def epochs_of(inputs: Inputs) -> list[tuple[str, Observations | Solution]]:
    """Each epoch's label and content."""
    if "EPOCHS" not in inputs.shared:
        sources = inputs.sources.get("EPOCHS", []) + inputs.sources.get("SOLUTIONS", [])
        by_date = len(sources) == 1
        inputs.shared["EPOCHS"] = [epoch for source in sources for epoch in _epochs_in(inputs, source, by_date)]
    return inputs.shared["EPOCHS"]


def epoch_observations(inputs: Inputs) -> Iterator[Observations]:
    yield from (epoch for _, epoch in epochs_of(inputs) if isinstance(epoch, Observations))


def _epochs_in(inputs: Inputs, source: Source, by_date: bool) -> Iterator[tuple[str, Observations | Solution]]:
    if source.is_solution and source.path:
        yield "", inputs.stored(source.path, load_solution)
        return
    picks = inputs.text("OBSERVATION_COLUMNS")
    table = inputs.table(source, picks)
    if holds_observations(table, picks):
        for label, part in split_epochs(table, picks, by_date).items():
            inputs.progress(0.0)
            yield label, read_observations(part, picks, reading.angle_units(inputs))
        return
    picks, settings = inputs.text("POINT_COLUMNS"), coordinates.coordinate_settings(inputs)
    for label, part in split_epochs(_coordinates_table(inputs, source), picks, by_date).items():
        inputs.progress(0.0)
        yield label, read_coordinates(part, picks, inputs.word("AXES"), settings)


def _coordinates_table(inputs: Inputs, source: Source) -> Table:
    """An epoch that names no CRS is in that of the points table, and so in its units and along its axes."""
    table, points = survey.placed_table(inputs, source), inputs.source("POINTS")
    if table.crs.wkt or points is None or points.crs is None:
        return table
    return replace(table, crs=survey.placed_table(inputs, points).crs)
