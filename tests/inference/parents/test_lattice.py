"""The beam against the enumeration of every assignment."""

import numpy as np
import pytest

from ctnor_cli.inference.parents import lattice
from ctnor_cli.inference.parents.connections import CHOICES
from ctnor_cli.inference.parents.hazards import BINS, EDGES, ORIGIN, PHASES, SHIFTS, level_key, model_of
from ctnor_cli.inference.parents.lattice import Search, decode
from ctnor_cli.inference.parents.state import COUNTED, JOB, STANDINGS, STARTS_JOB
from ctnor_cli.inference.parents.tally import tally
from ctnor_cli.inference.parents.timeline import Labelling, timelines
from ctnor_cli.trace.host import REQUEST, Channel, Host, Streams

MARKS, EXACT = 2, Search(4096, 1e-300)


def timeline_of(begins, replies, starts, ends, marks, connections):
    order = np.lexsort((starts, marks))
    channels = tuple(Channel(f"out{mark}", "backend", REQUEST) for mark in range(MARKS))
    offsets = np.searchsorted(marks[order], np.arange(MARKS + 1))
    events = np.arange(len(starts)) + len(begins)
    outputs = Streams(channels, offsets, starts[order], ends[order], connection=connections[order], event=events)
    channel, offsets = Channel("in", "*", REQUEST), np.array([0, len(begins)])
    inputs = Streams((channel,), offsets, begins, replies, event=np.arange(len(begins)))
    host = Host("host", inputs, outputs, np.array([[0, 60]]))
    return timelines(host, Labelling(np.zeros(len(begins), np.int64), marks[order]), tick=1, window=8)[0]


def tiny(rng):
    """Whole ticks, so that there are ties."""
    begins, starts = np.sort(rng.integers(0, 15, 3)), rng.integers(2, 30, 5)
    marks, connections = np.array([0, 0, 0, 0, 1]), rng.integers(1, 3, 5)
    return timeline_of(
        begins, begins + rng.integers(0, 20, 3), starts, starts + rng.integers(0, 8, 5), marks, connections
    )


def assignments(timeline, so_far=()):
    at = len(so_far)
    if at == len(timeline):
        yield np.array(so_far)
        return
    begun = np.flatnonzero(timeline.requests["time"] <= timeline.calls["time"][at]).tolist()
    for owner in {*begun, *(owner for owner in so_far if owner < 0), -1 - at}:
        yield from assignments(timeline, (*so_far, owner))


def random_model(rng, contexts):
    """Half of the contexts of each level have a row. No request is ever forgotten."""
    finer = [np.unique(level_key(contexts, level))[::2] for level in range(1, len(SHIFTS))]
    keys = np.concatenate([np.arange(PHASES), *finer])
    rate = rng.lognormal(-3, 1, (len(keys), BINS, MARKS + 1))
    others = rng.lognormal(-4, 1, MARKS), rng.uniform(0.1, 1, (MARKS, STANDINGS, CHOICES))
    ones = np.ones((MARKS, 3, BINS)), np.ones((JOB + 1, MARKS, COUNTED + 1))
    return model_of(keys, rate, 100, *others, *ones)._replace(horizon=np.full(len(keys), np.inf))


def log_likelihood(model, waits, choices):
    rows = {key: row for row, key in enumerate(model.keys.tolist())}
    total = np.sum(choices * np.log(model.connection)) + choices[:, STARTS_JOB].sum(axis=1) @ np.log(model.spontaneous)
    for context, gap, mark in waits.tolist():
        rate = model.rate[next(rows[key] for level in (3, 2, 1, 0) if (key := level_key(context, level)) in rows)]
        spent = np.clip(gap + ORIGIN - EDGES[:-1], 0, np.diff(EDGES))
        total += (np.log(rate[np.flatnonzero(spent)[-1], mark]) if mark >= 0 else 0) - spent @ rate.sum(axis=1)
    return total


def enumerated(seed):
    rng = np.random.default_rng(seed)
    timeline = tiny(rng)
    every = np.array(list(assignments(timeline)))
    tallies = [tally(timeline, owners, MARKS, 100) for owners in every]
    model = random_model(rng, np.concatenate([waits["context"] for waits, _ in tallies]))
    return timeline, model, np.maximum(every, -1), np.exp([log_likelihood(model, *each) for each in tallies])


@pytest.mark.parametrize("seed", range(5))
def test_a_wide_beam_gives_the_exact_posterior_and_the_best_assignment(seed):
    timeline, model, every, weights = enumerated(seed)
    found = decode(model, timeline, EXACT, np.random.default_rng(0))
    assert found.log_likelihood == pytest.approx(np.log(weights.sum()))
    assert found.probability == pytest.approx(weights @ (every == np.maximum(found.best, -1)) / weights.sum())
    expected_right = [(weights @ (every == owners)).sum() / weights.sum() for owners in every]
    assert found.probability.sum() == pytest.approx(max(expected_right))


def test_draws_follow_the_posterior_and_a_narrow_beam_is_unbiased():
    timeline, model, every, weights = enumerated(0)
    rng = np.random.default_rng(1)
    drawn = np.array([decode(model, timeline, Search(256, 1e-9), rng).drawn for _ in range(400)])
    # Four standard errors of a share among 400.
    assert (drawn < 0).mean(axis=0) == pytest.approx(weights @ (every < 0) / weights.sum(), abs=0.1)
    assert (drawn == 0).mean(axis=0) == pytest.approx(weights @ (every == 0) / weights.sum(), abs=0.1)
    estimates = np.exp([decode(model, timeline, Search(16, 1e-3), rng).log_likelihood for _ in range(400)])
    assert estimates.std() > 0 and abs(estimates.mean() - weights.sum()) < 4 * estimates.std() / 20


def test_a_request_is_carried_from_one_block_to_the_next(monkeypatch):
    starts = np.arange(1, 21, 2)
    timeline = timeline_of(np.array([0]), np.array([30]), starts, starts + 1, np.arange(10) % 2, np.zeros(10, int))
    model = random_model(np.random.default_rng(0), np.zeros(1, np.int64))._replace(spontaneous=np.full(MARKS, 1e-12))
    whole = decode(model, timeline, EXACT, np.random.default_rng(0))
    monkeypatch.setattr(lattice, "BLOCK", 3)
    parts = decode(model, timeline, EXACT, np.random.default_rng(0))
    assert parts.best.tolist() == [0] * 10 and parts.log_likelihood == pytest.approx(whole.log_likelihood)


def test_a_replay_lists_each_wait_and_what_ended_it():
    starts, marks = np.array([2, 5, 14]), np.array([0, 1, 1])
    timeline = timeline_of(np.array([0]), np.array([9]), starts, np.array([5, 9, 14]), marks, np.zeros(3, int))
    waits, _ = tally(timeline, np.zeros(3, np.int64), MARKS, window=20)
    assert waits[["gap", "mark"]].tolist() == [(2, 0), (3, -1), (0, 1), (4, -1), (0, MARKS), (5, 1), (20, -1)]
