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


def best_in_turn(*works: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The shortest time of each. They take turns, so that a machine whose speed drifts favours none."""
    rounds = [[best_time(work, 1)[0] for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds)]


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
