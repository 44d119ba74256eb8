"""The epochs of a series, from whatever mix of tables and solution files was given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ...core import Observations, Points, load_solution
from ...core.base.dates import date_in_name, parse_duration
from ...core.base.errors import DataError, listing
from ...core.base.notes import Notes
from ...core.base.progress import span
from ...core.campaigns.epochs import Entry, order_of_names
from ...core.readers.tables.campaign import Grouping, Labelled, read_epochs
from ...core.readers.tables.exports import from_station_export, is_station_export
from ...core.readers.tables.logs import Log, PositionLog, SightLog
from ...core.readers.tables.observations import holds_observations
from ...core.readers.tables.table import Table
from ..crs import with_crs
from ..parameters import coordinates, reading
from . import survey
from .inputs import EPOCH_PARAMETERS, Inputs
from .patterns import is_pattern
from .sources import Source


def epoch_sources(inputs: Inputs) -> list[Source]:
    """A file that is listed, and found through a folder or a wildcard too, counts once."""
    sources = [source for name in EPOCH_PARAMETERS for source in inputs.sources.get(name, [])]
    keys = [(source.path and source.path.resolve(), source.table_name) for source in sources]
    known, kept = {key for key, source in zip(keys, sources) if not source.given}, []
    for key, source in zip(keys, sources):
        if not source.given or key not in known:
            known.add(key)
            kept.append(source)
    return kept


@dataclass(frozen=True, eq=False)
class Campaign:
    """As a `Reading`, with the stored solutions among the epochs."""

    epochs: list[Labelled]
    notes: Notes
    ends: dict[datetime, datetime]


def campaign_of(inputs: Inputs) -> Campaign:
    """An update may have left a date for each source in `shared`."""
    if "EPOCHS" not in inputs.shared:
        sources, paired = epoch_sources(inputs), inputs.shared.get("dates")
        if not sources:
            raise DataError("EPOCHS: a series needs at least two epochs, and there is 0; give tables, or a folder")
        logs = [_log_of(inputs, source) for source in sources if not source.is_solution]
        gap = inputs.text("EPOCH_GAP")
        grouping = Grouping(
            gap=parse_duration(gap, "EPOCH_GAP") if gap else None,
            date_order=inputs.word("DATE_ORDER"),
            is_by_table=1 < len(sources) == len(paired or inputs.ids("DATES")),
        )
        found = read_epochs(logs, grouping, span(inputs.progress, 0, 0.1))
        by_table, epochs = iter(found.epochs), []
        for source in sources:
            is_stored = source.path and source.is_solution
            epochs += [("", inputs.stored(source.path, load_solution))] if source.path and is_stored else next(by_table)
        if paired and len(paired) == len(epochs):
            epochs = [(label, replace(epoch, date=date)) for (label, epoch), date in zip(epochs, paired)]
        _require_order(inputs, sources, epochs)
        notes = tuple(note for source in sources for note in source.notes)
        inputs.shared["EPOCHS"] = Campaign(epochs, notes + found.notes, found.ends)
    return inputs.shared["EPOCHS"]


def _require_order(inputs: Inputs, sources: list[Source], epochs: list[Labelled]) -> None:
    """No one chose the order in which a folder lists its files."""
    entries = [Entry.of(*epoch) for epoch in epochs]
    found = [source for source in sources if is_pattern(source.given)]
    is_dated = any(entry.date or date_in_name(entry.name) for entry in entries) or inputs.has("EPOCH_DATES")
    needs_order = inputs.has("DATES") or not is_dated
    if found and len(sources) > 1 and needs_order and not order_of_names(entries, inputs.word("DATE_ORDER")):
        raise DataError(
            f"EPOCHS: nothing tells the order of {listing((entry.name for entry in entries), 6)}. Put a date such as "
            "2024-03-25 or a running number in each name, give EPOCH_DATES by name, or list the files one by one"
        )


def epoch_observations(inputs: Inputs) -> Iterator[Observations]:
    yield from (epoch for _, epoch in campaign_of(inputs).epochs if isinstance(epoch, Observations))


def _log_of(inputs: Inputs, source: Source) -> Log:
    sight_picks, point_picks = inputs.text("OBSERVATION_COLUMNS"), inputs.text("POINT_COLUMNS")
    table = inputs.table(source, sight_picks)
    settings = coordinates.coordinate_settings(inputs)
    if not holds_observations(table, sight_picks):
        table = inputs.table(source, point_picks) if point_picks or sight_picks else table
        if is_station_export(table, sight_picks):
            table = from_station_export(table, sight_picks, bool(np.isfinite(settings.sigma)), _plain_points(inputs))
    if holds_observations(table, sight_picks):
        return SightLog(table, sight_picks, reading.angle_units(inputs))
    return PositionLog(_placed(inputs, source, table), point_picks, inputs.word("AXES"), settings)


def _plain_points(inputs: Inputs) -> Points | None:
    """Unless they need the observations to tell their axes."""
    columns = survey.points_columns(inputs)
    return survey.points_of(inputs) if columns and ("x" not in columns or inputs.word("AXES") != "auto") else None


def _placed(inputs: Inputs, source: Source, table: Table) -> Table:
    """An epoch that names no CRS is in that of the points table, and so in its units and along its axes."""
    table, points = with_crs(table, source.crs, inputs.crs.get("CRS")), inputs.source("POINTS")
    if table.crs.wkt or points is None or points.crs is None:
        return table
    return replace(table, crs=survey.placed_table(inputs, points).crs)
