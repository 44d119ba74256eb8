"""Axes, pairs, blocks, the strain grid and the surface, through the algorithms."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from structure_sites import arch_dam, building, tunnel

from netdeform.core.base.units import MM
from netdeform.core.simulation import observations_csv, points_csv
from support import rng
from support_qgis import MEMORY, by_id, features, numbers, opened


def job(folder, planted, shares=(0, 1)):
    (folder / "points.csv").write_text(points_csv(planted.site.points))
    epochs = [folder / f"2024-0{k + 1}-01.csv" for k in range(len(shares))]
    for k, (path, share) in enumerate(zip(epochs, shares)):
        path.write_text(observations_csv(planted.site.observe(rng(k), share * planted.shifts)))
    return folder / "points.csv", [str(path) for path in epochs]


def drawn(kind, *texts):
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:32633", "drawn", "memory")
    for text in texts:
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromWkt(text))
        layer.dataProvider().addFeature(feature)
    return layer


def test_a_dam_along_an_arc_with_a_pair_drawn_on_the_map(run, tmp_path):
    planted = arch_dam()
    points, (first, second) = job(tmp_path, planted)
    ends = [f"{4000 + 120 * np.sin(angle)} {7000 + 120 * np.cos(angle)}" for angle in (-0.8, 0, 0.8)]
    places = planted.site.points.coordinates[planted.objects]
    line = f"LINESTRING({places[0, 0] + 0.3} {places[0, 1]}, {places[4, 0]} {places[4, 1]})"
    result = run(
        "analyse",
        POINTS=points,
        EPOCH_1=first,
        EPOCH_2=second,
        AXIS=drawn("CompoundCurve", f"COMPOUNDCURVE(CIRCULARSTRING({', '.join(ends)}))"),
        PAIRS=drawn("LineString", line),
        OUTPUT=tmp_path / "out.gpkg",
        REPORT=tmp_path / "out.html",
    )
    rows = by_id(result["OUTPUT"], "displacements")
    found = numbers([rows[f"P{k}"] for k in range(15)], "d_along_mm", "d_across_mm", "chainage_m", "offset_m")
    np.testing.assert_allclose(found[:, :2], planted.along_and_across / MM, atol=2.5)
    np.testing.assert_allclose(found[12, 2:], [96, 7.5], atol=0.01)
    assert [(row["from"], row["to"]) for row in features(result["OUTPUT"], "pairs")] == [("P0", "P4")]
    assert "P2 at chainage 96.0 m moved most" in result["VERDICT"] and "to the right" in result["VERDICT"]
    assert all(part in (tmp_path / "out.html").read_text() for part in ("Cross-sections", "Long profile", "Pairs of"))


def test_a_series_follows_pairs_and_an_update_remembers_them(run, tmp_path):
    points, epochs = job(tmp_path, tunnel(), (0, 0.3, 0.6, 1))
    (tmp_path / "pairs.csv").write_text("from,to,alarm_mm\nP5,P9,4.5\n")
    (tmp_path / "axis.csv").write_text('name,WKT\nleft,"LINESTRING(4000 7000, 4042 7056)"\n')
    given = {"POINTS": points, "PAIRS": tmp_path / "pairs.csv", "AXIS": tmp_path / "axis.csv"}
    result = run("series", EPOCHS=epochs[:3], **given, OUTPUT=tmp_path / "out.gpkg", REPORT=tmp_path / "out.html")
    assert result["ALARM_COUNT"] == 0 and len(features(result["OUTPUT"], "pairs")) == 3
    result = run("update", JOB=result["OUTPUT"], EPOCHS=epochs[3:])
    assert (result["ALARM_PAIRS"], result["ALARM_COUNT"]) == ("P5–P9", 1) and result["VERDICT"].startswith(
        "Alarm at 1 pair"
    )
    wall = by_id(result["OUTPUT"], "velocities")["P5"]
    assert wall["chainage_m"] == pytest.approx(30, abs=0.01) and wall["v_across_mm_yr"] > 5 * wall["sigma_across_mm_yr"]
    surface = run("surface", DISPLACEMENTS=f"{result['OUTPUT']}|layername=series", OUTPUT_RASTER=tmp_path / "s.tif")
    assert "sank by up to" in surface["VERDICT"]


def test_a_building_from_a_stored_comparison(run, tmp_path):
    points, epochs = job(tmp_path, building())
    first, second = (run("adjust", POINTS=points, OBSERVATIONS=each)["SOLUTION"] for each in epochs)
    stored = run("congruence", SOLUTION_1=first, SOLUTION_2=second)["COMPARISON"]
    result = run("strain", COMPARISON=stored, USE_HEIGHTS=True, OUTPUT_BLOCKS=MEMORY, REPORT=tmp_path / "r.html")
    (block,) = features(result["OUTPUT_BLOCKS"])
    assert block["rigid"] and block["tilt_mm_m"] == pytest.approx(np.hypot(0.3, 0.2), abs=0.03)
    assert result["VERDICT"].startswith("The object points tilted")


def test_the_metro_shows_two_sections_in_which_all_rose(run, data, tmp_path):
    folder = data / "metro_tunnel"
    epochs = {f"EPOCH_{k}": folder / f"epoch{k}.csv" for k in (1, 2)}
    report = run("analyse", POINTS=folder / "points.csv", **epochs, REPORT=tmp_path / "r.html")["REPORT"]
    text = (tmp_path / report).read_text()
    assert text.count('aria-label="Chainage') == 2 and text.count("↑") == 10 and "↓" not in text


def band_at(path, number, east, north):
    dataset = gdal.Open(str(path))
    column, row = gdal.ApplyGeoTransform(gdal.InvGeoTransform(dataset.GetGeoTransform()), east, north)
    return np.frombuffer(dataset.GetRasterBand(number).ReadRaster(int(column), int(row), 1, 1), "f4")[0]


def test_a_surface_with_its_sigma_and_contours_in_a_crs_in_feet(run, tmp_path):
    rows = (f"P{e}{n},{6e6 + 100 * e},{2e6 + 100 * n},{-2.0 * e},0.1" for e in range(6) for n in range(5))
    (tmp_path / "d.csv").write_text("\n".join(("id,east,north,d_height_mm,sigma_height_mm", *rows)))
    outputs = {
        "OUTPUT_RASTER": tmp_path / "s.tif",
        "OUTPUT_CONTOURS": tmp_path / "c.gpkg",
        "REPORT": tmp_path / "r.html",
    }
    run("surface", DISPLACEMENTS=tmp_path / "d.csv", CRS="EPSG:2227", CONTOUR_INTERVAL=3, **outputs)
    assert band_at(tmp_path / "s.tif", 1, 6e6 + 250, 2e6 + 150) == pytest.approx(-5, abs=0.1)
    assert 0 < band_at(tmp_path / "s.tif", 2, 6e6 + 250, 2e6 + 150) < 0.1
    lines = {
        line["label"]: line.geometry().boundingBox().center().x() for line in opened(tmp_path / "c.gpkg").getFeatures()
    }
    assert lines == pytest.approx({"−3": 6e6 + 150, "−6": 6e6 + 300, "−9": 6e6 + 450}, abs=2)
    layer = QgsRasterLayer(str(tmp_path / "s.tif"))
    assert layer.renderer().type() == "singlebandpseudocolor" and layer.crs().authid() == "EPSG:2227"


def test_velocities_in_degrees_give_a_grid_a_raster_and_named_places(run, tmp_path):
    rows = (f"S{a}{b},{20 + a / 2},{40 + b / 2},0,{5.0 * b},0.2" for a in range(7) for b in range(7))
    (tmp_path / "v.csv").write_text("\n".join(("id,lon,lat,v_east,v_north,sigma", *rows)))
    (tmp_path / "places.csv").write_text("id,lon,lat\nmiddle,21.5,41.5\nfar,30,41\n")
    given = {"DISPLACEMENTS": tmp_path / "v.csv", "CRS": "EPSG:4326", "MODE": "grid"}
    run("strain", **given, OUTPUT_RASTER=tmp_path / "s.tif", OUTPUT_GLYPHS=MEMORY, REPORT=tmp_path / "r.html")
    assert band_at(tmp_path / "s.tif", 1, 0, 0) == pytest.approx(0.088, abs=0.003)
    found = by_id(run("strain", **given, PLACES=tmp_path / "places.csv", OUTPUT_STRAIN=MEMORY)["OUTPUT_STRAIN"])
    assert found["middle"]["e_nn_ppm_yr"] == pytest.approx(10 / 111.06, rel=0.005) and found["far"]["e_nn_ppm"] is None
    with pytest.raises(QgsProcessingException, match="OUTPUT_RASTER needs MODE=grid"):
        run("strain", DISPLACEMENTS=tmp_path / "v.csv", OUTPUT_RASTER=tmp_path / "t.tif")
