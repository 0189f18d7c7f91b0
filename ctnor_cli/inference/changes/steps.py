"""What a host does straight after each reply that it gets: it starts another call, or ends a request."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask, Times
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import REQUEST, Host

NOTHING = -1


@dataclass(frozen=True)
class Steps:
    """The starts of a host's calls and the ends of its requests, in order."""

    host: Host
    time: Times
    output: Integers  # of the call that a step starts, or NOTHING
    route: Integers  # numbers the service and endpoint of the request that a step ends, or NOTHING

    @classmethod
    def of(cls, host: Host) -> "Steps":
        inputs, outputs, number = host.inputs, host.outputs, dict[tuple[str, str], int]()
        routes = [
            number.setdefault((channel.service, channel.endpoint), len(number)) if channel.role == REQUEST else NOTHING
            for channel in inputs.channels
        ]
        route = np.repeat(np.array(routes, np.int64), np.diff(inputs.offsets))
        served = (route != NOTHING) & (inputs.end > inputs.time)
        output = np.repeat(np.arange(len(outputs.channels)), np.diff(outputs.offsets))
        time = np.append(outputs.time, inputs.end[served])
        order = np.argsort(time, kind="stable")
        output = np.append(output, np.full(served.sum(), NOTHING))
        route = np.append(np.full(len(outputs.time), NOTHING), route[served])
        return cls(host, time[order], output[order], route[order])

    @cached_property
    def requests(self) -> Integers:
        """How many ended, by route."""
        return self.by_route(self.route)

    @cached_property
    def arrivals(self) -> Times:
        return np.sort(self.host.inputs.time)

    def awaited_alone(self, time: Times, window: int) -> Mask:
        """Whether each of these arrivals is the only one within `window` nanoseconds that the next step could answer.

        A host that stalls, or is throttled, takes many arrivals at once and then all their steps.
        """
        start, step = time - window, np.searchsorted(self.time, time)
        stop = np.clip(self.time.take(step, mode="clip"), time, time + window)
        arrived = np.searchsorted(self.arrivals, stop, "right") - np.searchsorted(self.arrivals, start)
        return arrived - (step - np.searchsorted(self.time, start)) <= 1

    def by_route(self, route: Integers) -> Integers:
        return np.bincount(route[route != NOTHING], minlength=len(self.host.inputs.channels))


@dataclass(frozen=True)
class Replies:
    """One callee's replies, with the `output` and `route` of the step that answered each within `window` seconds."""

    steps: Steps
    time: Times
    output: Integers
    route: Integers

    @classmethod
    def of(cls, steps: Steps, channel: int, window: float) -> "Replies":
        time = steps.host.inputs.time[steps.host.inputs.events(channel)]
        time = time[steps.awaited_alone(time, round(window * NANOSECONDS))]
        step = np.minimum(np.searchsorted(steps.time, time), len(steps.time) - 1)
        delay = (steps.time[step] - time) / NANOSECONDS
        prompt = (delay >= 0) & (delay <= window)
        return cls(steps, time, *(np.where(prompt, each[step], NOTHING) for each in (steps.output, steps.route)))

    def __len__(self) -> int:
        return len(self.time)

    def delays(self, output: int) -> Floats:
        """The seconds from each reply to the next call to `output`, whatever came between."""
        outputs = self.steps.host.outputs
        calls = outputs.time[outputs.events(output)]
        following = np.append(calls, np.iinfo(np.int64).max)[np.searchsorted(calls, self.time)]
        return (following - self.time) / NANOSECONDS
