"""A map with a north arrow, a scale bar, and a scale for whatever is exaggerated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.array import Array
from ...base.units import round_step
from ...model.grid import Grid
from ..layers.layer import Layer
from ..layers.palette import INK, PALE, Mark, bound_labels
from ..layers.shapes import unpadded
from . import svg

WIDTH, _TALLEST, _MARGIN, _FOOT = 820, 600, 46, 40
MAX_LABELS, MAX_SIGHTS = 150, 6000
_LABEL_SIDES = ((1, -1), (1, 1), (-1, -1), (-1, 1), (1, 0), (-1, 0), (0, -1.5), (0, 1.5))


class Map:
    """A long network is turned to lie across the page; the north arrow turns with it."""

    def __init__(self, places: Array, *drawn: Layer) -> None:
        places = places[np.isfinite(places[:, :2]).all(axis=1), :2]
        self._centre = places.mean(axis=0)
        centred = places - self._centre
        self._turn = np.diag([1.0, -1.0])
        spans = np.ptp(centred, axis=0)
        if spans[1] > 1.8 * spans[0]:
            self._turn = np.array([[0.0, 1], [1, 0]])
        # Something absurdly large must not shrink the network to a dot.
        reach = np.abs(centred).max() * 1.6 + 1e-6
        extras = [layer.shapes.vertices.reshape(-1, 2) - self._centre for layer in drawn if layer.shapes]
        everything = (
            np.vstack([centred, *(extra[(np.abs(extra) < reach).all(axis=1)] for extra in extras)]) @ self._turn
        )
        low, size = everything.min(axis=0), np.maximum(np.ptp(everything, axis=0), 1e-3)
        self.scale = float(min((WIDTH - 2 * _MARGIN - 30) / size[0], (_TALLEST - 2 * _MARGIN) / size[1]))
        self.height = max(size[1] * self.scale + 2 * _MARGIN, 170) + _FOOT
        self._shift = np.array([WIDTH - 30, self.height - _FOOT]) / 2 - (low + size / 2) * self.scale
        self.radius = float(np.clip(110 / np.sqrt(len(places)), 1.2, 4.5))
        self.parts: list[str] = []
        self.entries: list[tuple[str, str]] = []
        self._bars = [(round_step(150 / self.scale), self.scale, "m", "")]

    def pixels(self, places: Array) -> Array:
        return (places[..., :2] - self._centre) @ self._turn * self.scale + self._shift

    def add_scale(self, metres_per_unit: float, unit: str, what: str) -> None:
        """A second bar, for things drawn at so many map metres per unit."""
        size = self.scale * metres_per_unit
        self._bars.append((round_step(110 / size), size, unit, what))

    def sights(self, places: Array, pairs: Array) -> None:
        if 0 < len(pairs) <= MAX_SIGHTS:
            self.lines(places[np.unique(np.sort(pairs, axis=1), axis=0)], PALE, 0.7)
            self.entries.append(svg.line_entry("Sight", PALE, 1))

    def lines(self, vertices: Array, colour: str, width: float, opacity: float = 1.0) -> None:
        self.parts.append(svg.path(svg.polylines(self.pixels(vertices)), colour, width=width, opacity=opacity))

    def areas(self, vertices: Array, stroke: str, fill: str = "none", opacity: float = 1.0) -> None:
        step = 4 if len(vertices) > 500 and vertices.shape[1] > 20 else 1
        data = svg.polylines(self.pixels(vertices[:, :-1:step]), closed=True)
        self.parts.append(svg.path(data, stroke, fill, min(0.9, self.radius / 4), opacity))

    def arrows(self, vertices: Array, colour: str, opacity: float = 1.0, inward: bool = False) -> None:
        size = self.radius
        self.parts.append(svg.arrows(self.pixels(vertices), colour, size / 2.6, 2 * size + 1, opacity, inward))

    def cells(self, grid: Grid, values: Array, bounds: Array, colours: Sequence[str]) -> None:
        """A raster in the classes that the `bounds` part. Cells of one class in a row are drawn as one."""
        classes = np.pad(
            np.where(np.isnan(values), -1, np.searchsorted(bounds, values)), ((0, 0), (1, 1)), constant_values=-2
        )
        row, edge = np.nonzero(np.diff(classes, axis=1))
        kinds = classes[row, edge + 1][:-1]
        columns, rows = np.column_stack((edge[:-1], edge[1:], edge[1:], edge[:-1])), row[:-1, None] + [0, 0, 1, 1]
        corners = np.stack((grid.west + columns * grid.spacing, grid.north - rows * grid.spacing), axis=2)
        for number, (colour, label) in enumerate(zip(colours, bound_labels(bounds))):
            data = svg.polylines(self.pixels(corners[kinds == number]), closed=True)
            self.parts.append(svg.path(data, colour, colour, 0.5))
            self.entries += [svg.area_entry(label, colour, PALE)] if data else []

    def line_labels(self, vertices: Array, words: Array) -> None:
        """One on each line that is long enough, where it covers no other."""
        placed, texts = np.full((1, 2), np.inf), []
        for line, word in zip(map(unpadded, self.pixels(vertices)), words):
            places = line[(np.array([0.5, 0.3, 0.7, 0.15, 0.85]) * len(line)).astype(int)]
            free = [place for place in places if (np.abs(placed - place) > (34, 15)).any(axis=1).all()]
            if free and np.ptp(line, axis=0).max() > 25:
                placed = np.vstack((placed, free[0]))
                texts.append(svg.text(free[0][0], free[0][1] + 4, word, "middle", ' font-weight="600"'))
        self.parts.append(f'<g class="halo">{"".join(texts)}</g>')

    def points(
        self, places: Array, kinds: Array, looks: dict[str, Mark], offset: float = 0.0, size: float = 1.0
    ) -> None:
        """The first look lies on top, so that a still point does not hide a moved one below it on a wall."""
        shown = {kind: mark for kind, mark in looks.items() if (kinds == kind).any()}
        for kind, mark in reversed(shown.items()):
            self.parts.append(svg.marks(self.pixels(places[kinds == kind]) + [offset, 0], mark, size * self.radius))
        self.entries += [svg.mark_entry(mark) for mark in shown.values()]

    def labels(self, places: Array, words: Sequence[str] | Array, first: Array | None = None) -> None:
        """Label the points marked `first` before the others, each where it covers nothing, or not at all."""
        pixels = self.pixels(places)
        order = np.arange(len(words)) if first is None else np.argsort(~first, kind="stable")
        if len(words) > MAX_LABELS:
            return
        boxes = np.hstack((pixels - self.radius, pixels + self.radius))
        texts = []
        for k in order[np.isfinite(pixels[order, 0])]:
            half = np.array([3.7 * len(words[k]) + 1, 6.5])
            for side in _LABEL_SIDES:
                middle = pixels[k] + np.multiply(side, half + self.radius + 0.5)
                box = np.concatenate((middle - half, middle + half))
                if (
                    box[0] > 0
                    and box[2] < WIDTH
                    and not ((box[:2] < boxes[:, 2:]) & (box[2:] > boxes[:, :2])).all(axis=1).any()
                ):
                    boxes = np.vstack((boxes, box))
                    texts.append(svg.text(middle[0], middle[1] + 4, words[k], "middle"))
                    break
        self.parts.append(f'<g class="halo">{"".join(texts)}</g>')

    def markup(self, title: str) -> str:
        foot, x = self.height - _FOOT, 16.0
        frame = [
            svg.path(f"M0,{foot:.0f}h{WIDTH}v{_FOOT}h-{WIDTH}z", fill="#fff"),
            svg.path(f"M.5,.5h{WIDTH - 1}v{self.height - 2:.0f}h-{WIDTH - 1}z", PALE),
        ]
        for length, size, unit, what in self._bars:
            label = f"{length / 1000:g} km" if unit == "m" and length >= 1000 else f"{length:g} {unit} {what}"
            frame.append(svg.scale_bar(x, foot + 14, length * size, label))
            x += length * size + 7.2 * len(label) + 40
        north, centre = np.array([0, 1.0]) @ self._turn, np.array([WIDTH - 38, 40])
        across = north[::-1] * [1, -1]
        needle = centre + np.array([14 * north, -14 * north + 6 * across, -8 * north, -14 * north - 6 * across])
        frame += [
            svg.path(svg.polylines(needle[None], closed=True), fill=INK),
            svg.text(centre[0] + 23 * north[0], centre[1] + 23 * north[1] + 4, "N", "middle"),
        ]
        return svg.document(WIDTH, self.height, title, self.parts + frame) + svg.legend(dict.fromkeys(self.entries))
