"""Between a run of `series` and the job that its GeoPackage remembers."""

from __future__ import annotations

import hashlib
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsDataSourceUri, QgsProcessingUtils, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

from ..core.base.errors import DataError, listing
from ..core.base.notes import Note, caution, remark, warn
from ..core.storage.jobs import JOB_COLUMNS, JOB_TABLE, Checksum, Job, JobSource, read_job
from .inputs.inputs import EPOCH_PARAMETERS
from .inputs.patterns import is_pattern
from .inputs.sources import Source
from .outputs.geopackage_plan import author_of
from .outputs.sql import select
from .run import Run

_NOT_REMEMBERED = ("LOAD_LAYERS",)


def _relative(path: str | Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.abspath(path), folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).absolute().as_posix()


def _folder_of(run: Run) -> Path:
    return Path(os.path.abspath(run.outputs.path_of("OUTPUT") or "job")).parent


def describe_job(run: Run) -> Job:
    """All but the checksums, which are known once the inputs are read. Defaults are kept too, as they may change."""
    folder, values = _folder_of(run), {}
    for definition in run.algorithm.parameterDefinitions():
        name = definition.name()
        if stated := run.crs.get(name):
            values[name] = stated.text or f"WKT:{stated.wkt}"
        elif definition.type() in ("boolean", "enum", "number", "string") and name not in _NOT_REMEMBERED:
            text = str(run.flag(name)).lower() if definition.type() == "boolean" else run.text(name)
            values.update({name: text} if text else {})
    sources, obstacles = [], []
    for name, own in run.sources.items():
        for source in {id(each) if not each.given else each.given: each for each in own}.values():
            if source.provider == "memory" or source.is_selection or source.added:
                why = "a temporary layer" if source.provider == "memory" else "a selection, or has joined fields"
                obstacles.append(f"{name} ({source.name}) was {why}")
            sources.append(_job_source(name, source, folder))
    report = run.outputs.path_of("REPORT")
    is_kept = report is not None and Path(QgsProcessingUtils.tempFolder()) not in report.parents
    return Job(values, tuple(sources), _relative(report, folder) if report and is_kept else "", {}, tuple(obstacles))


def _job_source(name: str, source: Source, folder: Path) -> JobSource:
    if source.given:
        return JobSource(name, _relative(source.given, folder))
    if source.path and not source.provider:
        return JobSource(
            name, _relative(source.path, folder) + (source.table_name and f"|layername={source.table_name}")
        )
    mark = "?" if source.provider == "delimitedtext" else "|"
    rest = "".join(source.uri.partition(mark)[1:]) if source.path else QgsDataSourceUri.removePassword(source.uri)
    layer = {"provider": source.provider, "source": rest, "encoding": source.layer_encoding}
    layer["crs"] = source.crs.wkt if source.crs else ""
    is_plain_file = source.path and source.provider in ("ogr", "delimitedtext")
    return (
        JobSource(name, _relative(source.path, folder), layer)
        if source.path and is_plain_file
        else JobSource(name, "", {**layer, "source": QgsDataSourceUri.removePassword(source.uri)})
    )


def _key(source: Source, folder: Path) -> str:
    place = _relative(source.path, folder) if source.path else source.name
    return f"{place} ({source.table_name})" if source.table_name else place


def with_checksums(job: Job, run: Run) -> Job:
    folder, stored = _folder_of(run), dict(run.checksums)
    checksums = {
        _key(source, folder): Checksum(digest, len(source.content))
        for sources in run.sources.values()
        for source in sources
        if (digest := source.checksum or (source.path and stored.get(source.path.name)))
    }
    return replace(job, checksums=checksums)


def load_job(path: Path) -> Job:
    if not path.is_file():
        raise DataError(f"JOB: there is no file {path}")
    try:
        with closing(sqlite3.connect(path, timeout=15)) as database:
            names = [row["name"] for row in select(database, "sqlite_master", type="table")]
            tables = [n for n in names if re.fullmatch(f"(netdeform_)*{JOB_TABLE}", n)]
            ours = [name for name in tables if author_of(database, name) == "netdeform:series"]
            rows = select(database, ours[0]) if ours else []
    except sqlite3.Error as error:
        raise DataError(f"JOB: {path.name} cannot be read as a GeoPackage ({error})") from error
    if not rows:
        raise DataError(
            f"JOB: {path.name} remembers no job. Only 'series' writes one, and version 0.1.0 did not; "
            "run 'series' once with this file as its OUTPUT"
        )
    job = read_job([[str(row.get(name) or "") for name in JOB_COLUMNS] for row in rows], path.name)
    if job.obstacles:
        raise DataError(
            f"JOB: {path.name} cannot be run again, as {listing(job.obstacles, 3)}; run 'series' on saved files"
        )
    return job


def job_parameters(job: Job, path: Path, context: Any) -> dict[str, Any]:
    """Those of `series`, with which it writes to the same place."""
    parameters: dict[str, Any] = {**job.values, "OUTPUT": str(path), "REPORT": None}
    if job.report:
        parameters["REPORT"] = os.path.normpath(path.parent / job.report)
    for source in job.sources:
        value = _reopened(source, path, context)
        if source.parameter in EPOCH_PARAMETERS:
            parameters.setdefault(source.parameter, []).append(value)
        else:
            parameters[source.parameter] = value
    return parameters


def _reopened(source: JobSource, job: Path, context: Any) -> Any:
    file, mark, sheet = source.path.partition("|")
    place = os.path.normpath(job.parent / file)
    if file and not os.path.exists(place) and not is_pattern(place):
        raise DataError(
            f"{source.parameter}: {job.name} was made from {file}, which is no longer there ({place}). "
            "Put it back, or run 'series' again"
        )
    if not source.layer:
        return place + mark + sheet
    provider, rest = source.layer.get("provider", ""), source.layer.get("source", "")
    start = "" if not file else QUrl.fromLocalFile(place).toString() if provider == "delimitedtext" else place
    layer = QgsVectorLayer(start + rest, Path(file).stem or source.parameter, provider)
    if not layer.isValid():
        raise DataError(
            f"{source.parameter}: the layer {start + rest}, from which {job.name} was made, cannot be opened"
        )
    layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(source.layer.get("crs", "")))
    if encoding := source.layer.get("encoding"):
        layer.setProviderEncoding(encoding)
    return context.temporaryLayerStore().addMapLayer(layer)


def changes_since(job: Job, run: Run) -> Iterator[Note]:
    """A log that has only grown has not changed."""
    folder, now = _folder_of(run), with_checksums(job, run).checksums
    contents = {_key(source, folder): source.content for sources in run.sources.values() for source in sources}
    differing = [key for key, old in job.checksums.items() if key in now and now[key].digest != old.digest]
    grown = [
        k
        for k in differing
        if hashlib.sha256(contents[k][: job.checksums[k].size]).hexdigest() == job.checksums[k].digest
    ]
    changed, gone = [key for key in differing if key not in grown], [key for key in job.checksums if key not in now]
    if changed:
        text = f"Changed since the last run, so earlier results may have changed too: {listing(changed)}."
        yield caution("input_changed", text, f"the earlier input {listing(changed, 3)} has changed")
    if gone:
        text = f"Read in the last run, but not in this one: {listing(gone)}."
        yield caution("input_gone", text, f"the earlier input {listing(gone, 3)} is gone")
    if added := [*grown, *(key for key in now if key not in job.checksums)]:
        yield remark("inputs_added", f"New or longer since the last run: {listing(added)}.")
    elif not changed and not gone:
        yield warn("nothing_new", "No input is new since the last run, so the result is as it was.")
