"""Typed attribute values as the text that the core reads."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime


def cell_text(value: Any) -> str:
    """A whole number has no decimals, so that the id 51.0 is '51'."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        text = repr(value)
        return np.format_float_positional(value, trim="-") if "e-" in text else text.removesuffix(".0")
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return "" if value is None or (hasattr(value, "isNull") and value.isNull()) else str(value)
