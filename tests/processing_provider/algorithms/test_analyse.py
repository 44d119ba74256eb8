import re
import shutil

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from netdeform.examples.simulate import SHIFTS, SITE, STABLE, tables
from support import EXAMPLES, rows_of
from support_qgis import EXAMPLE, MEMORY, by_id, features, numbers, opened, qgis_process

MOVES = ("d_east_mm", "d_north_mm", "sigma_east_mm", "statistic")


def test_the_example_is_what_its_script_makes():
    assert all((EXAMPLES / name).read_text() == text for name, text in tables().items())


def test_the_examples_field_book_gives_what_its_table_gives(run, tmp_path):
    book = run("importgsi", INPUT=EXAMPLES / "epoch2.gsi", OUTPUT_OBSERVATIONS=tmp_path / "book.csv")
    moves = [
        numbers(features(run("analyse", **inputs, SIGMA_PPM=0)["OUTPUT"], "displacements"), "d_east_mm", "d_north_mm")
        for inputs in (EXAMPLE, {**EXAMPLE, "EPOCH_2": book["OUTPUT_OBSERVATIONS"]})
    ]
    np.testing.assert_allclose(*moves, atol=1e-3)


def test_the_example(run, tmp_path):
    result = run("analyse", **EXAMPLE, OUTPUT=tmp_path / "a.gpkg", REPORT=tmp_path / "a.html")
    assert (result["STABLE_POINTS"], result["MOVED_POINTS"]) == (",".join(STABLE), "1,2,3,9,10,11")
    moves = features(result["OUTPUT"], "displacements")
    errors = numbers(moves, "d_east_mm", "d_north_mm") - SHIFTS[:, :2] * 1000
    assert (np.abs(errors) < 3 * numbers(moves, "sigma_east_mm", "sigma_north_mm")).all()
    first, second = (numbers(features(result["OUTPUT"], f"points_{k}"), "east", "north") for k in (1, 2))
    np.testing.assert_allclose((second - first) * 1000, numbers(moves, "d_east_mm", "d_north_mm"), atol=1e-3)

    arrows, ellipses = (list(opened(result["OUTPUT"], name).getFeatures()) for name in ("vectors", "ellipses"))
    for arrow, ellipse, place in zip(arrows, ellipses, SITE.points.coordinates):
        start, tip = (np.array([vertex.x(), vertex.y()]) for vertex in arrow.geometry().asPolyline())
        factor, centre = arrow["exaggeration"] / 1000, ellipse.geometry().centroid().asPoint()
        np.testing.assert_allclose(start, place[:2], atol=0.01)
        np.testing.assert_allclose(
            tip - start, np.multiply([arrow["d_east_mm"], arrow["d_north_mm"]], factor), atol=1e-6
        )
        np.testing.assert_allclose([centre.x(), centre.y()], tip, atol=1e-6)
        assert ellipse.geometry().area() == pytest.approx(
            np.pi * ellipse["major_mm"] * ellipse["minor_mm"] * factor**2, rel=0.01
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.gpkg", "a.html"]


def test_the_report_opens_with_the_verdict_and_stands_alone(run, tmp_path):
    run("analyse", **EXAMPLE, REPORT=tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert page.index("6 of 12 points moved") < page.index("<svg") < page.index("<table")
    assert not re.search(r"<script|<link|src=|https?:", page)
    assert len(re.findall("[0-9a-f]{64}", page)) == 3
    assert "METHOD=largest" in page


def test_user_text_is_escaped(run, tmp_path):
    paths = {name: tmp_path / f"<i>{path.name}" for name, path in EXAMPLE.items()}
    for name, path in EXAMPLE.items():
        paths[name].write_text(re.sub(r"(?m)(^|(?<=,))9,", "<script>&,", path.read_text()))
    assert "<script>&" in run("analyse", **paths, REPORT=tmp_path / "a.html")["MOVED_POINTS"]
    page = (tmp_path / "a.html").read_text()
    assert "&lt;script&gt;&amp;" in page
    assert "<script" not in page
    assert "<i>" not in page


def real(data, name, first=1, second=2):
    return {
        "POINTS": data / name / "points.csv",
        "EPOCH_1": data / name / f"epoch{first}.csv",
        "EPOCH_2": data / name / f"epoch{second}.csv",
    }


def test_metro_tunnel_on_the_command_line(data, tmp_path):
    done, results = qgis_process(
        "netdeform:analyse", **real(data, "metro_tunnel"), OUTPUT=tmp_path / "m.gpkg", REPORT=tmp_path / "m.html"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert (results["STABLE_POINTS"], results["MOVED_POINTS"]) == (
        "101,102,103,104,111,112,113,114",
        "11,12,13,14,15,21,22,23,24,25",
    )
    np.testing.assert_allclose(
        numbers(features(results["OUTPUT"], "steps"), "statistic", "critical", "dof"), [[1.52, 1.65, 20]], atol=0.005
    )
    rises = [round(row["d_height_mm"], 1) for row in features(results["OUTPUT"], "displacements") if row["moved"]]
    assert (min(rises), max(rises)) == (0.7, 1.1)
    assert re.findall(r"global test</td><td>([\d.]+)", (tmp_path / "m.html").read_text()) == ["0.8731", "0.8460"]


def test_prague_castle_on_the_command_line(data, tmp_path):
    (tmp_path / "all.csv").write_text((data / "prague_castle" / "points.csv").read_text().replace("object", ""))
    inputs = {**real(data, "prague_castle", 3, 4), "POINTS": tmp_path / "all.csv"}
    done, results = qgis_process("netdeform:analyse", **inputs, VARIANCE="aposteriori", OUTPUT=tmp_path / "p.gpkg")
    assert (done.returncode, done.stderr) == (0, "")
    np.testing.assert_allclose(
        numbers(features(results["OUTPUT"], "steps"), "statistic", "critical", "dof")[0], [4.35, 1.61, 51], atol=0.005
    )


def test_levelling_gives_tables_on_the_command_line(data, tmp_path):
    done, results = qgis_process(
        "netdeform:analyse", **real(data, "levelling"), OUTPUT=tmp_path / "l.gpkg", REPORT=tmp_path / "l.html"
    )
    assert (done.returncode, done.stderr, results["STABLE_POINTS"], results["MOVED_POINTS"]) == (
        0,
        "",
        "RM1,RM2,RM3",
        "R3",
    )
    assert by_id(results["OUTPUT"], "displacements")["R3"]["d_height_mm"] == pytest.approx(-13.57, abs=0.005)
    assert not opened(results["OUTPUT"], "displacements").isSpatial()
    assert "Strain is skipped" in (tmp_path / "l.html").read_text()


def test_a_fault_on_the_command_line(tmp_path):
    lines = EXAMPLE["EPOCH_2"].read_text().splitlines()
    lines[13] = lines[13].rpartition(",")[0] + ",0"
    (tmp_path / "epoch2.csv").write_text("\n".join(lines))
    done, _ = qgis_process(
        "netdeform:analyse", **{**EXAMPLE, "EPOCH_2": tmp_path / "epoch2.csv"}, OUTPUT=tmp_path / "a.gpkg"
    )
    assert done.returncode != 0
    assert "epoch2.csv, row 14: sigma is 0; give a positive value" in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["epoch2.csv"]


def test_the_model_gives_the_same_numbers_as_analyse(run, tmp_path):
    expected = run("analyse", **EXAMPLE)["OUTPUT"]
    outputs = {
        "congruence:Displacements": "displacements",
        "strain:Strain": "strain",
        "stransform:Coordinates": "points_1",
    }
    given = [f"{name}={tmp_path / layer}.gpkg" for name, layer in outputs.items()]
    given += [f"congruence:{name}={tmp_path / name}.{kind}" for name, kind in (("Arrows", "gpkg"), ("Report", "html"))]
    done, _ = qgis_process(
        str(EXAMPLES / "four_steps.model3"), *given, **{name.lower(): path for name, path in EXAMPLE.items()}
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for layer, fields in (
        ("displacements", MOVES),
        ("strain", ("e1_ppm", "sigma_shear_ppm")),
        ("points_1", ("east", "sigma_east_mm")),
    ):
        np.testing.assert_allclose(
            numbers(by_id(tmp_path / f"{layer}.gpkg"), *fields), numbers(by_id(expected, layer), *fields), rtol=1e-7
        )


def test_without_a_points_table(run):
    inputs = {name: EXAMPLE[name] for name in ("EPOCH_1", "EPOCH_2")}
    bare, full = run("analyse", **inputs), run("analyse", **EXAMPLE)
    np.testing.assert_allclose(
        *(numbers(by_id(r["OUTPUT"], "displacements"), "length_mm", "statistic") for r in (bare, full)), rtol=1e-4
    )


def test_two_epochs_in_one_table_with_dates(run, tmp_path):
    rows = [
        f"{line},{k},{2019 + k * 2}-06-01"
        for k in (1, 2)
        for line in EXAMPLE[f"EPOCH_{k}"].read_text().splitlines()[1:]
    ]
    (tmp_path / "both.csv").write_text("\n".join(["from,to,type,value,sigma,epoch,date", *rows]))
    inputs = {**EXAMPLE, "EPOCH_1": tmp_path / "both.csv", "EPOCH_2": tmp_path / "both.csv"}
    with pytest.raises(QgsProcessingException, match="holds 2 epochs; set LABEL_1"):
        run("analyse", **inputs)
    strain = by_id(run("analyse", **inputs, LABEL_1="1", LABEL_2="2")["OUTPUT"], "strain")["10"]
    assert strain["e1_ppm_yr"] == pytest.approx(strain["e1_ppm"] / 2, rel=1e-3)


def test_the_single_steps_with_options(run, tmp_path):
    first, second = (
        run("adjust", POINTS=EXAMPLE["POINTS"], OBSERVATIONS=EXAMPLE[f"EPOCH_{k}"], SOLUTION=tmp_path / f"{k}.npz")
        for k in (1, 2)
    )
    assert (first["DOF"], first["DEFECT"]) == (53, 3)
    moved = run(
        "stransform", SOLUTION=second["SOLUTION"], DATUM_POINTS="6:north, 7:east, 8:north", OUTPUT_POINTS=MEMORY
    )
    assert by_id(moved["OUTPUT_POINTS"])["7"]["sigma_east_mm"] == pytest.approx(0, abs=1e-6)
    pair = {"SOLUTION_1": first["SOLUTION"], "SOLUTION_2": moved["OUTPUT_SOLUTION"]}
    delft = run("congruence", **pair, METHOD="delft", OUTPUT_STEPS=MEMORY)
    steps = features(delft["OUTPUT_STEPS"])
    assert [step["passed"] for step in steps] == [False] * (len(steps) - 1) + [True]
    assert {step["removed"] for step in steps[1:]} == set(SITE.points.ids) - set(delft["STABLE_POINTS"].split(","))
    given = run("congruence", **pair, METHOD="given", DATUM_POINTS=",".join(STABLE), CORRECTION="holm")
    (tmp_path / "links.csv").write_text("from,to\n" + "\n".join(map(",".join, SITE.points.ids[SITE.sights])))
    linked = run("strain", COMPARISON=given["COMPARISON"], LINKS=tmp_path / "links.csv", OUTPUT_STRAIN=MEMORY)
    sighted = run("strain", COMPARISON=given["COMPARISON"], NEIGHBOURS="sights", OUTPUT_STRAIN=MEMORY)
    assert features(linked["OUTPUT_STRAIN"]) == features(sighted["OUTPUT_STRAIN"])
    assert by_id(linked["OUTPUT_STRAIN"])["10"]["e_nn_ppm"] == pytest.approx(239.18, abs=15)


def test_a_two_epoch_series_equals_analyse(run):
    pair = run("analyse", **EXAMPLE)
    result = run("series", POINTS=EXAMPLE["POINTS"], EPOCHS=[str(EXAMPLE["EPOCH_1"]), str(EXAMPLE["EPOCH_2"])])
    later = {row["id"]: row for row in features(result["OUTPUT"], "series") if row["epoch"] == "2"}
    np.testing.assert_allclose(
        numbers(later, *MOVES, "moved"), numbers(by_id(pair["OUTPUT"], "displacements"), *MOVES, "moved"), rtol=1e-5
    )
    assert (result["STABLE_POINTS"], result["MOVED_POINTS"]) == (pair["STABLE_POINTS"], pair["MOVED_POINTS"])


def test_prague_castle_as_a_series_on_the_command_line(data, tmp_path):
    folder = data / "prague_castle"
    (tmp_path / "all.csv").write_text((folder / "points.csv").read_text().replace("object", "reference"))
    epochs = [f"EPOCHS={folder}/epoch{k}.csv" for k in range(1, 5)]
    done, results = qgis_process(
        "netdeform:series", *epochs, POINTS=tmp_path / "all.csv", OUTPUT=tmp_path / "s.gpkg", REPORT=tmp_path / "s.html"
    )
    assert (done.returncode, done.stderr) == (0, "")
    observed = [{row[end] for row in rows_of(folder / f"epoch{k}.csv") for end in ("from", "to")} for k in range(1, 5)]
    twice = {name for name in set.union(*observed) if sum(name in one for one in observed) > 1}
    rows = features(results["OUTPUT"], "series")
    assert {(row["id"], row["epoch"]) for row in rows} == {
        (name, str(k)) for k, one in enumerate(observed, 1) for name in one & twice
    }
    assert {row["id"] for row in rows if row["in_datum"]} == set(results["STABLE_POINTS"].split(","))


def test_temelin_as_a_series_on_the_command_line(data, tmp_path):
    folder = data / "temelin"
    epochs = [f"EPOCHS={folder}/epoch{k}_coordinates.csv" for k in (1, 2, 3, 4, 5, 6)]
    options = {
        "EPOCH_DATES": folder / "epochs.csv",
        "KEEP_FRAME": "true",
        "ALPHA": 0.01,
        "WARNING_MM": 10,
        "ALARM_MM": 15,
    }
    done, results = qgis_process(
        "netdeform:series", *epochs, POINTS=folder / "points.csv", **options, OUTPUT=tmp_path / "s.gpkg"
    )
    assert (done.returncode, done.stderr) == (0, "")
    ours = {
        (row["epoch"], row["id"]): row["moved"] for row in features(results["OUTPUT"], "series") if row["epoch"] != "1"
    }
    assert ours == {
        (row["epoch"], row["id"]): row["decision_99pct"] == "moved"
        for row in rows_of(folder / "expected_point_tests.csv")
    }
    assert (results["ALARM_POINTS"], results["WARNING_POINTS"], results["ALARM_COUNT"]) == ("120,121", "118", 2)


def test_a_series_from_solutions_with_thresholds_for_single_points(run, tmp_path):
    solutions = [
        run("adjust", POINTS=EXAMPLE["POINTS"], OBSERVATIONS=EXAMPLE[f"EPOCH_{k}"], DATE=f"202{k}-01-01")["SOLUTION"]
        for k in (2, 1)
    ]
    text = EXAMPLE["POINTS"].read_text().replace("role", "role,alarm_mm").replace("reference", "reference,5", 1)
    (tmp_path / "points.csv").write_text(text)
    shutil.copy(solutions[0], tmp_path / "later.npz")
    result = run(
        "series",
        POINTS=tmp_path / "points.csv",
        EPOCHS=[str(tmp_path / "later.npz")],
        SOLUTIONS=solutions[1:],
        ALARM_MM=100,
    )
    assert (result["ALARM_POINTS"], len(features(result["OUTPUT"], "alarms"))) == ("1", 1)
    assert by_id(result["OUTPUT"], "velocities")["1"]["v_north_mm_yr"] == pytest.approx(-30, abs=3)
