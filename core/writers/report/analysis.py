"""The report of a whole analysis."""

from __future__ import annotations

from dataclasses import replace

from ...analysis import Analysis
from .adjustment import adjustment_summary
from .comparison import comparison_sections, comparison_verdict, epochs_subtitle
from .page import Page, Provenance, Verdict
from .strain import strain_sections, strain_verdict


def analysis_verdict(analysis: Analysis) -> Verdict:
    verdict = comparison_verdict(analysis.comparison)
    if analysis.strain is None:
        return verdict
    return replace(verdict, sentences=(*verdict.sentences, str(strain_verdict(analysis.strain))))


def analysis_report(analysis: Analysis, provenance: Provenance | None = None, exaggeration: float = 0.0) -> str:
    """The report of an analysis, as one HTML page that needs no other file.

    Args:
        analysis: From `analyse`.
        provenance: The inputs and settings to list at the end.
        exaggeration: The factor by which arrows and ellipses are drawn; 0 chooses one.
    """
    page = Page(
        "Deformation analysis", epochs_subtitle(analysis.comparison), analysis_verdict(analysis), analysis.notes
    )
    comparison_sections(page, analysis.comparison, exaggeration)
    if analysis.strain:
        page.heading("Strain")
        strain_sections(page, analysis.strain)
    for number, adjustment in enumerate(analysis.epochs, start=1):
        page.heading(f"Adjustment of epoch {number}: {adjustment.solution.name}")
        adjustment_summary(page, adjustment)
    return page.html(provenance)
