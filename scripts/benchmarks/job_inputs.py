"""The tables of the whole jobs that are timed."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from field_sites import robot
from scenarios import slide

from netdeform.core.base.units import MM
from netdeform.core.simulation import Site, jittered_grid, observations_csv, points_csv

Parameters = dict[str, Any]


def _written(path: Path, text: str) -> str:
    path.write_text(text)
    return str(path)


def mesh(folder: Path, count: int) -> Parameters:
    """Two epochs of points with no roles, a tenth of which moved; and the first again with 1 % of blunders."""
    random = np.random.default_rng(count)
    grid = jittered_grid(int(np.ceil(np.sqrt(count))), random)
    site = Site(grid.points.take(np.arange(count)), grid.sights[(grid.sights < count).all(axis=1)])
    first, second = site.observe(random), site.observe(random, slide(random, random.random(count) < 0.1, 20, 60))
    errors = (random.random(len(first)) < 0.01) * random.uniform(8, 30, len(first)) * random.choice([-1, 1], len(first))
    tables = {
        "POINTS": points_csv(site.points),
        "EPOCH_1": observations_csv(first),
        "EPOCH_2": observations_csv(second),
        "SPOILT": observations_csv(replace(first, value=first.value + errors * first.sigma)),
    }
    return {name: _written(folder / f"{name}-{count}.csv", text) for name, text in tables.items()}


def cycles(folder: Path, count: int) -> Parameters:
    """One station's hourly log, a reading a row, with a time on each sight. Six of its 44 prisms creep."""
    random = np.random.default_rng(0)
    job, start = robot(random), datetime(2024, 1, 1)
    site, lines = job.sites[0], ["from,to,type,value,sigma,date"]
    for k in range(count):
        rows = observations_csv(site.observe(random, job.shifts * k / count)).splitlines()[1:]
        lines += (f"{row},{start + timedelta(hours=k, seconds=20 * (n // 3))}" for n, row in enumerate(rows))
    log = _written(folder / f"log-{count}.csv", "\n".join(lines))
    return {"POINTS": _written(folder / "robot.csv", points_csv(site.points)), "EPOCHS": [log], "ALARM_MM": 8}


def tunnel(folder: Path, is_growing: bool, epochs: int = 100) -> Parameters:
    """Lists of coordinates with no roles. Each epoch adds two points, or else has them all."""
    random, count = np.random.default_rng(0), 4 + 2 * epochs
    places = np.column_stack((5.0 * (np.arange(count) // 2), 8.0 * (np.arange(count) % 2), random.uniform(0, 5, count)))
    lines = ["id,date,east,north,height,sigma_mm"]
    for k in range(epochs):
        read = (places + random.normal(0, MM, places.shape))[: 6 + 2 * k if is_growing else count]
        date = (datetime(2024, 1, 1) + timedelta(days=3 * k)).date()
        lines += (f"P{n},{date},{east:.4f},{north:.4f},{up:.4f},1" for n, (east, north, up) in enumerate(read))
    return {"EPOCHS": [_written(folder / f"tunnel-{is_growing}.csv", "\n".join(lines))]}
