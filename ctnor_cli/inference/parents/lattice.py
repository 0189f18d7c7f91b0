"""Decoding a timeline: the forward pass a block of calls at a time, and the way back through each block's lattice."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.parents.beam import HYPOTHESES, keep_only, new_beam
from ctnor_cli.inference.parents.forward import ARC, forward, new_scratch
from ctnor_cli.inference.parents.hazards import Model
from ctnor_cli.inference.parents.timeline import Timeline
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.arrays import Column

BLOCK = 8192  # calls. Only one hypothesis outlives a block, which bounds the memory.
LINGERING, MOST_STATES = 24, 256  # room in a hypothesis: for requests that have replied and jobs, and in all


@dataclass(frozen=True)
class Search:
    width: int  # hypotheses
    floor: float  # the share of the weight below which a branch may be dropped, even if there is room


@dataclass(frozen=True)
class Decoded:
    """Owners are places among the timeline's requests, or negative for jobs."""

    best: Integers  # the consistent assignment with the most right calls to be expected
    probability: Floats  # of each call's best owner, with all jobs taken as one
    drawn: Integers  # an assignment drawn from the posterior
    log_likelihood: float  # over all assignments
    crowding: float  # the mean share of the weight that a branch needed to be sure of a place


def decode(model: Model, timeline: Timeline, search: Search, rng: np.random.Generator) -> Decoded:
    requests, calls, count = timeline.requests, timeline.calls, len(timeline)
    arrived = np.searchsorted(requests["time"], calls["time"], "right")
    busiest = timeline.open_requests.max()
    beam, spare = (new_beam(search.width, min(busiest + LINGERING, MOST_STATES)) for _ in range(2))
    scratch, arcs = new_scratch(beam), np.empty(min(count, BLOCK) * search.width, ARC)
    best, probability, drawn = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
    by_owner, likelihood, crowding = np.zeros(len(requests) + 1), 0.0, 0.0
    for first in range(0, count, BLOCK):
        block = slice(first, min(first + BLOCK, count))
        luck, offsets = rng.random((2, block.stop - first)), np.zeros(block.stop - first + 1, np.int64)
        admitted = np.append(arrived[first] if first else 0, arrived[first : block.stop + 1])
        work = beam, spare, scratch, arcs, offsets
        gain, cuts = forward(model, requests, calls, admitted, first, luck[0], search.floor, *work)
        if (block.stop - first) % 2:
            beam, spare = spare, beam
        weights = beam.weights[: beam.used[HYPOTHESES]]
        space = np.zeros((4, search.width))
        space[0, : len(weights)] = weights / weights.sum()
        last = rng.choice(search.width, p=space[0])
        likelihood, crowding = likelihood + gain + np.log(weights.sum()), crowding + cuts / count
        last = _backward(arcs, offsets, last, luck[1], space, by_owner, best[block], probability[block], drawn[block])
        keep_only(beam, last)
    return Decoded(best, probability, drawn, likelihood, crowding)


@compiled
def _backward(
    arcs: Column,
    offsets: Integers,
    last: int,
    luck: Floats,
    space: Floats,
    by_owner: Floats,
    best: Integers,
    probability: Floats,
    drawn: Integers,
) -> int:
    """The drawn path ends in hypothesis `last`; returns where the best one does. `space[0]` has the final weights."""
    posterior, earlier, score, earlier_score = space[0], space[1], space[2], space[3]
    for at in range(len(best) - 1, -1, -1):
        first, stop, source, left = offsets[at], offsets[at + 1], 0, luck[at]
        for node in range(len(score)):
            earlier[node], earlier_score[node] = 0, -np.inf
        for number in range(first, stop):
            arc = arcs[number]
            if arc["target"] == last and left >= 0:
                source, drawn[at], left = arc["source"], arc["owner"], left - arc["share"]
            earlier[arc["source"]] += posterior[arc["target"]] * arc["share"]
            by_owner[max(arc["owner"], -1)] += posterior[arc["target"]] * arc["share"]
        for number in range(first, stop):
            arc = arcs[number]
            arc["marginal"] = by_owner[max(arc["owner"], -1)]
            arc["score"] = score[arc["target"]] + arc["marginal"]
            earlier_score[arc["source"]] = max(earlier_score[arc["source"]], arc["score"])
        for number in range(first, stop):
            by_owner[max(arcs[number]["owner"], -1)] = 0
        last, posterior, earlier, score, earlier_score = source, earlier, posterior, earlier_score, score
    for at in range(len(best)):
        chosen = -1
        for number in range(offsets[at], offsets[at + 1]):
            if arcs[number]["source"] == last and (chosen < 0 or arcs[number]["score"] > arcs[chosen]["score"]):
                chosen = number
        best[at], probability[at], last = arcs[chosen]["owner"], arcs[chosen]["marginal"], arcs[chosen]["target"]
    return last
