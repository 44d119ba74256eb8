"""The tables in which a GeoPackage remembers its job and its verdict."""

from __future__ import annotations

from ...algebra.arrays import texts
from ...model.fields import TEXT, Field
from ...storage.jobs import JOB_COLUMNS, JOB_TABLE, Job, job_rows
from ...storage.summaries import SUMMARY_COLUMNS, Summary, summary_rows
from .layer import Layer


def summary_layer(summary: Summary, name: str) -> Layer:
    columns = dict(zip(SUMMARY_COLUMNS, map(texts, zip(*summary_rows(summary)))))
    return Layer(name, "Verdict and title block", columns, foreign={"name": Field(TEXT, "Name")}, is_loaded=False)


def job_layer(job: Job) -> Layer:
    columns = dict(zip(JOB_COLUMNS, map(texts, zip(*job_rows(job)))))
    return Layer(JOB_TABLE, "Inputs and settings", columns, foreign={"name": Field(TEXT, "Name")}, is_loaded=False)
