"""Tells a workbook, a project or a drawing as we wrote it from one that holds somebody's work."""

from __future__ import annotations

import hashlib
import io
import zipfile
from contextlib import suppress
from pathlib import Path

from ...core.base.errors import DataError


def _seal_of(archive: zipfile.ZipFile) -> bytes:
    members = repr([(each.filename, each.CRC) for each in archive.infolist()])
    return f"netdeform {hashlib.sha256(members.encode()).hexdigest()}".encode()


def sealed_drawing(content: bytes) -> bytes:
    """A DXF may begin with a comment, which has the code 999."""
    return f"999\nnetdeform {hashlib.sha256(content).hexdigest()}\n".encode() + content


def sealed(content: bytes) -> bytes:
    """For a workbook or a project, which are ZIP files."""
    stream = io.BytesIO(content)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = _seal_of(archive)
    return stream.getvalue()


def refuse_to_replace(name: str, path: Path) -> None:
    """Unless it is an earlier export that nobody has saved since."""
    if not path.is_file() or not path.stat().st_size:
        return
    with suppress(OSError):
        content = path.read_bytes() if name == "DRAWING" else b""
        if content == sealed_drawing(content.split(b"\n", 2)[-1]):
            return
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if archive.comment == _seal_of(archive):
            return
    raise DataError(f"{name}: {path.name} was saved by another program, and would be lost; choose another name")
