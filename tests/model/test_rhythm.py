import numpy as np
import pytest

from ctnor_cli.model.rhythm import rhythm_edges
from tests.support.hosts import nanoseconds, poisson


def period_of(seconds):
    time = nanoseconds(np.sort(seconds))
    bands = rhythm_edges(time, [time])
    return float(np.median(bands[0][1])) / 1e9 if bands else None


@pytest.mark.parametrize(
    ("period", "cycles", "others"), [(0.1, 500, 0), (0.5, 300, 5), (5, 36, 0.5), (60, 12, 0), (300, 12, 0)]
)
def test_a_period_is_found_also_among_other_calls(period, cycles, others):
    rng = np.random.default_rng(0)
    timer = np.cumsum(period + rng.normal(0, 0.0005, cycles))
    assert period_of(np.append(timer, poisson(rng, others, timer[-1]))) == pytest.approx(period, rel=0.003)


@pytest.mark.parametrize("burst", [1, 6])
def test_random_events_and_bursts_have_no_period(burst):
    rng = np.random.default_rng(0)
    for rate in np.geomspace(0.02, 50, 40):
        starts = np.repeat(poisson(rng, rate, 200), burst)
        assert period_of(starts + rng.uniform(0, 0.005, len(starts))) is None
