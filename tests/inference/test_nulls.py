import numpy as np
import pytest
from scipy import stats

from ctnor_cli.inference.changes.segments import searched_p_value
from ctnor_cli.inference.fdr import Hypotheses, q_values
from ctnor_cli.inference.nulls import binomial_excess, boundary_p_values, chi_squared_tail


def test_the_chi_squared_tail_is_scipys():
    statistic, freedom = (grid.ravel() for grid in np.meshgrid(np.geomspace(0.01, 800, 30), np.arange(1, 40, 0.5)))
    found, whole = chi_squared_tail(statistic, freedom), freedom % 1 == 0
    np.testing.assert_allclose(found[whole], stats.chi2.sf(statistic, freedom)[whole], rtol=1e-9)
    np.testing.assert_allclose(found, stats.chi2.sf(statistic, freedom), rtol=0.12)  # halfway between 1 and 2


@pytest.mark.parametrize("weights", [1, 4, 12])
def test_the_boundary_null_holds_for_squared_positive_normals_and_wastes_little(weights):
    draws = np.maximum(np.random.default_rng(0).normal(size=(100_000, weights)), 0)
    p_values = boundary_p_values(np.square(draws).sum(axis=1), (draws > 0).sum(axis=1), np.full(len(draws), weights))
    for level in (0.05, 0.005):
        assert 0.55 * level < np.mean(p_values <= level) < 1.15 * level  # three standard errors above


@pytest.mark.parametrize(("inside", "outside", "chance"), [(60, 40, 0.5), (30, 970, 0.02), (200, 100, 0.55)])
def test_the_binomial_excess_lies_between_the_exact_tails_with_and_without_the_count(inside, outside, chance):
    without, within = stats.binom.sf([inside, inside - 1], inside + outside, chance)
    assert without < binomial_excess(inside, outside, chance) < within
    assert binomial_excess(outside * chance / 2, outside, chance) == 1


def test_q_values_are_scipys_with_unlisted_hypotheses_at_one():
    p = np.random.default_rng(0).random(50) ** 4
    expected = stats.false_discovery_control(np.append(p, np.ones(30)))[:50]
    np.testing.assert_allclose(q_values(p, np.ones(50), Hypotheses(80, 80.0)), expected)


@pytest.mark.parametrize("method", ["bh", "storey"])
def test_the_false_discovery_rate_holds_with_unequal_weights(method):
    rng, shares = np.random.default_rng(0), []
    for _ in range(400):
        weights, real = rng.uniform(0.01, 1, 200), np.arange(200) < 100
        listed = q_values(stats.norm.sf(rng.normal(3 * real)), weights, Hypotheses.weighing(weights), method) <= 0.05
        shares.append((listed & ~real).sum() / max(listed.sum(), 1))
    # Half are real, so Benjamini-Hochberg spends half of the 5% and Storey nearly all.
    assert 0.02 < np.mean(shares) < 0.03 if method == "bh" else 0.035 < np.mean(shares) < 0.055


def test_the_searched_p_value_covers_the_maximum_of_a_brownian_bridge():
    walks = np.random.default_rng(0).normal(size=(4000, 1000)).cumsum(axis=1)
    share = np.arange(50, 951) / 1000
    largest = ((walks[:, 49:950] - share * walks[:, -1:]) ** 2 / (1000 * share * (1 - share))).max(axis=1)
    # The approximation is for continuous time, so it errs a little on the safe side for 1,000 steps.
    assert 0.03 < np.mean(searched_p_value(largest) <= 0.05) <= 0.055
    assert (np.diff(searched_p_value(np.linspace(0, 50, 500))) <= 0).all()
