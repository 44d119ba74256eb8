"""netdeform:surface"""

from __future__ import annotations

from ...core import surface
from ...core.writers.layers.raster import contour_interval, surface_raster
from ...core.writers.report.surface import surface_report, surface_verdict
from ..inputs.blocks import blocks_in, gather_blocks
from ..inputs.displacements import displacements_of
from ..outputs.rasters import contour_layer
from ..parameters import common, reading, straining, structure, title
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm


class Surface(Algorithm):
    ID, GROUP, PAGE = "surface", "steps", "structures.md"
    TITLE = tr("Settlement surface")
    HELP = tr(
        "Draws the change of height as a raster with its sigma, and as labelled contours. Settlement is negative.\n"
        "Give a comparison from <i>Congruence test</i>, which has the full covariance; or a layer with id, a position, "
        "d_height_mm and sigma_height_mm, such as the displacements of an analysis or the layer of a series.\n"
        "The surface is kriged, so its sigma grows away from the points. It is blank where no points support it."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            *straining.displacement_parameters(),
            structure.blocks_parameter(),
            p.number("CONTOUR_INTERVAL", tr("Interval of the contours (mm)"), None, tr("Empty chooses one.")),
            *p.advanced(structure.spacing_parameter(), *straining.displacement_reading_parameters()),
            *reading.point_reading_parameters(),
            *p.advanced(*title.title_parameters()),
            p.raster("OUTPUT_RASTER", tr("Change of height and its sigma")),
            p.sink("OUTPUT_CONTOURS", tr("Contours"), p.LINES),
            p.report(),
            *common.verdict_results(),
        ]

    def gather(self, run: Run) -> None:
        gather_blocks(run)

    def compute(self, run: Run) -> None:
        field = displacements_of(run, with_heights=True)[0]
        found = surface(field, run.number("GRID_SPACING"), blocks_in(run, field.points.crs), run.progress)
        raster = surface_raster(found)
        contours = contour_layer(raster, run.number("CONTOUR_INTERVAL", contour_interval(raster)))
        run.conclude(
            surface_verdict(found), found.notes, lambda provenance: surface_report(found, contours, provenance)
        )
        run.named_layers({"contours": contours})
        run.outputs.add_raster("OUTPUT_RASTER", raster)
