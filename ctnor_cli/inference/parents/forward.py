"""The forward pass. At each call every hypothesis branches, once for each request that may have made it.

Light branches are thinned at random, without bias. Those that come to hold the same states merge, and the arcs from
one call's hypotheses to the next form a lattice.
"""

import math
from typing import NamedTuple

import numpy as np

from ctnor_cli.inference.parents.beam import HYPOTHESES, STATES, Beam, add_member, admit, enter, pass_time
from ctnor_cli.inference.parents.hazards import Model, closing_density, hazards
from ctnor_cli.inference.parents.state import (
    JOB,
    NEVER,
    STARTS_JOB,
    begin,
    connection_choice,
    fingerprint,
    made,
    take_call,
    witness_call,
)
from ctnor_cli.inference.parents.thinning import BRANCH, thin
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column

# `share` is the arc's part of its target's weight. The way back fills in its owner's posterior probability, and the
# best sum of those from here on.
ARC = np.dtype(
    [("source", np.int32), ("target", np.int32), ("owner", np.int64)]
    + [(name, float) for name in ("share", "marginal", "score")]
)


class Scratch(NamedTuple):
    rates: Floats  # for each state, at which it makes this call
    branches: Column
    moved: Integers  # for each state, its place in the next beam if it makes this call and if not; or -1
    prints: Integers  # of each state of the next beam
    sums: Integers  # of those, for each hypothesis


def new_scratch(beam: Beam) -> Scratch:
    states, width = len(beam.states), len(beam.sizes)
    integers = (np.zeros(shape, np.int64) for shape in ((states, 2), states, width))
    return Scratch(np.zeros(states), np.zeros(states, BRANCH), *integers)


@compiled
def forward(
    model: Model,
    requests: Column,
    calls: Column,
    arrived: Integers,
    first: int,
    luck: Floats,
    floor: float,
    beam: Beam,
    spare: Beam,
    scratch: Scratch,
    arcs: Column,
    offsets: Integers,
) -> tuple[float, float]:
    """Take one call for each number in `luck`, from `first` on. Returns the log likelihood, and the sum of the cuts.

    `arrived` counts the requests that have been admitted before each of these calls, and after the last. The two
    beams take turns.
    """
    likelihood, cuts = 0.0, 0.0
    for number in range(len(luck) + 1):
        at = first + number
        likelihood += pass_time(beam, model, calls, calls[at]["time"])
        likelihood += admit(beam, model, requests, calls, arrived[number], arrived[number + 1], calls[at]["time"])
        if number < len(luck):
            count, total = _branch(beam, model, calls, at, scratch)
            likelihood += math.log(total)
            count, cut = thin(scratch.branches, count, total, len(beam.sizes), floor, luck[number])
            cuts += cut
            _grow(beam, spare, model, calls, at, scratch, count, arcs[offsets[number] :])
            offsets[number + 1], beam, spare = offsets[number] + count, spare, beam
    return likelihood, cuts


@step
def _branch(beam: Beam, model: Model, calls: Column, at: int, scratch: Scratch) -> tuple[int, float]:
    """List the branches, and return their number and weight. One more state is the job that this call may start."""
    call, job, count, total = calls[at], beam.used[STATES], 0, 0.0
    mark = call["mark"]
    for number in range(job):
        state = beam.states[number]
        standing, choice = connection_choice(state, calls, at)
        rate = hazards(model, state["row"], call["time"] - state["since"], mark)[0]
        rate *= model.connection[mark, standing, choice] * model.affinity[state["kind"], mark, made(state, mark)]
        rate *= closing_density(model, call, state["end"])
        scratch.rates[number] = rate * (state["event"] != call["event"])  # A host may call itself.
    begin(beam.states[job], -1 - at, -1, JOB, call["time"], NEVER)
    choice = connection_choice(beam.states[job], calls, at)[1]
    scratch.rates[job] = model.spontaneous[mark] * model.connection[mark, STARTS_JOB, choice]
    scratch.rates[job] *= closing_density(model, call, NEVER)
    for hypothesis in range(beam.used[HYPOTHESES]):
        for place in range(beam.sizes[hypothesis] + 1):
            number = beam.members[hypothesis, place] if place < beam.sizes[hypothesis] else job
            branch, count = scratch.branches[count], count + 1
            branch["hypothesis"], branch["state"] = hypothesis, number
            branch["weight"] = beam.weights[hypothesis] * scratch.rates[number]
            total += branch["weight"]
    return count, total


@step
def _grow(
    old: Beam, new: Beam, model: Model, calls: Column, at: int, scratch: Scratch, count: int, arcs: Column
) -> None:
    """Make a hypothesis of each branch, or add its weight to an equal one."""
    job = old.used[STATES]
    for number in range(job + 1):
        scratch.moved[number, 0] = scratch.moved[number, 1] = -1
    new.used[HYPOTHESES] = new.used[STATES] = 0
    for number in range(count):
        branch, target, total = scratch.branches[number], new.used[HYPOTHESES], 0
        source, size = branch["hypothesis"], old.sizes[branch["hypothesis"]]
        new.sizes[target], new.weights[target] = size, 0.0
        for place in range(size + (branch["state"] == job)):
            before = old.members[source, place] if place < size else job
            takes = int(before == branch["state"])
            if scratch.moved[before, takes] < 0:
                after = scratch.moved[before, takes] = new.used[STATES]
                new.states[after], new.used[STATES] = old.states[before], after + 1
                witness_call(new.states[after], calls, at, takes)
                if takes:
                    take_call(new.states[after], calls, at)
                    enter(new.states[after], model)
                scratch.prints[after] = fingerprint(new.states[after])
            after = scratch.moved[before, takes]
            total += scratch.prints[after]
            if place < size:
                new.members[target, place] = after
            else:
                add_member(new, target, after)
        scratch.sums[target], target = total, 0
        while scratch.sums[target] != total:
            target += 1
        new.used[HYPOTHESES] = max(new.used[HYPOTHESES], target + 1)
        new.weights[target] += branch["weight"]
        arc = arcs[number]
        arc["source"], arc["target"], arc["owner"] = source, target, old.states[branch["state"]]["owner"]
    for number in range(count):
        arcs[number]["share"] = scratch.branches[number]["weight"] / new.weights[arcs[number]["target"]]
