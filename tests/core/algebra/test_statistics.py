import numpy as np
import pytest
from scipy import stats

from netdeform.core.algebra.statistics import (
    GlobalTest,
    choose_variance,
    corrected_level,
    critical_f,
    critical_tau,
    noncentrality,
)


def test_baardas_figures():
    assert noncentrality(0.001, 0.8, 1) == pytest.approx(17.0746, abs=5e-5)
    assert np.sqrt(critical_f(0.001, 1)) == pytest.approx(3.2905, abs=5e-5)


def test_critical_values_of_marjetic_2013_table_6():
    printed = [1.5865, 1.6228, 1.6664, 1.7202, 1.7886, 1.8799, 2.0096, 2.2141, 2.6049]
    np.testing.assert_allclose(critical_f(0.05, np.arange(19, 1, -2)), printed, atol=5e-5)


def test_power_with_an_estimated_variance():
    assert stats.ncf.sf(stats.f.isf(0.05, 2, 12), 2, 12, noncentrality(0.05, 0.8, 2, 12)) == pytest.approx(
        0.8, abs=1e-4
    )


def test_tau_follows_the_beta_distribution():
    assert critical_tau(0.01, 9) == pytest.approx(np.sqrt(9 * stats.beta.isf(0.01, 0.5, 4)))


@pytest.mark.parametrize(("correction", "rejected"), [("none", 4), ("bonferroni", 1), ("holm", 2), ("fdr", 3)])
def test_corrections_for_many_tests(correction, rejected):
    chances = np.array([0.001, 0.012, 0.028, 0.045, 0.6])
    assert (chances < corrected_level(0.05, chances, correction)).sum() == rejected


def test_auto_pools_the_variances_only_when_a_global_test_fails():
    good, bad = GlobalTest(1.0, 10, 0.05), GlobalTest(2.0, 30, 0.05)
    assert choose_variance("auto", [good, good]).mode == "apriori"
    assert (choose_variance("auto", [good, bad]).factor, choose_variance("auto", [good, bad]).dof) == (3.25, 40)
