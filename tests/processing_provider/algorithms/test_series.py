"""`series` and `update` on files as they come."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException, QgsVectorLayer

from netdeform.core.base.units import ANGLES
from netdeform.core.simulation import observations_csv, points_csv
from support import ROOT, write
from support_qgis import by_id, features, numbers, qgis_process
from support_series import POINTS, REFERENCES, coordinate_rows, epochs_of, shifts_of

HEADER = "id,date,east,north,height"
SLIDE = shifts_of(8, M2=np.outer([0, 0, 0, 0, 0, 8, 16, 24], [0, -1, 0]))


def cycle_stamp(k, point):
    return f"2025-05-{14 + k // 4} {2 + 6 * (k % 4):02}:{point:02}"


@pytest.fixture
def site(tmp_path):
    """A folder with the points, and a function that puts an epoch's file there."""
    epochs = epochs_of(SLIDE)
    write(tmp_path / "site" / "points.csv", points_csv(POINTS))

    def save(k, folder="epochs"):
        return write(tmp_path / "site" / folder / f"robot_{epochs[k].date[:10]}.csv", observations_csv(epochs[k]))

    save.folder = tmp_path / "site"
    save.options = {"POINTS": save.folder / "points.csv", "ALARM_MM": 20, "OUTPUT": save.folder / "out" / "s.gpkg"}
    return save


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def test_cycles_of_one_day_are_not_averaged(run, site):
    log = write(site.folder / "log.csv", HEADER, *coordinate_rows(SLIDE, cycle_stamp))
    result = run("series", **site.options, EPOCHS=[str(log)], SIGMA=0.5, REPORT=site.folder / "r.html")
    row = by_id(result["OUTPUT"], "velocities")["M2"]
    assert (result["ALARM_POINTS"], row["epochs"], row["model"], row["awaiting"]) == ("M2", 8, "accelerating", True)
    assert (row["d_north_mm"], row["current_speed_mm_yr"] / 365.25) == pytest.approx((-24, 32), rel=0.25)
    assert "<td>log.csv</td>" in (site.folder / "r.html").read_text()


@pytest.mark.parametrize("sigma", [0.5, None])
def test_an_automatic_stations_export(run, site, sigma):
    rows = []
    for k, epoch in enumerate(epochs_of(SLIDE)):
        values = epoch.value.reshape(-1, 3) / [ANGLES["gon"], 1, ANGLES["gon"]]
        for point, (hz, length, zenith) in enumerate(values):
            place = ";".join(f"{value:.4f}" for value in POINTS.coordinates[point] + SLIDE[k, point] + k * 1e-5)
            rows.append(
                f"{POINTS.ids[point]};{cycle_stamp(k, point)};{hz:.5f};{zenith:.5f};{length:.4f};{place};500;500"
            )
    header = "Point ID;Time;Hz;V;D [m];Target Easting;Target Northing;Target Elevation;Station Easting;Station Northing"
    result = run("series", **site.options, EPOCHS=[str(write(site.folder / "ats.csv", header, *rows))], SIGMA=sigma)
    assert (result["ALARM_POINTS"], result["STABLE_POINTS"]) == ("M2", ",".join(REFERENCES))
    assert ("as read from TS" in result["LOG"]) == (sigma is None) and "not recognised" not in result["WARNINGS"]


@pytest.mark.parametrize("cells", ["0,0,0", "n/a,n/a,n/a", "-9999,-9999,-9999", ",,", "destroyed,,"])
def test_a_point_without_a_last_reading_is_named_and_not_stable(run, site, cells):
    rows = coordinate_rows(shifts_of(4), lambda k, point: f"2025-03-0{k + 1}")
    rows[-14] = f"R1,2025-03-04,{cells}"
    result = run("series", **site.options, EPOCHS=[str(write(site.folder / "log.csv", HEADER, *rows))], SIGMA=0.5)
    assert (result["MISSING_POINTS"], result["STABLE_POINTS"], result["ALARM_COUNT"]) == ("R1", "R2,R3,R4", 0)
    assert result["STATUS"] == "check" and "the last epoch lacks R1" in result["VERDICT"]


def test_events_and_a_points_own_vertical_threshold(run, site):
    shifts = shifts_of(6, M2=np.outer(np.arange(6), [0, 0, -3]) + np.outer(np.arange(6) >= 3, [80, 0, 0]))
    log = write(site.folder / "log.csv", HEADER, *coordinate_rows(shifts, lambda k, point: f"2025-0{k + 1}-10"))
    events = write(site.folder / "events.csv", "id,date,action,remark", "M2,2025-03-25,Re-zero,new prism")
    points = points_csv(POINTS).replace("role", "role,warning_vertical_mm").replace("object", "object,8")
    write(site.options["POINTS"], points)
    result = run("series", **site.options, EPOCHS=[str(log)], SIGMA=0.5, EVENTS=events)
    row = by_id(result["OUTPUT"], "velocities")["M2"]
    assert (result["ALARM_POINTS"], result["WARNING_POINTS"], row["status_by"]) == ("", "M2", "vertical")
    assert (row["d_east_mm"], row["d_height_mm"]) == pytest.approx((0, -12), abs=3)


def test_a_frame_that_the_fit_moves_is_shown_both_ways(run, site):
    shifts = np.zeros((4, len(POINTS), 3))
    shifts[:, 1:, 0] = np.array([0, 0.15, 0.09, 0.03])[:, None]
    log = write(site.folder / "log.csv", HEADER, *coordinate_rows(shifts, lambda k, point: f"2025-03-0{k + 1}"))
    result = run("series", EPOCHS=[str(log)], SIGMA=0.5, ALARM_MM=20)
    assert result["STATUS"] == "check" and "own frame R1 is still" in result["VERDICT"]
    assert "As given, these are past the alarm threshold too: R2, R3" in result["WARNINGS"]
    assert "by up to 15" in run("series", EPOCHS=[str(log)], SIGMA=0.5, KEEP_FRAME=True)["VERDICT"]


@pytest.mark.parametrize("sigma", [1, 2, 3])
def test_a_real_bridge_as_it_was_saved(run, data, sigma):
    log = str(data / "raw" / "monitoring.csv")
    result = run("series", EPOCHS=[log], POINT_COLUMNS="east=2,north=3,height=4", SIGMA=sigma)
    assert (result["STABLE_POINTS"], result["STATUS"]) == ("200", "check")
    assert "The largest is point 0." in result["VERDICT"] and len(result["WARNINGS"].splitlines()) < 10


def test_daily_gnss_shows_the_earthquake_of_11_march_2011(run, data):
    columns = "id=group,date=time,east[mm]=lon,north[mm]=lat,height[mm]=ver"
    result = run("series", EPOCHS=[str(data / "gnss_daily" / "*.csv")], POINT_COLUMNS=columns, SIGMA=3)
    row = by_id(result["OUTPUT"], "velocities")["G001"]
    assert (row["model"], row["jump_date"].toString("yyyy-MM-dd")) in (("jump", "2011-03-11"), ("jump", "2011-03-12"))
    assert len(result["WARNINGS"].splitlines()) < 10


def test_an_update_finds_new_files_after_the_project_has_moved(run, site, tmp_path):
    for k in range(7):
        site(k)
    report = site.folder / "r.html"
    assert run("series", **site.options, EPOCH_FOLDER=site.folder / "epochs", REPORT=report)["ALARM_COUNT"] == 0
    site(7)
    fresh = run("series", **{**site.options, "OUTPUT": tmp_path / "fresh.gpkg"}, EPOCHS=[str(site.folder / "epochs")])
    moved = shutil.move(site.folder, tmp_path / "elsewhere")
    done, results = qgis_process("netdeform:update", JOB=moved / "out" / "s.gpkg")
    assert (done.returncode, results["ALARM_POINTS"], results["VERDICT"]) == (0, "M2", fresh["VERDICT"])
    fields = ("d_east_mm", "d_north_mm", "sigma_height_mm")
    updated, expected = (numbers(features(r["OUTPUT"], "series"), *fields) for r in (results, fresh))
    np.testing.assert_allclose(updated, expected, atol=1e-6)
    assert "Alarm at 1 point" in (moved / "r.html").read_text()


def test_an_update_remembers_what_it_was_given_and_says_what_has_changed(run, site):
    files = [str(site(k)) for k in range(6)]
    job = run("series", **site.options, EPOCHS=files)["OUTPUT"]
    for _ in range(2):
        result = run("update", JOB=job, EPOCHS=[str(site(6, "more"))])
        assert "over 7 epochs" in result["VERDICT"]
    assert "No input is new" in result["WARNINGS"]
    write(site(2), observations_csv(epochs_of(SLIDE, seed=2)[2]))
    result = run("update", JOB=job)
    assert "over 7 epochs" in result["VERDICT"] and result["STATUS"] == "check"
    assert "the earlier input ../epochs/robot_2024-02-17.csv has changed" in result["VERDICT"]


def test_a_log_that_has_grown_has_not_changed_and_a_layer_is_opened_again(run, site):
    rows = coordinate_rows(SLIDE, cycle_stamp)
    log = write(site.folder / "log.csv", HEADER, *rows[:70])
    layer = QgsVectorLayer(
        f"{site.options['POINTS'].as_uri()}?xField=east&yField=north&crs=EPSG:3794", "p", "delimitedtext"
    )
    job = run("series", **{**site.options, "POINTS": layer}, EPOCHS=[str(log)], SIGMA=0.5)["OUTPUT"]
    write(log, HEADER, *rows)
    result = run("update", JOB=job)
    assert result["ALARM_POINTS"] == "M2" and "has changed" not in result["VERDICT"]
    assert QgsVectorLayer(f"{job}|layername=series").crs().authid() == "EPSG:3794"


@pytest.mark.parametrize("fault", ["words", "no references", "gone"])
def test_a_failed_update_leaves_the_result_whole(run, site, fault):
    files, report = [site(k) for k in range(6)], site.folder / "r.html"
    job = run("series", **site.options, EPOCHS=[str(file) for file in files], REPORT=report)["OUTPUT"]
    before, new = (dump(job), report.read_bytes()), site(6)
    lines = new.read_text().splitlines()
    write(new, *(["from,to,type,value", "TS,R1,bearing,1x"] if fault == "words" else lines[:1] + lines[13:]))
    if fault == "gone":
        files[0].unlink()
    with pytest.raises(QgsProcessingException, match="row 2|is left out|no longer there"):
        run("update", JOB=job, EPOCHS=[str(new)])
    assert (dump(job), report.read_bytes()) == before


def test_a_job_of_format_1_is_updated_and_other_files_are_refused(run, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "job1", tmp_path / "job")
    write(folder / "epochs" / "2025-04-01.csv", "id,height", "A,10.000", "B,11.000", "C,12.000", "P,12.970")
    result = run("update", JOB=folder / "series.gpkg")
    assert (result["ALARM_POINTS"], result["STABLE_POINTS"]) == ("P", "A,B,C") and "has changed" not in result[
        "VERDICT"
    ]
    with closing(sqlite3.connect(folder / "series.gpkg")) as database, database:
        database.execute("UPDATE job SET text = '99' WHERE setting = 'format'")
    old = shutil.copyfile(ROOT / "tests" / "fixtures" / "series_0.1.0.gpkg", tmp_path / "old.gpkg")
    for path, message in ((folder / "series.gpkg", "needs a newer"), (old, "remembers no job")):
        with pytest.raises(QgsProcessingException, match=message):
            run("update", JOB=path)


def heights(path, sunk):
    return write(
        path, "id,height,sigma_mm", "A,10,0.5", "B,11,0.5", f"C,{12 + sunk / 1e5},0.5", f"P,{13 - sunk / 1e3},0.5"
    )


def test_dates_stay_with_their_files_in_an_update(run, tmp_path):
    for k in (1, 2):
        heights(tmp_path / "epochs" / f"e{k}.csv", 5 * k)
    job = run("series", EPOCH_FOLDER=tmp_path / "epochs", DATES="2024-04-01,2024-06-01", OUTPUT=tmp_path / "s.gpkg")[
        "OUTPUT"
    ]
    new = str(heights(tmp_path / "august.csv", 15))
    with pytest.raises(QgsProcessingException, match="give one for august.csv"):
        run("update", JOB=job, EPOCHS=[new])
    run("update", JOB=job, EPOCHS=[new], DATES="2024-08-01")
    rows = [row for row in features(run("update", JOB=job)["OUTPUT"], "series") if row["id"] == "P"]
    assert [row["d_height_mm"] for row in rows] == pytest.approx([0, -5, -10], abs=0.2)


def test_a_folder_whose_names_tell_no_order_is_refused(run, tmp_path):
    for k, month in enumerate(("January", "February", "March")):
        heights(tmp_path / f"{month}.csv", 5 * k)
    with pytest.raises(QgsProcessingException, match="nothing tells the order of February.csv"):
        run("series", EPOCHS=[str(tmp_path)], DATES="2024-01-01,2024-02-01,2024-03-01")


def test_every_sheet_like_the_dated_ones_is_an_epoch(run, tmp_path):
    def workbook(name, *sheets):
        book = ogr.GetDriverByName("XLSX").CreateDataSource(str(tmp_path / name))
        for k, sheet in enumerate(sheets):
            book.CopyLayer((text := ogr.Open(str(heights(tmp_path / "sheet.csv", 5 * k)))).GetLayer(), sheet)
            del text
        return [str(tmp_path / name)]

    assert (
        run("series", EPOCHS=workbook("a.xlsx", "2024-01-05", "5.2.2024", "05.03.24"), ALARM_MM=8)["ALARM_POINTS"]
        == "P"
    )
    with pytest.raises(QgsProcessingException, match=r"no date, though others do: b.xlsx \(Baseline\)"):
        run("series", EPOCHS=workbook("b.xlsx", "Baseline", "2024-02-05", "2024-03-05"))


def test_an_event_within_a_survey_of_two_days(run, site):
    shifts = shifts_of(4, M9=np.outer(np.arange(4) >= 2, [40, 0, 0]))
    log = write(site.folder / "log.csv", HEADER, *coordinate_rows(shifts, lambda k, p: f"2025-0{k + 1}-1{p // 8}"))
    events = write(site.folder / "events.csv", "id,date,action", "M9,2025-03-11,rezero")
    assert run("series", **site.options, EPOCHS=[str(log)], SIGMA=0.5, EVENTS=events)["ALARM_COUNT"] == 0
