"""The report of a coordinate transformation."""

from __future__ import annotations

import numpy as np

from ...base.errors import counted, listing
from ...base.units import MM
from ...transformations.transform import Transformation
from ..layers.layer import times
from ..layers.palette import BLUE, GREY, INK, VERMILION, Mark
from ..layers.transformation import residuals_layer, transformed_layer
from .comparison import DISPLACEMENT_FIELDS
from .map import Map
from .page import Page, Provenance, chance, number
from .verdict import Verdict

_MARKS = {
    "new": Mark("Transformed point", "circle", GREY),
    "common": Mark("Common point", "square", BLUE),
    "bad": Mark("Bad common point", "diamond", VERMILION),
}
_DECIMALS = {"m": 4, "°": 7, "ppm": 2, "": 9}


def transformation_verdict(result: Transformation) -> Verdict:
    mapping, ids = result.mapping, result.points.ids[result.common]
    lengths = np.linalg.norm(result.residuals, axis=1) * result.used / MM
    model = mapping.model.replace("helmert", "Helmert")
    fit = f"The {model} transformation fits {counted(int(result.used.sum()), 'common point')}"
    headline = (
        f"{fit} with s₀ = {mapping.sigma0 / MM:.1f} mm." if mapping.dof else f"{fit} exactly, so nothing checks it."
    )
    sentences = [
        f"{counted(int(result.points.located.sum()), 'point')} carried over. "
        f"The largest residual is {lengths.max():.1f} mm, at {ids[lengths.argmax()]}."
    ]
    if result.bad.any():
        sentences.append(f"Bad common point: {listing(ids[result.bad])}.")
    elif np.isfinite(result.p_values).any():
        sentences.append("No common point stands out.")
    return Verdict(headline, tuple(sentences), alert=bool((result.bad & result.used).any()) or not mapping.dof)


def transformation_report(
    result: Transformation, provenance: Provenance | None = None, exaggeration: float = 0.0
) -> str:
    points, mapping, settings = result.points, result.mapping, result.settings
    page = Page("Coordinate transformation", points.source, transformation_verdict(result), result.notes)
    residuals = residuals_layer(result, exaggeration)
    drawing = Map(points.coordinates, residuals)
    kinds = np.full(len(points), "new", dtype=object)
    kinds[result.common] = np.where(result.bad, "bad", "common")
    drawing.points(points.coordinates, kinds, _MARKS)
    if residuals.shapes:
        drawing.arrows(residuals.shapes.vertices, INK)
    drawing.add_scale(residuals.legend["exaggeration"] * MM, "mm", "on the arrows")
    drawing.labels(points.coordinates, points.ids, kinds != "new")
    page.figure(
        drawing.markup("Map of the residuals"),
        f"Residuals, target minus transformed, drawn {times(residuals.legend['exaggeration'])}.",
    )
    page.warnings()

    page.heading("Parameters")
    rows = [
        (p.name, number(p.value, _DECIMALS[p.unit]), number(p.sigma, _DECIMALS[p.unit]), p.unit)
        for p in result.parameters
    ]
    page.table(("Parameter", "Value", "σ", "Unit"), rows)
    facts = [("Centroid in the source (m)", ", ".join(f"{value:.4f}" for value in mapping.origin))]
    facts += [
        ("Ordinary fit", f"s₀ = {number(mapping.sigma0 / MM, 3)} mm, with {counted(mapping.dof, 'degree')} of freedom"),
        ("Residual handling", settings.residuals),
    ]
    if settings.residuals == "deviationless":
        facts.append(
            (
                "Deviationless model",
                f"s₀ = {number(result.sigma0 / MM, 3)} mm, with {settings.weighting.replace('_', ' ')} weights",
            )
        )
    page.facts(facts)
    page.paragraph("As a PROJ operation on the layers' coordinates:", small=True)
    page.code(result.proj)
    if result.model_tests:
        page.heading("Is a richer model warranted?")
        tests = [
            (
                f"{t.simpler} → {t.richer}",
                number(t.statistic),
                chance(t.p_value),
                "yes" if t.p_value < settings.alpha else "no",
            )
            for t in result.model_tests
        ]
        page.table(("Models", "Statistic", "p-value", f"Warranted at α = {settings.alpha:g}"), tests)
    page.heading("Common points")
    page.paragraph(
        f"Each is tested against the fit of the others, at α = {settings.alpha:g} shared among them.", small=True
    )
    page.layer(
        residuals,
        ("id", *DISPLACEMENT_FIELDS, "p_value", "used", "outlier"),
        result.bad,
        residuals.columns["length_mm"],
    )
    page.heading("Transformed points")
    layer = transformed_layer(result)
    page.layer(layer, list(layer.columns))
    return page.html(provenance)
