"""pylupdate finds a text only where it is written out in a call of `tr`, and files it under this context."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    # Qt 5 takes a str only if it is ASCII, and labels hold signs such as σ.
    return QCoreApplication.translate("@default", text.encode())
