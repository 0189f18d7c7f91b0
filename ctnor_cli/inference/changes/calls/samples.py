"""The calls that are tested together: those of a host to one service, or the requests that it serves on one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctnor_cli.model.arrays import Floats, Mask, Times
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arrays import Column, count_within
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.trace.trace import SERVED, Trace

FEWEST_CALLS = 2

Port = tuple[str, str]  # a host, and a service of it


class Subject(NamedTuple):
    host: str
    service: str
    callee: str | None  # None for the requests that the host serves, from all its clients
    endpoint: str = ""  # the route or method that was called; empty for the whole service


@dataclass(frozen=True)
class Sample:
    """Some events of a trace, in order of time."""

    trace: Trace
    event: Column

    def __len__(self) -> int:
        return len(self.event)

    def only(self, chosen: Mask | slice) -> "Sample":
        return Sample(self.trace, self.event[chosen])

    def between(self, start: int, stop: int) -> "Sample":
        return self.only(slice(*np.searchsorted(self.time, [start, stop])))

    @property
    def time(self) -> Times:
        return self.trace.time[self.event]

    @property
    def duration(self) -> Floats:
        return (self.trace.end[self.event] - self.time) / NANOSECONDS

    @property
    def outcome(self) -> Column:
        return self.trace.outcome[self.event]

    def answered(self) -> "Sample":
        """The calls that have a duration. A quick refusal must not pass for a quick answer."""
        outcome = self.outcome
        return self.only((outcome == outcomes.ANSWERED) | ((outcome == outcomes.UNKNOWN) & (self.duration > 0)))

    def concluded(self) -> "Sample":
        """The calls that are known to have failed or not."""
        return self.only(self.outcome != outcomes.UNKNOWN)


def merged(trace: Trace, parts: Sequence[Column]) -> Sample:
    event = np.concatenate(parts)
    return Sample(trace, event[np.lexsort((event, trace.time[event]))])


def samples(trace: Trace, hosts: Sequence[Host], crowded: set[Port], chosen: Mask) -> Iterator[tuple[Subject, Sample]]:
    """Each service that a host calls or serves, and each of its endpoints. `trace` is theirs, once `selected`.

    The replies of a `crowded` service stand for the calls of its users, with the calls that never reached it.
    So do those of a `chosen` address, for its clients that are not chosen.
    """
    events: dict[Subject, list[Column]] = defaultdict(list)
    lost = outcomes.failed(trace.outcome) & (trace.seen & SERVED == 0)
    from_outside = ~chosen[trace.links[:, 0]] & chosen[trace.links[:, 1]]
    for link in np.flatnonzero(from_outside & (count_within(trace.offsets, lost) > 0)).tolist():
        address, event = trace.addresses[trace.links[link, 1]], np.arange(*trace.offsets[link : link + 2])
        subject = Subject(trace.workloads.get(address, address), trace.services[trace.links[link, 2]], None)
        events[subject].append(event[lost[event]])
    for host in hosts:
        served = [at for at, channel in enumerate(host.inputs.channels) if channel.role == REQUEST]
        for at in served:
            subject = Subject(host.address, host.inputs.channels[at].service, None)
            events[subject].append(host.inputs.event[host.inputs.events(at)])
        for at, (service, callee, *_) in enumerate(host.outputs.channels):
            event = host.outputs.event[host.outputs.events(at)]
            if served or (callee, service) not in crowded:
                events[Subject(host.address, service, callee)].append(event)
            else:
                events[Subject(callee, service, None)].append(event[lost[event]])
    for subject, parts in events.items():
        if sum(map(len, parts)) < FEWEST_CALLS:
            continue
        whole = merged(trace, parts)
        yield subject, whole
        endpoint = trace.endpoint[whole.event]
        for number in np.unique(endpoint[endpoint > 0]).tolist():
            yield subject._replace(endpoint=trace.endpoints[number]), whole.only(endpoint == number)
