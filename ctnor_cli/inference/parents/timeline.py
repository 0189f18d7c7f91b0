"""A host's requests and calls in order of time, one timeline for each replica."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.parents.connections import NEW, OLDER, mark_choices
from ctnor_cli.trace.arrays import Column, Integers, distinct
from ctnor_cli.trace.host import REPLY, Host

KINDS, MARKS = 255, 31  # at most, since a context must fit in 64 bits
FINEST_TICK = 10_000  # nanoseconds
SAMPLE, STRETCH = 8000, 1000  # calls: the most that a host learns from, and how many of those lie together

# Times are in ticks from the host's start. `row` is the place among the host's inputs or outputs.
_EVENT = [("time", float), ("end", float), ("row", np.int64), ("event", np.int64)]
REQUEST = np.dtype([*_EVENT, ("kind", np.int64)])
# `choice` is one of `connections`. `follower` is the next call on the connection, if it matters whose that is; else -1.
# `contested` is 1 if calls with its mark take the latest connection only at times, so that doing so says something.
# `closes` is the time of the last call on the private connection that it opens, if it does; else 0.
CALL = np.dtype(
    [*_EVENT, ("closes", float)] + [(name, np.int64) for name in ("mark", "choice", "follower", "contested")]
)


@dataclass(frozen=True)
class Timeline:
    """The last of `calls` is no call: its time is when the timeline stops."""

    requests: Column
    calls: Column

    def __len__(self) -> int:
        return len(self.calls) - 1

    @property
    def open_requests(self) -> Integers:
        """How many there are at each call."""
        arrived = np.searchsorted(self.requests["time"], self.calls["time"], "right")
        return arrived - np.searchsorted(np.sort(self.requests["end"]), self.calls["time"])

    def stretch(self, first: int, stop: int) -> "Timeline":
        """These calls, with the requests that are open among them."""
        calls = self.calls[first : stop + 1].copy()
        calls["follower"] = np.where(
            (calls["follower"] < 0) | (calls["follower"] >= stop), -1, calls["follower"] - first
        )
        continued = np.isin(np.arange(len(calls)), calls["follower"])
        calls["choice"][(calls["choice"] >= OLDER) & ~continued] = NEW
        begun, unfinished = self.requests["time"] <= calls["time"][-1], self.requests["end"] >= calls["time"][0]
        return Timeline(self.requests[begun & unfinished] if first else self.requests[begun], calls)


@dataclass(frozen=True)
class Labelling:
    """What tells requests apart (`kind`, for each input) and what tells calls apart (`mark`, for each output)."""

    kind: Integers
    mark: Integers

    @classmethod
    def of(cls, host: Host, called: Column) -> "Labelling":
        """`called` numbers the endpoint that each call asked for, with 0 where that is unknown."""
        inputs, outputs = host.inputs, host.outputs
        channel = np.repeat(np.arange(len(inputs.channels)), np.diff(inputs.offsets))
        output = np.repeat(np.arange(len(outputs.channels)), np.diff(outputs.offsets))
        service = np.unique([each.service for each in outputs.channels], return_inverse=True)[1][output]
        # One endpoint is one kind of call, whichever replica answers it.
        mark = distinct(service, np.where(called > 0, -1, output), called)[1]
        if mark.max() >= MARKS:
            common = _ranks(mark) < MARKS // 2
            mark = distinct(service, np.where(common, mark, -1))[1]
        return cls(np.minimum(_ranks(channel), KINDS - 1), np.minimum(_ranks(mark), MARKS - 1))


def _ranks(label: Integers) -> Integers:
    """The labels, numbered from the most frequent."""
    return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]


def timelines(host: Host, labels: Labelling, tick: int, window: float) -> list[Timeline]:
    """One for each replica that makes a call. Pushed messages count as requests that need no reply."""
    inputs, outputs, start = host.inputs, host.outputs, host.spans[0, 0]
    asks = np.repeat([channel.role != REPLY for channel in inputs.channels], np.diff(inputs.offsets)).astype(bool)
    result = []
    for replica in np.unique(outputs.replica).tolist():
        parts = []
        for streams, chosen, dtype in ((inputs, asks, REQUEST), (outputs, True, CALL)):
            rows = np.flatnonzero(chosen & (streams.replica == replica))
            rows = rows[np.argsort(streams.time[rows], kind="stable")]
            part = np.zeros(len(rows), dtype)
            part["time"] = (streams.time[rows] - start) / tick
            part["end"] = np.maximum((streams.end[rows] - start) / tick, part["time"])
            part["row"], part["event"] = rows, streams.event[rows]
            parts.append(part)
        requests, calls = parts
        requests["kind"], calls["mark"] = labels.kind[requests["row"]], labels.mark[calls["row"]]
        mark_choices(calls, outputs.connection[calls["row"]], outputs.opens[calls["row"]], requests, window)
        last = np.zeros(1, CALL)
        last["time"] = max((host.spans[-1, 1] - start) / tick, requests["end"].max(initial=0)) + 1
        result.append(Timeline(requests, np.concatenate([calls, last])))
    return result


def sample(every: Sequence[Timeline]) -> Sequence[Timeline]:
    """Stretches that are spread over all replicas and the whole time."""
    if sum(map(len, every)) <= SAMPLE + STRETCH:
        return every
    starts = [(timeline, first) for timeline in every for first in range(0, len(timeline), STRETCH)]
    count = round(len(starts) * SAMPLE / sum(map(len, every)))
    chosen = [starts[place * len(starts) // count] for place in range(count)]
    return [timeline.stretch(first, min(first + STRETCH, len(timeline))) for timeline, first in chosen]
