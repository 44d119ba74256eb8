"""netdeform:analyse"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...core import Observations, analyse
from ...core.model.crs import Crs
from ...core.model.points import join_ids
from ...core.writers.layers.analysis import analysis_layers
from ...core.writers.report.analysis import analysis_report, analysis_verdict
from ..inputs import survey
from ..inputs.blocks import blocks_in, gather_blocks
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .base import Algorithm


class Analyse(Algorithm):
    ID, TITLE, GROUP = "analyse", "Analyse two epochs", "analysis"
    HELP = """Finds which points stood still between two surveys, how far the others moved, and how the ground strained.

    <b>Points</b> has an id, approximate coordinates and a role. <i>reference</i> points (the default) are candidates
    for being stable, <i>object</i> points are expected to move, and <i>auxiliary</i> ones, such as free stations, are
    never compared.

    <b>Each epoch</b> has from, to, type, value and sigma, or a column for each type (Hz, V, SD, HD, dh). Lengths are
    in metres and their sigmas in mm.

    Both epochs are adjusted free, the stable points are sought, and every point is tested against them. The results
    are one GeoPackage of styled layers, and a report. Read its warnings before relying on the verdict."""

    def declare(self) -> list[p.Parameter]:
        return [
            survey.points_parameter(),
            survey.observations_parameter("EPOCH_1", "Observations of the earlier epoch"),
            survey.observations_parameter("EPOCH_2", "Observations of the later epoch"),
            survey.angle_unit_parameter(),
            *options.comparison_parameters(),
            *p.advanced(
                *(
                    p.text(f"DATE_{k}", f"Date of the {word} epoch", "Such as 2024-03-25. Two dates give rates a year.")
                    for k, word in _EPOCHS
                ),
                *(
                    p.text(f"LABEL_{k}", f"Label of the {word} epoch", "For a table with an 'epoch' column.")
                    for k, word in _EPOCHS
                ),
                options.mode_parameter(),
                *options.strain_parameters(),
            ),
            *options.quality_parameters(),
            *survey.survey_parameters(),
            *p.package(),
            p.report(),
            *options.stability_results(),
        ]

    def gather(self, run: Run) -> None:
        survey.gather_projection(run, _epochs(run))
        gather_blocks(run)

    def compute(self, run: Run) -> None:
        first, second = _epochs(run)
        if first.source == second.source:
            first, second = (
                replace(epoch, source=f"{epoch.source} (epoch {k})") for k, epoch in enumerate((first, second), 1)
            )
        points = survey.points_of(run, (first, second))
        straining = options.strain_settings(run, blocks_in(run, points.crs if points else Crs()))
        steps = survey.preparation(run), options.adjust_settings(run), options.compare_settings(run), straining
        analysis = analyse(points, first, second, *steps, run.progress)
        exaggeration = run.number("EXAGGERATION")
        run.conclude(
            analysis_verdict(analysis),
            analysis.notes,
            lambda provenance: analysis_report(analysis, provenance, exaggeration),
        )
        for layer in analysis_layers(analysis, exaggeration).values():
            run.outputs.add_layer("OUTPUT", layer)
        run.results.update(
            STABLE_POINTS=join_ids(analysis.comparison.stable_ids), MOVED_POINTS=join_ids(analysis.comparison.moved_ids)
        )


_EPOCHS = ((1, "earlier"), (2, "later"))


def _epochs(run: Run) -> Iterator[Observations]:
    return (survey.epoch_of(run, f"EPOCH_{k}", f"LABEL_{k}", f"DATE_{k}") for k, _ in _EPOCHS)
