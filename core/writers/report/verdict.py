"""A result in plain words, and what its notes do to the headline."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...base.notes import Note, Severity, briefs, merged

MAX_CLAUSES = 6


@dataclass(frozen=True)
class Verdict:
    """An alert is a verdict that asks for attention.

    `urgent` goes before the headline, and `facts` before the sentences. Both are said even when there is no verdict.
    So are the `details`, which only a surveyor can follow, and which a report keeps off its first page.
    """

    headline: str
    sentences: tuple[str, ...] = ()
    alert: bool = False
    urgent: str = ""
    facts: tuple[str, ...] = ()
    details: tuple[str, ...] = ()

    def __str__(self) -> str:
        return _joined(self.urgent, self.headline, *self.details, *self.facts, *self.sentences)

    def qualified(self, notes: Iterable[Note]) -> Verdict:
        """As it is shown. A doubt goes before a calm headline and after an alarming one; a grave one replaces it."""
        notes = merged(notes)
        doubts = briefs(notes, Severity.CAUTION)
        check = f"Check: {_clauses(doubts)}." if doubts else ""
        if reasons := briefs(notes, Severity.VOID):
            advice = dict.fromkeys(note.text for note in notes if note.severity == Severity.VOID)
            headline = _joined(self.urgent, f"No verdict: {_clauses(reasons)}.", check)
            return Verdict(headline, self.facts, alert=True, details=(*advice, *self.details))
        parts = (self.headline, check) if self.alert else (check, self.headline)
        sentences = (*self.facts, *self.sentences)
        if any(note.code == "local_frame" for note in notes):
            sentences += ("The points have no coordinates, so north is arbitrary here.",)
        shown = Verdict(_joined(self.urgent, *parts), sentences, details=self.details)
        return replace(shown, alert=self.alert or bool(doubts))


def _joined(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def _clauses(clauses: Sequence[str]) -> str:
    if len(clauses) > MAX_CLAUSES:
        clauses = [*clauses[: MAX_CLAUSES - 1], f"and {len(clauses) - MAX_CLAUSES + 1} more doubts"]
    return "; ".join(clauses)
