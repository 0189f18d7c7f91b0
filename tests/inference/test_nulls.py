import numpy as np
import pytest
from scipy import stats

from ctnor_cli.inference.changes.segments import searched_p_value
from ctnor_cli.inference.fdr import Hypotheses, q_values
from ctnor_cli.inference.nulls import chi_bar_squared, positive_share


@pytest.mark.parametrize("weights", [1, 4, 12])
def test_chi_bar_squared_is_the_tail_of_squared_positive_normals(weights):
    draws = np.square(np.maximum(np.random.default_rng(0).normal(size=(200_000, weights)), 0)).sum(axis=1)
    levels = np.array([0.2, 0.05, 0.005])
    found = chi_bar_squared(np.quantile(draws, 1 - levels), np.full(3, weights))
    np.testing.assert_allclose(found, levels, rtol=0.1)  # three standard errors at the smallest level


def test_the_mixture_weight_is_estimated_only_where_that_is_sound():
    rng = np.random.default_rng(0)

    def estimate(share, tests):
        return positive_share(rng.chisquare(1, tests) * (rng.random(tests) < share), tests)

    assert 0.38 < estimate(0.38, 20_000) < 0.40
    assert estimate(0.38, 50) == estimate(0.05, 20_000) == estimate(0.9, 20_000) == 0.5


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
