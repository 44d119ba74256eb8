"""The epochs of a series, from whatever mix of tables and solution files was given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...core import Observations, Solution, adjust, load_solution, read_coordinates, read_observations
from ...core.adjustment.preparation.later_epoch import network_after
from ...core.base.notes import Notes, prefixed
from ...core.base.progress import span
from ...core.model.points import with_roles
from ...core.readers.tables.epochs import split_epochs
from ...core.readers.tables.observations import holds_observations
from ...core.readers.tables.table import Table
from ..parameters import options
from ..run import Run
from . import survey
from .sources import Source


def _parts(run: Run) -> list[tuple[str, Table | Solution, bool]]:
    """Each epoch's label and content, and whether that is a table of observations."""
    if "EPOCHS" not in run.shared:
        sources = run.sources.get("EPOCHS", []) + run.sources.get("SOLUTIONS", [])
        parts: list[tuple[str, Table | Solution, bool]] = []
        for source in sources:
            if source.is_solution and source.path:
                parts.append(("", run.stored(source.path, load_solution), False))
                continue
            picks = run.text("OBSERVATION_COLUMNS")
            table = run.table(source, picks)
            observed = holds_observations(table, picks)
            if not observed:
                table, picks = _coordinates_table(run, source), run.text("POINT_COLUMNS")
            parts += [
                (label, part, observed) for label, part in split_epochs(table, picks, by_date=len(sources) == 1).items()
            ]
        run.shared["EPOCHS"] = parts
    return run.shared["EPOCHS"]


def _coordinates_table(run: Run, source: Source) -> Table:
    """An epoch that names no CRS is in that of the points table, and so in its units and along its axes."""
    table, points = survey.placed_table(run, source), run.source("POINTS")
    if table.crs.wkt or points is None or points.crs is None:
        return table
    return replace(table, crs=survey.placed_table(run, points).crs)


def _observations(run: Run, table: Table) -> Observations:
    return read_observations(table, run.text("OBSERVATION_COLUMNS"), survey.angle_units(run))


def epoch_observations(run: Run) -> Iterator[Observations]:
    yield from (_observations(run, part) for _, part, observed in _parts(run) if observed and isinstance(part, Table))


def solve_epochs(run: Run) -> tuple[list[tuple[str, Solution]], Notes]:
    """Each epoch's label and solution, and their notes. The points table gives all of them their roles."""
    parts, points = _parts(run), survey.points_of(run, epoch_observations(run))
    preparation, settings = survey.preparation(run), options.adjust_settings(run)
    solved: list[tuple[str, Solution]] = []
    notes = shared = points.notes if points else ()
    for number, (label, part, observed) in enumerate(parts):
        progress = span(run.progress, 0.6 * number / len(parts), 0.6 * (number + 1) / len(parts))
        if isinstance(part, Table) and observed:
            network = network_after(points, _observations(run, part), solved[0][1] if solved else None, preparation)
            solution = adjust(network, settings, progress).solution
        else:
            if isinstance(part, Table):
                part = read_coordinates(
                    part, run.text("POINT_COLUMNS"), run.word("AXES"), options.coordinate_settings(run)
                )
            solution = replace(part, points=with_roles(part.points, points))
        solved.append((label, solution))
        # What was said of the first epoch's columns need not be said of each.
        notes += prefixed(
            solution.name,
            (
                note
                for note in solution.notes + solution.points.notes
                if (note.warning or not number) and note not in shared
            ),
        )
    return solved, notes
