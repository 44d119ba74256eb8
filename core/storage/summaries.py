"""What a GeoPackage keeps of its verdict, for a map sheet or a workbook that is made from it later.

Format 1 is a table with the columns `name` and `text`. It has a row `format`, a row for each text of a `Summary`
and of its `TitleBlock`, and one for each `sentence`, `figure`, `layer` and `missing` point. Rows with other names
are passed over.
"""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..base.errors import DataError

SUMMARY_FORMAT = 1
SUMMARY_COLUMNS = ("name", "text")
_TEXTS, _BLOCK_TEXTS = ("title", "subtitle", "headline", "status", "time"), ("project", "client", "author", "logo")
_IMAGES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}
MAX_LOGO_BYTES = 2 * 2**20


@dataclass(frozen=True)
class TitleBlock:
    """`logo` is an image as a data URL."""

    project: str = ""
    client: str = ""
    author: str = ""
    logo: str = ""

    def over(self, other: TitleBlock) -> TitleBlock:
        """With the other's texts where this has none."""
        return replace(other, **{name: text for name in _BLOCK_TEXTS if (text := getattr(self, name))})

    @property
    def lines(self) -> list[tuple[str, str]]:
        named = (("Project", self.project), ("Client", self.client), ("Prepared by", self.author))
        return [(label, text) for label, text in named if text]


@dataclass(frozen=True)
class Summary:
    """`sentences` need no geodesy. `figures` are SVG, for what a map cannot show."""

    title: str = ""
    subtitle: str = ""
    headline: str = ""
    status: str = ""
    time: str = ""
    is_alert: bool = False
    sentences: tuple[str, ...] = ()
    figures: tuple[str, ...] = ()
    block: TitleBlock = field(default_factory=TitleBlock)
    # If any are named, the file's other layers are those of an earlier run.
    layers: tuple[str, ...] = ()
    # The ids of the points that could not be compared.
    missing: tuple[str, ...] = ()


def logo_url(content: bytes, name: str) -> str:
    kind = next((kind for start, kind in _IMAGES.items() if content.startswith(start)), "")
    kind = kind or ("image/svg+xml" if b"<svg" in content[:2000] else "")
    if not kind or len(content) > MAX_LOGO_BYTES:
        raise DataError(f"LOGO: {name} must be a PNG, JPEG or SVG image of at most {MAX_LOGO_BYTES // 2**20} MB")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def summary_rows(summary: Summary) -> Iterator[tuple[str, str]]:
    yield "format", str(SUMMARY_FORMAT)
    yield from ((name, getattr(summary, name)) for name in _TEXTS)
    yield "alert", str(int(summary.is_alert))
    yield from (("sentence", text) for text in summary.sentences)
    yield from (("figure", text) for text in summary.figures)
    yield from (("layer", name) for name in summary.layers)
    yield from (("missing", name) for name in summary.missing)
    yield from ((name, getattr(summary.block, name)) for name in _BLOCK_TEXTS)


def read_summary(rows: Iterable[Sequence[str]], file: str) -> Summary:
    rows = list(rows)
    texts = {row[0]: row[1] for row in rows}
    if texts.get("format") != str(SUMMARY_FORMAT):
        raise DataError(f"{file}: its summary has the format '{texts.get('format')}', which needs a newer plugin")
    title, subtitle, headline, status, time = (texts.get(name, "") for name in _TEXTS)
    sentences, figures, layers, missing = (
        tuple(text for name, text in rows if name == kind) for kind in ("sentence", "figure", "layer", "missing")
    )
    block, is_alert = TitleBlock(*(texts.get(name, "") for name in _BLOCK_TEXTS)), texts.get("alert") == "1"
    return Summary(title, subtitle, headline, status, time, is_alert, sentences, figures, block, layers, missing)
