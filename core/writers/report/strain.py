"""The report of a strain field."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...base.errors import listing
from ...base.notes import Notes
from ...base.units import ARCSECOND, PPM
from ...model.displacements import Displacements
from ...strains.field import StrainField, datum_dependence
from ...structures.blocks import BlockMotion
from ..layers.layer import Layer
from ..layers.palette import CLASS_BOUNDS, COMPRESSION, DIVERGING, EXTENSION, GREY, INK, PALE, Mark, class_labels
from ..layers.raster import strain_raster
from ..layers.strain import strain_layers
from ..layers.structure import motions_layer
from . import svg
from .map import Map
from .page import Page, Provenance
from .structure import blocks_table
from .structure_verdict import block_news, block_sentences
from .verdict import Verdict

_FAINT = 0.3
MAX_GLYPHS = 3000
_FIELDS = (
    "e1_ppm",
    "e2_ppm",
    "e1_azimuth_deg",
    "shear_ppm",
    "sigma_shear_ppm",
    "dilatation_ppm",
    "sigma_dilatation_ppm",
    "rotation_ppm",
    "sigma_rotation_ppm",
)


def strain_verdict(field: StrainField) -> Verdict:
    elements, years = field.elements, field.displacements.years
    valid, values = elements.reasons == "", elements.tensors.values
    kind = field.settings.mode if not field.smooth else "cells" if field.smooth.grid else "places"
    what = f"{'in' if kind in ('triangles', 'cells') else 'at'} {{}}{valid.sum():,} {kind}"
    if not valid.any():
        return Verdict("No strain could be computed.", alert=True)
    tested, significant = field.displacements.covariance is not None, field.significant
    headline = f"Strain was computed {what.format('')}, but cannot be tested."
    if tested:
        count = f"{significant.sum():,}" if significant.any() else "none"
        headline = f"Strain is significant {what.format(f'{count} of ')}."
    sentences = []
    shown = significant if tested else valid
    for name, key, sign in (("extension", "e1", 1), ("compression", "e2", -1)):
        sizes = np.where(shown, sign * values[key] / PPM, 0)
        if sizes.max() > 0:
            size = _in_ppm(sizes.max())
            rate = (
                " a year"
                if field.displacements.rates
                else f" ({_in_ppm(sizes.max() / abs(years))} a year)"
                if np.isfinite(years)
                else ""
            )
            sentences.append(f"The largest {name} is {size}{rate}, {_where(field, int(sizes.argmax()))}.")
    if field.blocks and field.block_fit and (is_uneven := field.block_fit[1] < field.settings.alpha).any():
        sentences.append(f"The block {listing(field.blocks.ids[is_uneven])} deformed unevenly: no one strain fits it.")
    return Verdict(headline, (" ".join(sentences),) if sentences else (), alert=bool(significant.any()))


def _where(field: StrainField, element: int) -> str:
    if not (field.smooth and field.smooth.grid):
        return f"at {field.elements.ids[element]}"
    points = field.displacements.points
    distances = np.linalg.norm(points.coordinates[:, :2] - field.elements.centres[element], axis=1)
    return f"near {points.ids[np.nanargmin(distances)]}"


def _in_ppm(size: float) -> str:
    return f"{size:.3g} ppm" if size < 999 else f"{size:.0f} ppm"


def _strain_map(page: Page, field: StrainField, layers: dict[str, Layer]) -> None:
    points, main, glyphs = field.displacements.points, layers["strain"], layers["glyphs"]
    drawing, unit = Map(points.coordinates, glyphs), main.legend["unit"]
    caption = "Principal strains. Those that are not significant are faint."
    if field.triangles is not None and main.shapes:
        values, limit = main.columns["dilatation_ppm"], main.legend["limit"]
        classes = np.where(np.isnan(values), -1, np.searchsorted(np.multiply(CLASS_BOUNDS, limit), values))
        drawing.areas(main.shapes.vertices[classes < 0], PALE)
        for number, (colour, label) in enumerate(zip(DIVERGING, class_labels(limit))):
            drawing.areas(main.shapes.vertices[classes == number], PALE, colour)
            drawing.entries.append(svg.area_entry(label, colour, PALE))
        caption = f"Dilatation in {unit}; slivers are blank. {caption}"
    if field.smooth and field.smooth.grid:
        raster = strain_raster(main, field.smooth.grid, field.smooth.cells)
        drawing.cells(
            raster.grid, next(iter(raster.bands.values())), np.multiply(CLASS_BOUNDS, raster.limit), DIVERGING
        )
        caption = f"Dilatation in {unit}, blank where no points support it. {caption}"
    if glyphs.shapes and len(glyphs):
        crowded = len(glyphs) > 2 * MAX_GLYPHS
        vertices, faint = glyphs.shapes.vertices, glyphs.columns["significant"] == 0
        halves = np.concatenate([np.stack((vertices.mean(axis=1), vertices[:, end]), axis=1) for end in (0, 1)])
        for sense, colour in (("extension", EXTENSION), ("compression", COMPRESSION)):
            for weak in (True, False):
                chosen = (glyphs.columns["sense"] == sense) & (faint == weak)
                if crowded:
                    drawing.lines(vertices[chosen], colour, 0.5, _FAINT if weak else 1)
                else:
                    drawing.arrows(
                        halves[np.tile(chosen, 2)], colour, _FAINT if weak else 1, inward=sense == "compression"
                    )
            drawing.entries.append(
                svg.line_entry(f"{sense.capitalize()} (arrows {'out' if sense == 'extension' else 'in'})", colour)
            )
        drawing.add_scale(glyphs.legend["scale"], unit, "on each arm")
    if len(points) <= MAX_GLYPHS:
        lacking = field.elements.reasons != "" if field.settings.mode == "points" else np.zeros(len(points), dtype=bool)
        drawing.radius *= 0.6
        looks = {
            "with": Mark("Point", "circle", INK),
            "without": Mark("Point without strain", "circle", GREY, filled=False),
        }
        drawing.points(points.coordinates, np.where(lacking, "without", "with"), looks)
    drawing.labels(points.coordinates, points.ids)
    page.figure(drawing.markup("Map of the strain"), caption)


def strain_sections(page: Page, field: StrainField, glyph_scale: float = 0.0, warnings: bool = False) -> None:
    layers = strain_layers(field, glyph_scale)
    _strain_map(page, field, layers)
    if warnings:
        page.warnings()
    page.heading("What depends on the datum", 3)
    facts = [*datum_dependence(field.displacements).items()]
    if np.isfinite(field.mean_rotation):
        turn = f"{field.mean_rotation / PPM:+.3g} µrad ({field.mean_rotation / ARCSECOND:+.3g}″)"
        if field.displacements.rates:
            turn += " a year"
        facts.append(("Mean rotation", f"{turn}; counter-clockwise is positive"))
    page.facts(facts)
    page.heading(
        {"points": "Strain at points", "triangles": "Strain in triangles"}.get(field.settings.mode, "The field"), 3
    )
    missing = Counter(reason.split(" with ")[0].split(":")[0] for reason in field.elements.reasons if reason)
    page.paragraph(
        "Extension is positive; 1 ppm is 1 mm per km. "
        f"Strain that is significant at α = {field.settings.alpha:g} is highlighted."
        + (
            f" Without strain: {', '.join(f'{count} ({reason})' for reason, count in missing.items())}."
            if missing
            else ""
        ),
        small=True,
    )
    main, valid = layers["strain"], field.elements.reasons == ""
    fields = tuple(name.replace("_ppm", "_ppm_yr") for name in _FIELDS) if field.displacements.rates else _FIELDS
    rates = () if field.displacements.rates else ("dilatation_ppm_yr", "shear_ppm_yr")
    size = np.maximum(np.abs(main.columns["e1_ppm"]), np.abs(main.columns["e2_ppm"]))
    if field.smooth and field.smooth.grid:
        # A cell's row and column would tell the reader nothing.
        points = field.displacements.points.take(np.flatnonzero(field.displacements.points.located))
        nearest = cKDTree(points.coordinates[:, :2]).query(field.elements.centres)[1]
        main = replace(main, columns={**main.columns, "id": "near " + points.ids[nearest]})
    if valid.any():
        page.layer(
            main.take(np.flatnonzero(valid)),
            ("id", "block", *fields, *rates, "p_value"),
            field.significant[valid],
            (size * (1 + 1e6 * field.significant))[valid],
            20 if field.smooth and field.smooth.grid else 100,
        )
    if len(layers["blocks"]):
        page.heading("One homogeneous strain for each block", 3)
        page.layer(layers["blocks"], ("id", "points", *fields[:-1], "fit_p_value", "homogeneous", "reason"))


def verdict_with_blocks(field: StrainField | None, blocks: Sequence[BlockMotion]) -> Verdict:
    """Heights alone give blocks, but no field."""
    calm = (
        "No block shifted, tilted or deformed for sure."
        if any(block.chances for block in blocks)
        else "No block could be tested."
    )
    verdict, news = strain_verdict(field) if field else Verdict(calm), "; ".join(block_news(blocks))
    headline = (
        f"{news[:1].upper()}{news[1:]}. {verdict.headline if field else ''}".strip() if news else verdict.headline
    )
    return Verdict(headline, (*block_sentences(blocks), *verdict.sentences), verdict.alert or bool(news))


def strain_report(
    displacements: Displacements,
    field: StrainField | None,
    blocks: Sequence[BlockMotion],
    notes: Notes,
    provenance: Provenance | None = None,
    glyph_scale: float = 0.0,
) -> str:
    page = Page("Strain", displacements.points.source, verdict_with_blocks(field, blocks), notes)
    if blocks:
        blocks_table(page, motions_layer([(0, blocks)], displacements.points.crs))
    if field:
        strain_sections(page, field, glyph_scale, warnings=True)
    else:
        page.warnings()
    return page.html(provenance)
