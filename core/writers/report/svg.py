"""Small pieces of SVG that maps and charts share."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

import numpy as np

from ...base.array import Array
from ..layers.palette import INK, WHITE, Mark

_OUTLINES = {
    "circle": "m-{r},0a{r},{r} 0 1,0 {d},0a{r},{r} 0 1,0 -{d},0z",
    "square": "m-{r},-{r}h{d}v{d}h-{d}z",
    "diamond": "m0,-{s}l{s},{s}l-{s},{s}l-{s},-{s}z",
    "hexagon": "m0,-{s}l{r},{h}v{s}l-{r},{h}l-{r},-{h}v-{s}z",
    "up": "m0,-{s}l{s},{d}h-{t}z",
    "down": "m0,{s}l{s},-{d}h-{t}z",
}


def document(width: float, height: float, title: str, body: Iterable[str]) -> str:
    return f'<svg viewBox="0 0 {width:.0f} {height:.0f}" role="img" aria-label="{escape(title)}">{"".join(body)}</svg>'


def text(x: float, y: float, words: str, anchor: str = "start", extra: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{extra}>{escape(words)}</text>'


def path(
    data: str, stroke: str = "none", fill: str = "none", width: float = 1.0, opacity: float = 1.0, dashed: bool = False
) -> str:
    extra = (f' opacity="{opacity:g}"' if opacity < 1 else "") + (' stroke-dasharray="5 3"' if dashed else "")
    return (
        f'<path d="{data}" stroke="{stroke}" fill="{fill}" stroke-width="{width:g}" stroke-linejoin="round"{extra}/>'
        if data
        else ""
    )


def polylines(vertices: Array, closed: bool = False) -> str:
    """Path data for (lines, vertices, 2); lines with a NaN are left out."""
    vertices = vertices[np.isfinite(vertices).all(axis=(1, 2))]
    pattern = "M" + " ".join(["%.1f,%.1f"] * vertices.shape[1]) + ("z" if closed else "")
    return (pattern * len(vertices)) % tuple(vertices.ravel().tolist())


def marks(places: Array, mark: Mark, radius: float = 4.0) -> str:
    sizes = {"r": radius, "d": 2 * radius, "s": 1.3 * radius, "t": 2.6 * radius, "h": 0.65 * radius}
    outline = _OUTLINES[mark.shape].format(**{name: f"{size:.3g}" for name, size in sizes.items()})
    # Complex numbers sort much faster than rows.
    spots = np.unique(np.round(places[np.isfinite(places).all(axis=1)], 1) @ [1, 1j])
    data = "".join(f"M{spot.real:.1f},{spot.imag:.1f}{outline}" for spot in spots.tolist())
    if not mark.filled:
        return path(data, mark.colour, WHITE if radius < 6 else "none", radius / 3.5)
    return path(data, WHITE if radius > 2.5 else "none", mark.colour, 0.8)


def arrows(lines: Array, colour: str, width: float, head: float, opacity: float = 1.0, inward: bool = False) -> str:
    """A head at the end of each of the (lines, 2, 2), pointing out along it or back in."""
    start, end = np.moveaxis(lines @ [1, 1j], 1, 0)
    length = np.abs(end - start)
    back = (start - end) / np.maximum(length, 1e-9) * np.minimum(length * 0.6, head)
    tip, base = (end + back, end) if inward else (end, end + back)
    heads = np.stack((tip, base + 0.38j * back, base - 0.38j * back), axis=1)
    shafts = np.stack((start, end + back * 0.8), axis=1)
    shaft, point = (polylines(np.stack((z.real, z.imag), axis=-1)[length > 0.5], z is heads) for z in (shafts, heads))
    return path(shaft, colour, width=width, opacity=opacity) + path(point, fill=colour, opacity=opacity)


def scale_bar(x: float, y: float, length: float, label: str) -> str:
    return path(f"M{x:.0f},{y:.0f}v6h{length:.1f}v-6", INK, width=1.5) + text(x + length + 6, y + 8, label)


def legend(entries: Iterable[tuple[str, str]]) -> str:
    """Each entry is a swatch, drawn in a box of 24 by 16, and its meaning."""
    items = (f'<span><svg width="24" height="16">{swatch}</svg>{escape(label)}</span>' for swatch, label in entries)
    return f'<div class="legend">{"".join(items)}</div>'


def mark_entry(mark: Mark) -> tuple[str, str]:
    return marks(np.array([[12.0, 8.0]]), mark, 4.5), mark.label


def line_entry(
    label: str, colour: str, width: float = 2.0, opacity: float = 1.0, dashed: bool = False
) -> tuple[str, str]:
    return path("M1,8h22", colour, width=width, opacity=opacity, dashed=dashed), label


def area_entry(label: str, fill: str, stroke: str = "none", opacity: float = 1.0) -> tuple[str, str]:
    return path("M2,2h20v12h-20z", stroke, fill, opacity=opacity), label


def standing_alone(markup: str) -> str:
    """A drawing as a file of its own, without the page's style sheet."""
    head = '<svg xmlns="http://www.w3.org/2000/svg" font-family="DejaVu Sans, Arial, sans-serif" font-size="12" '
    return (markup.partition("</svg>")[0] + "</svg>").replace("<svg ", head, 1)
