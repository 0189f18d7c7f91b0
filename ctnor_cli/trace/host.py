"""One host's channels: all that the tests need to know about the traffic."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.trace.arrays import Column, absent, fill_absent

REQUEST, REPLY, PUSH = "request", "reply", "push"
EVERY_REMOTE = "*"
STREAM_COLUMNS = {
    "time": np.int64,
    "end": np.int64,
    "replica": np.int32,
    "connection": np.uint32,
    "outcome": np.uint8,
    "opens": np.bool_,
    "event": np.int32,
}


class Channel(NamedTuple):
    """A sequence of events on one host. An output's role is always `request`."""

    service: str
    remote: str
    role: str
    endpoint: str = ""  # of a request that is served, with `--by endpoint`


@dataclass(frozen=True)
class Streams:
    """The events of several channels. Channel `c` owns `offsets[c]:offsets[c + 1]`, sorted by time, never empty.

    Times are nanoseconds since the epoch. A request's `time` is when it began and its `end` is when the last of
    its reply passed. A reply's `time` is when its last part arrived. `end` equals `time` wherever no reply is
    known, and for every reply.
    """

    channels: tuple[Channel, ...]
    offsets: NDArray[np.int64]
    time: NDArray[np.int64]
    end: NDArray[np.int64]
    # A column that is not given holds zeros.
    replica: Column = field(default_factory=absent)  # into the host's `replicas`
    connection: Column = field(default_factory=absent)  # equal for the events of one connection; 0 if unknown
    outcome: Column = field(default_factory=absent)  # one of `outcomes`
    opens: Column = field(default_factory=absent)  # It is the first call on a new connection.
    event: Column = field(default_factory=absent)  # its row in the trace, once --exclude and --same-host are applied

    def __post_init__(self) -> None:
        fill_absent(self, STREAM_COLUMNS)

    def taken(self, rows: Column | slice, channels: tuple[Channel, ...], offsets: NDArray[np.int64]) -> "Streams":
        """These events, as those of other channels."""
        return Streams(channels, offsets, **{name: getattr(self, name)[rows] for name in STREAM_COLUMNS})

    def events(self, channel: int) -> slice:
        return slice(self.offsets[channel], self.offsets[channel + 1])


@dataclass(frozen=True)
class Host:
    """What one host received and sent, and when it was watched.

    `inputs` holds the requests that it served, the messages pushed to it and the replies to its own calls;
    `outputs` holds those calls.
    `spans` has one row (start, stop) per stretch of observation, sorted and disjoint, with stop > start.
    Every event's time lies within a span, ends included.
    """

    address: str
    inputs: Streams
    outputs: Streams
    spans: NDArray[np.int64]
    replicas: tuple[str, ...] = ()  # its addresses, if it is a workload. A request causes calls only on its own.
