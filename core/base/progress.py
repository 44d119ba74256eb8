"""The progress-and-cancel callback: it gets a fraction from 0 to 1 and may raise Cancelled."""

from __future__ import annotations

from typing import Callable

Progress = Callable[[float], None]


def silent(fraction: float) -> None:
    """The callback that shows nothing and never cancels."""


def span(progress: Progress, start: float, end: float) -> Progress:
    """A callback for one step that fills the stretch from start to end."""
    return lambda fraction: progress(start + (end - start) * fraction)
