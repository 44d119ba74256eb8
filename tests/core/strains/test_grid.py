"""Strain as a smooth field, in the plane and from velocities in longitude and latitude."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
from shapely.geometry import Polygon, box
from structures import table_of

from netdeform.core import (
    CompareSettings,
    Points,
    StrainSettings,
    compare,
    read_displacements,
    read_places,
    read_table,
    status_of,
    strain,
)
from netdeform.core.base.units import MM, PPM
from netdeform.core.model.earth import describe_crs
from netdeform.core.simulation import jittered_grid
from support import rng, solved, table
from support_field import compass, geocentric

GRADIENT = np.array([[30, 10], [-4, -20]]) * PPM
PLACES = rng(1).uniform(0, 1000, (150, 2))


def moving(places, vectors):
    return table_of(places, np.column_stack((vectors, np.zeros(len(places)))), MM)


def at(*places):
    return Points.of([f"Q{k}" for k in range(len(places))], np.array(places, dtype=float))


def test_a_uniform_strain_is_exact_in_every_cell_and_no_cell_lies_outside_the_points():
    field = strain(moving(PLACES, PLACES @ GRADIENT.T + 0.01), StrainSettings("grid"))
    for name, value in {"e_ee": 30, "e_nn": -20, "e_en": 3, "rotation": -7}.items():
        np.testing.assert_allclose(field.elements.tensors.values[name], value * PPM, rtol=1e-8)
    assert len(field.elements.ids) > 300 and np.abs(field.elements.centres - 500).max() < 520
    far = strain(field.displacements, StrainSettings("grid", places=at((500, 500), (1500, 500)))).elements
    assert far.reasons.tolist() == ["", "no points around it"] and np.isnan(far.tensors.values["e_ee"][1])


def test_the_smoothing_follows_the_density_of_the_points():
    places = np.vstack((PLACES, rng(2).uniform(200, 300, (150, 2))))
    reach = strain(moving(places, 0 * places), StrainSettings("grid", places=at((250, 250), (700, 700)))).smooth.reach
    # Twelve points lie within pi D squared.
    assert reach == pytest.approx(np.sqrt(12 / np.pi / np.array([150 / 100**2, 150 / 1000**2])), rel=0.25)


@pytest.mark.parametrize(
    "blocks",
    [
        (("west", box(0, 0, 500, 1000)), ("east", box(500, 0, 1000, 1000))),
        (
            (
                "slit",
                Polygon([(0, 0), (499, 0), (499, 2000), (501, 2000), (501, 0), (1000, 0), (1000, 3000), (0, 3000)]),
            ),
        ),
    ],
)
def test_a_fault_between_blocks_strains_neither(blocks):
    field = moving(PLACES, np.outer(PLACES[:, 0] > 500, [0, 0.05]))
    assert strain(field, StrainSettings("grid")).elements.tensors.values["shear"].max() > 50 * PPM
    assert np.nanmax(strain(field, StrainSettings("grid", blocks=blocks)).elements.tensors.values["shear"]) < 1e-12


def test_the_sigmas_of_a_comparison_match_the_scatter():
    site, random, scores = jittered_grid(8, rng(3)), rng(4), []
    settings = StrainSettings("grid", places=at((150, 150), (350, 400), (550, 250)))
    for _ in range(40):
        comparison = compare(solved(site, random), solved(site, random), CompareSettings("given", "apriori"))
        found = strain(comparison.displacements, settings).elements.tensors
        scores += [found.values[name] / found.sigmas[name] for name in ("e_ee", "e_en", "dilatation")]
    assert np.std(scores) == pytest.approx(1, abs=0.15)
    whole = strain(comparison.displacements, StrainSettings("grid", spacing=50)).elements
    cell = np.flatnonzero((whole.centres == (350, 400)).all(axis=1))
    assert whole.tensors.sigmas["e_ee"][cell] == pytest.approx(found.sigmas["e_ee"][1])


def velocities(speeds_at, header="id,lon,lat,ve,vn", extra=lambda lon, lat: ()):
    lons, lats = (each.ravel() for each in np.meshgrid(np.arange(10.0, 31), np.arange(50.0, 63)))
    rows = (
        ",".join(map(str, (f"S{k}", lon, lat, *speeds_at(lon, lat), *extra(lon, lat))))
        for k, (lon, lat) in enumerate(zip(lons, lats))
    )
    return table("\n".join((header, *rows)))


@pytest.mark.parametrize("mode", ["grid", "points", "triangles"])
def test_a_rigid_plate_does_not_strain(mode):
    def speeds_at(lon, lat):
        place = geocentric(np.array([lat]), np.array([lon]), np.zeros(1))[0]
        return (compass(lat, lon) @ np.cross([-0.4e-9, -2.5e-9, 3.7e-9], place))[:2] / MM

    values = strain(read_displacements(velocities(speeds_at)), StrainSettings(mode)).elements.tensors.values
    assert np.nanmedian(np.abs([values["e1"], values["e2"]])) < 0.03e-9


def test_strain_axes_refer_to_true_north_also_after_a_reprojection():
    """Each station moves north in proportion to its latitude, so the larger strain lies along the meridian."""
    crs, project = describe_crs(pyproj.CRS(32633).to_wkt(), "EPSG:32633"), pyproj.Proj(32633)
    published = velocities(lambda lon, lat: (0, 10 * (lat - 56)))
    reprojected = velocities(lambda lon, lat: (0, 10 * (lat - 56)), "id,lon,lat,ve,vn,east,north", project)
    reprojected = replace(reprojected, crs=crs)
    for given, north, azimuth, status in (
        (published, "auto", 0, "ok"),
        (reprojected, "auto", 0, "check"),
        (reprojected, "true", 0, "ok"),
    ):
        field = read_displacements(given, north=north)
        places = read_places(table("lon,lat\n26,56\n"), onto=field)
        values = strain(field, StrainSettings("grid", places=places)).elements.tensors.values
        assert np.sin(values["e1_azimuth"][0]) == pytest.approx(azimuth, abs=0.002)
        assert values["e_nn"][0] == pytest.approx(10 * MM / 111_340, rel=0.003) and status_of(field.notes) == status


def test_the_aegean_at_the_places_of_straintool(data):
    field = read_displacements(read_table(data / "aegean_gnss" / "velocities.csv"))
    path = data / "aegean_gnss" / "expected_strain.csv"
    values = strain(
        field, StrainSettings("grid", places=read_places(read_table(path), onto=field))
    ).elements.tensors.values
    theirs, known = np.genfromtxt(path, delimiter=",", names=True), np.isfinite(values["shear"])
    assert known.mean() > 0.99
    for ours, name in (("dilatation", "dilatation"), ("shear", "max_shear")):
        assert np.corrcoef(values[ours][known], theirs[name][known])[0, 1] > 0.95
