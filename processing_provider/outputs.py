"""Collects a run's outputs and writes them all or none."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import DataError
from ..core.layers.layer import Layer
from ..core.notes import warn
from .crs import qgis_crs
from .destinations import Destination, check_destinations, resolve
from .features import fields_of, fill_sink, geometry_type, write_file
from .geopackage import write_package
from .loading import Loader
from .staging import Staging, copy_database, is_database
from .styles import style_of

if TYPE_CHECKING:
    from .run import Run


class Outputs:
    """`inputs` are the files that were read, each with its table if it has several."""

    def __init__(self, run: Run, inputs: Iterable[tuple[Path, str]]) -> None:
        self._run = run
        definitions = run.algorithm.destinationParameterDefinitions()
        found = {d.name(): resolve(d, run.parameters.get(d.name()), run.context) for d in definitions}
        self._destinations = {name: destination for name, destination in found.items() if destination}
        self._sinks = {d.name() for d in definitions if d.type() == "sink"}
        self._files: dict[str, bytes] = {}
        self._layers: list[tuple[str, Layer]] = []
        check_destinations(self._destinations, self._sinks, list(inputs))

    def wants(self, name: str) -> bool:
        return name in self._destinations

    def add_file(self, name: str, content: bytes) -> None:
        self._files[name] = content

    def add_layer(self, name: str, layer: Layer) -> None:
        """Several layers may be added for a GeoPackage output."""
        self._layers.append((name, layer))

    def publish(self) -> dict[str, str]:
        run, staging = self._run, Staging()
        styles = [style_of(layer) for _, layer in self._layers]
        places = {}
        try:
            for name, content in self._files.items():
                path = self._destinations[name].path
                if path:
                    staging.place(path).write_bytes(content)
            places = self._write_layers(staging, styles)
            run.progress(1.0)
            for number, (name, layer) in enumerate(self._layers):
                if number not in places:
                    parameters = (
                        run.parameters,
                        name,
                        run.context,
                        fields_of(layer),
                        geometry_type(layer),
                        qgis_crs(layer.crs),
                    )
                    sink, places[number] = run.algorithm.parameterAsSink(*parameters)
                    fill_sink(sink, layer)
                    del sink
            staging.commit()
        except (OSError, sqlite3.Error, RuntimeError) as error:
            raise DataError(f"the outputs cannot be written ({error}); earlier files are unchanged") from error
        finally:
            staging.discard()

        results = {
            name: str(self._destinations[name].path) for name in (*self._files, *(name for name, _ in self._layers))
        }
        loader = Loader(run.context, run.algorithm.displayName())
        for number, (name, layer) in enumerate(self._layers):
            destination = self._destinations[name]
            if name in self._sinks:
                results[name] = places[number]
            project = destination.project if name in self._sinks else run.flag("LOAD_LAYERS") and run.context.project()
            loader.add(places[number], layer, styles[number], name, project, destination.title)
        return results

    def _write_layers(self, staging: Staging, styles: list[str]) -> dict[int, str]:
        """Stage the layers that go to files, and say where each will be found."""
        places: dict[int, str] = {}
        packages: dict[Path, list[tuple[int, Destination, Layer]]] = {}
        for number, (name, layer) in enumerate(self._layers):
            destination = self._destinations[name]
            if destination.path and destination.is_package:
                packages.setdefault(destination.path.resolve(), []).append((number, destination, layer))
            elif destination.path:
                self._run.progress(1.0)
                places[number] = str(destination.path)
                if write_file(staging.place(destination.path), layer, styles[number]):
                    self._run.log(
                        [
                            warn(
                                f"{destination.path.name}: a shapefile cuts field names to 10 characters; "
                                "a GeoPackage keeps them."
                            )
                        ]
                    )
        for path, members in packages.items():
            self._run.progress(1.0)
            staged = staging.place(path)
            if any(destination.table for _, destination, _ in members) and path.exists():
                if not is_database(path):
                    raise DataError(f"{path.name} exists but is not a GeoPackage, so no table can be added to it")
                copy_database(path, staged)
            tables = [
                (destination.table or layer.name, layer, styles[number]) for number, destination, layer in members
            ]
            if len({table.lower() for table, _, _ in tables}) < len(tables):
                raise DataError(f"{path.name}: two outputs would be written to the same table; give each its own")
            write_package(staged, tables)
            for (number, destination, _), (table, _, _) in zip(members, tables):
                places[number] = str(destination.path) + f"|layername={table}" * (
                    len(members) > 1 or bool(destination.table)
                )
        return places
