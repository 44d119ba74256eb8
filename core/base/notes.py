"""Remarks that travel with a result, to the log and the report."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """A remark. A warning is one that may change how the result should be read."""

    text: str
    warning: bool = False


Notes = tuple[Note, ...]


def warn(text: str) -> Note:
    return Note(text, warning=True)


def prefixed(prefix: str, notes: Iterable[Note]) -> Notes:
    """Say which epoch or step some notes belong to, unless they already do."""
    return tuple(
        n if n.text.startswith(prefix.split(" (")[0]) else Note(f"{prefix}: {n.text}", n.warning) for n in notes
    )
