"""Rates and densities from counts, drawn towards their priors."""

import numpy as np

from ctnor_cli.inference.parents.hazards import (
    BINS,
    EDGES,
    PHASES,
    SHIFTS,
    SINCE_OPENING,
    WIDTHS,
    binned,
    level_key,
)
from ctnor_cli.inference.parents.state import DONE, WAITING
from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.trace.arrays import Column

SELDOM = 0.2  # before any evidence, the odds that a request acts while it waits for a call, or after its reply
# Gamma priors, in steps: on how often a mark follows a context, and on each bin of its gaps.
PRIOR_STEPS, PRIOR_STEPS_IN_BIN = 0.3, 1.0
DISCOUNT = 0.8  # steps, off each count
FEWEST_VISITS, MOST_ROWS = 5, 400  # for a context to have a row of its own; on each level


def vague_rates(marks: int, late: float = SELDOM) -> Floats:
    """By phase: every octave of gaps is as likely as any other, and an idle, open request is likeliest to act."""
    phase, odds = np.arange(PHASES), np.ones((PHASES, 1, marks + 1))
    odds[phase == WAITING] *= SELDOM
    odds[phase & DONE > 0] *= late
    odds[phase & WAITING > 0, :, -1] *= SELDOM
    odds[phase & DONE > 0, :, -1] = 0
    return odds / EDGES[:-1, None] / (4 * (marks + 1))


def closing_densities(counts: Floats) -> Floats:
    """From counts by mark, side and bin. A request's two sides make one distribution, and a job's is another."""
    shares = (_smoothed(counts.reshape(-1, BINS)) - PRIOR_STEPS_IN_BIN + PRIOR_STEPS).reshape(counts.shape)
    for sides in shares[:, :SINCE_OPENING], shares[:, SINCE_OPENING:]:
        sides /= sides.sum(axis=(1, 2), keepdims=True)
    return shares / WIDTHS


def fitted_rates(waits: Column, marks: int) -> tuple[Integers, Floats]:
    """The keys of the rows, and their rates. Each level's rows have those of the level before as their prior."""
    contexts, visits = np.unique(waits["context"], return_counts=True)
    which = np.searchsorted(contexts, waits["context"])  # `return_inverse` is slow among so many equal values.
    (bins, into), mark = binned(waits["gap"]), np.ascontiguousarray(waits["mark"])
    keys, row = [np.arange(PHASES)], level_key(contexts, 0)  # For each context, its row on this level, or -1.
    rates = [_posterior(vague_rates(marks), row[which] * BINS + bins, into, mark)]
    for level in range(1, len(SHIFTS)):
        found, example, place = np.unique(level_key(contexts, level), return_index=True, return_inverse=True)
        visited = sum_by(place, visits * (row >= 0))
        common = np.argsort(-visited, kind="stable")[:MOST_ROWS]
        common = np.sort(common[visited[common] >= FEWEST_VISITS])
        prior, number = rates[-1][row[example[common]]], np.full(len(found), -1)
        number[common] = np.arange(len(common))
        row = number[place]
        kept = np.flatnonzero(row[which] >= 0)
        keys.append(found[common])
        rates.append(_posterior(prior, row[which[kept]] * BINS + bins[kept], into[kept], mark[kept]))
    return np.concatenate(keys), np.concatenate(rates)


def _posterior(prior: Floats, cell: Integers, into: Floats, mark: Integers) -> Floats:
    """The `prior` rates, scaled to each mark's count and then bent towards its gaps. `cell` is a row and a bin."""
    rows, _, marks = prior.shape
    ended = sum_by(cell, np.ones(len(cell)), rows * BINS).reshape(rows, BINS)
    passed = ended.sum(axis=1, keepdims=True) - np.cumsum(ended, axis=1)
    exposure = passed * WIDTHS + sum_by(cell, into, rows * BINS).reshape(rows, BINS)
    steps = np.bincount((cell * marks + mark)[mark >= 0], minlength=prior.size).reshape(prior.shape)
    counts, expected = np.einsum("rbm->rm", steps), np.einsum("rbm,rb->rm", prior, exposure)
    rate = prior * ((discounted(counts) + PRIOR_STEPS) / (expected + PRIOR_STEPS))[:, None, :]
    seen = np.nonzero(counts)  # Most marks never follow most contexts, and have no gaps to learn from.
    its = seen[0], slice(None), seen[1]
    rate[its] *= _smoothed(steps[its]) / _smoothed(rate[its] * exposure[seen[0]])
    return rate


def discounted(counts: Column) -> Floats:
    """A step that was drawn by chance must not vouch for itself in the next round."""
    return np.maximum(counts - DISCOUNT, 0)


def _smoothed(by_bin: Column) -> Floats:
    """Counts, shared with the bins on each side, and the prior's."""
    result = by_bin / 2 + PRIOR_STEPS_IN_BIN
    result[:, 1:] += by_bin[:, :-1] / 4
    result[:, :-1] += by_bin[:, 1:] / 4
    return result
