"""Pairs, blocks, axes and fields on untidy data, where a calm answer would be a wrong one."""

import numpy as np
import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayer

from support import rng
from support_qgis import MEMORY, by_id, features, numbers

REFERENCES = {"R1": (-60, -50, 0), "R2": (160, -55, 3), "R3": (150, 70, 8), "R4": (-55, 65, 1), "R5": (50, 110, 5)}
SITE = {**REFERENCES, "A": (0, 0, 0), "B": (30, 0, 0), "B2": (31.5, 0, 0), "C": (30, 20, 0), "T": (6, 0, 25)}
COLUMNS = {3: "east,north,height", 2: "east,north", 1: "height"}


def written(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return str(path)


@pytest.fixture
def job(run, tmp_path):
    """Runs coordinate lists, exact for `analyse`. An epoch has shifts in mm by point, or None for one it lacks."""

    def call(*epochs, pairs="", algorithm="series", **parameters):
        files, random = [], rng(1)
        for k, own in enumerate(epochs, 1):
            size, rows = own.get("size", 3), []
            for name in (name for name in SITE if own.get(name, 0) is not None):
                place = np.multiply(SITE[name], own.get("scale", 1)) + np.divide(own.get(name, 0), 1000) + 1000
                if algorithm == "series":
                    place += random.normal(0, 0.0002, 3)
                rows.append((name, *(place[2:] if size == 1 else place[:size]), 0.3))
            files.append(written(tmp_path / f"2025-{k:02}-01.csv", f"id,{COLUMNS[size]},sigma_mm", rows))
        roles = ((n, *np.add(SITE[n], 1000), "reference" if n in REFERENCES else "object") for n in SITE)
        parameters["POINTS"] = written(tmp_path / "points.csv", "id,east,north,height,role", roles)
        if pairs:
            parameters["PAIRS"] = written(tmp_path / "pairs.csv", pairs, []) if isinstance(pairs, str) else pairs
        given = {"EPOCHS": files} if algorithm == "series" else dict(zip(("EPOCH_1", "EPOCH_2"), files))
        return run(algorithm, **given, **parameters, OUTPUT=tmp_path / "out.gpkg")

    return call


def drawn(kind, *rows):
    layer = QgsVectorLayer(f"{kind}?field=chainage:string", "drawn", "memory")
    for text, chainage in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(text))
        feature["chainage"] = chainage
        layer.dataProvider().addFeature(feature)
    return layer


WATCHED = "from,to,alarm_length_mm\nA,B,5"


def test_levelling_does_not_clear_the_alarm_of_a_length(job):
    result = job({}, {"B": (-4, 0, 0)}, {"B": (-8, 0, 0)}, {"size": 1}, pairs=WATCHED)
    assert result["ALARM_PAIRS"] == "A–B" and "older values stand for A–B" in result["VERDICT"]
    assert features(result["OUTPUT"], "pairs")[-1]["status"] == "alarm"


def test_an_earlier_alarm_is_told_apart_from_a_bad_reading(job):
    lasting = job(*({"B": (-size, 0, 0)} for size in (0, 2, 6, 8, 9, 6, 2, 0)), pairs=WATCHED)
    assert "in an earlier epoch only: A–B" in lasting["VERDICT"]
    spiked = job(*({"B": (-size, 0, 0)} for size in (0, 0, 0, 20, 0, 0, 0, 0)), pairs=WATCHED)
    assert "in a bad reading only: A–B" in spiked["VERDICT"]
    assert [row["spike"] for row in features(spiked["OUTPUT"], "pairs")] == [k == 3 for k in range(8)]


def test_a_pair_that_starts_late_says_so(job):
    result = job({"B": None}, {"B": None}, {}, {}, pairs=WATCHED)
    assert result["STATUS"] == "check" and "A–B counts only from epoch" in result["VERDICT"]


def test_a_line_does_not_slip_to_the_neighbour_of_a_lost_point(job):
    result = job({}, {"B": None}, pairs=drawn("LineString", ("LINESTRING(1000 1000, 1030 1000)", "")))
    assert "the pair A–B could not be compared" in result["VERDICT"]


def test_numbers_that_may_be_thresholds_reach_the_headline(job):
    result = job({}, {"B": (-8, 0, 0)}, pairs="from,to,max\nA,B,5", algorithm="analyse")
    assert result["STATUS"] == "check" and "max was not read" in result["VERDICT"]
    assert features(result["OUTPUT"], "pairs")[0]["status"] is None


def test_lengths_say_that_they_keep_a_scale_that_was_fitted_out(job):
    result = job(
        {}, {"scale": 1.00006, "C": (1, 0, 0)}, pairs="from,to,alarm_mm\nR1,R3,5", algorithm="analyse", FREE_SCALE=True
    )
    assert features(result["OUTPUT"], "pairs")[0]["d_length_mm"] == pytest.approx(0.06 * 242, abs=0.01)
    assert result["STATUS"] == "check" and "may be an error of scale" in result["VERDICT"]


@pytest.mark.parametrize(("shift", "tilt"), [((1.8, 0, 7.5), 0), ((25, 0, -6), 1), ((0, 25, 0), 1)])
def test_a_slanting_pair_tilts_by_the_angle_that_it_turned(job, shift, tilt):
    result = job({}, {"T": shift}, pairs="from,to\nA,T", algorithm="analyse")
    assert features(result["OUTPUT"], "pairs")[0]["tilt_mm_m"] == pytest.approx(tilt, abs=0.001)


def test_levelling_gives_no_tilt_of_a_steep_pair(job):
    result = job({"size": 1}, {"size": 1, "T": (0, 0, -20)}, pairs="from,to,alarm_tilt_mm_m\nA,T,2")
    assert not result["ALARM_PAIRS"] and "the tilt of A–T is not watched" in result["VERDICT"]


@pytest.mark.parametrize(
    ("lines", "chainage"),
    [
        ([("LINESTRING(1000 1000, 1020 1000)", "0"), ("LINESTRING(1020 1000, 1100 1000)", "0+500")], 510),
        ([("MULTILINESTRING((1000 1000, 1020 1000), (1020.05 1000, 1100 1000))", "100")], 130),
        ([("LINESTRING(1020 1000, 1100 1000)", "120"), ("LINESTRING(1000 1000, 1020 1000)", "")], 130),
    ],
)
def test_chainage_over_breaks_and_gaps(job, lines, chainage):
    result = job({}, {}, algorithm="analyse", AXIS=drawn("MultiLineString", *lines))
    assert by_id(result["OUTPUT"], "displacements")["B"]["chainage_m"] == pytest.approx(chainage, abs=0.01)


def test_measures_that_fall_are_refused(job):
    with pytest.raises(QgsProcessingException, match="run from 1100 to 1000"):
        job({}, {}, AXIS=drawn("LineStringM", ("LINESTRING M (1000 1000 1100, 1100 1000 1000)", "")))


def grid_of(steps):
    return [each.ravel().astype(float) for each in np.meshgrid(steps, steps)]


@pytest.fixture
def field(run, tmp_path):
    def call(algorithm, header, *columns, **parameters):
        rows = ((f"P{k}", *row) for k, row in enumerate(zip(*np.broadcast_arrays(*columns))))
        own = {"MODE": "grid", "OUTPUT_STRAIN": MEMORY} if algorithm == "strain" else {"OUTPUT_CONTOURS": MEMORY}
        return run(algorithm, DISPLACEMENTS=written(tmp_path / "d.csv", f"id,{header}", rows), **own, **parameters)

    return call


HEIGHTS = "east,north,d_height_mm,sigma_mm"


def test_a_far_benchmark_does_not_coarsen_the_maps(field):
    east, north = grid_of(range(0, 101, 25))
    bowl = -20 * np.exp(-((east - 50) ** 2 + (north - 50) ** 2) / 1500)
    far = np.append(east, 5000), np.append(north, 5000), np.append(bowl, 0)
    assert numbers(features(field("surface", HEIGHTS, *far, 0.3)["OUTPUT_CONTOURS"]), "d_height_mm").min() <= -18
    header = "east,north,d_east_mm,d_north_mm,sigma_mm"
    alone, both = (field("strain", header, *own, 0, 0.3)["OUTPUT_STRAIN"] for own in ((east, north, bowl), far))
    assert numbers(features(both), "e1_ppm").max() == pytest.approx(numbers(features(alone), "e1_ppm").max(), rel=0.02)
    assert "too coarse" in field("surface", HEIGHTS, east, north, bowl, 0.3, GRID_SPACING=100)["VERDICT"]


def test_points_in_a_line_but_for_rounding_span_no_surface(field):
    with pytest.raises(QgsProcessingException, match="span no surface"):
        field("surface", HEIGHTS, range(0, 161, 40), [0, 29.69, 59.37, 89.06, 118.74], [0, -5, -12, -4, 0], 0.3)


def test_a_surface_keeps_the_doubts_of_its_table(field, run, tmp_path):
    east, north = grid_of(range(3))
    assert "relative only" in field("surface", f"{HEIGHTS},relative", east, north, east, 0.3, 1)["VERDICT"]
    rows = [(f"P{k}", epoch, east[k], north[k], -15 * (k == 4), 0.3) for epoch in (1, 2) for k in range(9)]
    path = written(tmp_path / "s.csv", f"id,epoch,{HEIGHTS}", [row for row in rows if row[:2] != ("P4", 2)])
    assert "the last epoch lacks P4" in run("surface", DISPLACEMENTS=path, OUTPUT_CONTOURS=MEMORY)["VERDICT"]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:6933"])
def test_a_rigid_plate_over_a_continent_turns_without_strain(field, crs):
    longitude, latitude = (each.ravel() for each in np.meshgrid(np.linspace(0, 90, 8), np.linspace(10, 60, 6)))
    # About the earth's axis, by 10 nanoradians a year.
    across = 6378137 / np.sqrt(1 - 0.00669438 * np.sin(np.radians(latitude)) ** 2)
    speeds = 1e-5 * across * np.cos(np.radians(latitude))
    result = field("strain", "lon,lat,v_east,v_north,sigma", longitude, latitude, speeds, 0, 0.1, CRS=crs)
    turns = numbers(features(result["OUTPUT_STRAIN"]), "rotation_ppm")
    assert "significant in none" in result["VERDICT"]
    assert 0.01 * np.sin(np.radians(8)) < turns.min() and turns.max() < 0.01 * np.sin(np.radians(70))


def test_twins_that_disagree_reach_the_headline(field):
    east, north = (np.append(each, 10) for each in grid_of(range(0, 31, 10)))
    header, shifts = "east,north,d_east_mm,d_north_mm,sigma_mm", np.append(np.zeros(16), 30)
    assert (
        "moved unlike its neighbour" in field("strain", header, east, north, shifts, 0, 0.3 + shifts / 300)["VERDICT"]
    )


@pytest.mark.parametrize("algorithm", ["analyse", "series"])
def test_a_skipped_pair_reaches_the_headline_and_the_report(job, tmp_path, algorithm):
    pairs = "from,to,warning_mm,alarm_mm\n#1,2,3,5\nB,C,3,5"
    result = job({"T": (0, 0, 0.2)}, {}, pairs=pairs, algorithm=algorithm, REPORT=tmp_path / "r.html")
    doubt = "Check: some rows that look like data were skipped"
    assert result["STATUS"] == "check" and result["VERDICT"].startswith(doubt)
    assert f"<strong>{doubt}" in (tmp_path / "r.html").read_text()


def test_a_guessed_code_page_of_the_events_is_told(job, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("id,date,action,remark\nA,2025-02-01,rezero,Prisma überfahren\n", encoding="cp1252")
    assert "events.csv: the file is not Unicode" in job({}, {}, {}, EVENTS=str(events))["WARNINGS"]


def settling(count, **changed):
    """The object points sink by 2 mm an epoch. `changed` gives some their own shift, or None, by epoch."""
    sunk = [{name: (0, 0, -2 * k) for name in SITE if name not in REFERENCES} for k in range(count)]
    return [{**own, **{name: shift(k) for name, shift in changed.items()}} for k, own in enumerate(sunk)]


def test_a_point_that_joins_late_makes_no_hump(job, run, tmp_path):
    result = job(*settling(8, B=lambda k: (0, 0, -2 * k) if k > 4 else None))
    assert result["STATUS"] == "check" and "B may have moved some 10 mm more than shown" in result["VERDICT"]
    assert by_id(result["OUTPUT"], "velocities")["B"]["unseen_mm"] == pytest.approx(10, abs=0.7)
    surface = run("surface", DISPLACEMENTS=f"{result['OUTPUT']}|layername=series", OUTPUT_RASTER=tmp_path / "s.tif")
    assert "B is left out" in surface["VERDICT"]


def test_a_point_that_joins_a_still_site_is_only_named(job):
    result = job(*({"B": 0 if k > 4 else None} for k in range(8)))
    assert result["STATUS"] == "ok" and "Counted from a later survey than the others: B in" in result["VERDICT"]


def test_a_mark_that_is_replaced_while_it_moves(job, tmp_path):
    events = written(tmp_path / "events.csv", "id,date,action", [("B", "2025-06-01", "rezero")])
    epochs = settling(9, B=lambda k: None if k in (3, 4) else (0, 0, -2 * k + 55 * (k > 4)))
    assert "B may have moved some 6 mm more than shown" in job(*epochs, EVENTS=events)["VERDICT"]


def test_steady_settlement_is_no_scatter(job):
    sinking = dict.fromkeys(("A", "B", "B2", "C", "T", "R4", "R5"), lambda k: (0, 0, -4 * k))
    assert job(*settling(9, **sinking))["CAUSES"] == ""


@pytest.mark.parametrize("algorithm", ["analyse", "series"])
def test_lists_of_heights_take_their_places_from_the_points(job, algorithm):
    pairs = "from,to,alarm_tilt_mm_m\nA,B,0.2"
    result = job({"size": 1}, {"size": 1, "B": (0, 0, -9)}, pairs=pairs, algorithm=algorithm)
    assert result["ALARM_PAIRS"] and features(result["OUTPUT"], "pairs")[-1]["tilt_mm_m"] == pytest.approx(
        -0.3, abs=0.03
    )


def test_a_late_point_that_stands_among_sinking_ones_missed_nothing(job):
    assert "more than shown" not in job(*settling(12, B=lambda k: 0 if k > 4 else None))["VERDICT"]


@pytest.mark.parametrize(("alarm", "is_told"), [(20, True), (40, False)])
def test_the_own_pace_of_a_late_point_counts_for_a_threshold(job, alarm, is_told):
    result = job(*({"B": (0, 0, -3 * k) if k > 3 else None} for k in range(9)), ALARM_MM=alarm)
    assert ("B may have moved some 12 mm more" in result["VERDICT"]) == is_told


def test_a_series_says_that_it_does_not_follow_blocks_in_plan(job):
    area = drawn("Polygon", ("POLYGON((990 990, 1040 990, 1040 1030, 990 1030, 990 990))", ""))
    assert "the blocks are not followed" in job({}, {}, {}, BLOCKS=area)["VERDICT"]
