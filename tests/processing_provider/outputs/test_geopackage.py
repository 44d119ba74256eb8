"""An output into a GeoPackage must leave all that is the user's, and a valid file."""

import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from osgeo import gdal, ogr, osr
from osgeo_utils.samples import validate_gpkg
from qgis.core import QgsFeatureRequest, QgsProcessingException, QgsProject, QgsRectangle

from support import ROOT
from support_qgis import EXAMPLE, by_id, features, opened, qgis_process

ADJUST = {"POINTS": EXAMPLE["POINTS"], "OBSERVATIONS": EXAMPLE["EPOCH_1"]}
SERIES = {"POINTS": EXAMPLE["POINTS"], "EPOCHS": [str(EXAMPLE["EPOCH_1"]), str(EXAMPLE["EPOCH_2"])]}
OWN_GRID = "+proj=tmerc +lon_0={} +ellps=GRS80 +units=m"


def users_package(path, *tables, crs="EPSG:25833"):
    package, reference = ogr.GetDriverByName("GPKG").CreateDataSource(str(path)), osr.SpatialReference()
    reference.SetFromUserInput(crs)
    for name in tables:
        table = package.CreateLayer(name, reference, ogr.wkbPoint)
        table.CreateField(ogr.FieldDefn("remark", ogr.OFTString))
        feature = ogr.Feature(table.GetLayerDefn())
        feature["remark"] = "mine"
        feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT (1 2)"))
        table.CreateFeature(feature)
    return path


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def tables(path):
    return {name for (name,) in sql(path, "SELECT table_name FROM gpkg_contents")} - {"layer_styles"}


def assert_valid(path):
    assert validate_gpkg.check(str(path), abort_at_first_error=False, extra_checks=True) == []
    assert sql(path, "PRAGMA foreign_key_check") == []


@pytest.mark.parametrize("crs", [None, "EPSG:3794", f"PROJ:{OWN_GRID.format(15)}"])
@pytest.mark.parametrize("algorithm", ["analyse", "series"])
@pytest.mark.parametrize("existing", [False, True])
def test_a_geopackage_is_valid_and_keeps_the_users_table(run, tmp_path, algorithm, crs, existing):
    path = users_package(tmp_path / "p.gpkg", "outline", crs=OWN_GRID.format(9)) if existing else tmp_path / "p.gpkg"
    inputs = EXAMPLE if algorithm == "analyse" else {**SERIES, "DATES": "2024-04-15 08:30,2025-04-15"}
    for _ in range(2):
        run(algorithm, **inputs, CRS=crs, OUTPUT=path)
    assert_valid(path)
    assert len(sql(path, "SELECT * FROM layer_styles WHERE f_table_name = 'vectors'")) == 1
    if existing:
        assert features(path, "outline") == [{"fid": 1, "remark": "mine"}]
        assert "+lon_0=9" in opened(path, "outline").crs().toProj()
    if crs:
        assert "+lon_0=15" in opened(path, "vectors").crs().toProj()


def test_the_spatial_index_finds_each_feature(run, tmp_path):
    path = run("analyse", **EXAMPLE, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    assert sql(path, "SELECT count(*) FROM rtree_observations_1_geom") == [(86,)]
    layer = opened(path, "displacements")
    for name, row in by_id(layer).items():
        box = QgsRectangle(row["east"] - 1, row["north"] - 1, row["east"] + 1, row["north"] + 1)
        assert [feature["id"] for feature in layer.getFeatures(QgsFeatureRequest(box))] == [name]
    assert layer.dataProvider().deleteFeatures([1])
    assert sql(path, "SELECT count(*) FROM rtree_displacements_geom") == [(11,)]


def test_a_sink_without_a_tables_name_adds_its_table(run, tmp_path):
    path = users_package(tmp_path / "p.gpkg", "outline")
    assert len(features(run("adjust", **ADJUST, OUTPUT_POINTS=path)["OUTPUT_POINTS"])) == 12
    assert tables(path) == {"outline", "points"}


def test_a_users_table_with_one_of_our_names_stays(run, tmp_path):
    path = users_package(tmp_path / "p.gpkg", "Vectors", "blocks")
    for _ in range(2):
        assert "written as netdeform_vectors" in run("analyse", **EXAMPLE, OUTPUT=path)["WARNINGS"]
    assert [len(features(path, name)) for name in ("Vectors", "blocks", "netdeform_vectors")] == [1, 1, 12]


def test_stale_tables_go_but_a_renamed_one_and_the_users_styles_stay(run, tmp_path):
    path = tmp_path / "a.gpkg"
    run("analyse", **EXAMPLE, OUTPUT=path)
    gdal.OpenEx(str(path), gdal.OF_UPDATE).ExecuteSQL("ALTER TABLE glyphs RENAME TO glyphs_march")
    opened(path, "displacements").saveStyleToDatabase("for the client", "mine", True, "")
    levelling = tmp_path / "levelling.csv"
    for name, rise in (("1", 1.0), ("2", 1.0001)):
        levelling.with_stem(name).write_text(f"from,to,dh\nA,B,{rise}\nB,C,1\nC,A,-2")
    run("analyse", EPOCH_1=levelling.with_stem("1"), EPOCH_2=levelling.with_stem("2"), OUTPUT=path)
    assert "glyphs_march" in tables(path) and not {"strain", "vectors"} & tables(path)
    assert sql(path, "SELECT count(*) FROM layer_styles WHERE styleName = 'for the client'") == [(1,)]


def test_a_file_of_version_0_1_0_is_recognised_as_ours(run, tmp_path):
    path = shutil.copyfile(ROOT / "tests" / "fixtures" / "series_0.1.0.gpkg", tmp_path / "old.gpkg")
    before = tables(path)
    assert run("series", **SERIES, DATES="2024-04-15,2025-04-15", OUTPUT=path)["WARNINGS"] == ""
    assert tables(path) == before | {"causes", "job", "summary"}
    assert_valid(path)


def test_another_algorithms_result_is_not_left_half_replaced_in_silence(run, tmp_path):
    run("analyse", **EXAMPLE, OUTPUT=tmp_path / "a.gpkg")
    warnings = run("series", **SERIES, OUTPUT=tmp_path / "a.gpkg")["WARNINGS"]
    assert "replaced vectors, ellipses, summary, job, which netdeform:analyse had written" in warnings


def test_inputs_may_share_the_file_but_are_never_replaced(run, tmp_path):
    path = tmp_path / "p.gpkg"
    run("adjust", **ADJUST, OUTPUT_POINTS=path)
    run("analyse", **{**EXAMPLE, "POINTS": f"{path}|layername=points"}, OUTPUT=path)
    with pytest.raises(QgsProcessingException, match=r"\(points_1\) is an input of this run"):
        run("analyse", **{**EXAMPLE, "POINTS": f"{path}|layername=points_1"}, OUTPUT=path)
    assert {"points", "points_1"} <= tables(path)


def test_unsaved_edits_of_an_earlier_result_are_not_overwritten(run, tmp_path):
    path = run("analyse", **EXAMPLE, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    layer = QgsProject.instance().addMapLayer(opened(path, "displacements"))
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("role"), "checked")

    with pytest.raises(QgsProcessingException, match="has unsaved edits"):
        run("analyse", **EXAMPLE, OUTPUT=path)
    layer.rollBack()
    QgsProject.instance().removeMapLayer(layer)


def test_qgis_keeps_its_lock_so_that_another_programs_update_survives(run, tmp_path):
    path = users_package(tmp_path / "p.gpkg", "outline", "other")
    layer = opened(path, "outline")
    layer.startEditing()
    layer.changeAttributeValue(1, 1, "edited")
    run("adjust", **ADJUST, OUTPUT_POINTS=f"{path}|layername=points")
    update = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); d.executescript(sys.argv[2]); d.close()"
    subprocess.run([sys.executable, "-c", update, path, "CREATE TABLE log AS SELECT 'theirs' AS entry"], check=True)
    # Without that lock, the other program takes itself for the last user and deletes the journal.
    assert path.with_name("p.gpkg-wal").exists()
    assert layer.commitChanges()
    del layer
    assert (sql(path, "SELECT remark FROM outline"), sql(path, "SELECT * FROM log")) == ([("edited",)], [("theirs",)])


@pytest.mark.parametrize("existing", [False, True])
def test_runs_at_the_same_time_all_land(tmp_path, existing):
    path = users_package(tmp_path / "p.gpkg", "outline") if existing else tmp_path / "p.gpkg"
    with ThreadPoolExecutor(3) as pool:
        runs = pool.map(
            lambda k: qgis_process("netdeform:adjust", **ADJUST, OUTPUT_POINTS=f"{path}|layername=t{k}"), "123"
        )
        assert [done.stderr for done, _ in runs] == [""] * 3
    assert tables(path) - {"outline"} == {"t1", "t2", "t3"}


def test_a_table_that_is_added_while_the_run_writes_is_kept(run, tmp_path, monkeypatch):
    path, real_connect = users_package(tmp_path / "p.gpkg", "outline"), sqlite3.connect
    added = []

    def connect(name, *arguments, **options):
        """Another program gets in before each connection of the run, where the file lets it."""
        with closing(real_connect(path, timeout=0)) as other:
            try:
                other.execute(f"CREATE TABLE theirs_{len(added)} (a)")
                added.append(f"theirs_{len(added)}")
            except sqlite3.OperationalError:
                pass
        return real_connect(name, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", connect)
        run("adjust", **ADJUST, OUTPUT_POINTS=f"{path}|layername=points")
    assert added and set(added) <= {name for (name,) in sql(path, "SELECT name FROM sqlite_master")}


def test_a_locked_file_fails_with_a_message_and_changes_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr("netdeform.processing_provider.outputs.geopackage.LOCK_WAIT_SECONDS", 0)
    path = users_package(tmp_path / "p.gpkg", "outline")
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(QgsProcessingException, match="p.gpkg is locked.*unchanged"):
            run("analyse", **EXAMPLE, OUTPUT=path, REPORT=tmp_path / "r.html")
    assert ([file.name for file in tmp_path.iterdir()], tables(path)) == (["p.gpkg"], {"outline"})


def test_a_file_that_is_no_geopackage_is_left_alone(run, tmp_path):
    (tmp_path / "p.gpkg").write_text("my notes " * 100)
    with pytest.raises(QgsProcessingException, match="not a sound GeoPackage"):
        run("analyse", **EXAMPLE, OUTPUT=tmp_path / "p.gpkg")
    assert (tmp_path / "p.gpkg").read_text() == "my notes " * 100


def test_a_column_that_the_user_added_to_a_result_is_not_lost(run, tmp_path):
    path = run("analyse", **EXAMPLE, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    sql(path, "ALTER TABLE displacements ADD COLUMN site_note TEXT DEFAULT 'cracked'")
    with pytest.raises(QgsProcessingException, match=r"columns of your own \(site_note\)"):
        run("analyse", **EXAMPLE, OUTPUT=path)
    assert by_id(path, "displacements")["1"]["site_note"] == "cracked"
