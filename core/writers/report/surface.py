"""The report of a surface."""

from __future__ import annotations

import numpy as np

from ...algebra.covariance import ZERO_VARIANCE
from ...algebra.statistics import ALPHA, critical_f, is_confirmed, p_value
from ...base.units import MM
from ...strains.areas import are_remote
from ...structures.surface import Surface
from ..layers.layer import Layer
from ..layers.palette import DIVERGING, GREY, INK, SIGMA_COLOURS, Mark
from ..layers.raster import contour_interval, surface_raster
from .map import Map
from .page import Page, Provenance
from .verdict import Verdict

_MOST_LABELS = 40


def surface_verdict(found: Surface) -> Verdict:
    """The points themselves say whether anything changed, and by how much; the surface only says over what area."""
    field = found.displacements
    ids, values = field.points.ids[found.used], field.vectors[found.used, 2]
    variances, unit = field.blocks[found.used, 2, 2], "mm a year" if field.rates else "mm"
    chances = p_value(values**2 / np.where(variances > ZERO_VARIANCE, variances, np.nan), 1, field.variance.dof)
    has_changed = is_confirmed(ALPHA, chances) if field.covariance else values != 0
    is_clear = found.values**2 > critical_f(ALPHA, 1, field.variance.dof) * found.sigmas**2
    parts, sentences = [], []
    for verb, sign in (("sank", -1), ("rose", 1)):
        sizes = np.where(has_changed, sign * values, 0)
        if sizes.max() > 0:
            parts.append(f"{verb} by up to {sizes.max() / MM:.1f} {unit}, at {ids[sizes.argmax()]}")
            share = (is_clear & (sign * found.values > 0)).sum() / np.isfinite(found.values).sum()
            sentences.append(f"It {verb} significantly over {100 * share:.0f} % of the area.")
            peak = np.unravel_index(np.nanargmax(sign * found.values), found.values.shape)
            if sign * found.values[peak] > sizes.max() + found.sigmas[peak]:
                reach = f"{abs(found.values[peak]) / MM:.1f} ± {found.sigmas[peak] / MM:.1f} {unit}"
                sentences[-1] += f" Between the points, the surface reaches {reach}."
    low, high = np.nanmin(found.sigmas) / MM, np.nanmax(found.sigmas) / MM
    sentences.append(f"The surface rests on {len(ids):,} points, and its sigma is {low:.1f} to {high:.1f} {unit}.")
    headline = (
        f"The ground {'; it '.join(parts)}." if parts else f"None of the {len(ids):,} points rose or sank for sure."
    )
    return Verdict(headline, tuple(sentences), alert=bool(parts))


def surface_report(found: Surface, contours: Layer | None = None, provenance: Provenance | None = None) -> str:
    points, raster = found.displacements.points, surface_raster(found)
    page = Page("Change of height", points.source, surface_verdict(found), found.notes)
    shown = np.flatnonzero(found.used)[~are_remote(points.coordinates[found.used, :2])]
    places, (values, sigmas) = points.coordinates[shown], raster.bands.values()
    drawing = Map(places)
    interval = contours.legend["interval"] if contours else contour_interval(raster)
    steps = np.maximum(np.round(np.array([0, 0.35, 0.7]) * raster.limit / interval), [1, 2, 3]) * interval
    drawing.cells(found.grid, values, np.append(-steps[::-1], steps), DIVERGING[::-1])
    if contours and contours.shapes:
        drawing.lines(contours.shapes.vertices, GREY, 0.8)
        drawing.line_labels(contours.shapes.vertices, contours.columns["label"])
    drawing.radius *= 0.6
    drawing.points(places, np.full(len(places), "point"), {"point": Mark("Point", "circle", INK)})
    if len(places) <= _MOST_LABELS:
        drawing.labels(places, points.ids[shown])
    page.figure(
        drawing.markup("Map of the change of height"), f"Change of height in {raster.unit}; settlement is negative."
    )
    page.warnings()
    drawing = Map(places)
    bounds = np.unique([float(f"{bound:.2g}") for bound in np.linspace(np.nanmin(sigmas), np.nanmax(sigmas), 6)[1:-1]])
    drawing.cells(found.grid, sigmas, bounds, SIGMA_COLOURS)
    drawing.radius *= 0.6
    drawing.points(places, np.full(len(places), "point"), {"point": Mark("Point", "circle", INK)})
    page.figure(drawing.markup("Map of the sigma"), f"Its sigma in {raster.unit}, which grows away from the points.")
    return page.html(provenance)
