"""netdeform:importgsi"""

from __future__ import annotations

from ...core.base.notes import remark
from ...core.readers.instruments.gsi import DEFAULT_STATION, parse_gsi
from ...core.writers.layers.adjustment import raw_observations_layer
from ..parameters import declare as p
from ..parameters import reading
from ..run import Run
from ..translation import tr
from .base import Algorithm


class ImportGsi(Algorithm):
    ID, GROUP = "importgsi", "import"
    TITLE = tr("Import Leica GSI")
    HELP = tr(
        "Turns a Leica GSI-8 or GSI-16 file into an observations table that <i>Adjust a network</i> reads.\n"
        "From a total station come directions, zenith angles and distances, with stations, sets, faces and heights. "
        "From a digital level comes one height difference for each set-up, with its length.\n"
        "The file holds no sigmas: fill them in, or set the defaults when adjusting."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("INPUT", tr("GSI file"), "Leica GSI (*.gsi *.GSI)"),
            reading.angle_unit_parameter(),
            *p.advanced(p.text("STATION", tr("Name of a station that has no record"))),
            p.sink("OUTPUT_OBSERVATIONS", tr("Observations"), p.ANY_TABLE),
        ]

    def compute(self, run: Run) -> None:
        observations = parse_gsi(
            *run.content("INPUT"), run.text("STATION") or DEFAULT_STATION, reading.angle_units(run)
        )
        run.log(
            (
                *observations.notes,
                remark(
                    "imported",
                    f"{len(observations)} observations of {len(observations.point_ids)} points.",
                    source=observations.source,
                ),
            )
        )
        run.layers(OUTPUT_OBSERVATIONS=lambda: raw_observations_layer(observations))
