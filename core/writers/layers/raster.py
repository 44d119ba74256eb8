"""One output raster, and those of a strain field and of a surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.array import Array
from ...base.units import MM, round_step
from ...model.crs import Crs
from ...model.grid import Grid
from ...structures.surface import Surface
from .layer import Layer

_STRAIN_BANDS = ("dilatation_ppm", "shear_ppm", "rotation_ppm", "e1_ppm", "e2_ppm", "e1_azimuth_deg")


@dataclass(frozen=True, eq=False)
class Raster:
    """`bands` are (rows, columns) by their names, with NaN for no data.

    The first is drawn, in `unit`, in colours that part at zero and are fullest at `limit`. If it `counts_up`, the
    warm ones are for what is below zero.
    """

    title: str
    grid: Grid
    crs: Crs
    bands: dict[str, Array]
    unit: str
    limit: float
    counts_up: bool = False


def strain_raster(cells: Layer, grid: Grid, positions: Array) -> Raster:
    """Each quantity is followed by its sigma."""
    bands = {}
    for name in (*(kind + band for band in _STRAIN_BANDS for kind in ("", "sigma_")), "p_value"):
        band = np.full(grid.rows * grid.columns, np.nan)
        band[positions] = cells.columns[name]
        bands[name.replace("ppm", cells.legend["unit"].replace("/", "_"))] = band.reshape(grid.rows, grid.columns)
    return Raster("Dilatation", grid, cells.crs, bands, cells.legend["unit"], cells.legend["limit"])


def surface_raster(found: Surface) -> Raster:
    field = found.displacements
    names = ("v_height_mm_yr", "sigma_height_mm_yr") if field.rates else ("d_height_mm", "sigma_height_mm")
    bands = dict(zip(names, (found.values / MM, found.sigmas / MM)))
    # Noise must not get the full colours.
    largest = max(np.nanmax(np.abs(found.values)), 3 * np.nanmedian(found.sigmas), 1e-5) / MM
    step = round_step(largest / 5)
    limit = float(np.ceil(largest / step) * step)
    return Raster(
        "Change of height", found.grid, field.points.crs, bands, "mm/yr" if field.rates else "mm", limit, True
    )


def contour_interval(raster: Raster) -> float:
    """About eight lines, but no closer than the surface's sigma."""
    values, sigmas = raster.bands.values()
    return round_step(max(float(np.nanmax(values) - np.nanmin(values)) / 6, 2 * float(np.nanmedian(sigmas)), 1e-3))
