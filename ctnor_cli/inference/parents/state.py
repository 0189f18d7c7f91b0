"""What a request has done so far, and how each step changes that.

A step is its arrival, the start or the end of one of its calls, or its reply. A call that no request made starts a
job, which is like a request that has replied already.
"""

from typing import Any

import numpy as np

from ctnor_cli.inference.parents.connections import OLDER, PRIVATE
from ctnor_cli.inference.parents.timeline import KINDS, MARKS
from ctnor_cli.runtime.jit import step
from ctnor_cli.trace.arrays import Column

State = Any  # one record of an array

NEVER = np.inf
JOB = KINDS  # the kind of a job
ARRIVED, REPLIED, STARTED, ENDED = 0, 1, 2, 2 + MARKS  # steps; a call's mark is added to the last two
TRACKED = 6  # calls in flight, and connections, that a state remembers
COUNTED = 3  # More calls with one mark than this count as this many.

STATE = np.dtype(
    [
        ("owner", np.int64),  # a request's place in the timeline; for a job, -1 less that of its first call
        ("event", np.int64),
        ("kind", np.int64),
        ("end", float),  # when it replies; NEVER for a job
        ("reply", float),  # the same, but NEVER once it has
        ("step", np.int64),  # the last one
        ("since", float),  # the time of that step
        ("made", np.int64),  # how many calls of each mark, in two bits each
        ("latest", np.int64),  # a bit for each mark whose latest call on this replica is its own
        ("pending", np.int64, TRACKED),  # its calls in flight, or -1
        ("followers", np.int64, TRACKED),  # the calls that will come next on its connections, or -1
        ("phase", np.int64),
        ("row", np.int64),  # of the model, for its context
        ("spent", float),  # the cumulative hazard since that step, as far as it has been accounted for
        ("outlook", float),  # how many more calls to expect once it has replied and is idle; until then, very many
    ]
)

# A context is one number. From the top: phase (2 bits), last step (6), kind (8), calls made (43).
PHASE_SHIFT, STEP_SHIFT, KIND_SHIFT = 57, 51, 43
WAITING, DONE = 1, 2  # bits of the phase: a call is in flight; it has replied
_MADE_PRIME = 2**43 - 57

# A request's standing with a mark.
FIRST_CALL, CALLED_BEFORE, CALLED_LAST, STARTS_JOB = range(STANDINGS := 4)


@step
def begin(state: State, owner: int, event: int, kind: int, time: float, reply: float) -> None:
    state["owner"], state["event"], state["kind"], state["reply"] = owner, event, kind, reply
    state["end"], state["step"], state["since"], state["made"], state["latest"] = reply, ARRIVED, time, 0, 0
    for slot in range(TRACKED):
        state["pending"][slot] = state["followers"][slot] = -1


@step
def context(state: State) -> int:
    phase = DONE * (state["reply"] == NEVER)
    for slot in range(TRACKED):
        phase |= WAITING * (state["pending"][slot] >= 0)
    history = state["kind"] << KIND_SHIFT | state["made"] % _MADE_PRIME
    return phase << PHASE_SHIFT | state["step"] << STEP_SHIFT | history


@step
def made(state: State, mark: int) -> int:
    return state["made"] >> 2 * mark & COUNTED


@step
def connection_choice(state: State, calls: Column, at: int) -> tuple[int, int]:
    """Its standing with the mark of call `at`, and which connection that call would be taking."""
    mark, choice = calls[at]["mark"], calls[at]["choice"]
    standing = CALLED_LAST if state["latest"] >> mark & 1 else CALLED_BEFORE if made(state, mark) else FIRST_CALL
    anothers = choice >= OLDER
    for slot in range(TRACKED):
        anothers &= state["followers"][slot] != at
    return standing, choice + anothers


@step
def holds_private(state: State, calls: Column) -> bool:
    """Whether another call is yet to come on a connection that is its alone."""
    holds = False
    for slot in range(TRACKED):
        holds |= state["followers"][slot] >= 0 and calls[state["followers"][slot]]["choice"] == PRIVATE
    return holds


@step
def due(state: State, calls: Column, now: float) -> tuple[float, int]:
    """The time of its next step before a call at `now`, or NEVER; and the slot of the call that ends, or -1.

    Among ties, calls end first, then calls start, and the reply is last.
    """
    time, ending = state["reply"] if state["reply"] < now else NEVER, -1
    for slot in range(TRACKED):
        if state["pending"][slot] >= 0 and calls[state["pending"][slot]]["end"] <= min(time, now):
            time, ending = calls[state["pending"][slot]]["end"], slot
    return time, ending


@step
def take_due(state: State, calls: Column, time: float, ending: int) -> None:
    state["since"] = time
    if ending < 0:
        state["step"], state["reply"] = REPLIED, NEVER
    else:
        state["step"], state["pending"][ending] = ENDED + calls[state["pending"][ending]]["mark"], -1


@step
def take_call(state: State, calls: Column, at: int) -> None:
    """Where there is no room, it forgets its oldest call in flight, or the connection that is needed soonest."""
    call = calls[at]
    state["step"], state["since"] = ENDED + call["mark"], call["time"]
    if made(state, call["mark"]) < COUNTED:
        state["made"] += 1 << 2 * call["mark"]
    if call["end"] > call["time"]:
        state["step"] = STARTED + call["mark"]
        _replace_least(state["pending"], at)
    if call["follower"] >= 0:
        _replace_least(state["followers"], call["follower"])


@step
def _replace_least(slots: Column, value: int) -> None:
    least = 0
    for slot in range(TRACKED):
        if slots[slot] < slots[least]:
            least = slot
    slots[least] = value


@step
def witness_call(state: State, calls: Column, at: int, own: int) -> None:
    """What every state must note of a call, whoever made it."""
    mark = calls[at]["mark"]
    state["latest"] = state["latest"] & ~(1 << mark) | (own & calls[at]["contested"]) << mark
    for slot in range(TRACKED):
        if state["followers"][slot] == at:
            state["followers"][slot] = -1


@step
def fingerprint(state: State) -> int:
    """A hash that is equal for states with the same future."""
    result = _mixed(_mixed(state["owner"]) + state["made"]) + state["step"] + (state["latest"] << 6)
    result = _mixed(result) + int(state["since"] * 16)
    for slot in range(TRACKED):
        result += _mixed(2 * state["pending"][slot]) + _mixed(2 * state["followers"][slot] + 1)
    return _mixed(result)


@step
def _mixed(value: int) -> int:
    value = (value + 1) * 0x5851F42D4C957F2D
    return (value ^ value >> 29) * 0x2545F4914F6CDD1D
