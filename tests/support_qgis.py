"""Short-cuts for the tests that need QGIS."""

import json
import subprocess

import numpy as np
from qgis.core import QgsProcessingFeedback, QgsVectorLayer

from support import EXAMPLES, ROOT

EXAMPLE = {"POINTS": EXAMPLES / "points.csv", "EPOCH_1": EXAMPLES / "epoch1.csv", "EPOCH_2": EXAMPLES / "epoch2.csv"}
MEMORY = "TEMPORARY_OUTPUT"


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines = []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(f"WARNING: {text}")


def opened(source, name=""):
    if isinstance(source, QgsVectorLayer):
        return source
    layer = QgsVectorLayer(f"{source}|layername={name}" if name else str(source), name, "ogr")
    assert layer.isValid(), source
    return layer


def features(source, name=""):
    layer = opened(source, name)
    names = layer.fields().names()
    return [
        {
            key: None if hasattr(value, "isNull") and value.isNull() else value
            for key, value in zip(names, row.attributes())
        }
        for row in layer.getFeatures()
    ]


def by_id(source, name=""):
    return {row["id"]: row for row in features(source, name)}


def numbers(rows, *fields):
    rows = [rows[key] for key in sorted(rows)] if isinstance(rows, dict) else rows
    return np.array([[row[field] for field in fields] for row in rows], dtype=float)


def qgis_process(algorithm, *arguments, **parameters):
    """The finished process, and its results if it succeeded."""
    words = [*arguments, *(f"{name}={value}" for name, value in parameters.items())]
    command = [ROOT / "scripts" / "qgis-process", "run", algorithm, "--json", "--", *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return done, json.loads(done.stdout)["results"] if done.returncode == 0 else None
