import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.model import pairs as module
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import ANSWERED, NESTED, OPEN, Grid, clock_tick
from ctnor_cli.model.pairs import Inputs, Output
from tests.support.hosts import EPOCH, make_host, nanoseconds, poisson


def brute_force(host, output, grid, reach):
    table = np.zeros((len(output), len(host.inputs.channels), grid.cells))
    for channel in range(len(host.inputs.channels)):
        part = host.inputs.events(channel)
        for time, end in zip(host.inputs.time[part], host.inputs.end[part], strict=True):
            for row, (now, finish) in enumerate(zip(output.time, output.end, strict=True)):
                if not 0 <= now - time < (grid.edges[-1] if end > now else reach):
                    continue
                k = np.searchsorted(grid.edges, now - time, "right") - 1
                table[row, channel, (OPEN if end > now else ANSWERED) * grid.bins + k] += 1
                for step, (low, high) in enumerate(zip(grid.gaps, grid.gaps[1:], strict=False)):
                    if end > now and finish > now and low <= end - finish < high:
                        odds = 1 / (high - low) / output.duration_density[row]
                        table[row, channel, (NESTED + step) * grid.bins + k] += odds
    return table


@pytest.mark.parametrize("busy", [0, 10**9], ids=["counted", "listed"])
@given(seed=st.integers(0, 1000), decimals=st.sampled_from([2, 3, 9]), short_reach=st.booleans())
def test_pairs_match_a_double_loop(busy, seed, decimals, short_reach):
    rng = np.random.default_rng(seed)

    def calls(count):
        time = rng.uniform(0, 0.3, count).round(decimals)
        return time, time + (rng.exponential(0.03, count) * rng.integers(0, 2, count)).round(decimals)

    host, grid = make_host([calls(25), calls(3)], [calls(15)], 0.3), Grid.spanning(0.1)
    output, reach = Output.of(host.outputs.time, host.outputs.end, 1), int(grid.edges[-4 if short_reach else -1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "BUSY", busy)
        pairs = Inputs.of(host.inputs, np.ones(2, bool), grid, host.spans).pairs(output, reach, expected=0)
    table = np.zeros((len(output), 2, grid.cells))
    np.add.at(table, (pairs.row, pairs.channel, pairs.cell), pairs.value)
    np.testing.assert_allclose(table, brute_force(host, output, grid, reach), rtol=1e-6)  # values are float32


def test_a_busy_channel_costs_cells_and_not_pairs():
    rng = np.random.default_rng(0)
    host, grid = make_host([poisson(rng, 10_000, 4)], [poisson(rng, 50, 4)], 4), Grid.spanning(2)
    output = Output.of(host.outputs.time, host.outputs.end, 1)
    pairs = Inputs.of(host.inputs, np.ones(1, bool), grid, host.spans).pairs(output, int(grid.edges[-1]), 0)
    assert pairs.value.sum() > 10_000 * len(output)
    assert len(pairs.row) <= grid.bins * len(output)


def test_exposure_leaves_out_gaps_and_what_lies_past_the_end():
    time, end = nanoseconds([0.0, 9.5]), nanoseconds([0.25, 9.5])
    spans, edges = nanoseconds([[0, 1], [1.5, 10]]), np.array([0, 10**9, 2 * 10**9])
    found = exposure(np.array([0, 2]), time, end, edges, spans)[0]
    np.testing.assert_allclose(found[OPEN], [0.25, 0])
    np.testing.assert_allclose(found[ANSWERED], [0.75 + 0.5, 0.5])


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
