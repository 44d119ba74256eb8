"""Sites are laid out along geodesics, so the truth owes nothing to the projection under test."""

import re

import numpy as np
import pyproj
import pytest
from osgeo import ogr, osr
from qgis.core import (
    QgsExpression,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsRuleBasedRenderer,
    QgsVectorLayer,
)

from netdeform.core import load_solution
from support_qgis import MEMORY, by_id, features, numbers, opened

ELLIPSOID = pyproj.Geod(ellps="GRS80")
IDS = list("ABCDEFG")
OFFSETS = np.array([[0, 0], [400, 30], [380, 420], [-20, 390], [180, 200], [90, -250], [-260, 160]], dtype=float)
# Each near its central meridian, where grid north is true north; Krovak's is turned by 5.9°.
SITES = {"EPSG:2053": (29, -26), "EPSG:5513": (17, 49), "EPSG:32633": (15, 48), "EPSG:3857": (15, 48)}
US_FOOT = 1200 / 3937


def geographic(centre, moved=0.0):
    """The points' longitudes and latitudes, with E moved so many metres to true east."""
    count = len(OFFSETS)
    bearings, lengths = np.degrees(np.arctan2(*OFFSETS.T)), np.hypot(*OFFSETS.T)
    longitudes, latitudes, _ = ELLIPSOID.fwd(np.full(count, centre[0]), np.full(count, centre[1]), bearings, lengths)
    return ELLIPSOID.fwd(longitudes, latitudes, np.full(count, 90), moved * (np.array(IDS) == "E"))[:2]


def projected(crs, moved=0.0, centre=None):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return np.column_stack(transformer.transform(*geographic(centre or SITES[crs], moved)))


def along_the_grid(crs, vectors):
    """Vectors along true east and north, turned to the grid's."""
    turn = np.radians(5.9) if crs == "EPSG:5513" else 0
    return vectors @ np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])


def csv(path, header, *columns):
    rows = zip(IDS, *np.column_stack(columns).T)
    path.write_text("\n".join([f"id,{header}", *(",".join(map(str, row)) for row in rows)]))
    return str(path)


def layer(path, crs, places):
    package, reference = ogr.GetDriverByName("GPKG").CreateDataSource(str(path)), osr.SpatialReference()
    reference.SetFromUserInput(crs)
    table = package.CreateLayer("marks", reference, ogr.wkbPoint25D if places.shape[1] == 3 else ogr.wkbPoint)
    table.CreateField(ogr.FieldDefn("id"))
    for name, place in zip(IDS, places):
        feature = ogr.Feature(table.GetLayerDefn())
        feature["id"] = name
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({' '.join(map(str, place))})"))
        table.CreateFeature(feature)
    return str(path)


def survey(path, crs, moved):
    longitudes, latitudes = geographic(SITES[crs], moved)
    rows = ["from,to,type,value,sigma"]
    for a, b in ((a, b) for a in range(len(IDS)) for b in range(len(IDS)) if a != b):
        azimuth, _, length = ELLIPSOID.inv(longitudes[a], latitudes[a], longitudes[b], latitudes[b])
        rows += [f"{IDS[a]},{IDS[b]},direction,{azimuth % 360 / 0.9},0.3", f"{IDS[a]},{IDS[b]},distance,{length},1"]
    path.write_text("\n".join(rows))
    return path


def vertices(source, name=""):
    return {
        f["id"]: np.array([[v.x(), v.y()] for v in f.geometry().vertices()]) for f in opened(source, name).getFeatures()
    }


def assert_e_moved_east(crs, output, table):
    row = [row for row in features(output, table) if row["id"] == "E"][-1]
    assert [row["d_east_mm"], row["d_north_mm"]] == pytest.approx(along_the_grid(crs, np.array([30, 0])), abs=0.1)
    start, tip = vertices(output, "vectors")["E"]
    assert start == pytest.approx(projected(crs)[4], abs=0.3)
    east = projected(crs, 1.0)[4] - projected(crs)[4]
    assert (tip - start) / np.linalg.norm(tip - start) == pytest.approx(east / np.linalg.norm(east), abs=0.003)


FORMS = {
    "geometry": lambda path, crs, places: layer(path.with_suffix(".gpkg"), crs, places),
    "x and y": lambda path, crs, places: csv(path, "x,y", places),
    "y and x": lambda path, crs, places: csv(path, "y,x", places),
    "east and north": lambda path, crs, places: csv(path, "east,north", places),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("crs", ["EPSG:2053", "EPSG:5513"])
def test_coordinates_in_a_crs_that_counts_west_and_south(run, tmp_path, crs, form):
    epochs = [FORMS[form](tmp_path / f"{k}.csv", crs, projected(crs, moved)) for k, moved in enumerate((0, 0.03))]
    assert_e_moved_east(crs, run("series", EPOCHS=epochs, SIGMA=1, CRS=crs)["OUTPUT"], "series")


@pytest.mark.parametrize(("crs", "axes"), [("EPSG:2053", "x_east"), ("EPSG:5513", "x_south"), ("EPSG:5513", "x_north")])
def test_axes_says_which_column_is_which_and_the_crs_gives_the_signs(run, tmp_path, crs, axes):
    epochs = [csv(tmp_path / f"{k}.csv", "x,y", projected(crs, moved)) for k, moved in enumerate((0, 0.03))]
    assert_e_moved_east(crs, run("series", EPOCHS=epochs, SIGMA=1, CRS=crs, AXES=axes)["OUTPUT"], "series")


def test_epochs_without_a_crs_are_in_that_of_the_points(run, tmp_path):
    crs = "EPSG:2053"
    epochs = [csv(tmp_path / f"{k}.csv", "east,north", projected(crs, moved)) for k, moved in enumerate((0, 0.03))]
    output = run("series", POINTS=layer(tmp_path / "p.gpkg", crs, projected(crs)), EPOCHS=epochs, SIGMA=1)["OUTPUT"]
    assert_e_moved_east(crs, output, "series")


@pytest.mark.parametrize("crs", SITES)
def test_observations_and_then_the_strain_of_their_layer(run, tmp_path, crs):
    inputs = {f"EPOCH_{k}": survey(tmp_path / f"{k}.csv", crs, moved) for k, moved in ((1, 0), (2, 0.03))}
    inputs["POINTS"] = layer(tmp_path / "p.gpkg", crs, projected(crs))
    result = run("analyse", **inputs)
    assert_e_moved_east(crs, result["OUTPUT"], "displacements")
    again = run("strain", DISPLACEMENTS=f"{result['OUTPUT']}|layername=displacements", OUTPUT_STRAIN=MEMORY)
    first, second = (numbers(by_id(*s), "e1_ppm") for s in ((result["OUTPUT"], "strain"), (again["OUTPUT_STRAIN"],)))
    assert second == pytest.approx(first, rel=0.002, abs=0.01)
    if "REDUCE_GRID" in result["WARNINGS"]:
        assert "with MEAN_HEIGHT" in result["WARNINGS"]
        advised = run("analyse", **inputs, REDUCE_GRID=True, REDUCE_HEIGHT=True, MEAN_HEIGHT=0)
        assert_e_moved_east(crs, advised["OUTPUT"], "displacements")
        assert advised["WARNINGS"] == ""


def test_ellipses_are_redrawn_about_their_point_in_a_turned_crs(run, tmp_path):
    crs = "EPSG:5513"
    epochs = [layer(tmp_path / f"{k}.gpkg", crs, projected(crs, moved)) for k, moved in enumerate((0, 0.03))]
    ellipses = opened(run("series", EPOCHS=epochs, SIGMA=1)["OUTPUT"], "ellipses")
    assert isinstance(ellipses.renderer(), QgsRuleBasedRenderer)
    drawn = ellipses.renderer().rootRule().children()[0].symbol().symbolLayer(0).geometryExpression()
    context, feature = ellipses.createExpressionContext(), next(ellipses.getFeatures("id = 'E'"))
    context.setFeature(feature)
    context.lastScope().setVariable("netdeform_exaggeration", feature["exaggeration"] / 1e6)
    centre = QgsExpression(drawn).evaluate(context).boundingBox().center()
    assert [centre.x(), centre.y()] == pytest.approx(projected(crs)[4], abs=0.01)


@pytest.mark.parametrize("mode", ["points", "triangles"])
@pytest.mark.parametrize("crs", SITES)
def test_an_extension_of_100_ppm(run, tmp_path, crs, mode):
    moves = along_the_grid(crs, OFFSETS * 100e-6 * 1000)
    table = csv(tmp_path / "d.csv", "east,north,d_east_mm,d_north_mm", projected(crs), moves)
    corners = ", ".join(
        f"{x} {y}" for x, y in projected(crs)[0] + 2000 * np.array([[-1, -1], [1, -1], [0, 1], [-1, -1]])
    )
    blocks = polygon_layer(f"Polygon?crs={crs}", f"POLYGON(({corners}))")
    outputs = {"OUTPUT_STRAIN": MEMORY, "OUTPUT_BLOCKS": MEMORY}
    result = run("strain", DISPLACEMENTS=table, CRS=crs, MODE=mode, BLOCKS=blocks, **outputs)
    rows = [row for name in outputs for row in features(result[name]) if row["e1_ppm"] is not None]
    assert len(rows) > 5
    assert numbers(rows, "e1_ppm", "e2_ppm") == pytest.approx(100, abs=0.06)
    assert numbers(rows, "rotation_ppm") == pytest.approx(0, abs=0.2)


def polygon_layer(uri, wkt):
    made, feature = QgsVectorLayer(uri, "blocks", "memory"), QgsFeature()
    feature.setGeometry(QgsGeometry.fromWkt(wkt))
    made.dataProvider().addFeature(feature)
    return made


def test_coordinates_in_web_mercator_are_refused(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="EPSG:3857 draws lengths here 49.* % too long.*Reproject"):
        run("importcoordinates", POINTS=layer(tmp_path / "p.gpkg", "EPSG:3857", projected("EPSG:3857")), SIGMA=1)


@pytest.mark.parametrize("given_by", ["layer", "parameter", "both"])
@pytest.mark.parametrize(("crs", "unit"), [("EPSG:6347+6360", US_FOOT), ("EPSG:2263+5703", 1), ("EPSG:6347+6357", -1)])
def test_heights_have_their_own_unit(run, tmp_path, crs, unit, given_by):
    plane = crs.split("+")[0]
    places, epochs = projected(plane, centre=(-74, 40.7)), []
    for k, drop in enumerate((0, 0.03048)):
        points = np.column_stack((places, (100 - drop * (np.array(IDS) == "E")) / unit))
        epochs.append(
            csv(tmp_path / f"{k}.csv", "east,north,height", points)
            if given_by == "parameter"
            else layer(tmp_path / f"{k}.gpkg", crs if given_by == "layer" else plane, points)
        )
    options = {} if given_by == "layer" else {"CRS": crs}
    row = features(run("series", EPOCHS=epochs, SIGMA=1, **options)["OUTPUT"], "series")[-3]
    assert (row["id"], row["d_height_mm"], row["height"]) == ("E", pytest.approx(-30.48), pytest.approx(100 / unit))
    for output in (MEMORY, tmp_path / "out.gpkg"):
        written = run("importcoordinates", POINTS=epochs[0], SIGMA=1, OUTPUT_POINTS=output, **options)["OUTPUT_POINTS"]
        solution = run("importcoordinates", POINTS=written)["SOLUTION"]
        assert load_solution(solution).points.coordinates[:, 2] == pytest.approx(100)


def test_an_unknown_code_is_not_taken_for_no_crs(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="CRS is 'EPSG:99999', which is not a known"):
        run("importcoordinates", POINTS=csv(tmp_path / "p.csv", "east,north", OFFSETS), SIGMA=1, CRS="EPSG:99999")


def geocentric(centre, drop):
    heights = 300 - drop * (np.array(IDS) == "E")
    transformer = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    return np.column_stack(transformer.transform(*geographic(centre), heights))


@pytest.mark.parametrize("form", ["columns", "layer"])
@pytest.mark.parametrize(("crs", "centre"), [*list(SITES.items())[:3], ("EPSG:2263", (-74, 40.7))])
def test_geocentric_coordinates_are_converted(run, tmp_path, crs, centre, form):
    epochs = [
        csv(tmp_path / f"{k}.csv", "X,Y,Z", geocentric(centre, drop))
        if form == "columns"
        else layer(tmp_path / f"{k}.gpkg", "EPSG:4978", geocentric(centre, drop))
        for k, drop in enumerate((0, 0.03))
    ]
    output = run("series", EPOCHS=epochs, SIGMA=1, CRS=crs)["OUTPUT"]
    assert numbers(features(output, "series")[-3:-2], "d_east_mm", "d_north_mm", "d_height_mm")[0] == pytest.approx(
        [0, 0, -30], abs=0.01
    )
    assert vertices(output, "series")["E"][0] == pytest.approx(projected(crs, centre=centre)[4], abs=0.01)
    with pytest.raises(QgsProcessingException, match="outside"):
        run("series", EPOCHS=epochs, SIGMA=1, CRS="EPSG:2193")
    own = features(run("series", EPOCHS=epochs, SIGMA=1, AXES="x_east")["OUTPUT"], "series")
    assert numbers(own[-3:-2], "d_east_mm", "d_north_mm", "d_height_mm")[0] == pytest.approx([0, 0, -30], abs=0.01)


def test_northings_as_large_as_the_earths_radius_are_not_geocentric(run, tmp_path):
    table = csv(tmp_path / "p.csv", "x,y,z", OFFSETS + [500_000, 6_355_000], np.full(len(IDS), 250))
    points = run("importcoordinates", POINTS=table, SIGMA=1, AXES="x_east", OUTPUT_POINTS=MEMORY)["OUTPUT_POINTS"]
    assert by_id(points)["A"]["north"] == 6_355_000


def test_a_transformation_between_geocentric_frames(run, tmp_path):
    places = geocentric((15, 48), 0) + np.outer(np.arange(7) % 3, [20, 5, 22])
    source, target = csv(tmp_path / "s.csv", "X,Y,Z", places), csv(tmp_path / "t.csv", "X,Y,Z", places + [1, 2, 3])
    result = run("transform", SOURCE=source, TARGET=target, USE_HEIGHTS=True, OUTPUT=MEMORY)
    assert numbers(by_id(result["OUTPUT"]), "east", "north", "height") == pytest.approx(places + [1, 2, 3], abs=1e-4)
    assert re.search("stand for its X, Y and Z", result["WARNINGS"])


def test_the_proj_string_works_on_the_layers_own_coordinates(run, tmp_path):
    start, end = projected("EPSG:32633", centre=(17, 49)), projected("EPSG:5513")
    source, target = layer(tmp_path / "s.gpkg", "EPSG:32633", start), layer(tmp_path / "t.gpkg", "EPSG:5513", end)
    operation = pyproj.Transformer.from_pipeline(run("transform", SOURCE=source, TARGET=target)["PROJ_STRING"])
    assert np.column_stack(operation.transform(*start.T)) == pytest.approx(end, abs=0.005)
