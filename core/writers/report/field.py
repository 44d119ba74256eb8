"""What a field file was found to hold, in words."""

from __future__ import annotations

import math
from collections import Counter

from ...base.errors import counted, listing
from ...model.observation_types import TYPES
from ...readers.instruments.field_file import FieldFile
from .verdict import Verdict

_CHECKS = ("own_results_agree", "control_agrees", "misclosures")


def field_verdict(read: FieldFile) -> Verdict:
    used = [row for row in read.rows if row.get("use") != "0"]
    kinds = Counter(kind for row in used for kind in (*TYPES, "d_x") if not math.isnan(row.get(kind, math.nan)))
    named = listing(f"{count} {'baseline' if kind == 'd_x' else kind}" for kind, count in kinds.items())
    stations = counted(len({row["from"] for row in used}), "point")
    held = [f"observations from {stations} ({named})"] if used else []
    held += [f"coordinates of {counted(len(read.marks), 'point')}"] if read.marks else []
    sentences = [note.message[0].upper() + note.message[1:] for note in read.notes if note.code in _CHECKS]
    if not any(note.code.startswith(("own_results", "control")) for note in read.notes):
        sentences.append("It holds no results of its own to check the reading against.")
    if len(used) < len(read.rows):
        sentences.append(f"{counted(len(read.rows) - len(used), 'row')} with use 0, whose remark says why.")
    return Verdict(f"{read.name} is {read.format}, with {' and '.join(held)}.", tuple(sentences))
