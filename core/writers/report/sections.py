"""Drawings along a structure's axis: its long profile, and its cross-sections."""

from __future__ import annotations

import numpy as np

from ...algebra.arrays import ellipse_axes
from ...algebra.statistics import Variance, critical_f
from ...base.array import Array
from ...base.units import MM, round_step
from ...structures.axis import Chainages
from ...structures.sections import find_sections, near_the_axis
from ..layers import shapes
from ..layers.comparison import shown_verdicts
from ..layers.layer import Layer, times
from ..layers.palette import GREY, INK, ORANGE, PALE, POSSIBLY_MOVED, VERDICT_MARKS, VERMILION
from . import svg
from .charts import Chart
from .map import WIDTH
from .page import Page, percent

MAX_SECTIONS = 8
_SIDE, _TALLEST, _MARGIN, _HEAD, _FOOT = WIDTH // 2, 350, 76, 26, 30
_LONGEST_ARROW = 46
_MOST_LABELS = 40


class AxisDrawings:
    """`points` has a row for each point, with the axis's columns. `vectors` and `blocks` are in east, north and up."""

    def __init__(
        self,
        chainages: Chainages,
        points: Layer,
        heights: Array,
        vectors: Array,
        blocks: Array,
        variance: Variance,
        alpha: float,
    ) -> None:
        self.chainages, self.heights, self.variance, self.alpha = chainages, heights, variance, alpha
        self.ids, self.verdicts = points.columns["id"], shown_verdicts(points.columns)
        self.moved = points.columns["moved"] | points.columns["confirmed"]
        self.vectors, self.blocks = chainages.turned(vectors, blocks)
        has_heights = np.isfinite(self.vectors[:, 2])
        self.sections = find_sections(chainages, np.where(has_heights, heights, np.nan))

    @property
    def shows_all(self) -> bool:
        """Whether the long profile has every point."""
        return bool(near_the_axis(self.chainages).all())

    def _place(self, members: Array) -> str:
        name = self.chainages.axes[self.chainages.line[members[0]]].name if len(self.chainages.axes) > 1 else ""
        return f"{name}, chainage" if name else "Chainage"

    def cross_sections(self, page: Page, most: int = MAX_SECTIONS) -> None:
        """Those in which something moved, if there are any; and of many, those that moved most."""
        moving = [members for members in self.sections if self.moved[members].any()] or self.sections
        sizes = [np.linalg.norm(np.nan_to_num(self.vectors[members, 1:]), axis=1).max() for members in moving]
        shown = [moving[k] for k in np.sort(np.argsort(sizes)[::-1][:most])]
        if not shown:
            return
        every = np.concatenate(shown)
        spans = np.max([[np.ptp(self.chainages.offset[own]), np.ptp(self.heights[own])] for own in shown], axis=0)
        scale = float(np.min((np.array([_SIDE, _TALLEST]) - 2 * _MARGIN) / spans.clip(1e-3)))
        major = ellipse_axes(self.blocks[every, 1:, 1:])[0] * self.variance.ellipse_scale(self.alpha)
        largest = max(np.linalg.norm(np.nan_to_num(self.vectors[every, 1:]), axis=1).max(), 0.7 * major.max(), 1e-6)
        zoom = _LONGEST_ARROW / largest
        page.heading("Cross-sections")
        height, among = spans[1] * scale + 2 * _MARGIN, ""
        if len(moving) > len(shown):
            among = f"The {len(shown)} of {len(self.sections)} sections that moved most"
        page.figures(self._section(members, scale, zoom, height, among) for members in shown)
        present = [mark for verdict, mark in VERDICT_MARKS.items() if verdict in self.verdicts[every]]
        ellipse = svg.area_entry(f"{percent(1 - self.alpha)} confidence ellipse", "none", GREY)
        page.parts.append(svg.legend([*map(svg.mark_entry, present), ellipse]))
        others = len(self.sections) - len(shown)
        rest = "moved less" if len(moving) > len(shown) else "show no movement"
        page.paragraph(
            f"Seen in the direction of growing chainage, with movements drawn {times(float(f'{zoom / scale:.2g}'))}. "
            "The figures are mm up or down, and to the left or right, where that part is significant."
            + (f" {others} more of the {len(self.sections)} sections {rest}." if others else ""),
            small=True,
        )

    def _section(self, members: Array, scale: float, zoom: float, height: float, among: str) -> str:
        places = np.column_stack((self.chainages.offset[members], -self.heights[members])) * scale
        places += np.array([_SIDE / 2, _HEAD + height / 2]) - (places.min(axis=0) + places.max(axis=0)) / 2
        tips = places + zoom * np.nan_to_num(self.vectors[members, 1:]) * [1, -1]
        outwards = (places - [places[:, 0].mean(), places[:, 1].max() + 1]) @ [1, 1j]
        order, whole = np.argsort(np.angle(outwards)), _HEAD + height + _FOOT
        title = f"{self._place(members)} {self.chainages.chainage[members].mean():,.1f} m"
        bar, metres = round_step(40 / zoom / MM * 1.4), round_step(90 / scale)
        parts = [
            svg.path(f"M.5,.5h{_SIDE - 1}v{whole - 2:.0f}h-{_SIDE - 1}z", PALE),
            svg.text(12, 19, title, extra=' font-weight="600"'),
            *([svg.text(_SIDE - 10, 19, among, "end")] if among else []),
            svg.path(svg.polylines(places[order][None]), PALE, width=5),
            svg.path(svg.polylines(tips[order][None]), GREY, width=0.8, dashed=True),
            self._ellipses(members, tips, zoom),
            svg.scale_bar(14, whole - 18, metres * scale, f"{metres:g} m"),
            svg.scale_bar(_SIDE / 2, whole - 18, bar * MM * zoom, f"{bar:g} mm of movement"),
        ]
        colours = np.where(
            self.verdicts[members] == POSSIBLY_MOVED, ORANGE, np.where(self.moved[members], VERMILION, GREY)
        )
        parts += [
            svg.arrows(np.stack((places, tips), axis=1)[colours == colour], colour, 2.2, 10)
            for colour in dict.fromkeys(colours)
        ]
        parts += [svg.marks(places[self.verdicts[members] == verdict], mark) for verdict, mark in VERDICT_MARKS.items()]
        if len(members) <= _MOST_LABELS:
            parts.append(f'<g class="halo">{"".join(self._labels(members, places, tips, outwards))}</g>')
        return svg.document(_SIDE, whole, title, parts)

    def _ellipses(self, members: Array, tips: Array, zoom: float) -> str:
        major, minor, azimuth = ellipse_axes(self.blocks[members, 1:, 1:])
        size = zoom * self.variance.ellipse_scale(self.alpha)
        outlines = shapes.ellipses(tips, major * size, minor * size, np.pi - azimuth).vertices
        return svg.path(svg.polylines(outlines), GREY, width=0.9)

    def _labels(self, members: Array, places: Array, tips: Array, outwards: Array) -> list[str]:
        """The id stands inside the section, and the movement beyond its arrow."""
        critical, labels = critical_f(self.alpha, 1, self.variance.dof), []
        for k, place, tip, way in zip(members, places, tips, outwards / np.abs(outwards)):
            labels.append(svg.text(place[0] - 19 * way.real, place[1] - 17 * way.imag + 6, self.ids[k], "middle"))
            words = [
                f"{signs[int(self.vectors[k, axis] > 0)]}{abs(self.vectors[k, axis]) / MM:.1f}"
                for axis, signs in ((2, "↓↑"), (1, "←→"))
                if self.moved[k] and self.vectors[k, axis] ** 2 > critical * self.blocks[k, axis, axis]
            ]
            outer = max(place, tip, key=lambda each: each @ [way.real, way.imag])
            for line, word in enumerate(words):
                x, y = outer[0] + 34 * way.real, outer[1] + 20 * way.imag + 13 * line + 4 - 6 * (len(words) - 1)
                labels.append(svg.text(min(max(x, 22), _SIDE - 22), y, word, "middle", ' font-weight="700"'))
        return labels

    def long_profile(self, page: Page) -> None:
        near, figures = near_the_axis(self.chainages), []
        for line, axis in enumerate(self.chainages.axes):
            start = f"{axis.name}: " if len(self.chainages.axes) > 1 else ""
            for component, title in ((2, "Up"), (1, "Across, to the right"), (0, "Along")):
                members = np.flatnonzero(near & (self.chainages.line == line) & np.isfinite(self.vectors[:, component]))
                if len(members) > 1 and np.ptp(self.chainages.chainage[members]) > 0:
                    figures.append(self._profile(members, component, f"{start}{title} (mm)"))
        if not figures:
            return
        page.heading("Long profile")
        present = [mark for verdict, mark in VERDICT_MARKS.items() if verdict in self.verdicts[near]]
        azimuth = (90 - np.degrees(np.angle(self.chainages.axes[0].legs[0]))) % 360
        along = "the axis" if self.chainages.is_given else f"the site's own direction, at an azimuth of {azimuth:.0f}°"
        aside = int((~near & (self.chainages.line >= 0)).sum())
        caption = f"By chainage in metres along {along}, with {percent(1 - self.alpha)} confidence intervals."
        caption += f" Points far aside are not drawn ({aside})." if aside else ""
        page.figure("".join(figures) + svg.legend(map(svg.mark_entry, present)), caption)

    def _profile(self, members: Array, component: int, title: str) -> str:
        members = members[np.argsort(self.chainages.chainage[members])]
        along, values = self.chainages.chainage[members], self.vectors[members, component] / MM
        margins = (
            np.sqrt(self.blocks[members, component, component].clip(0) * critical_f(self.alpha, 1, self.variance.dof))
            / MM
        )
        pad, is_crowded = 0.03 * np.ptp(along), len(members) > 150
        chart = Chart(
            WIDTH, 170, title, (along[0] - pad, along[-1] + pad), np.append(values - margins, values + margins)
        )
        bars = chart.pixels(along[:, None], np.column_stack((values - margins, values + margins)))
        chart.parts.append(svg.path(svg.polylines(bars), PALE if is_crowded else GREY, width=1.2))
        pixels = chart.pixels(along, values)
        for verdict, mark in reversed(VERDICT_MARKS.items()):
            chart.parts.append(svg.marks(pixels[self.verdicts[members] == verdict], mark, 1.8 if is_crowded else 3.5))
        if (is_clear := self.moved[members] & (np.abs(values) > margins)).any():
            top = int(np.where(is_clear, np.abs(values), -1).argmax())
            side = 1 if pixels[top, 0] < 0.8 * WIDTH else -1
            label = svg.text(
                pixels[top, 0] + 9 * side, pixels[top, 1] + 4, self.ids[members[top]], "start" if side > 0 else "end"
            )
            chart.parts.append(f'<g class="halo" fill="{INK}">{label}</g>')
        step = round_step(np.ptp(along) / 5)
        ticks = np.arange(np.ceil((along[0] - pad) / step), (along[-1] + pad) / step) * step + 0.0
        chart.ticks(ticks, [f"{tick:,.6g}".replace("-", "−") for tick in ticks])
        return chart.markup()
