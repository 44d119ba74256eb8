"""Spreadsheets, vector files and loaded layers give the clean table's numbers, in any CRS."""

import threading

import numpy as np
import pyproj
import pytest
from osgeo import ogr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop

from netdeform.core.model import earth
from support_qgis import MEMORY, Log, by_id, features, opened
from support_tables import (
    IDS,
    SITE,
    SURVEY,
    TRUTH,
    check,
    long,
    points,
    saved,
    text,
)


def through_gdal(path, driver, rows, typed=True, header=True, place=None):
    """Cells that are not ids are stored as numbers if `typed`."""
    source = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    layer = source.CreateLayer(
        "data",
        None,
        ogr.wkbPoint25D if place is not None else ogr.wkbNone,
        ["ENCODING=UTF-8"] * (driver == "ESRI Shapefile"),
    )
    numeric = [
        typed and all(isinstance(row[k], float) or (row[k] not in IDS and not row[k][0].isalpha()) for row in rows[1:])
        for k in range(len(rows[0]))
    ]
    for k, (name, is_number) in enumerate(zip(rows[0], numeric)):
        layer.CreateField(
            ogr.FieldDefn(name if header else f"Field{k + 1}", ogr.OFTReal if is_number else ogr.OFTString)
        )
    for number, row in enumerate(rows[1:] if header else [["Survey of 2024"], *rows]):
        feature = ogr.Feature(layer.GetLayerDefn())
        for k, value in enumerate(row):
            feature.SetField(k, float(value) if numeric[k] else value)
        if place is not None:
            feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT Z ({} {} {})".format(*place[number])))
        layer.CreateFeature(feature)
    return path


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize(
    ("suffix", "driver"), [("xlsx", "XLSX"), ("ods", "ODS"), ("gpkg", "GPKG"), ("shp", "ESRI Shapefile")]
)
def test_other_formats(run, tmp_path, suffix, driver, loaded):
    spatial = suffix in ("gpkg", "shp")
    rows, place = ([row[:1] for row in points()], SITE.points.coordinates) if spatial else (points(), None)
    anywhere = np.zeros((len(SURVEY), 3)) if spatial else None
    paths = (
        through_gdal(tmp_path / f"p.{suffix}", driver, rows, place=place),
        through_gdal(tmp_path / f"o.{suffix}", driver, long(), place=anywhere),
    )
    check(run, *(map(opened, paths) if loaded else paths))


@pytest.mark.parametrize(("suffix", "driver"), [("xlsx", "XLSX"), ("ods", "ODS")])
def test_an_all_text_sheet_under_a_title(run, tmp_path, suffix, driver):
    check(
        run,
        *(
            through_gdal(tmp_path / f"{k}.{suffix}", driver, rows, typed=False, header=False)
            for k, rows in enumerate((points(), long()))
        ),
    )


@pytest.mark.parametrize(
    ("suffix", "driver"), [("xlsx", "XLSX"), ("ods", "ODS"), ("gpkg", "GPKG"), ("shp", "ESRI Shapefile")]
)
def test_a_numeric_id_has_no_decimals(run, tmp_path, suffix, driver):
    path = through_gdal(
        tmp_path / f"p.{suffix}",
        driver,
        [["id", "role"], [51.0, "object"], [1.1, "reference"]],
        place=[(0, 0, 1), (5, 5, 2)] if suffix in ("gpkg", "shp") else None,
    )
    result = run(
        "adjust", POINTS=path, OBSERVATIONS=saved(tmp_path, "o.csv", "from,to,dh\n51,1.1,1.0"), OUTPUT_POINTS=MEMORY
    )
    assert {name: row["role"] for name, row in by_id(result["OUTPUT_POINTS"]).items()} == {
        "51": "object",
        "1.1": "reference",
    }


def as_layer(path, provider, more=""):
    layer = QgsVectorLayer(
        f"{path.as_uri()}?type=csv&{more or 'geomType=none'}" if provider == "delimitedtext" else str(path),
        "layer",
        provider,
    )
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


@pytest.mark.parametrize("provider", ["delimitedtext", "ogr"])
def test_loaded_text_layers_keep_their_ids(run, tmp_path, provider):
    located = as_layer(
        saved(tmp_path, "p.csv", text(points(("id", "a", "b", "height")))), "delimitedtext", "xField=a&yField=b"
    )
    check(run, located, as_layer(saved(tmp_path, "o.csv", text(long()).encode("cp1250")), provider), ENCODING="cp1250")


@pytest.mark.parametrize("how", ["selection", "filter"])
@pytest.mark.parametrize("kind", ["delimitedtext", "ogr", "xlsx", "gpkg"])
def test_selection_and_filter_are_honoured(run, tmp_path, kind, how):
    rows = [[*row, "keep" if k else "use"] for k, row in enumerate(long())]
    rows[5:5] = [[IDS[0], IDS[1], "distance", "999", "1", "drop"]] * 2
    if kind in ("xlsx", "gpkg"):
        layer = as_layer(through_gdal(tmp_path / f"o.{kind}", kind.upper(), rows), "ogr")
    else:
        layer = as_layer(saved(tmp_path, "o.csv", text(rows[:3]) + "\n" + text(rows[3:])), kind)
    wanted = "\"use\" = 'keep'"
    layer.selectByExpression(wanted) if how == "selection" else layer.setSubsetString(wanted)
    check(
        run,
        saved(tmp_path, "p.csv", text(points())),
        QgsProcessingFeatureSourceDefinition(layer.id(), how == "selection"),
    )


def test_selected_features_as_the_datum(run, tmp_path):
    layer = as_layer(saved(tmp_path, "p.csv", text(points())), "delimitedtext", "xField=east&yField=north")
    layer.selectByIds([feature.id() for feature in layer.getFeatures()][:2])
    chosen = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    result = run(
        "adjust",
        POINTS=layer,
        OBSERVATIONS=saved(tmp_path, "o.csv", text(long())),
        DATUM_LAYER=chosen,
        OUTPUT_POINTS=MEMORY,
    )
    assert [row["id"] for row in features(result["OUTPUT_POINTS"]) if row["in_datum"]] == ["007", "7"]


def test_a_crs_in_feet(run, tmp_path):
    foot, origin = 1200 / 3937, [600_000, 60_000, 0]
    rows = [
        points()[0],
        *([name, *(f"{v:.9f}" for v in (place + origin) / foot)] for name, place in zip(IDS, SITE.points.coordinates)),
    ]
    layer = as_layer(saved(tmp_path, "p.csv", text(rows)), "delimitedtext", "xField=east&yField=north&crs=EPSG:2263")
    result = run(
        "adjust", POINTS=layer, OBSERVATIONS=saved(tmp_path, "o.csv", text(long())), OUTPUT_POINTS=tmp_path / "out.gpkg"
    )
    output = opened(result["OUTPUT_POINTS"])
    places = np.array(
        [[f.geometry().asPoint().x(), f.geometry().asPoint().y(), f["height"]] for f in output.getFeatures()]
    )
    np.testing.assert_allclose(places * foot - origin, TRUTH.points.coordinates, atol=1e-7)
    assert output.crs().authid() == "EPSG:2263"


def test_geographic_and_mixed_crss_are_refused(run, tmp_path):
    path, observations = saved(tmp_path, "p.csv", text(points())), saved(tmp_path, "o.csv", text(long()))
    with pytest.raises(QgsProcessingException, match="EPSG:4326 is a geographic CRS.*Reproject"):
        run(
            "adjust",
            POINTS=as_layer(path, "delimitedtext", "xField=east&yField=north&crs=EPSG:4326"),
            OBSERVATIONS=observations,
        )
    first, second = (
        run("adjust", POINTS=path, OBSERVATIONS=observations, CRS=code)["SOLUTION"]
        for code in ("EPSG:3794", "EPSG:2056")
    )
    with pytest.raises(QgsProcessingException, match=r"different coordinate systems \(EPSG:3794, EPSG:2056\)"):
        run("congruence", SOLUTION_1=first, SOLUTION_2=second)


def test_pyproj_runs_on_none_of_qts_threads_while_the_work_is_in_the_background(provider, tmp_path, monkeypatch):
    threads = []
    monkeypatch.setattr(earth, "_pyproj", lambda: threads.append(threading.current_thread()) or pyproj)
    rows = points(place=lambda e, n: (e + 500_000, n + 5_000_000))
    parameters = {
        "POINTS": str(saved(tmp_path, "p.csv", text(rows))),
        "OBSERVATIONS": str(saved(tmp_path, "o.csv", text(long()))),
    }
    parameters.update(
        CRS=QgsCoordinateReferenceSystem("EPSG:32633"), REDUCE_GRID=True, OUTPUT_OBSERVATIONS=str(tmp_path / "o.gpkg")
    )
    context, log, loop = QgsProcessingContext(), Log(), QEventLoop()
    task = QgsProcessingAlgRunnerTask(provider.algorithm("adjust"), parameters, context, log)
    task.executed.connect(loop.quit)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert threads and not any(isinstance(thread, threading._DummyThread) for thread in threads)
    sight = max(
        (row for row in features(tmp_path / "o.gpkg") if row["type"] == "slope_distance"), key=lambda row: row["value"]
    )
    scale = pyproj.Proj("EPSG:32633").get_factors(15, 45).meridional_scale
    assert sight["reduction"] == pytest.approx((scale - 1) * sight["value"] * 1000, rel=0.1)
