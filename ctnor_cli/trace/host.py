"""One host's channels: all that the tests need to know about the traffic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

REQUEST, REPLY = "request", "reply"
EVERY_REMOTE = "*"


class Channel(NamedTuple):
    """A sequence of events on one host. An output's role is always `request`."""

    service: str
    remote: str
    role: str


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

    def events(self, channel: int) -> slice:
        return slice(self.offsets[channel], self.offsets[channel + 1])


@dataclass(frozen=True)
class Host:
    """What one host received and sent, and when it was watched.

    `inputs` holds the requests that it served and the replies to its own calls; `outputs` holds those calls.
    `spans` has one row (start, stop) per stretch of observation, sorted and disjoint, with stop > start.
    Every event's time lies within a span, ends included.
    """

    address: str
    inputs: Streams
    outputs: Streams
    spans: NDArray[np.int64]
