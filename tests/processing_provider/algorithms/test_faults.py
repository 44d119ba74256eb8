"""Field faults, from the files to the headline."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from support_faults import DAM, IDS, SHIFTS, as_files, epochs, lengths_to, plus, swapped

from netdeform.core.base.units import MM, PPM
from support import rng
from support_qgis import MEMORY, by_id, features, numbers, opened, qgis_process


def with_wrong_prism(folder):
    first, second = epochs()
    return as_files(folder, first, plus(second, 34.4 * MM * lengths_to(second, "T07")))


def test_a_wrong_prism_is_told_in_the_verdict_the_layer_and_the_report(run, tmp_path):
    files = with_wrong_prism(tmp_path)
    before = files["EPOCH_2"].read_bytes()
    result = run("analyse", **files, OUTPUT=tmp_path / "out.gpkg", REPORT=tmp_path / "r.html")
    assert (result["STATUS"], result["CAUSES"], result["CONFIRMED_POINTS"]) == ("check", "prism_constant", "T02,T03")
    for words in (
        "Check: corrected for a wrong prism constant at T07",
        "mm long: a wrong prism constant?",
        "Without the corr",
    ):
        assert words in result["VERDICT"] and words in (tmp_path / "r.html").read_text()
    (row,) = features(result["OUTPUT"], "causes")
    assert (row["epoch"], row["to"], row["unit"], row["applied"]) == ("2", "T07", "mm", True)
    assert row["value"] == pytest.approx(34.4, abs=3 * row["sigma"]) and files["EPOCH_2"].read_bytes() == before


def test_the_causes_layer_repeats_a_result_with_the_diagnosis_off(run, tmp_path):
    first, second = epochs()
    noise = 2.8 * first.sigma * rng(2).standard_normal(len(first)) * first.having("angular")
    errors = 15 * PPM * second.value * lengths_to(second) + (second.row == 8) * 0.001
    files = as_files(tmp_path, plus(first, noise), swapped(plus(second, errors), "T01", "T09", "P2"))
    signed = run("analyse", **files, OUTPUT=tmp_path / "a.gpkg")
    again = run(
        "analyse",
        **files,
        DIAGNOSIS="off",
        APPLY_CAUSES=f"{signed['OUTPUT']}|layername=causes",
        OUTPUT=tmp_path / "b.gpkg",
    )
    assert {"swapped_ids", "scale", "variance"} <= set(signed["CAUSES"].split(",")) == set(again["CAUSES"].split(","))
    fields = ("d_east_mm", "d_height_mm", "sigma_north_mm", "p_value")
    np.testing.assert_allclose(
        *(numbers(by_id(r["OUTPUT"], "displacements"), *fields) for r in (signed, again)), atol=1e-8
    )


def test_a_gross_misfit_gives_no_all_clear(run, tmp_path):
    first, second = epochs()
    result = run(
        "analyse", **as_files(tmp_path, first, plus(second, 1.0 * (second.row == second.row[2]))), DIAGNOSIS="off"
    )
    assert result["STATUS"] == "unreliable" and result["VERDICT"].startswith("No verdict: epoch_2.csv fits")
    assert "P1 → P2" in result["VERDICT"] and "None of" not in result["VERDICT"]


def test_one_file_given_twice_gives_no_verdict(run, tmp_path):
    first = epochs()[0]
    result = run("analyse", **as_files(tmp_path, first, first))
    assert result["VERDICT"].startswith("No verdict: both epochs hold identical observations")


def test_an_id_that_is_spelt_otherwise_reaches_the_headline_or_is_matched(run, tmp_path):
    first, second = epochs(shifts=SHIFTS * (np.array(IDS) == "T02")[:, None])
    files = as_files(tmp_path, first, swapped(second, "T02", "t2"))
    result = run("analyse", **files)
    assert result["MISSING_POINTS"] == "T02" and "T02 could not be compared" in result["VERDICT"].split(".")[0]
    assert run("analyse", **files, MATCH_IDS=True)["CONFIRMED_POINTS"] == "T02"


@pytest.mark.parametrize("algorithm", ["analyse", "series"])
def test_a_point_that_passes_only_its_own_test_has_possibly_moved(run, tmp_path, algorithm):
    """With no errors, a statistic is what the planted shift makes it."""
    site = replace(DAM, kinds=("height_diff",))
    first = site.observe()
    sigma = by_id(
        run(
            "analyse",
            **as_files(tmp_path, first, site.observe(None, [0, 0, 0.01] * np.eye(16)[:, [6]])),
            OUTPUT=tmp_path / "s.gpkg",
        )["OUTPUT"],
        "displacements",
    )["T01"]["sigma_height_mm"]
    shifts = np.zeros((16, 3))
    shifts[[6, 8], 2] = 2.3 * sigma * MM, -8 * sigma * MM
    files = as_files(tmp_path, first, site.observe(None, shifts))
    if algorithm == "series":
        files["EPOCHS"] = [str(files.pop(name)) for name in ("EPOCH_1", "EPOCH_2")]
    result = run(algorithm, **files, VARIANCE="apriori", OUTPUT=tmp_path / "o.gpkg", REPORT=tmp_path / "r.html")
    assert (result["MOVED_POINTS"], result["CONFIRMED_POINTS"]) == ("T01,T03", "T03")
    assert result["VERDICT"].startswith("1 of 16 points moved") and "1 more possibly moved" in result["VERDICT"]
    name = "series" if algorithm == "series" else "displacements"
    row = by_id(result["OUTPUT"], name)["T01"]
    assert (row["verdict"], row["moved"], row["confirmed"]) == ("moved", True, False)
    layer = opened(result["OUTPUT"], name)
    assert {"Moved", "Possibly moved"} <= {rule.label() for rule in layer.renderer().rootRule().children()}
    assert "<td>possibly moved</td>" in (tmp_path / "r.html").read_text()


def test_the_metro_rose(run, data, tmp_path):
    files = {
        name: data / "metro_tunnel" / f"{name.lower().replace('_', '')}.csv"
        for name in ("POINTS", "EPOCH_1", "EPOCH_2")
    }
    result = run("analyse", **files, REPORT=tmp_path / "r.html")
    assert "10 rose (0.7 to 1.1 mm)" in result["VERDICT"][:80] and "JOINT" in (tmp_path / "r.html").read_text()


def test_adjust_reports_a_cause_and_congruence_passes_it_on(run, tmp_path):
    files = with_wrong_prism(tmp_path)
    solutions = {}
    for k in (1, 2):
        result = run(
            "adjust",
            POINTS=files["POINTS"],
            OBSERVATIONS=files[f"EPOCH_{k}"],
            SOLUTION=tmp_path / f"{k}.npz",
            OUTPUT_CAUSES=MEMORY,
        )
        solutions[f"SOLUTION_{k}"] = result["SOLUTION"]
    assert [(row["cause"], row["applied"]) for row in features(result["OUTPUT_CAUSES"])] == [("prism_constant", False)]
    compared = run("congruence", **solutions)
    assert compared["CAUSES"] == "prism_constant" and "at T07, not corrected" in compared["VERDICT"]
    run(
        "adjust",
        POINTS=files["POINTS"],
        OBSERVATIONS=files["EPOCH_2"],
        SOLUTION=tmp_path / "2.npz",
        DIAGNOSIS="correct",
    )
    compared = run("congruence", **solutions)
    assert (compared["STATUS"], compared["CONFIRMED_POINTS"]) == ("check", "T02,T03")


@pytest.mark.parametrize("wanted", ["additive_constant,zenith_index", ["additive_constant", "zenith_index"]])
def test_estimates_are_a_table(run, tmp_path, wanted):
    first, second = epochs()
    files = as_files(tmp_path, first, plus(second, 5 * MM * lengths_to(second)))
    result = run(
        "adjust", POINTS=files["POINTS"], OBSERVATIONS=files["EPOCH_2"], ESTIMATE=wanted, OUTPUT_PARAMETERS=MEMORY
    )
    constant, index = features(result["OUTPUT_PARAMETERS"])
    assert (constant["unit"], constant["significant"], index["unit"], result["CAUSES"]) == ("mm", True, "mgon", "")
    assert constant["value"] == pytest.approx(-5, abs=3 * constant["sigma"])


def test_estimate_on_the_command_line(tmp_path):
    files = as_files(tmp_path, *epochs())
    inputs = {"POINTS": files["POINTS"], "OBSERVATIONS": files["EPOCH_1"], "OUTPUT_PARAMETERS": tmp_path / "p.csv"}
    done, results = qgis_process("netdeform:adjust", **inputs, ESTIMATE="refraction,zenith_index")
    assert done.returncode == 0, done.stderr
    assert [row["name"] for row in features(results["OUTPUT_PARAMETERS"])] == ["refraction", "zenith_index"]


def test_an_unknown_estimate_is_refused(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="ESTIMATE is 'tilt'"):
        run("analyse", **as_files(tmp_path, *epochs()), ESTIMATE="scale,tilt")
