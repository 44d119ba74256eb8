import numpy as np
import pytest

from netdeform.core import DataError, read_gsi
from netdeform.core.base.units import ARCSECOND, DEGREE, GON
from netdeform.core.readers.field import parse_gsi
from support import SPACE, adjusted, random_site, warnings_of


def gsi(*lines, wide=False):
    """Each line is a list of (word index with its information, data)."""
    width = 16 if wide else 8

    def word(head, data):
        return f"{head}{'-' if str(data).startswith('-') else '+'}{str(data).lstrip('-').zfill(width)} "

    return parse_gsi("\r\n".join("*" * wide + "".join(word(*w) for w in line) for line in lines).encode(), "job.gsi")


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(("code", "data"), [("2", 5050000), ("3", 4545000), ("4", 4527000), ("5", 8080000)])
def test_angle_units(code, data, wide):
    assert gsi([("110001", "A"), (f"21.32{code}", data)], wide=wide).value == pytest.approx([45.45 * DEGREE])


@pytest.mark.parametrize(
    ("code", "metres"), [("0", 123.456), ("1", 37.6293888), ("6", 12.3456), ("7", 3.76293888), ("8", 1.23456)]
)
def test_length_units(code, metres):
    assert gsi([("110001", "A"), (f"32..0{code}", 123456)]).value == pytest.approx([metres])


def test_stations_faces_sets_and_heights_adjust_to_the_planted_network():
    points, lines = random_site(1, 5, SPACE).points, []
    for station in range(3):
        lines.append(
            [("110001", f"P{station}"), ("84..10", 0), ("85..10", 0), ("86..10", 0), ("88..10", 1500 + station)]
        )
        for zero in (0, 67):
            for face in (1, 2):
                for target in sorted(set(range(5)) - {station}, reverse=face == 2):
                    east, north, up = (
                        points.coordinates[target]
                        - points.coordinates[station]
                        + [0, 0, 0.1 * target - 1.5 - station / 1000]
                    )
                    hz, v = (
                        np.arctan2(east, north) / GON - zero + 200 * (face - 1),
                        np.arctan2(np.hypot(east, north), up) / GON,
                    )
                    values = hz % 400, v if face == 1 else 400 - v, np.linalg.norm([east, north, up])
                    words = zip(
                        ("21.322", "22.322", "31..08", "32..00"), (*(round(value * 1e5) for value in values), 1)
                    )
                    lines.append([("110002", f"P{target}"), *words, ("51....", "0000+000"), ("87..10", 100 * target)])
    observations = gsi(*lines, wide=True)
    assert (len(observations), len(set(observations.set)), (observations.face == 2).sum()) == (144, 6, 72)
    np.testing.assert_allclose(
        adjusted(points, observations).solution.points.coordinates, points.coordinates, atol=5e-5
    )


def test_a_station_in_a_code_block_and_a_distance_not_measured():
    observations = gsi(
        [("410001", 21), ("42....", "ST7"), ("43....", 1625)],
        [("110002", 12), ("21.322", 100), ("31..00", "0--------"[1:])],
    )
    assert (observations.station.tolist(), observations.target.tolist(), observations.instrument_height.tolist()) == (
        ["ST7"],
        ["12"],
        [1.625],
    )


def reading(name, index, metres):
    return [("110001", name), ("32...8", 2_000_000), (f"{index}.08", round(metres * 1e5))]


def test_levelling_methods_and_side_sights():
    observations = gsi(
        [("410001", "?......1")],
        *(reading("A", 331, 1.5), reading("S", 333, 1.1), reading("B", 332, 0.5)),
        *(reading("C", 332, 1.0), reading("B", 331, 1.2)),
        [("410002", "?......2")],
        *(reading("C", 331, 1.0), reading("D", 332, 2.0), reading("D", 336, 2.0002), reading("C", 335, 1.0)),
    )
    assert list(zip(observations.station, observations.target)) == [("A", "S"), ("A", "B"), ("B", "C"), ("C", "D")]
    np.testing.assert_allclose(observations.value, [0.4, 1.0, 0.2, -1.0001])
    np.testing.assert_allclose(observations.length, 40)


def test_a_real_level_file_gives_the_instruments_own_heights(data):
    observations = read_gsi(data / "raw" / "level.gsi")
    lines = [line.split() for line in (data / "raw" / "level.gsi").read_text().splitlines()]
    heights = [(int(words[-1][6:]) / 1e5, len(words) > 2) for words in lines if words[-1].startswith("83")]
    rises = [height - before for (before, _), (height, is_result) in zip(heights, heights[1:]) if is_result]
    np.testing.assert_allclose(observations.value, rises, atol=1.1e-5)
    assert "lines 120 belong to no complete set-up" in warnings_of(observations)
    assert "turning points" in warnings_of(observations)
    assert np.abs(adjusted(None, observations).residuals).max() < 0.001


def test_a_real_file_in_mixed_units(data):
    observations = read_gsi(data / "raw" / "tps_data.gsi")
    # Seven pointings at one target, which scatter by less than a second.
    for kind, value, within in (
        ("direction", 249.71751 * DEGREE, ARCSECOND),
        ("zenith", 83.60658 * DEGREE, ARCSECOND),
        ("slope_distance", 7.3493, 1e-4),
    ):
        np.testing.assert_allclose(observations.value[observations.kind == kind], [value] * 7, atol=within)
    assert "No station record" in warnings_of(observations)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"id,east\n1,2", "not a Leica GSI file"),
        (b"110001+0000000A 21.322+0000", "line 1: '21.322\\+0000' is not a GSI word"),
        (b"110001+0000000A 21.326+00001000", "line 1: word 21 has the unit code '6'"),
        (b"110001+0000000A 31..00+0000x000", "not a number"),
        (b"110001+0000000A 81..00+00001000", "no measurements"),
    ],
)
def test_faulty_files(content, message):
    with pytest.raises(DataError, match=message):
        parse_gsi(content, "job.gsi")


def test_a_repeated_foresight_supersedes_the_first():
    observations = gsi(
        reading("A", 331, 1.5),
        reading("1", 332, 1.9),
        reading("1", 332, 1.0),
        reading("1", 331, 1.4),
        reading("B", 332, 1.1),
    )
    assert list(zip(observations.station, observations.target)) == [("A", "1"), ("1", "B")]
    np.testing.assert_allclose(observations.value, [0.5, 0.3])
