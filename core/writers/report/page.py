"""The parts that every report is made of. Text that enters here is escaped here."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ...base.array import Array
from ...base.notes import CHECK, UNRELIABLE, Note, Notes, merged, status_of
from ...base.version import VERSION
from ...model.fields import FLAG, INTEGER, REAL
from ...storage.summaries import TitleBlock
from ..layers.layer import Layer
from .verdict import Verdict

MAX_ROWS = 300
MAX_WARNINGS_ON_TOP = 8
STATUS_WORDS = {
    CHECK: "A surveyor should look into what follows 'Check' before this result is relied on.",
    UNRELIABLE: "These surveys do not tell whether anything moved. Do not rely on the figures below.",
}


@dataclass(frozen=True)
class Provenance:
    """What is needed to repeat a run: `inputs` pairs names with SHA-256 checksums.

    `obstacles` say why the `command` would not give the same. `notes` are those of inputs that the result lacks.
    """

    algorithm: str = ""
    settings: tuple[tuple[str, str], ...] = ()
    inputs: tuple[tuple[str, str], ...] = ()
    host: str = ""
    time: str = ""
    command: str = ""
    obstacles: tuple[str, ...] = ()
    block: TitleBlock = field(default_factory=TitleBlock)
    notes: Notes = ()


class Number(str):
    """A formatted cell that is aligned as a number."""


def number(value: float | None, decimals: int = 2) -> Number:
    if value is None or not math.isfinite(value):
        return Number("–")
    return Number(f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−"))


def chance(value: float | None) -> Number:
    return Number("< 0.001") if value is not None and value < 0.001 else number(value, 3)


def percent(share: float) -> str:
    return f"{100 * share:.4g} %"


class Page:
    def __init__(self, title: str, subtitle: str, verdict: Verdict, notes: Iterable[Note]) -> None:
        self.title = title
        self._verdict, self._notes = verdict, tuple(notes)
        self._head = f'<h1>{escape(title)}</h1><p class="subtitle">{escape(subtitle)}</p>'
        self.drawings: list[str] = []
        self.parts: list[str] = []
        self._client_parts = 0

    def warnings(self) -> None:
        """They end the part for the client. Any after the first few stand with the notes at the end."""
        self._client_parts = len(self.parts)

    def heading(self, text: str, level: int = 2) -> None:
        self.parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def paragraph(self, text: str, small: bool = False) -> None:
        self.parts.append(('<p class="small">' if small else "<p>") + f"{escape(text)}</p>")

    def code(self, text: str) -> None:
        self.parts.append(f"<p><code>{escape(text)}</code></p>")

    def figure(self, markup: str, caption: str) -> None:
        self.drawings.append(markup)
        self.parts.append(f"<figure>{markup}<figcaption>{escape(caption)}</figcaption></figure>")

    def figures(self, markups: Iterable[str]) -> None:
        markups = list(markups)
        self.drawings += markups
        self.parts.append(
            '<div class="charts">' + "".join(f"<figure>{markup}</figure>" for markup in markups) + "</div>"
        )

    def facts(self, pairs: Iterable[tuple[str, object]]) -> None:
        rows = "".join(f"<tr><td>{escape(name)}</td><td>{escape(str(value))}</td></tr>" for name, value in pairs)
        self.parts.append(f'<table class="facts">{rows}</table>')

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]], marked: Sequence[bool] | Array = ()) -> None:
        classes = (
            [(' class="n"' if isinstance(cell, Number) else "") for cell in rows[0]] if rows else [""] * len(header)
        )
        head = "".join(f"<th{kind}>{escape(name)}</th>" for name, kind in zip(header, classes))
        body = "".join(
            ('<tr class="marked">' if len(marked) and marked[k] else "<tr>")
            + "".join(f"<td{kind}>{escape(cell)}</td>" for cell, kind in zip(row, classes))
            + "</tr>\n"
            for k, row in enumerate(rows[:MAX_ROWS])
        )
        self.parts.append(
            f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
        )
        if len(rows) > MAX_ROWS:
            self.paragraph(f"The first {MAX_ROWS} of {len(rows):,} rows.", small=True)

    def layer(
        self,
        layer: Layer,
        names: Sequence[str],
        marked: Array | None = None,
        rank: Array | None = None,
        most: int = MAX_ROWS,
    ) -> None:
        """The named fields that the layer has. A long layer is cut to the rows of highest `rank`."""
        rows = np.arange(len(layer))
        if len(layer) > most:
            rows = rows[:most] if rank is None else np.argsort(-np.nan_to_num(rank, nan=-np.inf), kind="stable")[:most]
        shown = layer.take(rows)
        values = {name: shown.values(name) for name in names if name in layer.columns}
        values = {name: column for name, column in values.items() if any(value not in (None, "") for value in column)}
        cells = [_cells(layer, name, column) for name, column in values.items()]
        self.table(
            [layer.field(name).alias for name in values], list(zip(*cells)), () if marked is None else marked[rows]
        )
        if len(layer) > most:
            which = "first" if rank is None else "most notable"
            self.paragraph(
                f"The {most} {which} of {len(layer):,} rows; the layer '{layer.name}' holds them all.", small=True
            )

    def html(self, provenance: Provenance | None) -> str:
        provenance = provenance or Provenance()
        notes = merged((*self._notes, *provenance.notes))
        verdict = self._verdict.qualified(notes)
        warnings = [note.text for note in notes if note.warning and note.text not in verdict.details]
        late = [f"Warning: {text}" for text in warnings[MAX_WARNINGS_ON_TOP:]]
        remarks = late + [note.text for note in notes if not note.warning]
        if remarks:
            self.heading("Notes")
            self.parts.append(f'<div class="small">{_bullets(remarks)}</div>')
        self.heading("How to repeat this run")
        version = f"Network Deformation {VERSION}" + (f" in {provenance.host}" if provenance.host else "")
        facts = [("Version", version), ("Algorithm", provenance.algorithm), ("Run at", provenance.time)]
        facts += [(f"SHA-256 of {name}", digest) for name, digest in provenance.inputs[:MAX_ROWS]]
        facts += [("Further inputs", f"{len(provenance.inputs[MAX_ROWS:]) or ''}")]
        self.facts(fact for fact in facts if fact[1])
        if provenance.settings:
            self.paragraph(
                "Settings: " + "  ".join(f"{name}={value}" for name, value in provenance.settings), small=True
            )
        if provenance.obstacles:
            self.paragraph(
                f"The command cannot repeat the run exactly, as {'; '.join(provenance.obstacles)}.", small=True
            )
        if provenance.command:
            self.code(provenance.command)
        style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        top = (_title_block(self._head, provenance), _verdict_box(verdict, status_of(notes), bool(warnings)))
        first = "\n".join((*top, *self.parts[: self._client_parts]))
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{style}</style></head><body>\n"
            + "\n".join(
                (
                    f'<div class="client">{first}</div>',
                    _warnings_box(verdict, warnings),
                    *self.parts[self._client_parts :],
                )
            )
            + "\n</body></html>\n"
        )


def _verdict_box(verdict: Verdict, status: str, has_warnings: bool) -> str:
    sentences = "".join(f"<p>{escape(sentence)}</p>" for sentence in verdict.sentences)
    if has_warnings or verdict.details:
        doubt = STATUS_WORDS.get(status, "")
        link = "See the warnings." if doubt else "The notes for the surveyor change no conclusion."
        sentences += f'<p>{escape(doubt)} <a href="#warnings">{link}</a></p>'
    look = "verdict alert" if verdict.alert else "verdict"
    return f'<div class="{look}"><strong>{escape(verdict.headline)}</strong>{sentences}</div>'


def _warnings_box(verdict: Verdict, warnings: Sequence[str]) -> str:
    shown = [*verdict.details, *warnings[:MAX_WARNINGS_ON_TOP]]
    if len(warnings) > MAX_WARNINGS_ON_TOP:
        shown.append(f"{len(warnings) - MAX_WARNINGS_ON_TOP} more stand under Notes, at the end.")
    if not shown:
        return ""
    return f'<div class="warnings" id="warnings"><b>Warnings, for the surveyor</b>{_bullets(shown)}</div>'


def _title_block(head: str, provenance: Provenance) -> str:
    block = provenance.block
    lines = [*block.lines, ("Date", provenance.time[:10])] if block.lines else []
    rows = "".join(f"<tr><td>{label}</td><td>{escape(text)}</td></tr>" for label, text in lines if text)
    logo = f'<img alt="Logo" src="{escape(block.logo)}">' if block.logo else ""
    return f"<header><div>{head}</div>{f'<table>{rows}</table>' if rows else ''}{logo}</header>"


def _bullets(items: Sequence[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _cells(layer: Layer, name: str, values: list[Any]) -> list[str]:
    declared = layer.field(name)
    if "p_value" in name:
        return [chance(value) for value in values]
    if declared.kind in (REAL, INTEGER):
        decimals = layer.decimals(name) if declared.kind == REAL else 0
        return [number(value, decimals) for value in values]
    if declared.kind == FLAG:
        return [{True: "yes", False: "no", None: "–"}[value] for value in values]
    return [value or "" for value in values]
