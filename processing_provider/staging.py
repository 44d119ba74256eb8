"""Files are written in a hidden folder beside their destination, and moved there together at the end."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from ..core.errors import DataError

# What belongs to an earlier file of the same name, and would misdescribe the new one.
_STALE = {".shp": (".prj", ".qpj", ".qix", ".cpg", ".sbn", ".sbx")}


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def copy_database(source: Path, target: Path) -> None:
    """In one transaction, which is safe while QGIS has either file open; Windows would refuse a rename."""

    def give_up_when_locked(status: int, *_: int) -> None:
        if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED, on which Python would retry for ever
            raise sqlite3.OperationalError("database is locked")

    with closing(sqlite3.connect(source, timeout=3)) as origin, closing(sqlite3.connect(target, timeout=3)) as copy:
        origin.backup(copy, progress=give_up_when_locked)


class Staging:
    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    def place(self, destination: Path) -> Path:
        """Where to write a file, and any that go with it."""
        if destination not in self._folders:
            destination.parent.mkdir(parents=True, exist_ok=True)
            self._folders[destination] = Path(tempfile.mkdtemp(prefix=".netdeform-", dir=destination.parent))
        return self._folders[destination] / destination.name

    def commit(self) -> None:
        """Move every file into place; if one cannot be, put back those already moved."""
        moves: list[tuple[Path | None, Path]] = []
        for destination, folder in self._folders.items():
            stale = [destination.with_suffix(suffix) for suffix in _STALE.get(destination.suffix.lower(), ())]
            moves += [(None, old) for old in stale if old.exists() and not (folder / old.name).exists()]
            moves += [(new, destination.parent / new.name) for new in folder.iterdir()]
        done: list[tuple[Path, Path | None, bool]] = []
        try:
            for new, target in moves:
                saved = (
                    Path(tempfile.mkdtemp(dir=next(f for d, f in self._folders.items() if d.parent == target.parent)))
                    / target.name
                )
                in_place = new is not None and target.suffix.lower() == ".gpkg" and _is_sound(target)
                if in_place and new:
                    copy_database(target, saved)
                    copy_database(new, target)
                elif target.exists():
                    os.replace(target, saved)
                done.append((target, saved if saved.exists() else None, in_place))
                if new and not in_place:
                    os.replace(new, target)
        except (OSError, sqlite3.Error) as error:
            self._undo(done)
            raise DataError(
                f"{target}: cannot be replaced ({error}); close it in other programs. No output was changed"
            ) from error

    @staticmethod
    def _undo(done: list[tuple[Path, Path | None, bool]]) -> None:
        for target, saved, in_place in reversed(done):
            if saved is None:
                target.unlink(missing_ok=True)
            else:
                (copy_database if in_place else os.replace)(saved, target)

    def discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


def _is_sound(path: Path) -> bool:
    """Whether a file is a database that can be overwritten through SQLite."""
    if not is_database(path):
        return False
    try:
        with closing(sqlite3.connect(path, timeout=3)) as database:
            database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError:
        return False
    return True
