"""The algorithms beside the main path."""

import numpy as np
import pyproj
import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsRectangle, QgsVectorLayer

from netdeform.examples.simulate import SITE
from support_qgis import EXAMPLE, MEMORY, by_id, features, numbers, opened

ADJUST = {"POINTS": EXAMPLE["POINTS"], "OBSERVATIONS": EXAMPLE["EPOCH_1"]}


def test_observations_and_relative_ellipses(run):
    result = run(
        "adjust",
        **ADJUST,
        DATUM="minimal",
        DATUM_POINTS="5,7",
        OUTPUT_OBSERVATIONS=MEMORY,
        OUTPUT_ELLIPSES=MEMORY,
        OUTPUT_RELATIVE_ELLIPSES=MEMORY,
    )
    value, adjusted, residual, sigma, redundancy, w, mdb = numbers(
        features(result["OUTPUT_OBSERVATIONS"]), *["value", "adjusted", "residual", "sigma", "redundancy", "w", "mdb"]
    ).T
    np.testing.assert_allclose((adjusted - value) * 1000, residual, atol=1e-6)
    np.testing.assert_allclose(
        [w, mdb], [residual / sigma / np.sqrt(redundancy), sigma * np.sqrt(17.0746 / redundancy)], rtol=1e-5
    )
    # Relative to the point that is held, a relative ellipse is the absolute one.
    absolute, relative = by_id(result["OUTPUT_ELLIPSES"])["4"], by_id(result["OUTPUT_RELATIVE_ELLIPSES"])["4-5"]
    np.testing.assert_allclose(*(numbers([row], "major_mm", "minor_mm", "azimuth_deg") for row in (absolute, relative)))
    assert absolute["major_mm"] / absolute["sigma_major_mm"] == pytest.approx(2.4477, abs=1e-4)


def test_exported_coordinates_and_covariance_import_as_the_same_solution(run, tmp_path):
    direct, imported = {}, {}
    for k in (1, 2):
        files = {"OUTPUT_POINTS": tmp_path / f"p{k}.csv", "COVARIANCE_UNKNOWNS": tmp_path / f"q{k}.csv"}
        direct[f"SOLUTION_{k}"] = run("adjust", **{**ADJUST, "OBSERVATIONS": EXAMPLE[f"EPOCH_{k}"]}, **files)[
            "SOLUTION"
        ]
        imported[f"SOLUTION_{k}"] = run(
            "importcoordinates", POINTS=files["OUTPUT_POINTS"], COVARIANCE=files["COVARIANCE_UNKNOWNS"]
        )["SOLUTION"]
    moves = (
        features(run("congruence", **pair, OUTPUT_DISPLACEMENTS=MEMORY)["OUTPUT_DISPLACEMENTS"])
        for pair in (direct, imported)
    )
    np.testing.assert_allclose(*(numbers(rows, "d_east_mm", "statistic", "in_datum") for rows in moves), rtol=1e-5)


def test_gama_files(run, data, tmp_path):
    result = run(
        "adjustgama", INPUT=data / "gama" / "jezerka-dir.gkf", OUTPUT_POINTS=MEMORY, REPORT=tmp_path / "r.html"
    )
    assert (result["DOF"], result["DEFECT"], round(result["SIGMA0_RATIO"], 3)) == (42, 1, 1.075)
    assert numbers([by_id(result["OUTPUT_POINTS"])["54"]], "x", "y", "east")[0] == pytest.approx(
        [3138.7648, 1068.4168, -1068.4168]
    )
    (tmp_path / "roles.csv").write_text("id,role\n" + "".join(f"{k},{'object' * (k == 51)}\n" for k in range(51, 60)))
    theirs = run(
        "importgama", INPUT=data / "gama" / "jezerka-dir.xml", POINTS=tmp_path / "roles.csv", OUTPUT_POINTS=MEMORY
    )
    np.testing.assert_allclose(
        *(numbers(by_id(r["OUTPUT_POINTS"]), "east", "sigma_north_mm") for r in (result, theirs)), atol=1e-3
    )
    assert by_id(theirs["OUTPUT_POINTS"])["51"]["role"] == "object"


def test_design_predicts_the_sigmas_of_adjust(run, tmp_path):
    (tmp_path / "plan.csv").write_text("from,to\n" + "\n".join(map(",".join, SITE.points.ids[SITE.sights])))
    plan = run(
        "design",
        POINTS=EXAMPLE["POINTS"],
        OBSERVATIONS=tmp_path / "plan.csv",
        SIGMA_PPM=0,
        OUTPUT_POINTS=MEMORY,
        OUTPUT_OBSERVATIONS=MEMORY,
        REPORT=tmp_path / "r.html",
    )
    real = run("adjust", **ADJUST, VARIANCE="apriori", OUTPUT_POINTS=MEMORY)
    np.testing.assert_allclose(
        *(numbers(by_id(r["OUTPUT_POINTS"]), "sigma_east_mm", "sigma_north_mm") for r in (plan, real)), rtol=1e-4
    )
    same = run("congruence", SOLUTION_1=real["SOLUTION"], SOLUTION_2=real["SOLUTION"], OUTPUT_DISPLACEMENTS=MEMORY)
    np.testing.assert_allclose(
        numbers(by_id(plan["OUTPUT_POINTS"]), "mdd_mm"),
        numbers(by_id(same["OUTPUT_DISPLACEMENTS"]), "mdd_mm"),
        rtol=1e-4,
    )
    assert sum(row["redundancy"] for row in features(plan["OUTPUT_OBSERVATIONS"])) == pytest.approx(53)


def test_transform_keeps_attributes_and_takes_the_targets_crs(run, tmp_path):
    (tmp_path / "s.csv").write_text(
        "id,east,north,code,count,common\nA,0,0,007,1,x\nB,100,0,,2,y\nC,0,100,b,3,z\nN,50,20,c,4,w"
    )
    (tmp_path / "t.csv").write_text("id,east,north\nA,500000,5000000\nB,500000,5000100\nC,499900,5000000.003")
    result = run(
        "transform",
        SOURCE=tmp_path / "s.csv",
        TARGET=tmp_path / "t.csv",
        CRS="EPSG:32633",
        OUTPUT=tmp_path / "o.gpkg",
        OUTPUT_RESIDUALS=MEMORY,
        REPORT=tmp_path / "r.html",
    )
    rows = by_id(result["OUTPUT"])
    assert (rows["N"]["east"], rows["N"]["north"]) == pytest.approx((499980, 5000050), abs=0.002, rel=0)
    assert pyproj.Transformer.from_pipeline(result["PROJ_STRING"]).transform(50, 20) == pytest.approx(
        (rows["N"]["east"], rows["N"]["north"]), abs=1e-7, rel=0
    )
    assert (rows["A"]["code"], rows["B"]["count"], rows["C"]["source_common"]) == ("007", 2, "z")
    assert (opened(result["OUTPUT"]).crs().authid(), result["OUTPUT_RESIDUALS"].featureCount()) == ("EPSG:32633", 3)


def test_strain_from_a_table_with_dates_and_blocks(run, tmp_path):
    rows = (f"{name},{e},{n},{0.05 * e},0" for name, (e, n, _) in zip(SITE.points.ids, SITE.points.coordinates))
    (tmp_path / "d.csv").write_text("\n".join(["id,east,north,d_east_mm,d_north_mm", *rows]))
    blocks = QgsVectorLayer("Polygon?field=name:string", "blocks", "memory")
    feature = QgsFeature(blocks.fields())
    feature["name"] = "west"
    feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(0, 0, 1600, 2000)))
    blocks.dataProvider().addFeature(feature)
    outputs = dict.fromkeys(("OUTPUT_STRAIN", "OUTPUT_GLYPHS", "OUTPUT_ROTATIONS", "OUTPUT_BLOCKS"), MEMORY)
    result = run(
        "strain",
        DISPLACEMENTS=tmp_path / "d.csv",
        BLOCKS=blocks,
        DATE_1="2020-01-01",
        DATE_2="2024-01-01",
        REPORT=tmp_path / "r.html",
        **outputs,
    )
    points, block = by_id(result["OUTPUT_STRAIN"]), by_id(result["OUTPUT_BLOCKS"])["west"]
    assert (
        points["5"]["e1_ppm"],
        points["5"]["e1_ppm_yr"],
        points["5"]["e1_azimuth_deg"],
        block["e_ee_ppm"],
    ) == pytest.approx((50, 12.5, 90, 50))
    assert (points["5"]["significant"], points["12"]["e1_ppm"], points["12"]["reason"]) == (
        None,
        None,
        "outside the blocks",
    )


def test_a_displacements_layer_feeds_strain(run):
    path = run("analyse", **EXAMPLE)["OUTPUT"]
    again = run("strain", DISPLACEMENTS=f"{path}|layername=displacements", OUTPUT_STRAIN=MEMORY)["OUTPUT_STRAIN"]
    np.testing.assert_allclose(
        numbers(by_id(again), "e1_ppm", "rotation_ppm"), numbers(by_id(path, "strain"), "e1_ppm", "rotation_ppm")
    )


@pytest.mark.parametrize(
    ("algorithm", "parameters", "message"),
    [
        ("adjust", {**ADJUST, "DATUM": "loose"}, "DATUM: 'loose' is not valid; use one of free, minimal"),
        ("adjust", {"POINTS": EXAMPLE["POINTS"]}, "OBSERVATIONS is needed"),
        ("adjust", {"OBSERVATIONS": "absent.csv"}, "'absent.csv' cannot be opened"),
        ("adjust", {"OBSERVATIONS": EXAMPLE["POINTS"]}, "points.csv: no column for from"),
        ("strain", {}, "either COMPARISON or DISPLACEMENTS"),
        ("stransform", {"SOLUTION": EXAMPLE["POINTS"]}, "not a solution file"),
        ("series", {"EPOCHS": [str(EXAMPLE["EPOCH_1"])]}, "at least two epochs"),
    ],
)
def test_mistaken_parameters(run, algorithm, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(algorithm, **parameters)
