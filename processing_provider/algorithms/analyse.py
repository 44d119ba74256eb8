"""netdeform:analyse"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...core import DiagnosisSettings, Observations, analyse
from ...core.model.crs import Crs
from ...core.writers.layers.analysis import analysis_layers
from ...core.writers.report.analysis import analysis_report, analysis_verdict
from ..inputs import survey
from ..inputs.blocks import blocks_in, gather_blocks
from ..parameters import adjusting, common, comparing, diagnosing, preparing, reading, straining
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm


class Analyse(Algorithm):
    ID, GROUP = "analyse", "analysis"
    TITLE = tr("Analyse two epochs")
    HELP = tr(
        "Finds which points stood still between two surveys, how far the others moved, and how the ground strained.\n"
        "<b>Points</b> has an id, approximate coordinates and a role. <i>reference</i> points (the default) are "
        "candidates for being stable, <i>object</i> points are expected to move, and <i>auxiliary</i> ones, such as "
        "free stations, are never compared.\n"
        "<b>Each epoch</b> has from, to, type, value and sigma, or a column for each type (Hz, V, SD, HD, dh). "
        "Lengths are in metres and their sigmas in mm.\n"
        "Both epochs are adjusted free, the stable points are sought, and every point is tested against them. Clear "
        "field faults, such as a blunder or a wrong prism constant, are corrected and named in the verdict. The "
        "results are one GeoPackage of styled layers, and a report."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            reading.points_parameter(),
            reading.observations_parameter("EPOCH_1", tr("Observations of the earlier epoch")),
            reading.observations_parameter("EPOCH_2", tr("Observations of the later epoch")),
            reading.angle_unit_parameter(),
            *comparing.comparison_parameters(),
            *diagnosing.diagnosis_parameters(DiagnosisSettings.mode),
            *p.advanced(
                comparing.joint_parameter(),
                adjusting.estimate_parameter(),
                p.text(
                    "DATE_1", tr("Date of the earlier epoch"), tr("Such as 2024-03-25. Two dates give rates a year.")
                ),
                p.text("DATE_2", tr("Date of the later epoch"), tr("Such as 2024-03-25. Two dates give rates a year.")),
                p.text("LABEL_1", tr("Label of the earlier epoch"), tr("For a table with an 'epoch' column.")),
                p.text("LABEL_2", tr("Label of the later epoch"), tr("For a table with an 'epoch' column.")),
                straining.mode_parameter(),
                *straining.strain_parameters(),
            ),
            *adjusting.quality_parameters(),
            *preparing.survey_parameters(),
            *p.package(),
            p.report(),
            *common.stability_results(),
            *diagnosing.causes_result(),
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
        analysis = analyse(
            points,
            first,
            second,
            preparing.preparation(run, run.shared.get("projection")),
            adjusting.adjust_settings(run),
            comparing.compare_settings(run, survey.datum_points(run), run.outputs.wants("REPORT")),
            straining.strain_settings(run, survey.links_of(run), blocks_in(run, points.crs if points else Crs())),
            run.progress,
            survey.diagnosis_settings(run, second),
        )
        exaggeration = run.number("EXAGGERATION")
        run.conclude(
            analysis_verdict(analysis),
            analysis.notes,
            lambda provenance: analysis_report(analysis, provenance, exaggeration),
        )
        for layer in analysis_layers(analysis, exaggeration).values():
            run.outputs.add_layer("OUTPUT", layer)
        run.name_points(analysis.comparison)


def _epochs(run: Run) -> Iterator[Observations]:
    return (survey.epoch_of(run, f"EPOCH_{k}", f"LABEL_{k}", f"DATE_{k}") for k in (1, 2))
