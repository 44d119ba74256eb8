"""Each form in which surveyors save a table must give the clean table's numbers."""

import threading
from dataclasses import replace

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
from support_qgis import MEMORY, Log, by_id, features, numbers, opened, qgis_process

from netdeform.core import projection
from netdeform.core.units import ARCSECOND, DEGREE, GON, pack_dms
from support import SPACE, adjusted, random_site, rng

IDS = ["007", "7", "1.1", "1.10", "č1", "ř1"]
SITE = random_site(2, 6, SPACE)
SITE = replace(
    SITE, points=replace(SITE.points, ids=np.array(IDS, dtype=object), coordinates=SITE.points.coordinates.round(3))
)
SURVEY = SITE.observe(rng())
# Rounded to what every form can write exactly: 0.1 arcsecond and 0.1 mm.
STEP = np.where(SURVEY.having("angular"), ARCSECOND / 10, 1e-4)
SURVEY = replace(SURVEY, value=np.round(SURVEY.value / STEP) * STEP)
TRUTH = adjusted(SITE.points, SURVEY).solution
SIGHTS = [(SURVEY.station[k], SURVEY.target[k], *SURVEY.value[k : k + 3]) for k in range(0, len(SURVEY), 3)]
MGON = f"{ARCSECOND / GON * 1000:.9f}"


def gon(angle):
    return f"{angle / GON:.10f}"


def dms(angle):
    minutes, tenths = divmod(round(angle / ARCSECOND * 10), 600)
    return str(minutes // 60), f"{minutes % 60:02}", f"{tenths / 10:04.1f}"


def points(header=("id", "east", "north", "height"), place=lambda e, n: (e, n)):
    return [
        list(header),
        *([name, *(f"{v:.3f}" for v in (*place(e, n), h))] for name, (e, n, h) in zip(IDS, SITE.points.coordinates)),
    ]


def long(angle=gon, sigma=MGON, header=("from", "to", "type", "value", "sigma")):
    rows = [list(header)]
    for start, end, hz, sd, v in SIGHTS:
        rows += [
            [start, end, "direction", angle(hz), sigma],
            [start, end, "slope_distance", f"{sd:.4f}", "1"],
            [start, end, "zenith", angle(v), sigma],
        ]
    return rows


def wide(header=("station", "target", "Hz", "SD", "V"), angle=lambda a: [gon(a)]):
    """Without sigmas; the defaults with SIGMA_PPM=0 are the survey's own."""
    return [list(header), *([start, end, *angle(hz), f"{sd:.4f}", *angle(v)] for start, end, hz, sd, v in SIGHTS)]


def text(rows, separator=",", end="\n", cell=lambda value, column: value):
    return end.join(separator.join(cell(value, column) for column, value in enumerate(row)) for row in rows) + end


def commas(rows):
    return [[value if value in IDS else value.replace(".", ",") for value in row] for row in rows]


def check(run, points_table, observations_table, **options):
    result = run(
        "adjust", POINTS=points_table, OBSERVATIONS=observations_table, OUTPUT_POINTS=MEMORY, SIGMA_PPM=0, **options
    )
    found = by_id(result["OUTPUT_POINTS"])
    np.testing.assert_allclose(
        numbers([found[name] for name in IDS], "east", "north", "height"), TRUTH.points.coordinates, atol=1e-7, rtol=0
    )
    assert (result["DOF"], result["SIGMA0_RATIO"]) == (TRUTH.dof, pytest.approx(TRUTH.sigma0_ratio, rel=1e-5))
    return result


def saved(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


FILES = {
    "clean": text,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "semicolons and decimal commas": lambda rows: text(commas(rows), ";"),
    "quoted decimal commas": lambda rows: text(commas(rows), cell=lambda value, _: f'"{value}"'),
    "tabs": lambda rows: text(rows, "\t"),
    "ragged spaces": lambda rows: text(
        rows, " ", cell=lambda value, column: " " * (len(value) % 3) + value + "\t" * (column == 1)
    ),
    "spaces and decimal commas": lambda rows: text(commas(rows), "  "),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "titles, comments and empty rows": lambda rows: "Dam survey, spring 2024\n\n"
    + text(rows[:3])
    + "# rain; paused\n,,,\n\n"
    + text(rows[3:]),
    "commented header": lambda rows: "# " + text(rows, " "),
    "old Mac line ends": lambda rows: text(rows, end="\r"),
    "padded headers in capitals": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]], " , "),
    "trailing separators": lambda rows: text(rows, ";", ";;\r\n"),
    "two files joined": lambda rows: text(rows[:4]) + text([rows[0], *rows[4:]]),
}


@pytest.mark.parametrize("suffix", ["csv", "txt", "dat"])
@pytest.mark.parametrize("form", FILES)
def test_text_files(run, tmp_path, form, suffix):
    check(
        run, saved(tmp_path, f"p.{suffix}", FILES[form](points())), saved(tmp_path, f"o.{suffix}", FILES[form](long()))
    )


def test_a_windows_code_page(run, tmp_path):
    unicode_points, legacy_points = (
        saved(tmp_path, "u.csv", text(points())),
        saved(tmp_path, "p.csv", text(points()).encode("cp1250")),
    )
    legacy = saved(tmp_path, "o.csv", text(long()).encode("cp1250"))
    assert "read as cp1250" in check(run, unicode_points, legacy)["LOG"]
    assert "read as" not in check(run, legacy_points, legacy, ENCODING="cp1250")["LOG"]


def sparse_rows():
    rows = [["from", "to", "direction", "slope_distance", "zenith", "height_diff"]]
    return rows + [
        [*row[:2], *(row[2 + k] if k == filled else "" for k in range(3)), ""]
        for row in wide()[1:]
        for filled in range(3)
    ]


def first_row_only(rows):
    return [rows[0], *([row[0] * (row[0] != above[0]), *row[1:]] for above, row in zip(rows, rows[1:]))]


def packed(angle):
    return f"{pack_dms(angle / DEGREE):.5f}".rstrip("0")


LAYOUTS = {
    "one sight a row": (wide(), {}),
    "mostly empty columns": (sparse_rows(), {}),
    "station on its first row": (first_row_only(wide()), {}),
    "station on its first row, one observation a row": (first_row_only(long()), {}),
    "three columns": (wide(("from", "to", "Hz_deg", "Hz_min", "Hz_sec", "SD", "V deg", "V min", "V sec"), dms), {}),
    "three columns picked": (
        wide("ABCDEFGHI", dms),
        {"OBSERVATION_COLUMNS": "from=A, to=B, direction=3+4+5, slope_distance=F, zenith=7+8+9"},
    ),
    "text angles": (long(lambda a: "{}°{}'{}\"".format(*dms(a))), {}),
    "packed": (long(packed, "1"), {"ANGLE_UNIT": "dms"}),
    "degrees": (long(lambda a: f"{a / DEGREE:.10f}", "1"), {"ANGLE_UNIT": "degrees"}),
    "negative directions": (
        [wide()[0], *([*row[:2], f"{float(row[2]) - 400:.10f}", *row[3:]] for row in wide()[1:])],
        {},
    ),
    "units in headers": (
        wide(("Station", "Target", "Hz [deg]", "SD (m)", "V [°]"), lambda a: [f"{a / DEGREE:.10f}"]),
        {},
    ),
    "sigma in cc": (long(sigma=str(10 * float(MGON)), header=("from", "to", "type", "value", "sigma (cc)")), {}),
    "sigma unit as an option": (long(sigma="1"), {"ANGLE_SIGMA_UNIT": "arcsec"}),
    "equal heights": ([[*row, *(("hi", "ht") if k == 0 else ("1.6", "1.6"))] for k, row in enumerate(wide())], {}),
    "picked by hand": (
        wide(("Stanovisko", "Cíl", "Směr", "Délka", "Zenit")),
        {"OBSERVATION_COLUMNS": "from=Stanovisko, to=2, direction=směr, slope_distance=4, zenith=Zenit"},
    ),
    "no header": (wide()[1:], {"OBSERVATION_COLUMNS": "from=1, to=2, direction=3, slope_distance=4, zenith=5"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(run, tmp_path, layout):
    rows, options = LAYOUTS[layout]
    assert (
        "columns from"
        in check(run, saved(tmp_path, "p.csv", text(points())), saved(tmp_path, "o.csv", text(rows)), **options)["LOG"]
    )


@pytest.mark.parametrize(
    ("rows", "axes", "logged"),
    [
        (points(("Name", "E", "N", "Z")), "auto", "east = 'E'"),
        (points(("id", "x", "y", "z")), "auto", "x is east"),
        (points(("id", "x", "y", "z"), lambda e, n: (n, e)), "auto", "x is north"),
        (points(("id", "y", "x", "z"), lambda e, n: (-e, -n)), "x_south", "x is south"),
        (points()[1:], "auto", "x is east"),
        (points(place=lambda e, n: (n, e))[1:], "x_north", "x is north"),
    ],
)
def test_point_lists_and_axes(run, tmp_path, rows, axes, logged):
    assert (
        logged
        in check(run, saved(tmp_path, "p.txt", text(rows, " ")), saved(tmp_path, "o.csv", text(long())), AXES=axes)[
            "LOG"
        ]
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


def test_utf16_text_in_awkward_paths_on_the_command_line(tmp_path):
    folder = tmp_path / "přehrada 'A' \"2\""
    folder.mkdir()
    inputs = {
        name: saved(folder, f"{name}.txt", FILES["UTF-16"](rows))
        for name, rows in (("POINTS", points()), ("OBSERVATIONS", long()))
    }
    done, results = qgis_process("netdeform:adjust", **inputs, OUTPUT_POINTS=folder / "výsledek.gpkg", CRS="EPSG:3794")
    assert (done.returncode, done.stderr, results["DOF"]) == (0, "", TRUTH.dof)
    np.testing.assert_allclose(
        numbers(features(results["OUTPUT_POINTS"]), "east", "north", "height"), TRUTH.points.coordinates, atol=1e-7
    )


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


def test_pyproj_runs_on_the_main_thread_while_the_work_is_in_the_background(provider, tmp_path, monkeypatch):
    threads, sample = [], projection._sample
    monkeypatch.setattr(projection, "_sample", lambda p: threads.append(threading.current_thread()) or sample(p))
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
    assert threads == [threading.main_thread()]
    sight = max(
        (row for row in features(tmp_path / "o.gpkg") if row["type"] == "slope_distance"), key=lambda row: row["value"]
    )
    scale = pyproj.Proj("EPSG:32633").get_factors(15, 45).meridional_scale
    assert sight["reduction"] == pytest.approx((scale - 1) * sight["value"] * 1000, rel=0.1)


def test_the_raw_files(run, data):
    raw = data / "raw"
    ragged = run(
        "importcoordinates", POINTS=raw / "SS_1998.txt", POINT_COLUMNS="id=c.bodu", AXES="x_south", OUTPUT_POINTS=MEMORY
    )
    assert numbers(
        [by_id(ragged["OUTPUT_POINTS"])["117"]], "east", "north", "height", "sigma_east_mm", "sigma_height_mm"
    )[0] == pytest.approx([-3066.888, -5114.488, 503.97, 2.3, 3.7])
    bridge = run(
        "series",
        EPOCHS=[str(raw / "monitoring.csv")],
        POINT_COLUMNS="id=1, east=2, north=3, height=4, date=5",
        SIGMA=3,
        KEEP_FRAME=True,
    )
    rows = features(bridge["OUTPUT"], "series")
    assert (len(rows), rows[15]["d_east_mm"]) == (690, pytest.approx(155.0))
    level, station = (
        run("importgsi", INPUT=raw / name, OUTPUT_OBSERVATIONS=MEMORY)["OUTPUT_OBSERVATIONS"]
        for name in ("level.gsi", "tps_data.gsi")
    )
    assert (level.featureCount(), station.featureCount()) == (21, 21)
    # The six finished lines join three marks.
    assert run("adjust", OBSERVATIONS=level)["DOF"] == 6 - 2
