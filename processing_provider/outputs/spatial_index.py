"""Fills a GeoPackage's empty R-tree at once. A box at a time takes SQLite longer than the adjustment takes us.

SQLite keeps the tree in three plain tables. A node is the tree's depth and its number of cells, two bytes each, and
then the cells: an id and a box in 32-bit floats, all big-endian. Boxes are packed by sorting them into tiles.
"""

from __future__ import annotations

import sqlite3
import struct

import numpy as np

from ...core.base.array import Array
from .sql import delete, insert_rows, select

_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_HEADER = struct.Struct(">HH")


def fill_index(database: sqlite3.Connection, index: str, ids: Array, low: Array, high: Array) -> None:
    """`low` and `high` are the (features, 2) corners of the boxes."""
    boxes = np.column_stack((low[:, 0], high[:, 0], low[:, 1], high[:, 1]))
    size = len(select(database, f"{index}_node", nodeno=1)[0]["data"])
    capacity = (size - _HEADER.size) // _CELL.itemsize
    if len(ids) > capacity and _may_pack(database, index):
        _pack(database, index, ids, _widened(boxes), size, capacity)
    else:
        insert_rows(database, index, ("id", "minx", "maxx", "miny", "maxy"), zip(ids.tolist(), *boxes.T.tolist()))


def _may_pack(database: sqlite3.Connection, index: str) -> bool:
    """Some builds of SQLite let no one but itself write to those tables."""
    try:
        delete(database, f"{index}_node", nodeno=1)
    except sqlite3.OperationalError:
        return False
    return True


def _widened(boxes: Array) -> Array:
    """Rounded outwards, so that each still holds its feature."""
    rounded, outwards = boxes.astype(np.float32), np.array([-np.inf, np.inf] * 2, dtype=np.float32)
    return np.where((rounded - boxes) * np.sign(outwards) < 0, np.nextafter(rounded, outwards), rounded)


def _tiled(boxes: Array, capacity: int) -> Array:
    """An order in which each run of `capacity` boxes lies close together."""
    strip = capacity * int(np.ceil(np.sqrt(len(boxes) / capacity)))
    strips = np.empty(len(boxes), dtype=np.int64)
    strips[np.argsort(boxes[:, 0] + boxes[:, 1])] = np.arange(len(boxes)) // strip
    return np.lexsort((boxes[:, 2] + boxes[:, 3], strips))


def _pack(database: sqlite3.Connection, index: str, ids: Array, boxes: Array, size: int, capacity: int) -> None:
    """Level by level from the leaves. The root is node 1."""
    depth, unused = 0, 2
    while depth == 0 or len(ids) > 1:
        order, starts = _tiled(boxes, capacity), np.arange(0, len(ids), capacity)
        numbers = unused + np.arange(len(starts)) if len(starts) > 1 else np.ones(1, dtype=np.int64)
        cells, owners = np.empty(len(ids), _CELL), np.empty(len(ids), dtype=np.int64)
        cells["id"], cells["box"] = ids[order], boxes[order]
        owners[order] = numbers[np.arange(len(ids)) // capacity]
        parts = (cells[start : start + capacity] for start in starts)
        nodes = (
            (_HEADER.pack(depth if len(starts) == 1 else 0, len(p)) + p.tobytes()).ljust(size, b"\0") for p in parts
        )
        insert_rows(database, f"{index}_node", ("nodeno", "data"), zip(numbers.tolist(), nodes))
        table, names = ("parent", ("nodeno", "parentnode")) if depth else ("rowid", ("rowid", "nodeno"))
        insert_rows(database, f"{index}_{table}", names, zip(ids.tolist(), owners.tolist()))
        lowest, highest = (bound.reduceat(boxes[order], starts) for bound in (np.minimum, np.maximum))
        ids, boxes = numbers, np.where([True, False, True, False], lowest, highest)
        depth, unused = depth + 1, unused + len(starts)
