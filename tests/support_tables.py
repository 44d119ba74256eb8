"""One small survey, written in many ways, and the check that each way gives the same result."""

from dataclasses import replace

import numpy as np
import pytest

from netdeform.core.base.units import ARCSECOND, GON
from support import SPACE, adjusted, random_site, rng
from support_qgis import MEMORY, by_id, numbers

IDS = ["007", "7", "1.1", "1.10", "č1", "ř1"]
SITE = random_site(2, 6, SPACE)
SITE = replace(
    SITE, points=replace(SITE.points, ids=np.array(IDS, dtype=object), coordinates=SITE.points.coordinates.round(3))
)
SURVEY = SITE.observe(rng())
# Rounded to what every form can write exactly: 0.1 arcsecond and 0.1 mm.
STEP = np.where(SURVEY.having("angular"), ARCSECOND / 10, 1e-4)
SURVEY = replace(SURVEY, value=np.round(SURVEY.value / STEP) * STEP)
TRUTH = adjusted(SITE.points, SURVEY).solution
SIGHTS = [(SURVEY.station[k], SURVEY.target[k], *SURVEY.value[k : k + 3]) for k in range(0, len(SURVEY), 3)]
MGON = f"{ARCSECOND / GON * 1000:.9f}"


def gon(angle):
    return f"{angle / GON:.10f}"


def dms(angle):
    minutes, tenths = divmod(round(angle / ARCSECOND * 10), 600)
    return str(minutes // 60), f"{minutes % 60:02}", f"{tenths / 10:04.1f}"


def points(header=("id", "east", "north", "height"), place=lambda e, n: (e, n)):
    return [
        list(header),
        *([name, *(f"{v:.3f}" for v in (*place(e, n), h))] for name, (e, n, h) in zip(IDS, SITE.points.coordinates)),
    ]


def long(angle=gon, sigma=MGON, header=("from", "to", "type", "value", "sigma")):
    rows = [list(header)]
    for start, end, hz, sd, v in SIGHTS:
        rows += [
            [start, end, "direction", angle(hz), sigma],
            [start, end, "slope_distance", f"{sd:.4f}", "1"],
            [start, end, "zenith", angle(v), sigma],
        ]
    return rows


def wide(header=("station", "target", "Hz", "SD", "V"), angle=lambda a: [gon(a)]):
    """Without sigmas; the defaults with SIGMA_PPM=0 are the survey's own."""
    return [list(header), *([start, end, *angle(hz), f"{sd:.4f}", *angle(v)] for start, end, hz, sd, v in SIGHTS)]


def text(rows, separator=",", end="\n", cell=lambda value, column: value):
    return end.join(separator.join(cell(value, column) for column, value in enumerate(row)) for row in rows) + end


def commas(rows):
    return [[value if value in IDS else value.replace(".", ",") for value in row] for row in rows]


def check(run, points_table, observations_table, **options):
    result = run(
        "adjust", POINTS=points_table, OBSERVATIONS=observations_table, OUTPUT_POINTS=MEMORY, SIGMA_PPM=0, **options
    )
    found = by_id(result["OUTPUT_POINTS"])
    np.testing.assert_allclose(
        numbers([found[name] for name in IDS], "east", "north", "height"), TRUTH.points.coordinates, atol=1e-7, rtol=0
    )
    assert (result["DOF"], result["SIGMA0_RATIO"]) == (TRUTH.dof, pytest.approx(TRUTH.sigma0_ratio, rel=1e-5))
    return result


def saved(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name
