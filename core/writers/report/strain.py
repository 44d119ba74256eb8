"""The report of a strain field."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...base.units import ARCSECOND, PPM
from ...strains.field import StrainField, datum_dependence
from ..layers.layer import Layer
from ..layers.palette import CLASS_BOUNDS, COMPRESSION, DIVERGING, EXTENSION, GREY, INK, PALE, Mark, class_labels
from ..layers.strain import strain_layers
from . import svg
from .map import Map
from .page import Page, Provenance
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
    what = f"{valid.sum()} {field.settings.mode}"
    if not valid.any():
        return Verdict("No strain could be computed.", alert=True)
    tested, significant = field.displacements.covariance is not None, field.significant
    headline = f"Strain was computed {'at' if field.triangles is None else 'in'} {what}, but cannot be tested."
    if tested:
        headline = (
            f"Strain is significant {'at' if field.triangles is None else 'in'} "
            f"{significant.sum() or 'none'} of {what}."
        )
    sentences = []
    shown = significant if tested else valid
    for name, key, sign in (("extension", "e1", 1), ("compression", "e2", -1)):
        sizes = np.where(shown, sign * values[key] / PPM, 0)
        if sizes.max() > 0:
            size = f"{sizes.max():.3g} ppm" if sizes.max() < 999 else f"{sizes.max():.0f} ppm"
            rate = (
                " a year"
                if field.displacements.rates
                else f" ({sizes.max() / abs(years):.3g} ppm a year)"
                if np.isfinite(years)
                else ""
            )
            sentences.append(f"The largest {name} is {size}{rate}, at {elements.ids[sizes.argmax()]}.")
    return Verdict(headline, (" ".join(sentences),) if sentences else (), alert=bool(significant.any()))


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
        lacking = field.elements.reasons != "" if field.triangles is None else np.zeros(len(points), dtype=bool)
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
        facts.append(("Mean rotation", f"{turn}, counter-clockwise"))
    page.facts(facts)
    page.heading(f"Strain {'at points' if field.triangles is None else 'in triangles'}", 3)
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
    if valid.any():
        page.layer(
            main.take(np.flatnonzero(valid)),
            ("id", "block", *fields, *rates, "p_value"),
            field.significant[valid],
            (size * (1 + 1e6 * field.significant))[valid],
            100,
        )
    if len(layers["blocks"]):
        page.heading("One homogeneous strain for each block", 3)
        page.layer(layers["blocks"], ("id", "points", *fields[:-1], "fit_p_value", "homogeneous", "reason"))


def strain_report(field: StrainField, provenance: Provenance | None = None, glyph_scale: float = 0.0) -> str:
    page = Page("Strain", field.displacements.points.source, strain_verdict(field), field.notes)
    strain_sections(page, field, glyph_scale, warnings=True)
    return page.html(provenance)
