import numpy as np
import pytest

from ctnor_cli.model.rhythm import loop_length, periods
from tests.support.hosts import nanoseconds, poisson


def period_of(seconds):
    period, recurring = periods(np.array([0, len(seconds)]), nanoseconds(np.sort(seconds)), np.inf)
    return period[0] / 1e9, recurring[0]


@pytest.mark.parametrize(
    ("period", "cycles", "others"), [(0.1, 500, 0), (0.5, 300, 5), (5, 36, 0.5), (60, 12, 0), (300, 12, 0)]
)
def test_a_period_is_found_also_among_other_calls(period, cycles, others):
    rng = np.random.default_rng(0)
    timer = np.cumsum(period + rng.normal(0, min(0.0005, period / 1000), cycles))
    assert period_of(np.append(timer, poisson(rng, others, timer[-1])))[0] == pytest.approx(period, rel=0.003)


@pytest.mark.parametrize("burst", [1, 6])
def test_random_events_and_bursts_do_not_mostly_recur(burst):
    rng = np.random.default_rng(0)
    for rate in np.geomspace(0.05, 50, 40):
        starts = np.repeat(poisson(rng, rate, 200), burst)
        assert period_of(starts + rng.uniform(0, 0.005, len(starts)))[1] < 0.5


def test_two_timers_with_one_period_have_that_period_and_not_their_offset():
    ticks = np.arange(16) * 5.0
    assert period_of(np.append(ticks, ticks + 0.94)) == pytest.approx((5, 30 / 31), rel=0.001)


def test_only_many_irregular_events_that_recur_exactly_are_a_loop():
    rng = np.random.default_rng(0)
    once = nanoseconds(poisson(rng, 5, 60))
    assert loop_length(np.concatenate([once + copy * 61 * 10**9 for copy in range(3)])) == 61e9
    assert loop_length(once) == loop_length(nanoseconds(np.arange(1000))) == loop_length(once[:0]) == np.inf
