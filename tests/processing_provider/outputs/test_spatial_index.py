"""SQLite itself must accept an index that was packed without it, search it, and keep it up."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from netdeform.processing_provider.outputs.spatial_index import fill_index
from support import rng


@pytest.mark.parametrize("count", [0, 1, 51, 52, 51 * 51, 51 * 51 + 1, 9000])
def test_a_packed_index_is_sound_and_finds_every_box(count):
    low = rng().uniform(0, 1000, (count, 2)) + [500_000, 5_000_000]
    high, ids = low + rng(1).uniform(0, 20, (count, 2)) * (rng(2).random((count, 1)) < 0.5), 2 * np.arange(count) + 1
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE VIRTUAL TABLE boxes USING rtree(id, minx, maxx, miny, maxy)")
        fill_index(database, "boxes", ids, low, high)
        assert database.execute("SELECT rtreecheck('boxes')").fetchone() == ("ok",)
        for east, north in high[:40]:
            query = "SELECT id FROM boxes WHERE maxx >= ? AND minx <= ? AND maxy >= ? AND miny <= ?"
            found = {row[0] for row in database.execute(query, (east, east + 30, north, north + 30))}
            gaps = np.maximum(low - [east + 30, north + 30], [east, north] - high).max(axis=1)
            # A 32-bit float holds such a northing to half a metre.
            assert set(ids[gaps <= 0]) <= found <= set(ids[gaps <= 1])
        database.execute("DELETE FROM boxes WHERE id % 3 = 0")
        database.executemany("INSERT INTO boxes VALUES (?, 1, 2, 3, 4)", [(2 * k,) for k in range(200)])
        assert database.execute("SELECT rtreecheck('boxes')").fetchone() == ("ok",)
        assert database.execute("SELECT count(*) FROM boxes").fetchone() == (200 + (ids % 3 != 0).sum(),)
