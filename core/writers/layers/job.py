"""The table in which a series remembers its job."""

from __future__ import annotations

from ...algebra.arrays import texts
from ...model.fields import TEXT, Field
from ...storage.jobs import JOB_COLUMNS, JOB_TABLE, Job, job_rows
from .layer import Layer


def job_layer(job: Job) -> Layer:
    columns = dict(zip(JOB_COLUMNS, map(texts, zip(*job_rows(job)))))
    return Layer(JOB_TABLE, "Inputs and settings", columns, foreign={"name": Field(TEXT, "Name")}, is_loaded=False)
