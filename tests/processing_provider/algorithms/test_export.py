"""The sheet, the workbook and the drawing; and an analysis that is run again."""

import re
import shlex
import shutil
import zipfile
from html import unescape

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsCoordinateTransform, QgsExpressionContextUtils, QgsProcessingException, QgsProject
from support_pdf import text_of

from netdeform.core.readers.tables.table import TableOptions
from netdeform.core.writers.xlsx import DOUBTED, NUMBER
from netdeform.processing_provider.handover.printing import refresh_sheets
from netdeform.processing_provider.inputs.sheets import Wanted, read_sheet
from support import EXAMPLES, ROOT, rng, write
from support_qgis import EXAMPLE, by_id, features, qgis_process

FIXTURES = ROOT / "tests" / "fixtures"


def sheet_of(path, name):
    table = read_sheet(path, name, name, TableOptions(), Wanted())
    return table.header, {row[0]: row[1:] for row in zip(*table.columns)}


@pytest.fixture
def analysis(run, tmp_path):
    run("analyse", **EXAMPLE, PROJECT_NAME="Weir & <lock>", CLIENT="Waterways", OUTPUT=tmp_path / "a.gpkg")
    return tmp_path / "a.gpkg"


@pytest.fixture
def series(run, tmp_path):
    """The point 007 sinks by 4 mm a month."""
    files = []
    for k in range(3):
        rows = ["A,0,0,10", f"B,50,0,{11 + k / 1e5}", "C,0,40,12", f"007,{20 + 0.002 * k},20,{13 - 0.004 * k}"]
        files.append(str(write(tmp_path / f"2025-0{k + 1}-01.csv", "id,east,north,height", *rows)))
    run("series", EPOCHS=files, SIGMA=0.3, ALARM_MM=6, OUTPUT=tmp_path / "s.gpkg")
    return tmp_path / "s.gpkg"


def test_a_sheet_without_a_desktop_has_the_verdict_and_the_title_block(analysis, tmp_path):
    done, results = qgis_process("netdeform:export", INPUT=analysis, SHEET=tmp_path / "a.pdf", AUTHOR="Survey team")
    assert done.returncode == 0, done.stderr
    text = text_of(results["SHEET"])
    for words in (
        "6 of 12 points moved",
        "Weir & <lock>",
        "Waterways",
        "Survey team",
        "Local coordinates",
        "Stable ref",
    ):
        assert words in text


def test_the_layout_opens_and_its_arrow_scale_is_that_of_its_arrows(run, series, tmp_path):
    run("export", INPUT=series, LAYOUT=tmp_path / "s.qgz")
    project = QgsProject()
    assert project.read(str(tmp_path / "s.qgz")) and all(each.isValid() for each in project.mapLayers().values())
    (layout,) = project.layoutManager().printLayouts()
    drawn = layout.itemById("map")
    factor = float(QgsExpressionContextUtils.layoutItemScope(drawn).variable("netdeform_exaggeration"))
    assert layout.itemById("arrow scale").mapUnitsPerScaleBarUnit() == pytest.approx(factor / 1000)
    assert 5 < 0.004 * factor * drawn.rect().width() / drawn.extent().width() <= 18
    assert layout.itemById("headline").text().startswith("Alarm at 1 point")


def test_the_workbook_has_points_by_epochs_rounded(run, series, tmp_path):
    run("export", INPUT=series, WORKBOOK=tmp_path / "s.xlsx")
    header, rows = sheet_of(tmp_path / "s.xlsx", "Height (mm)")
    assert header[1:] == ("2025-01-01", "2025-02-01", "2025-03-01")
    assert [float(cell) for cell in rows["007"]] == [0, -4, -8]
    assert "alarm" in sheet_of(tmp_path / "s.xlsx", "Points")[1]["007"]


def test_the_workbook_lists_a_point_that_could_not_be_compared(run, tmp_path):
    first = write(tmp_path / "1.csv", "id,height", "A,10", "B,11", "C,12", "D,13", "Lost,14")
    second = write(tmp_path / "2.csv", "id,height", "A,10.0002", "B,11", "C,11.9999", "D,13")
    result = run("analyse", EPOCH_1=first, EPOCH_2=second, SIGMA=0.3, OUTPUT=tmp_path / "a.gpkg")
    run("export", INPUT=result["OUTPUT"], WORKBOOK=tmp_path / "a.xlsx")
    assert sheet_of(tmp_path / "a.xlsx", "Points")[1]["Lost"][0] == "Could not be compared"


def test_a_table_of_settlements_becomes_a_workbook_that_marks_its_bad_reading(run, tmp_path):
    sunk = rng(3).normal(0, 0.2, (6, 10)).round(1) * (np.arange(10) > 0)
    sunk[4] += 2 * np.arange(10)
    sunk[5, 4] = 9
    rows = [[f"P{k}", *(f"{own:.1f}" for own in row)] for k, row in enumerate(sunk)]
    rows[0][3] = "n/a"
    head = ["Point", *(f"Settlement 2025-{month:02}-01 [mm]" for month in range(1, 11))]
    table = write(tmp_path / "s.csv", *map(",".join, (head, *rows)))
    result = run("series", EPOCHS=[str(table)], SIGMA=0.3, OUTPUT=tmp_path / "s.gpkg")
    assert result["CONFIRMED_POINTS"] == "P4" and "count downwards" in result["VERDICT"]
    run("export", INPUT=result["OUTPUT"], WORKBOOK=tmp_path / "s.xlsx")
    assert float(sheet_of(tmp_path / "s.xlsx", "Height (mm)")[1]["P4"][-1]) == pytest.approx(-18, abs=0.6)
    with zipfile.ZipFile(tmp_path / "s.xlsx") as book:
        cells = re.findall(rf'r="(\w+)" s="{DOUBTED[NUMBER]}"', book.read("xl/worksheets/sheet3.xml").decode())
    assert cells == ["F7"]


def test_the_drawing_has_a_head_at_the_tip_of_each_arrow(run, analysis, tmp_path):
    run("export", INPUT=analysis, DRAWING=tmp_path / "a.dxf")
    dataset = ogr.Open(str(tmp_path / "a.dxf"))
    shapes = [each.GetGeometryRef().Clone() for each in dataset.GetLayer() if each["Layer"] == "ARROWS_MOVED"]
    heads = [shape for shape in shapes if shape.GetGeometryName() == "POLYGON"]
    moved = [row for row in features(analysis, "vectors") if row["moved"]]
    assert len(heads) == len(moved) == 6
    for row, head in zip(moved, heads):
        tip = [row[axis] + row[f"d_{axis}_mm"] / 1000 * row["exaggeration"] for axis in ("east", "north")]
        np.testing.assert_allclose(head.GetGeometryRef(0).GetPoint(0)[:2], tip, atol=0.01)


def test_an_alarm_that_is_not_significant_has_its_figure_and_no_contradiction(run, tmp_path):
    rows = (
        "id,east,north,sigma_mm,role",
        *(f"{own},0.5,reference" for own in ("A,0,0", "B,50,0", "C,0,40", "D,50,40")),
    )
    first, second = (
        write(tmp_path / f"{k}.csv", *rows, f"W,{east},20,12,object") for k, east in enumerate((20, 20.022))
    )
    result = run("series", EPOCHS=[str(first), str(second)], ALARM_MM=20, OUTPUT=tmp_path / "a.gpkg")
    run("export", INPUT=result["OUTPUT"], WORKBOOK=tmp_path / "a.xlsx", DRAWING=tmp_path / "a.dxf")
    assert sheet_of(tmp_path / "a.xlsx", "Points")[1]["W"][:2] == ("Movement not confirmed", "alarm")
    assert b"W 22.0 mm ALARM" in (tmp_path / "a.dxf").read_bytes()


def test_a_drawing_is_replaced_only_until_it_is_edited(run, analysis, tmp_path):
    drawing = tmp_path / "a.dxf"
    for client in ("First", "Second"):
        run("export", INPUT=analysis, DRAWING=drawing, CLIENT=client)
    edited = drawing.read_bytes().replace(b"Client: Second", b"Client: Edited")
    assert b"Client: Edited" in edited
    drawing.write_bytes(edited)
    with pytest.raises(QgsProcessingException, match="a.dxf was saved by another program"):
        run("export", INPUT=analysis, DRAWING=drawing)
    assert drawing.read_bytes() == edited


def test_what_cannot_be_exported_is_refused_and_nothing_is_written(run, analysis, tmp_path):
    for parameters, message in (
        ({"INPUT": EXAMPLES / "points.csv"}, "cannot be read as a GeoPackage"),
        ({"INPUT": analysis, "DRAWING": tmp_path / "a.dwg"}, "must end in .dxf"),
        ({"INPUT": FIXTURES / "job1" / "series.gpkg", "DRAWING": tmp_path / "a.dxf"}, "have east and north"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("export", WORKBOOK=tmp_path / "a.xlsx", **parameters)
    assert not (tmp_path / "a.xlsx").exists()


def test_a_file_without_its_verdict_gives_no_calm_sheet(run, tmp_path):
    old = shutil.copyfile(FIXTURES / "series_0.1.0.gpkg", tmp_path / "old.gpkg")
    result = run("export", INPUT=old, SHEET=tmp_path / "old.pdf")
    assert result["STATUS"] == "check" and "does not hold its verdict" in text_of(result["SHEET"])


def test_an_analysis_of_format_1_is_exported_and_updated(run, tmp_path):
    folder = shutil.copytree(FIXTURES / "analysis1", tmp_path / "job")
    text = text_of(run("export", INPUT=folder / "analysis.gpkg", SHEET=folder / "a.pdf")["SHEET"])
    assert "1 of 4 points moved" in text and "Quay" in text
    later = write(
        folder / "third.csv",
        *(folder / "second.csv").read_text().replace("2.990", "2.980").replace("0.9899", "0.9799").split(),
    )
    assert "wrong mark" in run("update", JOB=folder / "analysis.gpkg")["WARNINGS"]
    run("update", JOB=folder / "analysis.gpkg", EPOCHS=[str(later)], DATES="2025-06-01")
    assert by_id(folder / "analysis.gpkg", "displacements")["P"]["d_height_mm"] < -12


def test_a_switch_that_no_longer_fits_its_field_book_is_refused(run, tmp_path):
    switches = write(tmp_path / "off.csv", "file,row,from,to,type,remark", "epoch2.csv,4,1,2,direction,")
    with pytest.raises(QgsProcessingException, match="has no direction 1 → 2 in row 4"):
        run("analyse", **EXAMPLE, SWITCHED_OFF=switches, OUTPUT=tmp_path / "a.gpkg")


def test_the_command_at_the_end_of_a_report_repeats_the_run(run, tmp_path):
    settings = {"METHOD": "delft", "CLIENT": "Weir's & lock", "REPORT": tmp_path / "my report.html"}
    first = run("analyse", **EXAMPLE, **settings, OUTPUT=tmp_path / "a.gpkg")
    command = unescape(settings["REPORT"].read_text().rpartition("<code>")[2].partition("</code>")[0])
    words = shlex.split(command)
    assert words[:4] == ["qgis_process", "run", "netdeform:analyse", "--"] and "CLIENT=Weir's & lock" in words
    assert qgis_process(words[2], *words[4:])[1]["VERDICT"] == first["VERDICT"]


def test_an_alarm_that_is_not_significant_does_not_contradict_the_headline(run, data, tmp_path):
    folder, report = data / "prague_castle", tmp_path / "castle.html"
    epochs = [str(folder / f"epoch{k}.csv") for k in (1, 2, 3, 4)]
    result = run(
        "series", POINTS=folder / "points.csv", EPOCHS=epochs, ALARM_MM=20, REPORT=report, OUTPUT=tmp_path / "c.gpkg"
    )
    assert "too weak at 512" in result["VERDICT"] and "512 (22.1 ± 10.1 mm)" in result["VERDICT"]
    rows = [row for row in report.read_text().split("<tr") if "<td>alarm</td>" in row]
    assert rows and not any("not moved" in row for row in rows)


@pytest.mark.parametrize(("name", "file"), [("WORKBOOK", "a.xlsx"), ("LAYOUT", "a.qgz")])
def test_an_export_is_replaced_only_until_somebody_saves_it(run, analysis, tmp_path, name, file):
    for _ in range(2):
        run("export", INPUT=analysis, **{name: tmp_path / file})
    with zipfile.ZipFile(tmp_path / file, "a") as archive:
        archive.writestr("mine.xml", "<mine/>")
    with pytest.raises(QgsProcessingException, match="saved by another program"):
        run("export", INPUT=analysis, **{name: tmp_path / file})


def layout_in(path, project):
    assert project.read(str(path))
    return project.layoutManager().printLayouts()[0]


def square(folder, name, corner, unit=1.0, shift=0.0):
    """100 m wide on the ground, with a point in its middle that moved by `shift` metres to the east."""
    places = {"A": (0, 0), "B": (100, 0), "C": (100, 100), "D": (0, 100), "P": (50 + shift, 50)}
    rows = (f"{n},{corner[0] + e / unit},{corner[1] + north / unit},0.5" for n, (e, north) in places.items())
    return str(write(folder / name, "id,east,north,sigma_mm", *rows))


@pytest.mark.parametrize(
    ("crs", "corner", "unit"), [("EPSG:2263", (1e6, 2e5), 0.3048006), ("EPSG:2065", (-740_000, -1_045_000), 1)]
)
def test_a_sheet_is_at_a_round_scale_with_east_to_the_right(run, tmp_path, crs, corner, unit):
    epochs = {f"EPOCH_{k}": square(tmp_path, f"{k}.csv", corner, unit, 0.02 * k) for k in (1, 2)}
    run("analyse", **epochs, CRS=crs, OUTPUT=tmp_path / "a.gpkg")
    run("export", INPUT=tmp_path / "a.gpkg", LAYOUT=tmp_path / "a.qgz")
    layout = layout_in(tmp_path / "a.qgz", project := QgsProject())
    drawn, points = layout.itemById("map"), layout.itemById("map").layers()[0]
    onto = QgsCoordinateTransform(points.crs(), drawn.crs(), project)
    places = {each["id"]: onto.transform(each.geometry().asPoint()) for each in points.getFeatures()}
    assert places["B"].x() > places["A"].x() and places["D"].y() > places["A"].y()
    bar = layout.itemById("scale").mapUnitsPerScaleBarUnit()
    assert places["A"].distance(places["B"]) / bar == pytest.approx(100, rel=0.001)
    assert 1000 * drawn.extent().width() / drawn.rect().width() / bar == pytest.approx(1000, abs=0.1)


def test_a_sheet_follows_its_file(run, series, tmp_path):
    run("export", INPUT=series, LAYOUT=tmp_path / "s.qgz")
    for k, path in enumerate(sorted(tmp_path.glob("2025-*.csv"))):
        path.write_text(f"{path.read_text()}FAR,900,0,{10 - 0.01 * k}\n")
    run("series", EPOCHS=[str(tmp_path / "2025-*.csv")], SIGMA=0.3, ALARM_MM=6, CLIENT="Harbour", OUTPUT=series)
    layout = layout_in(tmp_path / "s.qgz", project := QgsProject())
    refresh_sheets(project)
    assert layout.itemById("map").extent().xMaximum() > 900 and "Harbour" in layout.itemById("client").text()
    assert layout.itemById("headline").text().startswith("Alarm at 2 points")
    run("analyse", **EXAMPLE, OUTPUT=series)
    refresh_sheets(project)
    assert "out of date" in layout.itemById("headline").text()


def test_a_strain_sheet_has_the_verdict_of_the_last_run(run, tmp_path):
    path = tmp_path / "strain.gpkg"
    for shift, outputs in ((0, ("OUTPUT_STRAIN", "OUTPUT_GLYPHS")), (40, ("OUTPUT_STRAIN",))):
        rows = ("A,0,0,0,0,1", f"B,100,0,{shift},0,1", "C,0,100,0,0,1")
        table = write(tmp_path / "d.csv", "id,east,north,d_east_mm,d_north_mm,sigma_mm", *rows)
        run("strain", DISPLACEMENTS=table, **dict.fromkeys(outputs, path))
    assert "3 of 3" in run("export", INPUT=path, SHEET=tmp_path / "s.pdf")["VERDICT"]


def test_the_sheet_of_a_tunnel_shows_its_worst_rings_and_leaves_off_distant_references(run, tmp_path):
    ring = ((-4, 1), (0, 6), (4, 1))
    far = [
        f"R{k},{east},{north},0,reference" for k, (east, north) in enumerate(((-900, 0), (900, 9), (0, 40), (9, -40)))
    ]
    for epoch, sunk in enumerate(((0, 0, 0, 0), (3, 2, 9, 12))):
        rows = (f"{r}{k},{20 * r},{y},{z - sunk[r] / 1000},object" for r in range(4) for k, (y, z) in enumerate(ring))
        write(tmp_path / f"{epoch}.csv", "id,east,north,height,role", *far, *rows)
    run("analyse", EPOCH_1=tmp_path / "0.csv", EPOCH_2=tmp_path / "1.csv", SIGMA=0.3, OUTPUT=tmp_path / "a.gpkg")
    figures = "".join(row["text"] for row in features(tmp_path / "a.gpkg", "summary") if row["name"] == "figure")
    assert ">31<" in figures and ">21<" in figures and ">01<" not in figures and "2 of 4 sections" in figures
    sheet = run("export", INPUT=tmp_path / "a.gpkg", SHEET=tmp_path / "a.pdf")["SHEET"]
    assert "Outside this map: R0, R1" in text_of(sheet)
