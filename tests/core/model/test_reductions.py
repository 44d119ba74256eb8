"""The expected values come from geodesics and geocentric coordinates in PROJ, not from our formulas."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest

from netdeform.core import AdjustSettings, DataError, Points, Preparation, Reductions, adjust, build_network
from netdeform.core.model.points import Crs
from netdeform.core.model.projection import sample_projection
from netdeform.core.model.reductions import EARTH_RADIUS
from support import random_site, warnings_of


def on_grid(code, origin, kinds, size=4000.0):
    site, crs = random_site(1, kinds=kinds, size=size), pyproj.CRS.from_epsg(code)
    coordinates = site.points.coordinates * [1, 1, 0] + [*origin, 900]
    points = replace(site.points, coordinates=coordinates, crs=Crs(crs.to_wkt(), f"EPSG:{code}"))
    observations = site.observe()
    places = np.array(
        pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*coordinates[:, :2].T)
    )
    start, end = (places[:, points.find(ids)] for ids in (observations.station, observations.target))
    geocentric = pyproj.Transformer.from_pipeline(
        f"+proj=cart +a={crs.ellipsoid.semi_major_metre} +b={crs.ellipsoid.semi_minor_metre}"
    )

    def chords(height):
        at = [np.array(geocentric.transform(*place, np.full(len(observations), height))) for place in (start, end)]
        return at[1] - at[0]

    (x, y, z), (longitude, latitude) = chords(900.0), np.radians(start)
    east = y * np.cos(longitude) - x * np.sin(longitude)
    north = z * np.cos(latitude) - (x * np.cos(longitude) + y * np.sin(longitude)) * np.sin(latitude)
    stretch = np.linalg.norm(chords(900.0), axis=0) / np.linalg.norm(chords(0.0), axis=0)
    lengths = crs.get_geod().inv(*start, *end)[2] * stretch
    values = np.where(observations.kind == "distance", lengths, np.arctan2(east, north) % (2 * np.pi))
    return points, replace(observations, value=values)


def reduced(points, observations, **reductions):
    preparation = Preparation(reductions=Reductions(projection=sample_projection(points), **reductions))
    return adjust(build_network(points, observations, preparation), AdjustSettings())


@pytest.mark.parametrize(("code", "origin"), [(32633, (720_000, 5_500_000)), (5514, (-740_000, -1_040_000))])
@pytest.mark.parametrize("angle", ["direction", "azimuth"])
def test_ground_observations_fit_the_grid_once_reduced(code, origin, angle):
    points, observations = on_grid(code, origin, (angle, "distance"))
    result = reduced(points, observations, grid=True, height=True, true_north=True)
    np.testing.assert_allclose(result.solution.points.coordinates, points.coordinates, atol=1e-5, rtol=0)
    assert result.fit.sigma0_ratio < 0.005


def test_a_scale_error_that_matters_is_warned_of():
    points, observations = on_grid(32633, (500_000, 5_500_000), ("direction", "distance"))
    assert "off by -400 ppm" in warnings_of(reduced(points, observations).solution)
    assert "ppm" not in warnings_of(reduced(points, replace(observations, sigma=observations.sigma * 1e4)).solution)


def test_a_projection_that_is_not_conformal_is_refused():
    with pytest.raises(DataError, match="not conformal"):
        reduced(*on_grid(3035, (3_000_000, 2_000_000), ("distance",)), grid=True)


def test_reductions_that_lack_their_data():
    site = random_site(1)
    with pytest.raises(DataError, match="projected CRS"):
        reduced(site.points, site.observe(), grid=True)
    with pytest.raises(DataError, match="MEAN_HEIGHT"):
        reduced(Points.of(site.points.ids, site.points.coordinates[:, :2]), site.observe(), height=True)


@pytest.mark.parametrize("refraction", [0.0, 0.13])
def test_curvature_against_exact_geometry_on_a_sphere(refraction):
    site = random_site(2, kinds=("slope_distance", "zenith"), size=900.0)
    points, observations = site.points, site.observe()
    start, end = (points.coordinates[points.find(ids)] for ids in (observations.station, observations.target))
    angle = np.linalg.norm((end - start)[:, :2], axis=1) / EARTH_RADIUS
    along, up = (
        (EARTH_RADIUS + end[:, 2]) * np.sin(angle),
        (EARTH_RADIUS + end[:, 2]) * np.cos(angle) - EARTH_RADIUS - start[:, 2],
    )
    exact = np.where(observations.kind == "zenith", np.arctan2(along, up) - refraction * angle / 2, np.hypot(along, up))
    result = reduced(points, replace(observations, value=exact), curvature=True, refraction=refraction, height=True)
    np.testing.assert_allclose(result.solution.points.coordinates, points.coordinates, atol=1e-5)
