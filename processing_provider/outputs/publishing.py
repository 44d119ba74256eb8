"""Collects a run's outputs and writes them all or none."""

from __future__ import annotations

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils

from ...core.base.errors import DataError, listing
from ...core.base.notes import Note
from ...core.base.progress import Progress
from ...core.writers.layers.layer import Layer
from ...core.writers.layers.raster import Raster
from ..crs import qgis_crs
from ..styles.qml import style_of
from .containers import check_container
from .destination_checks import InUse, check_destinations, tables_in_use
from .destinations import Destination, resolve
from .features import fields_of, fill_sink, geometry_type
from .geopackage import PackageWriter
from .geopackage_plan import Entry
from .layer_files import layer_files
from .loading import Loader
from .postgis import PostgisWriter, with_geometry_column
from .project import remove_empty_groups
from .rasters import raster_files
from .refreshing import layers_on, refresh, refresh_rasters
from .sql import has_table
from .staging import Staging


@dataclass(eq=False)
class _Pending:
    """A layer for the output `name`. `place` is its source, or its id if it is in memory, once it is written."""

    name: str
    destination: Destination
    layer: Layer
    style: str
    place: str = ""
    table: str = ""


@contextmanager
def _writing(place: object) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise DataError(f"{place} cannot be written ({getattr(error, 'strerror', None) or error})") from error


class Outputs:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, in_use: Sequence[InUse]) -> None:
        self._algorithm, self._parameters, self._in_use = algorithm, parameters, in_use
        definitions = algorithm.destinationParameterDefinitions()
        found = {d.name(): resolve(d, parameters.get(d.name()), context) for d in definitions}
        self._destinations = {name: destination for name, destination in found.items() if destination}
        self._sinks = {d.name(): d.metadata()["layer"] for d in definitions if d.type() == "sink"}
        self._files: dict[str, bytes] = {}
        self._rasters: dict[str, Raster] = {}
        self._layers: list[_Pending] = []
        # What is written but not yet final: each place, and the step that makes it so.
        self._commits: list[tuple[str, Callable[[], None]]] = []
        self._dropped: list[tuple[Path, str]] = []
        self.notes: list[Note] = []
        check_destinations(self._destinations, self._sinks, in_use)

    def wants(self, name: str) -> bool:
        return name in self._destinations

    def path_of(self, name: str) -> Path | None:
        return self._destinations[name].path if self.wants(name) else None

    @property
    def paths(self) -> dict[str, Path]:
        return {name: destination.path for name, destination in self._destinations.items() if destination.path}

    def beside(self, name: str) -> tuple[str, ...]:
        """The layers that go into the same file as that of the sink `name`."""
        return tuple(each.layer.name for each in self._layers if each.destination.path == self.path_of(name))

    def add_beside(self, name: str, layer: Layer) -> None:
        """One more table for the GeoPackage that the sink `name` shares with another, or that has it from before."""
        path = self.path_of(name)
        if path and self._destinations[name].is_package and (len(self.beside(name)) > 1 or _holds(path, layer.name)):
            self._layers.insert(0, _Pending(name, Destination(path), layer, style_of(layer)))

    def add_file(self, name: str, content: bytes) -> None:
        self._files[name] = content

    def add_raster(self, name: str, raster: Raster) -> None:
        if self.wants(name):
            self._rasters[name] = raster

    def add_layer(self, name: str, layer: Layer) -> None:
        """Several layers may be added for a GeoPackage output."""
        self._layers.append(_Pending(name, self._destinations[name], layer, style_of(layer)))

    def publish(self, context: Any, progress: Progress) -> dict[str, str]:
        """Write everything, and say where each output is."""
        with Staging() as staging, ExitStack() as writers:
            landed: list[object] = []
            try:
                self._stage_files(staging, progress)
                self._stage_databases(writers)
                self._stage_packages(staging, writers, progress)
                progress(1.0)
                self._fill_sinks(context)
                for pending in self._layers:
                    if pending.destination.path and not pending.destination.is_package:
                        check_container(pending.destination.path, pending.layer.name)
                staging.commit()
                for place, commit in self._commits:
                    with _writing(place):
                        commit()
                    landed.append(place)
            except DataError as fault:
                landed += staging.undo()
                outcome = f"Only these were written: {listing(landed)}" if landed else "Earlier files are unchanged"
                raise DataError(f"{fault}. {outcome}") from fault
        results = {name: str(self._destinations[name].path) for name in (*self._files, *self._rasters)}
        for pending in self._layers:
            results[pending.name] = pending.place if pending.name in self._sinks else str(pending.destination.path)
        return results

    def load(self, context: Any, load_package: bool) -> None:
        """Hand the written layers to QGIS. This belongs on the main thread."""
        loader = Loader(context, self._algorithm.displayName())
        for path, table in self._dropped:
            for stale in layers_on(context.project(), path, table):
                context.project().removeMapLayer(stale.id())
        if self._dropped and context.project():
            remove_empty_groups(context.project())
        for pending in self._layers:
            file = pending.destination.path
            loaded = layers_on(context.project(), file, pending.table) if file else []
            for layer in loaded:
                refresh(layer, pending.layer, pending.style)
                loader.join(context.project(), layer)
            if loaded or not pending.layer.is_loaded:
                continue
            project = pending.destination.project
            if pending.name not in self._sinks:
                project = context.project() if load_package else None
            loader.add(pending.place, pending.layer, pending.style, pending.name, project, pending.destination.title)
        for name, raster in self._rasters.items():
            destination = self._destinations[name]
            if destination.path and not refresh_rasters(context.project(), destination.path):
                title = destination.title if destination.title not in ("", name) else f"{raster.title} ({raster.unit})"
                loader.add_raster(str(destination.path), name, destination.project, title)

    def _stage_files(self, staging: Staging, progress: Progress) -> None:
        for name, content in self._files.items():
            if path := self._destinations[name].path:
                with _writing(path):
                    staging.write(path, content)
        for name, raster in self._rasters.items():
            if path := self._destinations[name].path:
                with _writing(path):
                    for file, content in raster_files(path, raster).items():
                        staging.write(file, content)
        for pending in self._layers:
            if (path := pending.destination.path) and not pending.destination.is_package:
                progress(1.0)
                with _writing(path):
                    files, notes = layer_files(path, pending.layer, pending.style)
                    for file, content in files.items():
                        staging.write(file, content)
                pending.place = str(path)
                self.notes += notes

    def _stage_databases(self, writers: ExitStack) -> None:
        for pending in self._layers:
            if pending.destination.provider == "postgres":
                writer = writers.enter_context(closing(PostgisWriter(pending.destination.uri, pending.layer)))
                place = f"the table {writer.uri.table()}"
                with _writing(place):
                    writer.write()
                self._commits.append((place, writer.commit))
                pending.place = QgsProcessingUtils.encodeProviderKeyAndUri("postgres", writer.uri.uri(False))

    def _stage_packages(self, staging: Staging, writers: ExitStack, progress: Progress) -> None:
        packages: dict[Path, list[_Pending]] = defaultdict(list)
        for pending in self._layers:
            if pending.destination.path and pending.destination.is_package:
                packages[pending.destination.path.resolve()].append(pending)
        # In one order, so that two runs never each hold a file that the other waits for.
        for path, members in sorted(packages.items()):
            with _writing(path):
                writer = writers.enter_context(closing(PackageWriter(path, progress)))
                plan = writer.write(
                    [Entry(pending.layer, pending.style, pending.destination.table) for pending in members],
                    f"netdeform:{self._algorithm.name()}",
                    is_whole_result=members[0].name not in self._sinks,
                    in_use=tables_in_use(path, self._in_use),
                    scratch=staging.scratch(path),
                )
                is_alone = writer.table_count == 1 and not members[0].destination.table
            self._commits.append((str(path), writer.commit))
            self.notes += plan.notes
            written = {table.lower() for table in plan.tables}
            self._dropped += [(path, table) for table in plan.dropped if table.lower() not in written]
            for pending, table in zip(members, plan.tables):
                given, pending.table = pending.destination.path, table
                pending.place = str(given) if is_alone else f"{given}|layername={table}"

    def _fill_sinks(self, context: Any) -> None:
        """The layers that QGIS writes itself: in memory, by appending, or to another kind of database."""
        for pending in (pending for pending in self._layers if not pending.place):
            parameters, destination, layer = self._parameters, pending.destination, pending.layer
            if destination.provider:
                uri = with_geometry_column(destination.uri, layer).uri(False)
                definition = QgsProcessingOutputLayerDefinition(f"{destination.provider}:{uri}", destination.project)
                definition.destinationName = destination.title
                parameters = {**parameters, pending.name: definition}
            with _writing(pending.name):
                sink, pending.place = self._algorithm.parameterAsSink(
                    parameters, pending.name, context, fields_of(layer), geometry_type(layer), qgis_crs(layer.crs)
                )
                fill_sink(sink, layer)
                del sink


def _holds(package: Path, table: str) -> bool:
    if package.is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(package, timeout=15)) as database:
            return has_table(database, table)
    return False
