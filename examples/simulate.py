"""Simulates two surveys of the twelve-point network of Marjetič (2013), Geodetski vestnik 57(3).

The coordinates (Table 1) and displacements (Table 2) are the paper's. The observations are not: they
are drawn here with the paper's 1 mm and 1 arcsecond. `scripts/run -m netdeform.examples.simulate`
writes the tables beside this file again.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..core.base.units import GON
from ..core.model.observations import Observations
from ..core.model.points import Points
from ..core.simulation import Site, observations_csv, points_csv

SEED = 2013
# id: north and east in metres, their displacements in mm, and the points sighted.
NETWORK = {
    1: (330.0325, 644.3316, -30, 10, (2, 5, 7)),
    2: (681.7345, 209.2384, -20, 0, (1, 3, 5)),
    3: (1288.8392, 100.4651, -20, -10, (2, 4, 5)),
    4: (1360.0170, 635.9645, 0, 0, (3, 5, 6)),
    5: (856.9534, 661.3471, 0, 0, (1, 2, 3, 4, 6, 7)),
    6: (1050.1843, 1045.9561, 0, 0, (4, 5, 7, 8)),
    7: (649.1559, 1268.9611, 0, 0, (1, 5, 6, 8, 9)),
    8: (995.9023, 1508.8545, 0, 0, (6, 7, 9, 10)),
    9: (748.7254, 1861.7558, -20, 10, (7, 8, 10, 12)),
    10: (870.1463, 2045.8337, 20, 10, (8, 9, 11)),
    11: (832.4640, 2439.0910, 10, 20, (9, 10, 12)),
    12: (578.2152, 2681.0670, 0, 0, (9, 11)),
}
SITE = Site(
    Points.of(map(str, NETWORK), np.array([(row[1], row[0]) for row in NETWORK.values()])),
    np.array([(station - 1, target - 1) for station, row in NETWORK.items() for target in row[4]]),
)
SHIFTS = np.array([(row[3], row[2], 0) for row in NETWORK.values()]) / 1000
STABLE = ["4", "5", "6", "7", "8", "12"]


def field_book(observations: Observations) -> str:
    """The readings as a total station records them in GSI-16: a station's block, then one for each sight."""
    blocks, last = [], ""
    readings = observations.value.reshape(-1, 2) / [GON, 1]
    for station, target, (direction, distance) in zip(observations.station[::2], observations.target[::2], readings):
        if station != last:
            blocks.append(f"{station:0>16} 88..10+{0:016}")
        blocks.append(f"{target:0>16} 21.322+{round(direction * 1e5):016} 32..08+{round(distance * 1e5):016}")
        last = station
    return "".join(f"*11{number:04}+{block}\n" for number, block in enumerate(blocks, start=1))


def tables() -> dict[str, str]:
    random = np.random.default_rng(SEED)
    first, second = SITE.observe(random), SITE.observe(random, SHIFTS)
    return {
        "points.csv": points_csv(SITE.points),
        "epoch1.csv": observations_csv(first),
        "epoch2.csv": observations_csv(second),
        "epoch2.gsi": field_book(second),
    }


if __name__ == "__main__":
    for name, text in tables().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
