"""A trace: the events of any number of hosts, and when each host was watched."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arrays import (
    Column,
    Integers,
    Mask,
    absent,
    count_within,
    fill_absent,
    offsets_of,
)
from ctnor_cli.trace.faults import Fault

# Bits of `seen`: as what an event counts. An answered call in a capture is all three.
OUTPUT, SERVED, REPLIED = 1, 2, 4  # the client's output; the server's input; at its `end`, the client's input
PUSHED = 8  # a message that the server sent unasked: at its `time`, the client's input
OWN_SHARE = 0.9  # A trace in which one host has this much of the traffic was taken on that host.
# The columns that have a value for each event.
EVENT_COLUMNS = {
    "time": np.int64,
    "end": np.int64,
    "seen": np.uint8,
    "outcome": np.uint8,
    "endpoint": np.uint16,
    "port": np.uint16,
    "opens": np.bool_,
    "setup": np.uint32,
}
MOST_ENDPOINTS = 65_535
RULES = 2  # the version of the rules by which packets become calls. Under 1, every round trip was a call.
_LONGEST = np.iinfo(np.int64)


@dataclass(frozen=True, eq=False)
class Trace:
    """Events, grouped by link. A link is a client, a server and a service; link `k` owns `offsets[k]:offsets[k + 1]`.

    Addresses, services, links and each link's events are sorted, and no link is empty. Times are nanoseconds since
    the epoch, and `end` equals `time` where no reply is known.
    """

    addresses: tuple[str, ...]
    services: tuple[str, ...]
    links: Integers  # rows of (client, server, service), into the two above
    offsets: Integers
    time: Integers
    end: Integers
    seen: Column
    views: tuple[Integers, ...]  # the distinct sets of spans
    view: Integers  # for each address, the one during which it was watched
    names: dict[str, str] = field(default_factory=dict)
    events: str = "calls"  # or "packets"
    one_direction: bool = False  # The capture lacks one direction of most connections.
    quiet: int = 0  # the longest silence that counts as observed time
    logged: bool = False  # All of it comes from event tables.
    # A column that is not given holds zeros, which mean "unknown".
    outcome: Column = field(default_factory=absent)  # one of `outcomes`
    endpoint: Column = field(default_factory=absent)  # into `endpoints`
    port: Column = field(default_factory=absent)  # the client's, which tells a link's connections apart
    opens: Column = field(default_factory=absent)  # It is the first call on a connection that was seen to open.
    setup: Column = field(default_factory=absent)  # microseconds of handshakes between `time` and the request
    endpoints: tuple[str, ...] = ("",)  # routes and methods, sorted
    workloads: dict[str, str] = field(default_factory=dict)  # address to the host of which it is a replica
    visibility: dict[tuple[str, str], str] = field(default_factory=dict)  # of endpoints, by server and service
    faults: tuple[Fault, ...] = ()  # sorted
    rules: tuple[int, ...] = (RULES,)  # by which its parts were counted. Counts under different rules do not compare.

    def __post_init__(self) -> None:
        fill_absent(self, EVENT_COLUMNS)

    @property
    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in EVENT_COLUMNS}

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def spans(self) -> Integers:
        """When anything was watched."""
        return observed.union(self.views)

    @cached_property
    def arrival(self) -> Integers:
        """When each request reached its server."""
        return self.time + 1000 * self.setup.astype(np.int64) if self.setup.any() else self.time

    def between(self, start: int, stop: int) -> "Trace":
        """The events from `start` up to but not including `stop`. One at the very end of a span stays with it."""
        start, stop = max(int(start), _LONGEST.min), min(int(stop), _LONGEST.max)
        views = tuple(observed.clip(spans, start, stop) for spans in self.views)
        last = stop if stop in self.spans[:, 1] else stop - 1
        inside = (self.time >= start) & (self.time <= last) & observed.within(observed.union(views), self.time)
        faults = tuple(fault for fault in self.faults if fault.start < stop and fault.stop >= start)
        return replace(self.only(inside), views=views, faults=faults)

    def only(self, chosen: Mask) -> "Trace":
        """The chosen events, over the same spans."""
        if chosen.all():
            return self
        counts = count_within(self.offsets, chosen)
        links, offsets = self.links[counts > 0], offsets_of(counts[counts > 0])
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return replace(self, links=links, offsets=offsets, **columns)

    def seen_by(self, addresses: Mask) -> "Trace":
        """The events, each counting only for those of its ends that are among the chosen `addresses`."""
        if addresses.all():
            return self
        client, server = addresses[self.links[:, :2]].T
        seen = self.seen & self.per_event((client * (OUTPUT | REPLIED | PUSHED) + server * SERVED).astype(np.uint8))
        return replace(self, seen=seen).only(seen != 0)

    def per_event(self, per_link: Column) -> Column:
        """A value for each link, repeated for each of its events."""
        return np.repeat(per_link, np.diff(self.offsets))

    def involvement(self) -> Column:
        """For each address, how many events it takes part in."""
        counts = np.diff(self.offsets)
        return sum(np.bincount(self.links[:, end], counts, len(self.addresses)) for end in (0, 1))  # type: ignore[return-value]
