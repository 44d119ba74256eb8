"""Remarks that travel with a result, and the one place that merges them and says what they add up to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from .errors import listing

OK, CHECK, UNRELIABLE = "ok", "check", "unreliable"
# More notes of one code than this, from different epochs, are told as one.
MAX_ALIKE = 3


class Severity(IntEnum):
    """A REMARK says what was done. A WARNING is worth reading, but changes no conclusion.

    With a CAUTION the verdict stands on an assumption or leaves something out. With VOID there is no verdict.
    """

    REMARK = 0
    WARNING = 1
    CAUTION = 2
    VOID = 3


@dataclass(frozen=True)
class Note:
    """`code` names the kind of note, and stays the same whatever its wording.

    `brief` is the clause that a caution or a voiding note adds to the headline. `source` is the file or epoch
    that the message speaks of; `points`, `rows` and `epochs` are its subjects.
    """

    code: str
    severity: Severity
    message: str
    brief: str = ""
    source: str = ""
    points: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()
    epochs: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return f"{self.source}: {self.message}" if self.source else self.message

    @property
    def warning(self) -> bool:
        return self.severity >= Severity.WARNING


Notes = tuple[Note, ...]


def _note(
    code: str,
    severity: Severity,
    message: str,
    brief: str = "",
    source: str = "",
    points: Iterable[str] = (),
    rows: Iterable[int] = (),
    epochs: Iterable[str] = (),
) -> Note:
    return Note(code, severity, message, brief, source, tuple(map(str, points)), tuple(map(int, rows)), tuple(epochs))


def remark(code: str, message: str, **subjects: Any) -> Note:
    return _note(code, Severity.REMARK, message, **subjects)


def warn(code: str, message: str, **subjects: Any) -> Note:
    return _note(code, Severity.WARNING, message, **subjects)


def caution(code: str, message: str, brief: str, **subjects: Any) -> Note:
    return _note(code, Severity.CAUTION, message, brief, **subjects)


def void(code: str, message: str, brief: str, **subjects: Any) -> Note:
    return _note(code, Severity.VOID, message, brief, **subjects)


def in_epoch(name: str, notes: Iterable[Note], label: str = "") -> Notes:
    """Say which epoch some notes belong to. `name` is that of its source, and serves for a `label` if it has none."""
    return tuple(replace(note, source=note.source or name, epochs=(label or name,)) for note in notes)


def at_most(severity: Severity, notes: Iterable[Note]) -> Notes:
    """The notes of a side result, which must not decide the main one's status."""
    return tuple(replace(note, severity=min(note.severity, severity)) for note in notes)


def merged(notes: Iterable[Note]) -> Notes:
    """The gravest first. What several epochs say alike is said once, with all of them as its subjects."""
    same: dict[object, list[Note]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        same[(note.code, note.severity, note.message) if note.epochs and note.source else note].append(note)
    alike: dict[object, list[Note]] = defaultdict(list)
    for note in map(_joined, same.values()):
        alike[(note.code, note.severity) if note.epochs and note.source else note].append(note)
    found: list[Note] = []
    for group in alike.values():
        is_repeated = len(group) > MAX_ALIKE and len({note.epochs for note in group}) > MAX_ALIKE
        found += [_summarised(group)] if is_repeated else group
    return tuple(sorted(found, key=lambda note: -note.severity))


def _joined(notes: Sequence[Note]) -> Note:
    if len(notes) == 1:
        return notes[0]
    return replace(
        notes[0],
        source=listing(dict.fromkeys(note.source for note in notes), MAX_ALIKE),
        points=tuple(dict.fromkeys(point for note in notes for point in note.points)),
        rows=tuple(dict.fromkeys(row for note in notes for row in note.rows)),
        epochs=tuple(dict.fromkeys(epoch for note in notes for epoch in note.epochs)),
    )


def _summarised(notes: Sequence[Note]) -> Note:
    """The first in full, and where the others are."""
    first, whole = notes[0], _joined(notes)
    others = listing((epoch for epoch in whole.epochs if epoch not in first.epochs), 6)
    points = f" (points {listing(whole.points)})" if whole.points else ""
    return replace(whole, source=first.source, message=f"{first.message} The like holds for {others}{points}.")


def status_of(notes: Iterable[Note]) -> str:
    """`ok`, `check` or `unreliable`, by the gravest note.

    Args:
        notes: Those of a result.
    """
    gravest = max((note.severity for note in notes), default=Severity.REMARK)
    return {Severity.VOID: UNRELIABLE, Severity.CAUTION: CHECK}.get(gravest, OK)


def briefs(notes: Iterable[Note], severity: Severity) -> list[str]:
    """What the notes of one severity add to a headline."""
    return list(dict.fromkeys(note.brief for note in merged(notes) if note.severity == severity and note.brief))
