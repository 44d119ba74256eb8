"""The surface of settlement, against planted ones."""

import numpy as np
import pytest
from shapely.geometry import box
from structures import table_of, trough

from netdeform.core import DataError, status_of, surface
from netdeform.core.base.units import MM
from support import rng


def levelled(places, heights, sigma=0.3 * MM):
    return table_of(places, np.column_stack((0 * places, heights + rng(1).normal(0, sigma, len(places)))), sigma)


@pytest.mark.parametrize("count", [60, 700])
def test_a_trough_lies_within_the_sigmas_which_grow_away_from_the_points(count):
    places = rng(2).uniform(0, 300, (count, 2))
    found = surface(levelled(places, trough(places)), 6.0)
    errors, sigmas = found.values.ravel() - trough(found.grid.centres), found.sigmas.ravel()
    known = np.isfinite(errors)
    assert np.mean(np.abs(errors[known]) < 2 * sigmas[known]) > 0.93 and np.sqrt(np.mean(errors[known] ** 2)) < 0.6 * MM
    apart = np.linalg.norm(found.grid.centres[known, None] - places, axis=2).min(axis=1)
    assert np.corrcoef(apart, sigmas[known])[0, 1] > 0.5


def test_one_point_that_sank_is_not_smoothed_away():
    places = 20.0 * np.indices((6, 6)).reshape(2, -1).T
    found = surface(levelled(places, -15 * MM * (np.arange(36) == 14)), 2.0)
    assert np.nanmin(found.values) == pytest.approx(-15 * MM, abs=MM) and status_of(found.notes) == "ok"


def test_blocks_keep_a_step_and_nothing_lies_outside_them_or_in_a_wide_hole():
    places = 10.0 * np.indices((10, 6)).reshape(2, -1).T
    field = levelled(places, np.where(places[:, 0] > 45, -20 * MM, 0))
    found = surface(field, 1.0, [("west", box(-1, -1, 44.5, 51)), ("east", box(44.5, -1, 91, 31))])
    (east, north), values = found.grid.centres.T, found.values.ravel()
    assert np.nanmax(np.abs(values - np.where(east > 44.5, -20 * MM, 0))) < MM
    assert (
        np.isnan(values[(east > 45) & (north > 32)]).all() and np.isfinite(values[(east == 40) & (north == 20)]).all()
    )
    ring = 100 * np.column_stack((np.sin(angles := np.arange(60) / 60 * 2 * np.pi), np.cos(angles)))
    found = surface(levelled(ring, np.zeros(60)), 5.0)
    assert np.isnan(found.values.ravel()[np.linalg.norm(found.grid.centres, axis=1) < 40]).all()


def test_points_in_a_line_are_refused():
    with pytest.raises(DataError, match="lie in a line"):
        surface(levelled(np.outer(np.arange(6.0), [10, 5]), np.zeros(6)))


def test_nothing_counts_across_the_slit_of_a_concave_block():
    places = np.array([(east, north) for east in range(5, 100, 10) for north in range(5, 100, 10)], dtype=float)
    heights = np.where(places[:, 0] < 50, 0, -20 * MM * np.clip((places[:, 1] - 10) / 30, 0, 1))
    block = box(0, 0, 100, 100).difference(box(49, 10, 51, 101))
    found = surface(levelled(places, heights, 0.1 * MM), 1.0, [("U", block)])
    beside = [np.linalg.norm(found.grid.centres - (east, 75), axis=1).argmin() for east in (48, 52)]
    assert found.values.ravel()[beside] == pytest.approx([0, -20 * MM], abs=0.5 * MM)
