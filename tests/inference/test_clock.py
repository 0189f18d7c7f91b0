import numpy as np
import pytest

from ctnor_cli.inference.clock import on_whole_ticks
from tests.support.hosts import caused, compared, discovered, make_host, poisson

CLOCKS = {"windows": (0.0156001, 6), "in milliseconds": (1 / 64, 3), "frames": (1 / 30, 4), "drifting": (0.0100002, 6)}


def stamped(rng, tick, decimals, rate=3, seconds=300):
    inputs = [poisson(rng, rate, seconds) for _ in range(6)]
    output = np.append(caused(rng, inputs[2], 0.5, 0.002), poisson(rng, rate, seconds))
    *inputs, output = ((times // tick * tick).round(decimals) for times in (*inputs, output))
    return make_host(inputs, [output], seconds)


@pytest.mark.parametrize("rate", [0.2, 3])
@pytest.mark.parametrize("clock", CLOCKS)
def test_chance_ties_on_an_inexact_tick_are_not_dependencies(clock, rate):
    found = discovered(on_whole_ticks(stamped(np.random.default_rng(0), *CLOCKS[clock], rate))[0])
    assert found.links["channel"][found.dependent].tolist() == [2]


def test_two_periods_get_one_tick():
    rng = np.random.default_rng(0)
    records, verdicts = compared(*on_whole_ticks(*(stamped(rng, 1 / 64, 3, rate) for rate in (2, 6))))
    assert not verdicts.changed.any()
    np.testing.assert_allclose(records["weight"][records["channel"] == 2], 0.5, atol=0.08)


def test_a_precise_clock_is_left_alone_even_with_ties_and_timers():
    rng, ticks = np.random.default_rng(0), np.arange(200.0)
    requests = poisson(rng, 3, 200)
    for host in (
        make_host([requests], [requests[::2]], 200),
        make_host([ticks + 1e-6 * rng.random(200)], [ticks + 0.25], 200),
    ):
        assert on_whole_ticks(host)[0] is host


def test_the_last_tick_is_observed_time():
    rng = np.random.default_rng(0)
    hosts = [make_host([poisson(rng, 5, 600) // 60 * 60], [poisson(rng, 5, 600) // 60 * 60], 540) for _ in range(5)]
    assert min(discovered(on_whole_ticks(host)[0]).links["p_value"].min() for host in hosts) > 0.002


def test_a_precise_period_is_compared_on_the_clock_of_a_coarse_one():
    rng = np.random.default_rng(0)
    records, verdicts = compared(*on_whole_ticks(stamped(rng, 1e-6, 6, 0.3, 3000), stamped(rng, 1, 0, 0.3, 3000)))
    assert not verdicts.changed.any()
    assert (records["delay_median"][records["channel"] == 2] == 0).all()
