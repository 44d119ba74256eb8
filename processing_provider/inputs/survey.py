"""The points and observations that several algorithms start from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ...core.base.notes import remark
from ...core.diagnosis.diagnose import DiagnosisSettings
from ...core.model.observations import Observations
from ...core.model.points import Points, split_ids
from ...core.model.projection import sample_projection
from ...core.readers.tables.causes import read_causes
from ...core.readers.tables.columns import Columns
from ...core.readers.tables.epochs import one_epoch
from ...core.readers.tables.observations import read_links, read_observations
from ...core.readers.tables.points import point_columns, points_from
from ...core.readers.tables.table import Table
from ..crs import with_crs
from ..parameters.reading import angle_units
from .inputs import Inputs
from .sources import Source


def placed_table(inputs: Inputs, source: Source, picks: str = "POINT_COLUMNS", crs: str = "CRS") -> Table:
    """A table of points, with its CRS."""
    return with_crs(inputs.table(source, inputs.text(picks)), source.crs, inputs.crs.get(crs))


def epoch_of(
    inputs: Inputs, name: str, label: str = "EPOCH", date: str = "DATE", planned: tuple[str, ...] = ()
) -> Observations:
    """The observations in a table parameter; `label` and `date` name the parameters that go with it."""
    if name not in inputs.shared:
        picks = inputs.text("OBSERVATION_COLUMNS")
        table = one_epoch(inputs.table(inputs.sources[name][0], picks), inputs.text(label), picks, label)
        observations = read_observations(table, picks, angle_units(inputs), planned)
        inputs.shared[name] = replace(observations, date=inputs.text(date) or observations.date)
        inputs.log(note for note in observations.notes if note.source == table.name)
    return inputs.shared[name]


def points_columns(inputs: Inputs) -> Columns | None:
    source = inputs.source("POINTS")
    return point_columns(placed_table(inputs, source), inputs.text("POINT_COLUMNS")) if source else None


def points_of(inputs: Inputs, observations: Iterable[Observations] = ()) -> Points | None:
    """`observations` are read only if columns named x and y need them."""
    if "POINTS" not in inputs.shared:
        columns = points_columns(inputs)
        inputs.shared["POINTS"] = columns and points_from(columns, inputs.word("AXES"), observations)
        inputs.log(inputs.shared["POINTS"].notes if columns else ())
    return inputs.shared["POINTS"]


def gather_projection(inputs: Inputs, observations: Iterable[Observations]) -> None:
    """Sample the points' CRS with pyproj, here on the main thread."""
    source = inputs.source("POINTS")
    points = points_of(inputs, observations) if source and (source.crs or inputs.crs.get("CRS")) else None
    inputs.shared["projection"] = sample_projection(points) if points else None


def datum_points(inputs: Inputs) -> tuple[str, ...]:
    source = inputs.source("DATUM_LAYER")
    picks = inputs.text("POINT_COLUMNS")
    listed = point_columns(inputs.table(source, picks), picks).ids("id").tolist() if source else []
    if listed:
        inputs.log(
            [
                remark(
                    "datum_points",
                    f"Datum points from {source.name if source else ''}: {', '.join(listed[:50])}.",
                    points=listed,
                )
            ]
        )
    return tuple(dict.fromkeys((*split_ids(inputs.text("DATUM_POINTS")), *listed)))


def links_of(inputs: Inputs) -> tuple[tuple[str, str], ...] | None:
    source = inputs.source("LINKS")
    return tuple(read_links(inputs.table(source))) if source else None


def diagnosis_settings(inputs: Inputs, observations: Observations, is_alone: bool = False) -> DiagnosisSettings:
    source = inputs.source("APPLY_CAUSES")
    given = read_causes(inputs.table(source), observations.units, is_alone) if source else ()
    return DiagnosisSettings(inputs.word("DIAGNOSIS"), given)
