"""Terrestrial observations beside geocentric baselines, which are already differences in the grid."""

from __future__ import annotations

from dataclasses import replace

from ...base.notes import Notes, remark, warn
from ...model.observations import Observations
from ...model.points import Points
from ...model.projection import sample_projection
from ...model.reductions import Reductions


def join_with_baselines(
    points: Points, observations: Observations, reductions: Reductions
) -> tuple[Observations, Reductions]:
    """The two agree only on a round earth, so every reduction is turned on."""
    notes: Notes = ()
    if observations.having("needs_length").any():
        projection = reductions.projection or sample_projection(points)
        reductions = replace(reductions, curvature=True, height=True, grid=True, projection=projection)
        text = (
            "To fit the geocentric baselines, angles and distances are reduced for curvature, height and the grid. "
            "A CRS on an old datum may bring a scale of up to 30 ppm between them, which ESTIMATE=scale takes up."
        )
        notes += (remark("reduced_for_baselines", text),)
    if has_geoid_heights(observations):
        text = (
            "The baselines' ellipsoidal heights are joined to levelling and zenith angles as if the geoid were "
            "parallel to the ellipsoid. Its slope, 5 mm a km for each second of deflection, shows as misfit; it "
            "cancels between epochs that are measured alike."
        )
        notes += (warn("heights_joined", text),)
    return observations.noted(notes), reductions


def has_geoid_heights(observations: Observations) -> bool:
    return bool(len(observations.rows_of("height_diff")) or len(observations.rows_of("zenith")))
