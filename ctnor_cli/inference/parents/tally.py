"""Replaying an assignment of calls, to count what each request did after which wait."""

import numpy as np

from ctnor_cli.inference.parents.connections import CHOICES
from ctnor_cli.inference.parents.state import (
    JOB,
    NEVER,
    STANDINGS,
    STARTS_JOB,
    STATE,
    begin,
    connection_choice,
    context,
    due,
    take_call,
    take_due,
    witness_call,
)
from ctnor_cli.inference.parents.timeline import Timeline
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.arrays import Column, offsets_of

# The time from one step to the next. `mark` is the next, or -1 if a call's end or the window's cut the wait short.
WAIT = np.dtype([("context", np.int64), ("gap", float), ("mark", np.int64)])


def tally(timeline: Timeline, owners: Integers, marks: int, window: float) -> tuple[Column, Floats]:
    """The waits, and the calls by mark, standing and choice of connection."""
    requests, mark = timeline.requests, timeline.calls["mark"][:-1]
    jobs, job = np.unique(owners[owners < 0], return_inverse=True)
    group = owners.copy()
    group[owners < 0] = len(requests) + job
    by_mark, latest = np.argsort(mark, kind="stable"), np.zeros(len(owners), np.int64)
    latest[by_mark[1:]] = (np.diff(group[by_mark]) == 0) & (np.diff(mark[by_mark]) == 0)
    offsets = offsets_of(np.bincount(group, minlength=len(requests) + len(jobs)))
    waits, choices = np.zeros(2 * (len(owners) + len(offsets)), WAIT), np.zeros((marks, STANDINGS, CHOICES))
    order = np.argsort(group, kind="stable")
    count = _replay(requests, timeline.calls, order, offsets, latest, window, np.zeros(1, STATE), waits, choices)
    return waits[:count], choices


@compiled
def _replay(
    requests: Column,
    calls: Column,
    order: Integers,
    offsets: Integers,
    latest: Integers,
    window: float,
    states: Column,
    waits: Column,
    choices: Floats,
) -> int:
    state, count, stop = states[0], 0, len(calls) - 1
    for group in range(len(offsets) - 1):
        is_job = group >= len(requests)
        if is_job:
            begin(state, group, -1, JOB, 0.0, NEVER)
        else:
            begin(state, group, -1, requests[group]["kind"], requests[group]["time"], requests[group]["end"])
        for place in range(offsets[group], offsets[group + 1] + 1):
            at = order[place] if place < offsets[group + 1] else stop
            starts_job = is_job and place == offsets[group]
            while not starts_job:
                time, ending = due(state, calls, calls[at]["time"])
                wait, count = waits[count], count + 1
                wait["context"], wait["gap"] = context(state), min(time, calls[at]["time"]) - state["since"]
                if time == NEVER:
                    wait["mark"] = calls[at]["mark"] if at < stop else -1
                    wait["gap"] = wait["gap"] if at < stop else min(wait["gap"], window)
                    break
                wait["mark"] = len(choices) if ending < 0 else -1
                take_due(state, calls, time, ending)
            if at < stop:
                state["latest"] = (latest[at] & calls[at]["contested"]) << calls[at]["mark"]
                standing, choice = connection_choice(state, calls, at)
                choices[calls[at]["mark"], STARTS_JOB if starts_job else standing, choice] += 1
                witness_call(state, calls, at, 1)
                take_call(state, calls, at)
    return count
