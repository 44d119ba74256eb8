"""The columns that say how a row was measured, and observations that cannot be what they claim."""

from dataclasses import replace

import numpy as np
import pytest

from netdeform.core import (
    AdjustSettings,
    DataError,
    Precision,
    Preparation,
    adjust,
    build_network,
    read_observations,
    status_of,
)
from netdeform.core.base.units import FOOT, MM
from support import SPACE, adjusted, notes_of, random_site, rng, table, warnings_of


def solved(text, **preparation):
    return adjust(build_network(None, read_observations(table(text)), Preparation(**preparation)))


def length(result):
    return np.linalg.norm(np.nan_to_num(np.subtract(*result.solution.points.coordinates[:2])))


def test_a_prism_constant_is_added_only_when_asked():
    text = "from,to,Hz,HD,prism_constant\nA,B,0,100,17.5\n"
    assert length(solved(text, correct_prism=True)) == pytest.approx(100.0175, abs=1e-7)
    assert length(solved(text)) == pytest.approx(100, abs=1e-7)
    assert "CORRECT_PRISM" in warnings_of(solved(text).solution)


@pytest.mark.parametrize(
    ("header", "cells", "ppm"),
    [
        ("ppm", "12", 12),
        ("temperature,pressure,humidity", "12,1013.25,60", 0),
        # Refractivity goes with pressure over absolute temperature.
        ("temperature,pressure,humidity", "12,911.925,60", 28.7),
        ("temperature [F],pressure [mmHg]", "53.6,760", 0),
    ],
)
def test_the_atmosphere(header, cells, ppm):
    result = solved(f"from,to,Hz,HD,{header}\nA,B,0,1000,{cells}\n", correct_atmosphere=True)
    assert (length(result) - 1000) / MM == pytest.approx(ppm, abs=0.1)


def test_a_correction_without_its_column_reaches_the_status():
    notes = solved("from,to,Hz,HD\nA,B,0,100\n", correct_atmosphere=True).solution.notes
    assert "CORRECT_ATMOSPHERE found nothing to apply" in [note.brief for note in notes]


@pytest.mark.parametrize(("rows", "dof"), [("A,B,99.0000,100\nA,B,99.0010,100", 1), ("A,B,99.0005,100\nA,B,,100", 0)])
def test_each_zenith_angle_gives_one_height_difference(rows, dof):
    result = solved(f"from,to,V,SD\n{rows}\n", dimension="1D")
    assert result.solution.dof == dof and length(result) == pytest.approx(100 * np.sin(0.9995 * np.pi / 200))
    assert np.ptp(result.network.observations.value) == pytest.approx(dof * 100 * 0.001 * np.pi / 200, abs=1e-6)


def test_a_row_that_is_switched_off_keeps_its_residual_and_remark():
    result = solved("from,to,dh,use,remark\nA,B,1.0008,1,\nA,B,1.0012,yes,\nA,B,1.101,no,staff slipped\n")
    assert length(result) == pytest.approx(1.001) and result.residuals[2] == pytest.approx(-0.1)
    assert "staff slipped" in notes_of(result.solution) and status_of(result.solution.notes) == "ok"


def test_unknown_words_in_the_use_column_reach_the_status():
    result = solved("from,to,dh,use\nA,B,1.0000,keep\nA,B,1.0002,drop\n")
    assert result.solution.dof == 1 and status_of(result.solution.notes) == "check"


def test_a_trigonometric_height_difference_takes_its_heights():
    assert length(solved("from,to,dh,hi,ht\nA,B,2.1,1.55,1.3\n")) == pytest.approx(2.35)
    assert length(solved("from,to,dh,hi\nA,B,2.1,1.55\n")) == pytest.approx(2.1)


def test_the_sigma_of_set_up_heights_counts_at_both_ends():
    text = "from,to,Hz,V,SD,hi,ht\nA,B,0,100,50,1.5,1.3\n"
    sigmas = []
    for setup in (0, 2 * MM):
        network = build_network(
            None, read_observations(table(text)), Preparation(precision=Precision(setup_height=setup))
        )
        solution = adjust(network, AdjustSettings(datum="minimal")).solution
        sigmas.append(solution.point_covariances[:, 2, 2].max())
    assert sigmas[1] - sigmas[0] == pytest.approx(2 * (2 * MM) ** 2, rel=1e-3)


def test_rows_that_stand_twice():
    site = random_site(1)
    once = site.observe(rng())
    assert "rows_repeated" in {note.code for note in adjusted(site.points, once.extended(once)).solution.notes}
    assert "rows_repeated" not in {note.code for note in adjusted(site.points, once).solution.notes}


def test_distances_in_feet_are_refused():
    site = random_site(1)
    observations = site.observe(rng())
    with pytest.raises(DataError, match="3.281 times"):
        adjusted(
            site.points,
            replace(observations, value=observations.value / np.where(observations.kind == "distance", FOOT, 1)),
        )


def test_elevations_are_not_taken_for_zenith_angles_in_silence():
    result = solved("from,to,Hz,V,SD\nA,B,0,1.2,200\nA,C,50,0.7,150\nA,D,120,5.1,90\n")
    assert "elevation_angles" in {note.code for note in result.solution.notes}


def test_a_scale_that_nothing_fixes_is_refused():
    site = random_site(1, kinds=SPACE)
    with pytest.raises(DataError, match="scale cannot be told from the other unknowns"):
        adjusted(site.points, site.observe(rng()), estimate=("scale",))


def test_each_group_gets_its_own_constant():
    site = random_site(1)
    observations = site.observe()
    groups = np.where(observations.station < "P4", "old", "new").astype(object)
    errors = (observations.kind == "distance") * np.where(groups == "old", 3 * MM, -1 * MM)
    result = adjusted(
        site.points,
        replace(observations, value=observations.value + errors, group=groups),
        estimate=("additive_constant",),
    )
    assert {each.group: each.value for each in result.estimates} == pytest.approx({"old": -3 * MM, "new": MM}, abs=1e-7)
