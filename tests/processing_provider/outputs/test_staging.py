"""Files are replaced whole or not at all, and only where nothing else is lost."""

import os
import resource
import signal
import stat
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException

from support_qgis import EXAMPLE, Log, features

ADJUST = {"POINTS": EXAMPLE["POINTS"], "OBSERVATIONS": EXAMPLE["EPOCH_1"]}


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@contextmanager
def disk_full_at(size):
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods", "geojson", "shp", "gpkg"])
def test_a_full_disk_leaves_the_earlier_file(run, tmp_path, suffix):
    path, gsi = tmp_path / f"o.{suffix}", EXAMPLE["POINTS"].with_name("epoch2.gsi")
    algorithm, inputs = ("adjust", ADJUST) if suffix == "shp" else ("importgsi", {"INPUT": gsi})
    run(algorithm, **inputs, OUTPUT_OBSERVATIONS=path)
    before = snapshot(tmp_path)
    size = max(map(len, before.values())) - 40 if suffix != "gpkg" else 4096
    with pytest.raises(QgsProcessingException, match="(?s)cannot be written.*unchanged"), disk_full_at(size):
        run(algorithm, **inputs, OUTPUT_OBSERVATIONS=path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(("suffix", "driver"), [("xlsx", "XLSX"), ("ods", "ODS"), ("sqlite", "SQLite")])
@pytest.mark.parametrize("sheets", [["costs"], ["points", "costs"]])
def test_other_sheets_are_not_lost(run, tmp_path, suffix, driver, sheets):
    book = ogr.GetDriverByName(driver).CreateDataSource(str(tmp_path / f"book.{suffix}"))
    for name in sheets:
        sheet = book.CreateLayer(name, geom_type=ogr.wkbNone)
        sheet.CreateField(ogr.FieldDefn("a"))
        sheet.CreateFeature(ogr.Feature(sheet.GetLayerDefn()))
    del sheet, book
    before = snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match=r"holds other \w+ \(costs\)"):
        run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / f"book.{suffix}")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "sqlite", "gml", "kml", "fgb", "tab", "shp"])
def test_our_own_earlier_file_is_replaced(run, tmp_path, suffix):
    for _ in range(2):
        written = run("adjust", **ADJUST, CRS="EPSG:3794", OUTPUT_POINTS=tmp_path / f"p.{suffix}")["OUTPUT_POINTS"]
    assert len(features(written)) == 12
    assert not list(tmp_path.glob("p.1.qml"))


def test_a_style_that_the_user_saved_beside_the_file_is_kept(run, tmp_path):
    (tmp_path / "p.qml").write_text("<qgis>mine</qgis>")
    run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / "p.shp")
    assert (tmp_path / "p.1.qml").read_text() == "<qgis>mine</qgis>"


@pytest.mark.parametrize("place", ["signed.html", "signed.html/under/a/file.html", "/proc/report.html"])
def test_a_destination_that_cannot_be_written_is_refused_before_the_work(run, tmp_path, place):
    (tmp_path / "signed.html").write_text("signed")
    (tmp_path / "signed.html").chmod(0o444)
    log = Log()
    with pytest.raises(QgsProcessingException, match="REPORT: .*cannot be written"):
        run("adjust", log, **ADJUST, REPORT=tmp_path / place)
    assert not [line for line in log.lines if "rows" in line]
    assert snapshot(tmp_path) == {"signed.html": b"signed"}


def test_what_a_killed_run_left_is_cleared_but_not_a_living_runs(run, tmp_path):
    hold = "import sys; from qgis.PyQt.QtCore import QLockFile as L; l = L(sys.argv[1]); l.lock(); print(); input()"
    others = {}
    for name in ("killed", "living"):
        command = [sys.executable, "-u", "-c", hold, tmp_path / f".netdeform-{name}.lock"]
        others[name] = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        others[name].stdout.readline()
    for name in ("killed", "living", "old_1"):
        (tmp_path / f".netdeform-{name}").mkdir()
        (tmp_path / f".netdeform-{name}" / "half.csv").write_text("id")
    with others["killed"] as killed:
        killed.kill()
    with others["living"] as living:
        run("adjust", **ADJUST, REPORT=tmp_path / "r.html")
        left = sorted(path.name for path in tmp_path.iterdir())
        living.kill()
    assert left == [".netdeform-living", ".netdeform-living.lock", "r.html"]


def test_outputs_get_the_permissions_of_any_new_file(run, tmp_path, monkeypatch):
    """Windows passes a folder's owner-only rights on to its files, so no folder may be made with them."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode))
    mask = os.umask(0o002)
    try:
        outputs = {"REPORT": "r.html", "OUTPUT_POINTS": "p.gpkg", "OUTPUT_ELLIPSES": "e.shp", "SOLUTION": "s.npz"}
        run("adjust", **ADJUST, **{name: tmp_path / file for name, file in outputs.items()})
    finally:
        os.umask(mask)
    assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == {0o664}
    assert set(modes) == {0o777}


def test_a_link_is_written_through(run, tmp_path):
    (tmp_path / "latest.csv").symlink_to(tmp_path / "march.csv")
    run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / "latest.csv")
    assert (tmp_path / "latest.csv").is_symlink() and len(features(tmp_path / "march.csv")) == 12


def test_a_workbook_that_a_spreadsheet_program_saved_is_kept(run, tmp_path):
    run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / "ours.xlsx")
    with zipfile.ZipFile(tmp_path / "ours.xlsx") as ours, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for name in ours.namelist():
            saved.writestr(name, ours.read(name).replace(b"<TotalTime>", b"<Application>Calc</Application><TotalTime>"))
    with pytest.raises(QgsProcessingException, match="saved by another program"):
        run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / "saved.xlsx")


def test_an_input_behind_a_virtual_layer_and_a_read_only_companion_are_kept(run, tmp_path):
    (tmp_path / "p.csv").write_bytes(EXAMPLE["POINTS"].read_bytes())
    source = '<OGRVRTLayer name="p"><SrcDataSource relativeToVRT="1">p.csv</SrcDataSource></OGRVRTLayer>'
    (tmp_path / "v.vrt").write_text(f"<OGRVRTDataSource>{source}</OGRVRTDataSource>")
    with pytest.raises(QgsProcessingException, match="is an input of this run"):
        run("adjust", **{**ADJUST, "POINTS": tmp_path / "v.vrt"}, OUTPUT_POINTS=tmp_path / "p.csv")
    run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / "k.shp")
    (tmp_path / "k.dbf").chmod(0o444)
    with pytest.raises(QgsProcessingException, match="k.dbf is read-only"):
        run("adjust", **ADJUST, OUTPUT_POINTS=tmp_path / "k.shp")
