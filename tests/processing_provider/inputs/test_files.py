"""Field files, workbooks and several tables, given to the algorithms as they were saved."""

import re
import zipfile

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException

from netdeform.core.base.units import MM
from support import EXAMPLES, rng, rows_of
from support_field import IDS, PLACES, STATION_FILES, compass, content_of, geocentric, sinex
from support_qgis import EXAMPLE, MEMORY, by_id, features, numbers, qgis_process

SHIFTS = ("d_east_mm", "d_north_mm", "d_height_mm")
STABLE = "4,5,6,7,8,12"


def saved(path, *lines):
    path.write_bytes(content_of(lines))
    return str(path)


@pytest.mark.parametrize("name", STATION_FILES)
def test_a_field_file_adjusts_alike_directly_and_after_its_import(run, tmp_path, name):
    file, table = saved(tmp_path / "job.raw", *STATION_FILES[name]()), tmp_path / "imported.csv"
    points = saved(
        tmp_path / "p.csv", "id,east,north,height", *(f"{i},{','.join(map(str, p))}" for i, p in zip(IDS, PLACES))
    )
    imported = run("importfield", INPUT=file, ANGLE_UNIT="dms", OUTPUT_OBSERVATIONS=table)
    assert name.startswith(imported["FORMAT"]) and imported["STATUS"] == "ok"
    results = [
        run("adjust", POINTS=points, OBSERVATIONS=each, ANGLE_UNIT="dms", OUTPUT_POINTS=MEMORY)
        for each in (file, table)
    ]
    assert results[0]["DOF"] == results[1]["DOF"]
    for result in results:
        np.testing.assert_allclose(
            numbers(features(result["OUTPUT_POINTS"]), "east", "north", "height"), PLACES, atol=1e-4
        )


def test_a_file_gives_its_points_and_without_points_its_own_frame(run, tmp_path):
    file = saved(tmp_path / "job.gsi", *STATION_FILES["Leica GSI"]())
    for points in (
        run("importfield", INPUT=file, OUTPUT_POINTS=MEMORY)["OUTPUT_POINTS"],
        run("importcoordinates", POINTS=file, SIGMA=1, OUTPUT_POINTS=MEMORY)["OUTPUT_POINTS"],
        run("adjust", OBSERVATIONS=file, OUTPUT_POINTS=MEMORY)["OUTPUT_POINTS"],
    ):
        np.testing.assert_allclose(
            numbers([by_id(points)[name] for name in IDS], "east", "north", "height"), PLACES, atol=1e-4
        )
    with pytest.raises(QgsProcessingException, match="none of the formats"):
        run("adjust", OBSERVATIONS=saved(tmp_path / "nikon.sdr", "CO,Nikon RAW data format V2.00", "SS,1,2,3"))


def test_starnets_levelling_matches_its_listing(run, data):
    folder = data / "formats" / "starnet" / "no-licence"
    options = {"FIELD_UNITS": "m", "SIGMA_LEVELLING": 1.5, "DATUM": "fixed", "OUTPUT_POINTS": MEMORY}
    result = run("adjust", OBSERVATIONS=folder / "leveling.dat", **options)
    listing = (folder / "leveling.lst").read_text(encoding="latin-1").partition("Adjusted Elevations and")[2]
    listed = re.findall(r"^(\w+) +(\d+\.\d{4}) +(\d\.\d{6})", listing, re.MULTILINE)
    found = by_id(result["OUTPUT_POINTS"])
    assert (len(listed), result["DOF"], 49 * result["SIGMA0_RATIO"] ** 2) == (12, 49, pytest.approx(40.156, abs=1e-3))
    for name, height, sigma in listed:
        assert found[name]["height"] == pytest.approx(float(height), abs=0.051 * MM)
        assert found[name]["sigma_height_mm"] == pytest.approx(float(sigma) / MM, abs=0.001)


def test_starnets_combined_network_has_the_redundancy_of_its_listing(run, data):
    file = data / "formats" / "starnet" / "no-licence" / "combined.dat"
    assert run("adjust", OBSERVATIONS=file, FIELD_UNITS="m", CRS="EPSG:2953", DIAGNOSIS="off")["DOF"] == 1302


def gnss_site():
    latitudes, longitudes = 46 + np.array([0, 0.02, 0, 0.02, 0.01]), 17 + np.array([0, 0, 0.03, 0.03, 0.01])
    places = geocentric(latitudes, longitudes, [300, 420, 510, 350, 400])
    moved = places + rng().normal(0, 1e-5, places.shape)
    moved[4] += np.array([20, -10, 15]) * MM @ compass(latitudes[4], longitudes[4])
    return places, moved


def test_two_epochs_of_baselines_with_one_known_point(run, tmp_path):
    epochs = [
        saved(
            tmp_path / f"{k}.csv",
            "From,To,DX,DY,DZ,sigma",
            *(f"{IDS[a]},{IDS[b]},{','.join(map(str, places[b] - places[a]))},1" for a in range(5) for b in range(a)),
        )
        for k, places in enumerate(gnss_site())
    ]
    rows = (f"S1,{','.join(f'{value:.0f}' for value in gnss_site()[0][0])}", *(f"{name},,," for name in IDS[1:]))
    points = saved(tmp_path / "p.csv", "id,X,Y,Z", *rows)
    result = run("analyse", POINTS=points, EPOCH_1=epochs[0], EPOCH_2=epochs[1], OUTPUT=tmp_path / "a.gpkg")
    assert numbers([by_id(result["OUTPUT"], "displacements")["C"]], *SHIFTS)[0] == pytest.approx([20, -10, 15], abs=0.1)
    assert run("series", POINTS=points, EPOCHS=epochs)["MOVED_POINTS"] == result["MOVED_POINTS"] == "C"


def test_sinex_files_as_the_epochs_of_a_folder_and_of_analyse(run, tmp_path):
    (tmp_path / "gnss").mkdir()
    covariance = (np.eye(15) + np.kron(np.ones((5, 5)), np.eye(3)) * 100) * MM**2
    files = [
        saved(tmp_path / "gnss" / f"{name}.snx", *sinex(IDS, places, covariance, day))
        for name, places, day in zip("ba", gnss_site(), (100, 200))
    ]
    result = run("series", EPOCH_FOLDER=tmp_path / "gnss", OUTPUT=tmp_path / "s.gpkg")
    row = by_id(result["OUTPUT"], "velocities")["C"]
    # The 10 mm that all sites share cancel only if the covariance between them is kept.
    assert result["MOVED_POINTS"] == "C" and numbers([row], *SHIFTS)[0] == pytest.approx([20, -10, 15], abs=0.1)
    assert run("update", JOB=result["OUTPUT"])["MOVED_POINTS"] == "C"
    assert run("analyse", EPOCH_1=files[0], EPOCH_2=files[1])["MOVED_POINTS"] == "C"


def lines_of(path):
    return path.read_text().splitlines()


def workbook(path, **sheets):
    book = ogr.GetDriverByName("XLSX").CreateDataSource(str(path))
    for name, (header, *rows) in sheets.items():
        sheet = book.CreateLayer(name, geom_type=ogr.wkbNone)
        for column in header.split(","):
            sheet.CreateField(ogr.FieldDefn(column, ogr.OFTDate if column == "date" else ogr.OFTString))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for k, cell in enumerate(row.split(",")):
                feature.SetField(k, cell)
            sheet.CreateFeature(feature)
    return str(path)


def test_one_workbook_holds_the_points_and_both_epochs(run, tmp_path):
    points, first, second = map(lines_of, EXAMPLE.values())
    book = workbook(tmp_path / "dam.xlsx", Notes=["title,by", "Dam,us"], April=first, Punkte=points, May=second)
    result = run("analyse", POINTS=book, EPOCH_1=book, EPOCH_2=book)
    assert result["STABLE_POINTS"] == STABLE and "'April' and 'May' are taken as the earlier" in result["WARNINGS"]
    three = workbook(tmp_path / "three.xlsx", A=second, B=first, C=second)
    with pytest.raises(QgsProcessingException, match="sheets A, B, C could each be an epoch"):
        run("analyse", EPOCH_1=three, EPOCH_2=three)
    assert (
        run("analyse", POINTS=book, EPOCH_1=three, EPOCH_2=three, LABEL_1="B", LABEL_2="C")["STABLE_POINTS"] == STABLE
    )
    with pytest.raises(QgsProcessingException, match=r"no column for from.*other sheets \(Punkte\)"):
        run("adjust", OBSERVATIONS=workbook(tmp_path / "none.xlsx", Notes=["a,b", "1,2"], Punkte=["c,d", "1,2"]))


def edited(path, name, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    assert old in parts[name]
    with zipfile.ZipFile(path, "w") as archive:
        for each, content in {**parts, name: parts[name].replace(old, new, 1)}.items():
            archive.writestr(each, content)


def test_the_1904_date_system_and_a_coloured_cell_in_the_last_column(run, tmp_path):
    rows = (
        f"{name},{date},{k}.00{j}"
        for j, date in enumerate(("2019-03-03", "2020-02-29"))
        for k, name in enumerate("ABC")
    )
    book = workbook(tmp_path / "mac.xlsx", log=["id,date,height", *rows])
    edited(book, "xl/workbook.xml", b"<sheets>", b'<workbookPr date1904="1"/><sheets>')
    edited(book, "xl/worksheets/sheet1.xml", b"</row>", b'<c r="XFD1" s="1"/></row>')
    dates = {
        row["date"].toString("yyyy-MM-dd")
        for row in features(run("series", EPOCHS=[book], SIGMA=1)["OUTPUT"], "series")
    }
    assert dates == {"2023-03-04", "2024-03-01"}


def test_an_epoch_in_several_files(run, tmp_path):
    header, *rows = lines_of(EXAMPLES / "epoch1.csv")
    parts = [
        saved(tmp_path / f"{kind}.csv", header, *(r for r in rows if kind in r)) for kind in ("direction", "distance")
    ]
    whole = run("adjust", POINTS=EXAMPLE["POINTS"], OBSERVATIONS=EXAMPLE["EPOCH_1"])
    joined = run("adjust", POINTS=EXAMPLE["POINTS"], OBSERVATIONS=parts[0], OBSERVATIONS_MORE=parts[1:])
    assert (joined["DOF"], joined["SIGMA0_RATIO"]) == (whole["DOF"], pytest.approx(whole["SIGMA0_RATIO"]))
    assert run("analyse", **{**EXAMPLE, "EPOCH_1": parts[0]}, EPOCH_1_MORE=parts[1:])["STABLE_POINTS"] == STABLE
    done, twice = qgis_process(
        "netdeform:adjust", *(f"OBSERVATIONS={part}" for part in parts), POINTS=EXAMPLE["POINTS"]
    )
    assert twice["DOF"] == whole["DOF"], done.stderr


def test_two_lists_of_coordinates_with_picks_that_the_roles_table_lacks(run, tmp_path):
    shifts = np.outer([0, 0, 0, 0, 1], [0.02, 0, 0]) + rng().normal(0, 1e-4, (5, 3))
    lists = [
        saved(
            tmp_path / f"{k}.csv",
            "Prism,R,H,Lvl",
            *(f"{i},{','.join(map(str, p))}" for i, p in zip(IDS, PLACES + k * shifts)),
        )
        for k in (0, 1)
    ]
    roles = saved(tmp_path / "roles.csv", "id,role", *(f"{name},{'Ziel' if name == 'C' else 'Fels'}" for name in IDS))
    options = {
        "POINTS": roles,
        "POINT_COLUMNS": "id=Prism,east=R,north=H,height=Lvl",
        "WORDS": "Fels=reference,Ziel=object",
    }
    result = run(
        "analyse", EPOCH_1=lists[0], EPOCH_2=lists[1], SIGMA=1, **options, OUTPUT=tmp_path / "o.gpkg", REPORT=MEMORY
    )
    assert (result["MOVED_POINTS"], result["STABLE_POINTS"]) == ("C", "S1,S2,A,B")
    assert by_id(result["OUTPUT"], "displacements")["C"]["d_east_mm"] == pytest.approx(20, abs=0.5)
    assert run("series", EPOCHS=lists, SIGMA=1, **options)["MOVED_POINTS"] == "C"
    with pytest.raises(QgsProcessingException, match="no single column 'Prsim'"):
        run("series", EPOCHS=lists, SIGMA=1, **{**options, "POINT_COLUMNS": "id=Prsim"})
    with pytest.raises(QgsProcessingException, match="one epoch is a list of coordinates"):
        run("analyse", EPOCH_1=saved(tmp_path / "l.csv", "id,height", "A,1"), EPOCH_2=EXAMPLE["EPOCH_2"])


def test_the_observations_tell_the_names_from_a_row_counter_and_from_a_comment(run, tmp_path):
    def renamed(name):
        return f"#{name}" if name == "4" else name

    points = [
        f"{renamed(row['id'])},{k},{row['east']},{row['north']}"
        for k, row in enumerate(rows_of(EXAMPLE["POINTS"])[::-1], 1)
    ]
    epochs = {
        key: saved(
            tmp_path / f"{key}.csv",
            "from,to,type,value,sigma",
            *(
                f"{renamed(r['from'])},{renamed(r['to'])},{r['type']},{r['value']},{r['sigma']}"
                for r in rows_of(EXAMPLE[key])
            ),
        )
        for key in ("EPOCH_1", "EPOCH_2")
    }
    result = run("analyse", POINTS=saved(tmp_path / "p.csv", "Name,id,east,north", *points), **epochs)
    assert set(result["STABLE_POINTS"].split(",")) == set(map(renamed, STABLE.split(",")))


def test_a_series_from_a_column_for_each_date_or_a_date_under_any_header(run, tmp_path):
    heights = {"A": (1, 1, 1), "B": (2, 2.0002, 2), "C": (3, 3, 3.0002), "D": (4, 3.99, 3.98)}
    dates = ("04.03.2023", "15.09.2023", "05.03.2024")
    wide = saved(
        tmp_path / "wide.csv", f"Point;{';'.join(dates)}", *(f"{k};{';'.join(map(str, v))}" for k, v in heights.items())
    )
    rows = (f"{name},{date},{own[k]}" for k, date in enumerate(dates) for name, own in heights.items())
    for table in (wide, saved(tmp_path / "long.csv", "Point,Surveyed on,H", *rows)):
        result = run("series", EPOCHS=[table], SIGMA=0.5, ALARM_MM=15)
        assert result["ALARM_POINTS"] == "D" and by_id(result["OUTPUT"], "velocities")["D"][
            "speed_mm_yr"
        ] == pytest.approx(20, abs=1)
    assert (
        run("analyse", EPOCH_1=wide, EPOCH_2=wide, LABEL_1=dates[0], LABEL_2=dates[2], SIGMA=0.5)["MOVED_POINTS"] == "D"
    )


def test_sheets_are_ordered_by_their_names_and_may_differ_by_a_remark(run, tmp_path):
    def sheet(drop, extra=""):
        return [
            f"id,height{extra}",
            *(f"{name},{k + 10 - drop * (name == 'D') + drop * k / 500}{extra}" for k, name in enumerate("ABCD")),
        ]

    book = workbook(tmp_path / "two.xlsx", Epoch2=sheet(0.01), Epoch1=sheet(0))
    result = run("analyse", EPOCH_1=book, EPOCH_2=book, SIGMA=0.5, OUTPUT=tmp_path / "two.gpkg")
    assert "1 sank" in result["VERDICT"]
    book = workbook(tmp_path / "three.xlsx", Epoch1=sheet(0), Epoch2=sheet(0.01), Epoch3=sheet(0.02, ",remark"))
    assert "over 3 epochs" in run("series", EPOCHS=[book], SIGMA=0.5, OUTPUT=tmp_path / "three.gpkg")["VERDICT"]


def test_turning_points_reach_the_headline_unless_points_leave_them_out(run, tmp_path):
    books = [
        saved(
            tmp_path / f"{k}.csv",
            "Point,BS,FS",
            "A,1.5,",
            f"TP1,{1.3 + k},{1.2 + k}",
            f"B,1.1,1.000{k}",
            "C,1.4,0.9",
            "A,,2.2",
        )
        for k in (0, 1)
    ]
    epochs = dict(zip(("EPOCH_1", "EPOCH_2"), books), OUTPUT=tmp_path / "out.gpkg")
    assert "TP1 may be turning points" in run("analyse", **epochs)["VERDICT"]
    marks = saved(tmp_path / "marks.csv", "id,height", "A,10", "B,10.6", "C,10.8")
    assert not run("analyse", POINTS=marks, **epochs)["MOVED_POINTS"]


def test_three_picked_columns_of_an_angle_in_a_file_without_a_header(run, tmp_path):
    points = saved(tmp_path / "p.csv", "id,east,north", "1,0,0", "2,0,100", "3,100,0")
    angles = saved(tmp_path / "a.txt", "1\t2\t3\t90\t0\t1", "2\t3\t1\t45\t0\t1", "3\t1\t2\t45\t0\t1")
    picks = "from=1,back=2,to=3,angle=4+5+6"
    result = run("adjust", POINTS=points, OBSERVATIONS=angles, OBSERVATION_COLUMNS=picks, ANGLE_UNIT="degrees")
    # A misclosure of 3 seconds, in three angles of two directions each.
    assert result["DOF"] == 1 and result["SIGMA0_RATIO"] == pytest.approx(3 / 6**0.5)
