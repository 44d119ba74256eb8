"""netdeform:congruence"""

from __future__ import annotations

from ...core import compare, load_solution
from ...core.model.points import join_ids
from ...core.writers.layers.comparison import comparison_layers
from ...core.writers.report.comparison import comparison_report, comparison_verdict
from ..parameters import declare as p
from ..parameters import options
from ..run import Run
from .base import Algorithm


class Congruence(Algorithm):
    ID, TITLE, GROUP = "congruence", "Congruence test", "steps"
    HELP = """Compares two solutions: finds the stable reference points, moves both epochs to them, and tests every
    point's displacement. The epochs may have different points, datums and frames.

    <b>largest</b> finds the largest set that kept its shape. <b>delft</b> removes one point at a time and never takes
    one back, so it can end on points that moved. <b>iwst</b>, <b>helmert</b> and <b>unimodal</b> are other classic
    methods; the report shows them all side by side.

    If nothing is congruent, no point is called stable and the displacements are marked as relative."""

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("SOLUTION_1", "Solution of the earlier epoch", p.NPZ),
            p.file("SOLUTION_2", "Solution of the later epoch", p.NPZ),
            *options.comparison_parameters(),
            *p.advanced(options.keep_frame_parameter(), options.power_parameter()),
            p.destination("COMPARISON", "Comparison", p.NPZ),
            p.sink("OUTPUT_DISPLACEMENTS", "Displacements", p.POINTS),
            p.sink("OUTPUT_VECTORS", "Displacement arrows", p.LINES),
            p.sink("OUTPUT_ELLIPSES", "Confidence ellipses", p.POLYGONS),
            p.sink("OUTPUT_STEPS", "Test steps", p.ANY_TABLE),
            p.report(),
            *options.stability_results(),
        ]

    def compute(self, run: Run) -> None:
        first, second = (run.stored(run.text(f"SOLUTION_{k}"), load_solution) for k in (1, 2))
        comparison = compare(first, second, options.compare_settings(run), run.progress)
        exaggeration = run.number("EXAGGERATION")
        run.conclude(
            comparison_verdict(comparison),
            comparison.notes,
            lambda provenance: comparison_report(comparison, provenance, exaggeration),
        )
        run.store("COMPARISON", comparison)
        run.named_layers(comparison_layers(comparison, exaggeration))
        run.results.update(STABLE_POINTS=join_ids(comparison.stable_ids), MOVED_POINTS=join_ids(comparison.moved_ids))
