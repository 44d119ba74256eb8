"""Solutions and comparisons as .npz files, read without pickle.

A JSON `header` gives the kind, the format version and the value as a tree of the records in schema.py.
Each array is a member of its own.
"""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..base import limits
from ..base.array import Array
from ..base.errors import DataError
from ..base.version import VERSION
from ..congruence.result import Comparison
from ..model.solution import Solution
from .checks import check_whole
from .schema import NAMES, RECORDS

FORMAT_VERSION = 1
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    MemoryError,
    OSError,
)
Stored = TypeVar("Stored", Solution, Comparison)


def to_bytes(value: Solution | Comparison) -> bytes:
    arrays: dict[str, Any] = {}
    header = {"format": "netdeform", "version": FORMAT_VERSION, "written_by": VERSION, "value": _encode(value, arrays)}
    content = io.BytesIO()
    np.savez(content, header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), **arrays)
    return content.getvalue()


def save(value: Solution | Comparison, path: str | Path) -> None:
    """Store a result. The file appears whole or not at all.

    Args:
        value: A solution or a comparison.
        path: The .npz file to write.
    """
    path = Path(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(to_bytes(value))
        os.replace(partial, path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise DataError(f"{path}: cannot be written ({error.strerror})") from error


def load_solution(path: str | Path) -> Solution:
    """Read a solution that this or an earlier version stored.

    Args:
        path: The .npz file.
    """
    return _load(Path(path), Solution)


def load_comparison(path: str | Path) -> Comparison:
    """Read a comparison that this or an earlier version stored.

    Args:
        path: The .npz file.
    """
    return _load(Path(path), Comparison)


def _load(path: Path, kind: type[Stored]) -> Stored:
    wanted = kind.__name__.lower()
    foreign = f"{path.name}: this is not a {wanted} file of Network Deformation"
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise DataError(foreign)
    except OSError as error:
        raise DataError(f"{path}: cannot be read ({error.strerror})") from error
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_count(path.name, sum(m.file_size for m in archive.infolist()), limits.UNPACKED_BYTES, "bytes")
            header = _header(archive)
            if header.get("format") != "netdeform":
                raise DataError(foreign)
            if header["version"] > FORMAT_VERSION:
                raise DataError(
                    f"{path.name}: it has format {header['version']}, "
                    f"from the newer version {header.get('written_by')}, "
                    f"and this one reads up to {FORMAT_VERSION}; update the plugin"
                )
            value = _decode(header["value"], archive)
        if not isinstance(value, kind):
            raise DataError(f"{path.name}: it holds a {type(value).__name__.lower()}, but a {wanted} is needed here")
        check_whole(value)
    except _DAMAGE as error:
        raise DataError(f"{path.name}: the file is damaged or incomplete; make it again") from error
    return value


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    # Read whole first, so that the archive's checksum is verified before NumPy parses anything.
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _header(archive: zipfile.ZipFile) -> dict[str, Any]:
    try:
        header = json.loads(_member(archive, "header").tobytes()) if "header.npy" in archive.namelist() else {}
    except ValueError:
        return {}
    return header if isinstance(header, dict) else {}


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return {"texts": value.tolist()}
        name = f"a{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if sparse.issparse(value):
        return {"sparse": _encode((value.data, value.indices, value.indptr), arrays), "shape": list(value.shape)}
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    if type(value) in NAMES:
        record = RECORDS[NAMES[type(value)]]
        parts = {"fields": record.fields.split(), "added": record.added.split()}
        stored = {part: {key: _encode(getattr(value, key), arrays) for key in keys} for part, keys in parts.items()}
        return {"class": NAMES[type(value)], **stored}
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, archive) for item in node)
    if not isinstance(node, dict):
        return node
    if "texts" in node:
        return np.array(node["texts"], dtype=object)
    if "array" in node:
        return _member(archive, node["array"])
    if "sparse" in node:
        matrix = sparse.csr_matrix(_decode(node["sparse"], archive), tuple(node["shape"]))
        matrix.check_format(full_check=True)
        return matrix
    record = RECORDS[node["class"]]
    entries = {key: node["fields"][key] for key in record.fields.split()}
    entries.update({key: item for key, item in node.get("added", {}).items() if key in record.added.split()})
    return (record.build or record.kind)(**{key: _decode(item, archive) for key, item in entries.items()})
