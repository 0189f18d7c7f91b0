import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.model import pairs as module
from ctnor_cli.model.events import Events
from ctnor_cli.model.grid import ANSWERED, NESTED, OPEN, Grid, clock_tick
from ctnor_cli.model.pairs import Inputs, Outputs
from tests.support.hosts import EPOCH, make_host, poisson


def arranged(host, grid, only_open=False):
    inputs, outputs = (Events(each.offsets, each.time, each.end) for each in (host.inputs, host.outputs))
    every = np.ones(len(inputs.counts), bool)
    return Inputs.of(inputs, every, every & only_open, grid, host.spans), Outputs.of(outputs, 1)


def brute_force(host, outputs, grid, answered, only_open):
    table = np.zeros((len(answered), len(host.inputs.channels), grid.cells))
    for channel in range(len(host.inputs.channels)):
        part = host.inputs.events(channel)
        for time, end in zip(host.inputs.time[part], host.inputs.end[part], strict=True):
            for row, (now, finish) in enumerate(zip(host.outputs.time, host.outputs.end, strict=True)):
                lingers = answered[row] and end - time < grid.longest_open and not (only_open and end > time)
                if lingers and 0 <= now - end < grid.edges[-1]:
                    table[row, channel, ANSWERED * grid.bins + np.searchsorted(grid.edges, now - end, "right") - 1] += 1
                if time <= now < min(end, time + grid.longest_open):
                    k = np.searchsorted(grid.open_edges, now - time, "right") - 1
                    table[row, channel, OPEN * grid.bins + k] += 1
                    for step, (low, high) in enumerate(zip(grid.gaps, grid.gaps[1:], strict=False)):
                        if finish > now and low <= end - finish < high:
                            odds = 1 / (high - low) / outputs.duration_density[row]
                            table[row, channel, (NESTED + step) * grid.bins + k] += odds
    return table


@pytest.mark.parametrize("busy", [0, 10**9], ids=["counted", "listed"])
@given(seed=st.integers(0, 1000), decimals=st.sampled_from([2, 3, 9]), only_open=st.booleans())
def test_pairs_match_a_double_loop(busy, seed, decimals, only_open):
    rng = np.random.default_rng(seed)

    def calls(count):
        time = rng.uniform(0, 0.3, count).round(decimals)
        return time, time + (rng.exponential(0.03, count) * rng.integers(0, 2, count)).round(decimals)

    host, grid = make_host([calls(25), calls(3)], [calls(15)], 0.3), Grid.spanning(0.03, open_windows=2)
    answered = rng.random(15) < 0.8
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "BUSY", busy)
        inputs, outputs = arranged(host, grid, only_open)
    pairs, table = inputs.pairs(outputs, np.arange(15), answered, expected=0), np.zeros((15, 2, grid.cells))
    np.add.at(table, (pairs.row, pairs.channel, pairs.cell), pairs.value)
    np.testing.assert_allclose(table, brute_force(host, outputs, grid, answered, only_open), rtol=1e-6)  # float32


@pytest.mark.parametrize("channels", [1, 2000])
def test_busy_inputs_cost_far_less_than_their_pairs_and_keep_their_count(channels):
    rng = np.random.default_rng(0)
    host = make_host([poisson(rng, 10_000 / channels, 4) for _ in range(channels)], [poisson(rng, 50, 4)], 4)
    (inputs, outputs), calls = arranged(host, Grid.spanning(2)), host.outputs.time
    pairs, every = inputs.pairs(outputs, np.arange(len(calls)), np.ones(len(calls), bool), 0), np.sort(host.inputs.time)
    within = np.searchsorted(every, calls, "right") - np.searchsorted(every, calls - 2 * 10**9, "right")
    np.testing.assert_array_equal(np.bincount(pairs.row, pairs.value), within)
    assert len(pairs.row) < within.sum() / 30


def test_exposure_leaves_out_gaps_and_what_lies_past_the_end():
    host = make_host([([0.0, 9.5], [0.25, 9.5])], [[1.0]], 10, spans=[[0, 1], [1.5, 10]])
    found = arranged(host, Grid(np.array([0, 10**9, 2 * 10**9]), 1, 2 * 10**9))[0].exposure[0]
    np.testing.assert_allclose(found[OPEN], [0.25, 0])
    np.testing.assert_allclose(found[ANSWERED], [0.75 + 0.5, 0.75])


@pytest.mark.parametrize("tick", [1, 1000, 10**6, 3_906_250, 10**9])
def test_the_clock_tick_is_found_and_bins_hold_whole_ticks(tick):
    times = EPOCH + 17 + np.random.default_rng(0).integers(0, 10**5, (2, 100)) * tick
    assert clock_tick(*times) == tick
    edges = Grid.spanning(2, tick).edges
    assert edges[0] == 0 and (np.diff(edges) > 0).all() and not (edges % tick).any()


def test_a_few_precise_times_do_not_hide_a_coarse_clock():
    times = EPOCH + np.random.default_rng(0).integers(0, 10**5, (2, 100)) * 10**6
    times[0, :5] += 123
    assert clock_tick(*times) == 10**6


def test_the_density_of_very_many_durations_has_no_bias_that_could_pass_for_a_cause():
    mean, count = 5e6, 200_000
    taken = np.random.default_rng(0).exponential(mean, count).astype(np.int64)
    time = np.arange(count) * 1000
    estimate = Outputs.of(Events(np.array([0, count]), time, time + taken), 1).duration_density
    assert np.mean(np.exp(-taken / mean) / mean / estimate) == pytest.approx(1, abs=0.002)  # 1.08 with whole octaves
