"""Sizes past which input is refused at once. docs/limits.md lists them."""

from __future__ import annotations

from pathlib import Path

from .errors import DataError

FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 4 * 2**30
ROWS = 2_000_000
COLUMNS = 1_000
POINTS = 200_000
CANDIDATES = 3_000
DENSE_SIDE = 6_000
EPOCHS = 50_000
READINGS = 2_500_000
CELLS = 1_000_000


def check_count(source: str, count: int, most: int, what: str, advice: str = "split the work") -> None:
    if count > most:
        raise DataError(f"{source}: {count:,} {what} are more than the limit of {most:,}; {advice}")


def check_candidates(source: str, count: int) -> None:
    advice = "give the role 'object' to the points that are expected to move"
    check_count(source, count, CANDIDATES, "reference points", advice)


def read_bytes(path: str | Path) -> bytes:
    """A file's content, unless it is missing, empty or too large."""
    path = Path(path)
    try:
        check_count(path.name, path.stat().st_size, FILE_BYTES, "bytes", "is this the right file?")
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot be read ({error.strerror})") from error
    if not content.strip():
        raise DataError(f"{path.name}: the file is empty")
    return content
