"""Each form in which surveyors save a text table gives the clean table's numbers."""

import numpy as np
import pytest

from netdeform.core.base.units import DEGREE, pack_dms
from support_qgis import MEMORY, by_id, features, numbers, qgis_process
from support_tables import MGON, TRUTH, check, commas, dms, long, points, saved, text, wide

FILES = {
    "clean": text,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "semicolons and decimal commas": lambda rows: text(commas(rows), ";"),
    "quoted decimal commas": lambda rows: text(commas(rows), cell=lambda value, _: f'"{value}"'),
    "tabs": lambda rows: text(rows, "\t"),
    "ragged spaces": lambda rows: text(
        rows, " ", cell=lambda value, column: " " * (len(value) % 3) + value + "\t" * (column == 1)
    ),
    "spaces and decimal commas": lambda rows: text(commas(rows), "  "),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "titles, comments and empty rows": lambda rows: "Dam survey, spring 2024\n\n"
    + text(rows[:3])
    + "# rain; paused\n,,,\n\n"
    + text(rows[3:]),
    "commented header": lambda rows: "# " + text(rows, " "),
    "old Mac line ends": lambda rows: text(rows, end="\r"),
    "padded headers in capitals": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]], " , "),
    "trailing separators": lambda rows: text(rows, ";", ";;\r\n"),
    "two files joined": lambda rows: text(rows[:4]) + text([rows[0], *rows[4:]]),
}


@pytest.mark.parametrize("suffix", ["csv", "txt", "dat"])
@pytest.mark.parametrize("form", FILES)
def test_text_files(run, tmp_path, form, suffix):
    check(
        run, saved(tmp_path, f"p.{suffix}", FILES[form](points())), saved(tmp_path, f"o.{suffix}", FILES[form](long()))
    )


def test_a_windows_code_page(run, tmp_path):
    unicode_points, legacy_points = (
        saved(tmp_path, "u.csv", text(points())),
        saved(tmp_path, "p.csv", text(points()).encode("cp1250")),
    )
    legacy = saved(tmp_path, "o.csv", text(long()).encode("cp1250"))
    assert "read as cp1250" in check(run, unicode_points, legacy)["LOG"]
    assert "read as" not in check(run, legacy_points, legacy, ENCODING="cp1250")["LOG"]


def sparse_rows():
    rows = [["from", "to", "direction", "slope_distance", "zenith", "height_diff"]]
    return rows + [
        [*row[:2], *(row[2 + k] if k == filled else "" for k in range(3)), ""]
        for row in wide()[1:]
        for filled in range(3)
    ]


def first_row_only(rows):
    return [rows[0], *([row[0] * (row[0] != above[0]), *row[1:]] for above, row in zip(rows, rows[1:]))]


def packed(angle):
    return f"{pack_dms(angle / DEGREE):.5f}".rstrip("0")


LAYOUTS = {
    "one sight a row": (wide(), {}),
    "mostly empty columns": (sparse_rows(), {}),
    "station on its first row": (first_row_only(wide()), {}),
    "station on its first row, one observation a row": (first_row_only(long()), {}),
    "three columns": (wide(("from", "to", "Hz_deg", "Hz_min", "Hz_sec", "SD", "V deg", "V min", "V sec"), dms), {}),
    "three columns picked": (
        wide("ABCDEFGHI", dms),
        {"OBSERVATION_COLUMNS": "from=A, to=B, direction=3+4+5, slope_distance=F, zenith=7+8+9"},
    ),
    "text angles": (long(lambda a: "{}°{}'{}\"".format(*dms(a))), {}),
    "packed": (long(packed, "1"), {"ANGLE_UNIT": "dms"}),
    "degrees": (long(lambda a: f"{a / DEGREE:.10f}", "1"), {"ANGLE_UNIT": "degrees"}),
    "negative directions": (
        [wide()[0], *([*row[:2], f"{float(row[2]) - 400:.10f}", *row[3:]] for row in wide()[1:])],
        {},
    ),
    "units in headers": (
        wide(("Station", "Target", "Hz [deg]", "SD (m)", "V [°]"), lambda a: [f"{a / DEGREE:.10f}"]),
        {},
    ),
    "sigma in cc": (long(sigma=str(10 * float(MGON)), header=("from", "to", "type", "value", "sigma (cc)")), {}),
    "sigma unit as an option": (long(sigma="1"), {"ANGLE_SIGMA_UNIT": "arcsec"}),
    "equal heights": ([[*row, *(("hi", "ht") if k == 0 else ("1.6", "1.6"))] for k, row in enumerate(wide())], {}),
    "picked by hand": (
        wide(("Stanovisko", "Cíl", "Směr", "Délka", "Zenit")),
        {"OBSERVATION_COLUMNS": "from=Stanovisko, to=2, direction=směr, slope_distance=4, zenith=Zenit"},
    ),
    "no header": (wide()[1:], {"OBSERVATION_COLUMNS": "from=1, to=2, direction=3, slope_distance=4, zenith=5"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(run, tmp_path, layout):
    rows, options = LAYOUTS[layout]
    assert (
        "columns from"
        in check(run, saved(tmp_path, "p.csv", text(points())), saved(tmp_path, "o.csv", text(rows)), **options)["LOG"]
    )


@pytest.mark.parametrize(
    ("rows", "axes", "logged"),
    [
        (points(("Name", "E", "N", "Z")), "auto", "east = 'E'"),
        (points(("id", "x", "y", "z")), "auto", "x is east"),
        (points(("id", "x", "y", "z"), lambda e, n: (n, e)), "auto", "x is north"),
        (points(("id", "y", "x", "z"), lambda e, n: (-e, -n)), "x_south", "x is south"),
        (points()[1:], "auto", "x is east"),
        (points(place=lambda e, n: (n, e))[1:], "x_north", "x is north"),
    ],
)
def test_point_lists_and_axes(run, tmp_path, rows, axes, logged):
    assert (
        logged
        in check(run, saved(tmp_path, "p.txt", text(rows, " ")), saved(tmp_path, "o.csv", text(long())), AXES=axes)[
            "LOG"
        ]
    )


def test_utf16_text_in_awkward_paths_on_the_command_line(tmp_path):
    folder = tmp_path / "přehrada 'A' \"2\""
    folder.mkdir()
    inputs = {
        name: saved(folder, f"{name}.txt", FILES["UTF-16"](rows))
        for name, rows in (("POINTS", points()), ("OBSERVATIONS", long()))
    }
    done, results = qgis_process("netdeform:adjust", **inputs, OUTPUT_POINTS=folder / "výsledek.gpkg", CRS="EPSG:3794")
    assert (done.returncode, done.stderr, results["DOF"]) == (0, "", TRUTH.dof)
    np.testing.assert_allclose(
        numbers(features(results["OUTPUT_POINTS"]), "east", "north", "height"), TRUTH.points.coordinates, atol=1e-7
    )


def test_the_raw_files(run, data):
    raw = data / "raw"
    ragged = run(
        "importcoordinates", POINTS=raw / "SS_1998.txt", POINT_COLUMNS="id=c.bodu", AXES="x_south", OUTPUT_POINTS=MEMORY
    )
    assert numbers(
        [by_id(ragged["OUTPUT_POINTS"])["117"]], "east", "north", "height", "sigma_east_mm", "sigma_height_mm"
    )[0] == pytest.approx([-3066.888, -5114.488, 503.97, 2.3, 3.7])
    bridge = run(
        "series",
        EPOCHS=[str(raw / "monitoring.csv")],
        POINT_COLUMNS="id=1, east=2, north=3, height=4, date=5",
        SIGMA=3,
        KEEP_FRAME=True,
    )
    rows = features(bridge["OUTPUT"], "series")
    assert (len(rows), rows[15]["d_east_mm"]) == (690, pytest.approx(155.0))
    level, station = (
        run("importgsi", INPUT=raw / name, OUTPUT_OBSERVATIONS=MEMORY)["OUTPUT_OBSERVATIONS"]
        for name in ("level.gsi", "tps_data.gsi")
    )
    assert (level.featureCount(), station.featureCount()) == (21, 21)
    # The six finished lines join three marks.
    assert run("adjust", OBSERVATIONS=level)["DOF"] == 6 - 2
