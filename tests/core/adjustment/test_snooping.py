"""Looking ahead must remove what adjusting again after each removal does."""

from dataclasses import replace

import numpy as np
import pytest

from netdeform.core.simulation import jittered_grid
from support import adjusted, rng


@pytest.mark.parametrize("test", ["w", "tau"])
@pytest.mark.parametrize("gross", [0, 20_000])
def test_looking_ahead_equals_adjusting_again(monkeypatch, test, gross):
    site, random = jittered_grid(10, rng()), rng(1)
    clean = site.observe(random)
    planted = random.choice(len(clean), 14, replace=False)
    errors = np.zeros(len(clean))
    errors[planted] = random.uniform(8, 30, 14) * random.choice([-1, 1], 14)
    errors[planted[0]] += gross
    spoilt = replace(clean, value=clean.value + errors * clean.sigma)
    ahead = adjusted(site.points, spoilt, snooping=True, outlier_test=test)
    monkeypatch.setattr("netdeform.core.adjustment.snooping._LEAST_OBSERVATIONS", np.inf)
    plain = adjusted(site.points, spoilt, snooping=True, outlier_test=test)
    assert [each.observation for each in ahead.removals] == [each.observation for each in plain.removals]
    assert set(planted) <= {each.observation for each in ahead.removals}
    sizes = [[each.statistic for each in own.removals] for own in (ahead, plain)]
    np.testing.assert_allclose(*sizes, rtol=1e-3)
    np.testing.assert_allclose(ahead.solution.points.coordinates, plain.solution.points.coordinates, atol=1e-7)
