"""A beam of hypotheses about who made each call so far, and how the passing of time changes it.

A hypothesis is a set of states, one for each request or job that may still act. Hypotheses share their states, so
that each is updated only once.
"""

import math
from typing import NamedTuple

import numpy as np

from ctnor_cli.inference.parents.hazards import Model, hazards, row_of
from ctnor_cli.inference.parents.state import (
    DONE,
    NEVER,
    PHASE_SHIFT,
    STATE,
    State,
    begin,
    context,
    due,
    holds_private,
    take_due,
)
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.jit import step
from ctnor_cli.trace.arrays import Column

SPENT = 0.002  # A request that has replied is forgotten once it is expected to make fewer calls than this.
HYPOTHESES, STATES = 0, 1
_BUSY = 1e6


class Beam(NamedTuple):
    states: Column
    members: Integers  # for each hypothesis, its states
    sizes: Integers  # how many
    weights: Floats
    used: Integers  # how many `HYPOTHESES` and `STATES` there are
    gains: Floats  # for each state, the log likelihood of its latest stretch of time


def new_beam(width: int, room: int) -> Beam:
    """One empty hypothesis, with space for `width` that each hold `room` states."""
    states = (width + 1) * (room + 1)
    sizes, members = np.zeros(width, np.int64), np.zeros((width, room), np.int64)
    return Beam(np.zeros(states, STATE), members, sizes, np.ones(width), np.array([1, 0]), np.zeros(states))


def keep_only(beam: Beam, hypothesis: int) -> None:
    beam.members[0], beam.sizes[0] = beam.members[hypothesis], beam.sizes[hypothesis]
    beam.weights[0], beam.used[HYPOTHESES] = 1, 1


@step
def enter(state: State, model: Model) -> None:
    """After a step."""
    key = context(state)
    state["phase"], state["row"], state["spent"] = key >> PHASE_SHIFT, row_of(model.keys, key), 0.0
    state["outlook"] = _BUSY + state["since"]  # Of busy states, the one that has been silent longest goes first.


@step
def _advance(state: State, model: Model, calls: Column, now: float) -> float:
    """Take the state up to `now`, with no further call. Returns the log likelihood of that."""
    gain, reply = 0.0, model.rate.shape[2] - 1
    while True:
        time, ending = due(state, calls, now)
        rate, spent = hazards(model, state["row"], min(time, now) - state["since"], reply)
        gain -= spent - state["spent"]
        state["spent"] = spent
        if time == NEVER:
            if state["phase"] == DONE and not holds_private(state, calls):
                state["outlook"] = model.horizon[state["row"]] - spent
            return gain
        if ending < 0:
            gain += math.log(rate)
        take_due(state, calls, time, ending)
        enter(state, model)


@step
def pass_time(beam: Beam, model: Model, calls: Column, now: float) -> float:
    """Weigh each hypothesis by what its requests did and did not do until `now`, and drop those that have finished.

    Returns the log of the factor that was taken out of the weights.
    """
    for at in range(beam.used[STATES]):
        beam.gains[at] = _advance(beam.states[at], model, calls, now)
    best = -math.inf
    for hypothesis in range(beam.used[HYPOTHESES]):
        log_weight, kept = math.log(beam.weights[hypothesis]), 0
        for place in range(beam.sizes[hypothesis]):
            at = beam.members[hypothesis, place]
            log_weight += beam.gains[at]
            if beam.states[at]["outlook"] >= SPENT:
                beam.members[hypothesis, kept] = at
                kept += 1
        beam.weights[hypothesis], beam.sizes[hypothesis], best = log_weight, kept, max(best, log_weight)
    for hypothesis in range(beam.used[HYPOTHESES]):
        beam.weights[hypothesis] = math.exp(beam.weights[hypothesis] - best)
    return best


@step
def admit(beam: Beam, model: Model, requests: Column, calls: Column, first: int, stop: int, now: float) -> float:
    """Add to every hypothesis the newest of these requests that may still act. Returns their log likelihood so far."""
    most, gain = beam.used[STATES] + beam.members.shape[1], 0.0
    for number in range(stop - 1, first - 1, -1):
        at, request = beam.used[STATES], requests[number]
        state = beam.states[at]
        begin(state, number, request["event"], request["kind"], request["time"], request["end"])
        enter(state, model)
        gain += _advance(state, model, calls, now)
        if at < most and state["outlook"] >= SPENT:
            beam.used[STATES] += 1
            for hypothesis in range(beam.used[HYPOTHESES]):
                add_member(beam, hypothesis, at)
    return gain


@step
def add_member(beam: Beam, hypothesis: int, at: int) -> None:
    """Where there is no room, it replaces the state that is least likely to act again."""
    members, place = beam.members, beam.sizes[hypothesis]
    if place < members.shape[1]:
        beam.sizes[hypothesis] += 1
    else:
        least = math.inf
        for other in range(members.shape[1]):
            if beam.states[members[hypothesis, other]]["outlook"] < least:
                place, least = other, beam.states[members[hypothesis, other]]["outlook"]
    members[hypothesis, place] = at
