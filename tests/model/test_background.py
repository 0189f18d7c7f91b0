import numpy as np
import pytest

from ctnor_cli.model.attribution import run_lengths, weighted_quantiles
from ctnor_cli.model.background import DRIFT_EDGES, FIRST_RUN, RUN_EDGES, Background
from ctnor_cli.model.events import Events
from ctnor_cli.model.grid import Grid
from ctnor_cli.model.waves import Load
from tests.support.hosts import nanoseconds, poisson

GRID, SPANS = Grid.spanning(2), nanoseconds([[0, 1000]])


def background(time, end, connection=0, opens=False):
    events = Events(np.array([0, len(time)]), nanoseconds(time), nanoseconds(end))
    return Background.of(events, np.resize(connection, len(time)), np.resize(opens, len(time)), GRID, SPANS, True)


def test_every_column_is_an_intensity_that_integrates_to_one():
    """Over Poisson events, the sum of a column's values estimates its integral times their rate."""
    time = poisson(np.random.default_rng(0), 5, 1000)
    column, value = background(time, time).entries(np.arange(len(time)))
    column, value = column[value > 0], value[value > 0]
    counts, integrals = np.bincount(column), np.bincount(column, value) / (len(time) / 1000)
    assert np.count_nonzero(counts > 200) >= FIRST_RUN + 4
    np.testing.assert_allclose(integrals[counts > 200], 1, rtol=0.15)


def test_the_drift_counts_earlier_events_by_lag():
    time = poisson(np.random.default_rng(0), 0.3, 1000)
    lags, steady = (time[:, None] - time) * 1e9, background(time, time).steady
    for k in range(len(DRIFT_EDGES) - 1):
        counts = ((lags >= DRIFT_EDGES[k]) & (lags < DRIFT_EDGES[k + 1])).sum(axis=1)
        np.testing.assert_allclose(steady[1 + k] / steady[1 + k].max(), counts / counts.max(), rtol=1e-6)


def test_a_call_follows_the_last_end_on_its_own_connection_and_a_new_connection_follows_none():
    time = np.array([1, 1.001, 1.003, 1.004, 1.5, 1.501, 9])
    found = background(time, time + 0.0005, [1, 2, 1, 2, 1, 2, 1], [True, True, False, False, False, True, True])
    follows = found.run_value[1] > 0
    assert dict(zip(np.flatnonzero(follows).tolist(), found.parent[1, follows].tolist(), strict=True)) == {
        2: 0,
        3: 1,
        4: 2,
    }
    assert (found.run_column[1, follows] - FIRST_RUN - len(RUN_EDGES)).tolist() == [2, 2, 5]


def test_run_lengths_count_each_follower_once():
    lengths = run_lengths(np.array([[0, 0, 1], [0, 0, 0]]), np.array([[0, 1, 0.5], [0, 0, 0.25]]))
    assert lengths.tolist() == [2.75, 1.5, 1]


def test_weighted_quantiles_are_numpys():
    rng = np.random.default_rng(0)
    label, value, weight = rng.integers(0, 3, 200), rng.random(200), rng.integers(1, 4, 200)
    found = weighted_quantiles(label, value, weight * 1.0, 4, 0.13, 0.57)
    for k in range(3):
        expected = np.quantile(np.repeat(value[label == k], weight[label == k]), [0.13, 0.57], method="inverted_cdf")
        assert found[:, k] == pytest.approx(expected)
    assert np.isnan(found[:, 3]).all()


def test_a_wave_shows_only_where_calls_come_on_both_sides_and_counts_both():
    rng = np.random.default_rng(0)
    inputs = poisson(rng, 0.05, 1000)
    load = Load.of(nanoseconds(inputs), GRID, SPANS)
    after, around = inputs + 0.001, np.sort(np.append(inputs + 0.02, inputs - 0.02))
    time, first = nanoseconds(np.append(after, around)), np.array([0, len(after), len(after) + len(around)])
    output, (starts, _, value) = load.columns(time, first, np.ones(len(time)))
    assert set(output) == {1}
    counts = (np.abs(around[:, None] - inputs) < 2 / 64).sum(axis=1)
    np.testing.assert_allclose(value[: starts[1]], counts / (len(inputs) * 4 / 64), rtol=1e-5)
