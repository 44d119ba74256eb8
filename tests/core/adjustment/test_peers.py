"""Against the results of JAG3D and Comp3D."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest

from netdeform.core import (
    AdjustSettings,
    CompareSettings,
    Preparation,
    Reductions,
    adjust,
    build_network,
    compare,
    read_observations,
    read_points,
    read_table,
)
from netdeform.core.base.units import MM
from netdeform.core.model.earth import describe_crs
from netdeform.core.model.points import AXIS_NAMES
from netdeform.core.model.projection import sample_projection
from netdeform.core.writers.layers.adjustment import parameters_layer
from support import adjusted, rows_of, survey, turned, warnings_of


def solve(folder, crs="", faces="mean", reductions=None, **settings):
    points = read_points(read_table(folder / "points.csv"))
    if crs:
        points = replace(points, crs=describe_crs(pyproj.CRS(crs).to_wkt(), "local"))
    reductions = Reductions(**(reductions or {}), projection=sample_projection(points) if crs else None)
    observations = read_observations(read_table(folder / "observations.csv"))
    network = build_network(points, observations, Preparation(faces=faces, reductions=reductions))
    return adjust(network, AdjustSettings(variance="apriori", **settings))


def coordinate_misses(result, rows):
    """In metres, and in the peer's sigmas."""
    points = result.solution.points
    rows = [row for row in rows if row["quantity"] in AXIS_NAMES and float(row["sigma"] or 0)]
    ours = [points.coordinates[points.index[row["id"]], AXIS_NAMES.index(row["quantity"])] for row in rows]
    misses = np.abs(np.array(ours) - [float(row["value"]) for row in rows])
    return misses, misses / [float(row["sigma"]) for row in rows]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (
            "edm_constant_scale",
            {"datum": "fixed", "datum_points": ("P1", "P2", "P3", "P4"), "estimate": ("additive_constant", "scale")},
        ),
        ("refraction", {"estimate": ("refraction",)}),
        ("zenith_index", {"estimate": ("zenith_index",)}),
    ],
)
def test_parameters_and_coordinates_are_jag3ds(data, name, settings):
    result, rows = solve(data / "peers" / name, **settings), rows_of(data / "peers" / name / "expected.csv")
    assert result.solution.dof == int(rows[0]["value"]) and coordinate_misses(result, rows)[1].max() < 0.1
    theirs = [row for row in rows[2:] if row["quantity"] not in AXIS_NAMES]
    ours = parameters_layer(result).columns
    assert len(theirs) == len(settings["estimate"])
    for row, value, sigma in zip(theirs, ours["value"], ours["sigma"]):
        assert abs(value - float(row["value"])) < 0.1 * float(row["sigma"])
        assert sigma == pytest.approx(float(row["sigma"]), rel=0.01)


def test_three_kilometres_on_the_ellipsoid(data):
    folder = data / "peers" / "ellipsoidal_3km"
    crs = "+proj=tmerc +lat_0=46.5 +lon_0=8 +x_0=10000 +y_0=20000 +ellps=GRS80 +units=m"
    reductions = {"curvature": True, "height": True, "grid": True}
    result = solve(folder, crs, reductions=reductions, datum="fixed", datum_points=("P1", "P2"))
    assert coordinate_misses(result, rows_of(folder / "expected.csv"))[0].max() < 0.2 * MM


@pytest.mark.parametrize(
    ("name", "latitude", "turn"),
    [
        ("convergence", 48.8, 0),
        ("egouts", 48.8, 0),
        ("modane", 45, 0),
        ("polygone_K06", 48.8, 0),
        ("topo", 44.38, -15.32e-6),
    ],
)
def test_coordinates_are_comp3ds(data, name, latitude, turn):
    folder, squared = data / "peers" / f"comp3d_{name}", 0.00669438
    radius = 6_378_137 * np.sqrt(1 - squared) / (1 - squared * np.sin(np.radians(latitude)) ** 2)
    reductions = {"curvature": True, "height": True, "refraction": 0.12, "earth_radius": radius}
    points, rows = (
        solve(folder, faces="separate", reductions=reductions).solution.points,
        rows_of(folder / "expected.csv"),
    )
    ours = points.coordinates[points.find([row["id"] for row in rows])]
    misses = turned(ours, -turn) - [[float(row[axis]) for axis in AXIS_NAMES] for row in rows]
    assert np.abs(misses - (misses.mean(axis=0) if turn else 0)).max() < 0.2 * MM


def test_neglected_curvature_is_given_in_mm(data):
    """(1 - k) d² / 2R over 3 km."""
    assert "615 mm off" in warnings_of(solve(data / "peers" / "comp3d_convergence").solution)


def test_the_joint_estimate_is_jag3ds_adjustment_of_both_epochs(data):
    solutions = [adjusted(*survey(data / "metro_tunnel", k)).solution for k in (1, 2)]
    result = compare(*solutions, CompareSettings(variance="apriori", joint=True, method="given", alpha=0.01))
    rows, field = rows_of(data / "peers" / "metro_joint" / "expected.csv"), result.displacements
    at = field.points.find([row["id"] for row in rows])
    sigmas = np.sqrt(np.einsum("nii->ni", field.blocks[at]))
    for ours, pattern in ((field.vectors[at], "d_{}_mm"), (sigmas, "sigma_{}_mm")):
        theirs = [[float(row[pattern.format(axis)]) for axis in AXIS_NAMES] for row in rows]
        np.testing.assert_allclose(ours / MM, theirs, atol=0.01, rtol=0)
    assert not field.vectors[result.stable].any()
