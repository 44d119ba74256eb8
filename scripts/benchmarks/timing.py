"""What the benchmarks share."""

from __future__ import annotations

import time
from typing import Any, Callable

_alive: list[Any] = []


def best_time(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of some runs, in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def start_qgis() -> Callable[[str, dict[str, Any]], dict[str, Any]]:
    """Start QGIS with our provider, and return a function that runs one of its algorithms."""
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    import processing

    from netdeform.processing_provider.provider import Provider

    _alive.extend((application, Provider()))
    application.processingRegistry().addProvider(_alive[-1])
    return lambda name, parameters: processing.run(f"netdeform:{name}", dict(parameters))
