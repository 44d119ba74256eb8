"""A raster's look, as QML."""

from __future__ import annotations

import numpy as np
from qgis.core import Qgis

from ...core.writers.layers.palette import DIVERGING
from ...core.writers.layers.raster import Raster


def raster_style(raster: Raster) -> str:
    colours = DIVERGING[::-1] if raster.counts_up else DIVERGING
    limit, stops = raster.limit, np.linspace(-raster.limit, raster.limit, len(colours))
    items = "".join(
        f'<item value="{stop:.9g}" color="{colour}" alpha="255" label="{stop:.3g}"/>'
        for stop, colour in zip(stops, colours)
    )
    return (
        f'<!DOCTYPE qgis><qgis version="{Qgis.version()}" styleCategories="Symbology" writtenBy="netdeform"><pipe>'
        f'<rasterrenderer type="singlebandpseudocolor" band="1" opacity="0.85" alphaBand="-1" '
        f'classificationMin="{-limit:.9g}" classificationMax="{limit:.9g}"><rastershader>'
        f'<colorrampshader colorRampType="INTERPOLATED" minimumValue="{-limit:.9g}" maximumValue="{limit:.9g}">'
        f'{items}<rampLegendSettings useContinuousLegend="1" orientation="2" suffix=" {raster.unit}"/>'
        "</colorrampshader></rastershader></rasterrenderer></pipe></qgis>"
    )
