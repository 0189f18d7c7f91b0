"""The M-step: a host's model, from what its requests did under an assignment."""

from collections.abc import Sequence

import numpy as np

from ctnor_cli.inference.parents.hazards import BINS, EDGES, PHASES, SHIFTS, WIDTHS, Model, binned, level_key, model_of
from ctnor_cli.inference.parents.state import DONE, FOREIGN, STARTS_JOB, WAITING
from ctnor_cli.inference.parents.timeline import Timeline
from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.trace.arrays import Column

SELDOM = 0.2  # before any evidence, the odds that a request acts while it waits for a call, or after its reply
# Gamma priors, in steps: on how often a mark follows a context, and on each bin of its gaps.
PRIOR_STEPS, PRIOR_STEPS_IN_BIN = 0.3, 1.0
FEWEST_VISITS, MOST_ROWS = 5, 400  # for a context to have a row of its own; on each level


def vague_rates(marks: int, late: float = SELDOM) -> Floats:
    """By phase: every octave of gaps is as likely as any other, and an idle, open request is likeliest to act."""
    phase, odds = np.arange(PHASES), np.ones((PHASES, 1, marks + 1))
    odds[phase == WAITING] *= SELDOM
    odds[phase & DONE > 0] *= late
    odds[phase & WAITING > 0, :, -1] *= SELDOM
    odds[phase & DONE > 0, :, -1] = 0
    return odds / EDGES[:-1, None] / (4 * (marks + 1))


def learn(guess: Model, timelines: Sequence[Timeline], waits: Column, choices: Floats, window: float) -> Model:
    """The model that fits these tallies of `timelines`."""
    marks = len(guess.spontaneous)
    bins, into = binned(waits["gap"])
    keys, rates = [np.arange(PHASES)], list[Floats]()
    for level in range(len(SHIFTS)):
        key = level_key(waits["context"], level)
        if level:
            found, visits = np.unique(key, return_counts=True)
            common = np.argsort(-visits, kind="stable")[:MOST_ROWS]
            keys.append(np.sort(found[common[visits[common] >= FEWEST_VISITS]]))
            coarser = level_key((keys[-1] ^ level << 60) << SHIFTS[level], level - 1)
            has_parent = np.isin(coarser, keys[-2])
            keys[-1], prior = keys[-1][has_parent], rates[-1][np.searchsorted(keys[-2], coarser[has_parent])]
        else:
            prior = vague_rates(marks)
        kept = np.isin(key, keys[-1])
        cell = np.searchsorted(keys[-1], key[kept]) * BINS + bins[kept]
        rates.append(_posterior(prior, cell, into[kept], waits["mark"][kept]))
    duration = sum(timeline.calls["time"][-1] - timeline.calls["time"][0] for timeline in timelines)
    spontaneous = (choices[:, STARTS_JOB].sum(axis=1) + PRIOR_STEPS) / (duration + 1)
    connection = _connection_chances(choices, timelines)
    # Left free, jobs would learn to take over from requests half way, connections and all.
    connection[:, STARTS_JOB] = np.minimum(connection[:, STARTS_JOB], guess.connection[:, STARTS_JOB])
    ones = np.ones_like(guess.affinity)
    return model_of(np.concatenate(keys), np.concatenate(rates), window, spontaneous, connection, ones)


def _posterior(prior: Floats, cell: Integers, into: Floats, mark: Integers) -> Floats:
    """The `prior` rates, scaled to each mark's count and then bent towards its gaps. `cell` is a row and a bin."""
    rows, _, marks = prior.shape
    ended = sum_by(cell, np.ones(len(cell)), rows * BINS).reshape(rows, BINS)
    passed = ended.sum(axis=1, keepdims=True) - np.cumsum(ended, axis=1)
    exposure = passed * WIDTHS + sum_by(cell, into, rows * BINS).reshape(rows, BINS)
    steps = np.bincount((cell * marks + mark)[mark >= 0], minlength=prior.size).reshape(prior.shape)
    expected = prior * exposure[:, :, None]
    scale = (steps.sum(axis=1, keepdims=True) + PRIOR_STEPS) / (expected.sum(axis=1, keepdims=True) + PRIOR_STEPS)
    bend = (_smoothed(steps) + PRIOR_STEPS_IN_BIN) / (_smoothed(expected) * scale + PRIOR_STEPS_IN_BIN)
    return prior * scale * bend


def _smoothed(by_bin: Column) -> Floats:
    result = by_bin / 2
    quarter = result / 2
    result[:, 1:] += quarter[:, :-1]
    result[:, :-1] += quarter[:, 1:]
    return result


def _connection_chances(choices: Floats, timelines: Sequence[Timeline]) -> Floats:
    """Each standing is drawn towards what the mark does in all. Another's connection is one among a pool."""
    overall = choices.sum(axis=1, keepdims=True) + PRIOR_STEPS
    chances = choices + overall / overall.sum(axis=2, keepdims=True)
    chances /= chances.sum(axis=2, keepdims=True)
    chances[:, :, FOREIGN] /= _pool_sizes(timelines, len(choices))[:, None]
    return chances


def _pool_sizes(timelines: Sequence[Timeline], marks: int) -> Floats:
    """For each mark, how many of its calls usually pass before an older connection is taken again."""
    sizes = np.ones(marks)
    for mark in range(marks):
        passed = []
        for calls in (timeline.calls[:-1] for timeline in timelines):
            its = np.flatnonzero(calls["mark"] == mark)
            follower = calls["follower"][its]
            passed.append((np.searchsorted(its, follower) - np.arange(len(its)) - 1)[follower >= 0])
        if len(every := np.concatenate(passed)):
            sizes[mark] = max(np.median(every), 1)
    return sizes
