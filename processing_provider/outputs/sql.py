"""The few SQL statements that are built from names. Every name is quoted here, and every value is bound.

That is why Bandit's check of built statements, B608, is turned off on these lines and nowhere else.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _where(conditions: Mapping[str, Any]) -> str:
    """Names of tables are compared as SQLite compares them: without regard to case."""
    return " AND ".join(f"{quoted(name)} = ? COLLATE NOCASE" for name in conditions) or "1"


def select(database: sqlite3.Connection, table: str, /, **conditions: Any) -> list[dict[str, Any]]:
    statement = f"SELECT * FROM {quoted(table)} WHERE {_where(conditions)}"  # nosec B608
    cursor = database.execute(statement, tuple(conditions.values()))
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row)) for row in cursor]


def delete(database: sqlite3.Connection, table: str, /, **conditions: Any) -> None:
    statement = f"DELETE FROM {quoted(table)} WHERE {_where(conditions)}"  # nosec B608
    database.execute(statement, tuple(conditions.values()))


def insert_rows(database: sqlite3.Connection, table: str, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    columns, marks = ", ".join(map(quoted, names)), ", ".join("?" * len(names))
    database.executemany(f"INSERT INTO {quoted(table)} ({columns}) VALUES ({marks})", rows)  # nosec B608


def insert(database: sqlite3.Connection, table: str, row: Mapping[str, Any]) -> None:
    insert_rows(database, table, list(row), [list(row.values())])


def has_table(database: sqlite3.Connection, table: str) -> bool:
    return bool(select(database, "sqlite_master", name=table))


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    return [row[1] for row in database.execute(f"PRAGMA table_info({quoted(table)})")]
