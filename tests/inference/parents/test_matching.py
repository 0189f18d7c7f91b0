import numpy as np
import pytest

from ctnor_cli.inference.parents.matching import Ends, match


def link(count, rate, offset, drift=0.0, jitter=1e-4, seed=0):
    """Both ends of some calls, and the place of each call's request."""
    rng = np.random.default_rng(seed)
    start, lasts = np.cumsum(rng.exponential(1 / rate, count)), rng.lognormal(-5, 0.7, count)
    there, back = jitter * rng.lognormal(0, 0.7, (2, count))
    served = start + there + offset + drift * start
    order, no_ports = np.argsort(served), np.zeros(count, np.int64)
    calls = Ends(*(np.array([start, start + there + lasts + back]) * 1e9).astype(np.int64), no_ports)
    requests = Ends(*(np.array([served, served + lasts])[:, order] * 1e9).astype(np.int64), no_ports)
    return calls, requests, np.argsort(order)


def without(ends, kept):
    return Ends(*(column[kept] for column in ends))


@pytest.mark.parametrize(("offset", "drift"), [(0, 0), (-0.003, 0), (0.8, 0), (0.02, 1e-5)])
def test_calls_find_their_requests_whatever_the_clocks_say(offset, drift):
    calls, requests, true = link(4500, 200, offset, drift)
    assert np.mean(match(calls, requests)[0] == true) > 0.995


def test_the_probability_is_honest_where_calls_crowd():
    calls, requests, true = link(3000, 2000, 0.001, jitter=5e-4)
    partner, probability = match(calls, requests)
    assert 0.6 < np.mean(partner == true) < 0.99
    assert probability.mean() == pytest.approx(np.mean(partner == true), abs=0.06)


def test_a_call_whose_request_was_not_recorded_stays_alone():
    calls, requests, true = link(1000, 20, 0.01)
    kept = (np.arange(1000) % 10 > 0) & (np.arange(1000) > 300)
    partner = match(calls, without(requests, kept))[0]
    assert np.mean(partner == np.where(kept, np.cumsum(kept) - 1, -1)[true]) > 0.995


def test_a_timer_s_calls_match_at_the_least_offset():
    start, ports = np.arange(50) * 500_000_000, np.zeros(50, np.int64)
    assert match(Ends(start, start, ports), Ends(start - 10**6, start - 10**6, ports))[0].tolist() == list(range(50))


def test_ports_tell_tied_calls_apart():
    start = np.array([0, 0, 10**9])
    calls, requests = Ends(start, start + 9, np.array([1, 2, 3])), Ends(start + 5, start + 7, np.array([2, 1, 3]))
    assert match(calls, requests)[0].tolist() == [1, 0, 2]


def test_one_call_and_ends_that_are_far_apart():
    call, request = (Ends(np.array([start]), np.array([start + 10**6]), np.array([0])) for start in (0, 3 * 10**6))
    assert match(call, request)[0].tolist() == [0]
    assert match(call, request._replace(start=request.start + 10**11))[0].tolist() == [-1]
