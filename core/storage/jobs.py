"""The job that a result's GeoPackage remembers, as the rows of a table. Paths are relative to that file.

Format 1 has the columns `setting`, `name`, `text` and `detail`. The settings are:

- `format`: its number, as the text.
- `value`: a parameter's name and its value.
- `source`: a table parameter's name, and a file, folder or wildcard; the detail, in JSON, opens a layer.
- `report`: where the report was written.
- `epochs`: how many epochs could be used.
- `latest`: the name of the last epoch's file, and its label.
- `date`: an epoch's path, and the date that was given for it.
- `checksum`: an input's path; the SHA-256 of its rows' CRC-32s, or of a solution file; and its number of rows.
- `obstacle`: why the job cannot be run again.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..base.errors import DataError

JOB_FORMAT = 1
JOB_TABLE, JOB_COLUMNS = "job", ("setting", "name", "text", "detail")
# The path of a layer that lies in the same GeoPackage.
ITSELF = "<this file>"
Row = Sequence[str]


@dataclass(frozen=True)
class JobSource:
    """`layer` holds the `provider`, the rest of the `source`, the `crs` and the `encoding` of a layer."""

    parameter: str
    path: str
    layer: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Checksum:
    digest: str
    size: int


@dataclass(frozen=True)
class Job:
    values: Mapping[str, str]
    sources: tuple[JobSource, ...]
    report: str = ""
    checksums: Mapping[str, Checksum] = field(default_factory=dict)
    obstacles: tuple[str, ...] = ()
    epochs: int = 0
    latest: Mapping[str, str] = field(default_factory=dict)
    dates: Mapping[str, str] = field(default_factory=dict)


def job_rows(job: Job) -> Iterator[Row]:
    yield "format", "", str(JOB_FORMAT), ""
    yield from (("value", name, text, "") for name, text in job.values.items())
    yield from (("source", s.parameter, s.path, json.dumps(dict(s.layer)) if s.layer else "") for s in job.sources)
    yield from [("report", "", job.report, "")] if job.report else []
    yield "epochs", "", str(job.epochs), ""
    yield from (("latest", name, label, "") for name, label in job.latest.items())
    yield from (("date", path, date, "") for path, date in job.dates.items())
    yield from (("checksum", path, own.digest, str(own.size)) for path, own in job.checksums.items())
    yield from (("obstacle", "", text, "") for text in job.obstacles)


def read_job(rows: Iterable[Row], file: str) -> Job:
    by_setting: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_setting[row[0]].append(row)
    try:
        if (version := int(by_setting["format"][0][2])) > JOB_FORMAT:
            raise DataError(f"{file}: its job has format {version}, which needs a newer Network Deformation")
        return Job(
            values={name: text for _, name, text, _ in by_setting["value"]},
            sources=tuple(
                JobSource(name, path, dict(json.loads(more or "{}"))) for _, name, path, more in by_setting["source"]
            ),
            report=next((row[2] for row in by_setting["report"]), ""),
            checksums={path: Checksum(digest, int(size)) for _, path, digest, size in by_setting["checksum"]},
            obstacles=tuple(row[2] for row in by_setting["obstacle"]),
            epochs=int(by_setting["epochs"][0][2]),
            latest={name: label for _, name, label, _ in by_setting["latest"]},
            dates={path: date for _, path, date, _ in by_setting["date"]},
        )
    except (IndexError, TypeError, ValueError) as error:
        raise DataError(f"{file}: its table '{JOB_TABLE}' is damaged; run 'series' again") from error
