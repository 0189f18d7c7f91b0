"""One round of fitting on a host: which of its inputs take part, and which of those are tested."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.dependencies.layouts import own_bins
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.arrays import Floats, Integers, Mask, Times
from ctnor_cli.model.background import background
from ctnor_cli.model.design import WAVE, Design, Layout
from ctnor_cli.model.grid import Grid, clock_tick
from ctnor_cli.model.pairs import Inputs, Output
from ctnor_cli.model.waves import Load, wave_columns
from ctnor_cli.trace.host import EVERY_REMOTE, REPLY, REQUEST, Channel, Host

WAVE_EVENTS = 20  # with fewer, an output shows no waves

Roles = tuple[str, ...]
BOTH = (REQUEST, REPLY)

# For each choice of --inputs: the roles that take part in each round, and those that it tests.
# Replies hide the request behind a chain of calls, so `auto` turns to them only for what requests leave unexplained.
ROUNDS: dict[str, tuple[tuple[Roles, Roles], ...]] = {
    "auto": (((REQUEST,), (REQUEST,)), (BOTH, (REPLY,))),
    "requests": (((REQUEST,), (REQUEST,)),),
    "replies": (((REPLY,), (REPLY,)),),
    "all": ((BOTH, BOTH),),
}


def grid_for(settings: ModelSettings, *hosts: Host) -> Grid:
    """One grid that suits the clocks of all these hosts. Parametric shapes get finer bins, to be near exact."""
    tick = max(clock_tick(host.inputs.time, host.outputs.time) for host in hosts)
    parametric = any(choice.rpartition("=")[2] not in ("auto", "histogram") for choice in settings.delay)
    return Grid.spanning(settings.window_seconds, tick, 8 if parametric else 2)


@dataclass(frozen=True)
class Target:
    """An output channel, ready to be fitted."""

    number: int
    events: Output
    background: Design
    barred: list[int]  # input channels that are the output itself or its own replies


@dataclass(frozen=True)
class Stage:
    host: Host
    settings: ModelSettings
    grid: Grid
    roles: Roles
    tested_roles: Roles
    autocorrelation: tuple[int, ...]  # the kinds to use, unless the settings turn them off

    @cached_property
    def used(self) -> Mask:
        return np.array([channel.role in self.roles for channel in self.host.inputs.channels], bool)

    @cached_property
    def tested(self) -> Mask:
        return np.array([channel.role in self.tested_roles for channel in self.host.inputs.channels], bool)

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs.of(self.host.inputs, self.used, self.grid, self.host.spans)

    @cached_property
    def groups(self) -> dict[tuple[str, str], Integers]:
        """The channels that take part, by service and role."""
        members = defaultdict(list)
        for number, channel in enumerate(self.host.inputs.channels):
            if channel.role in self.roles:
                members[channel.service, channel.role].append(number)
        return {key: np.array(numbers) for key, numbers in members.items()}

    @cached_property
    def group(self) -> Integers:
        """The place in `groups` of each channel that takes part."""
        group = np.zeros(len(self.used), np.int64)
        for number, members in enumerate(self.groups.values()):
            group[members] = number
        return group

    @cached_property
    def numbers(self) -> dict[Channel, int]:
        return {channel: number for number, channel in enumerate(self.host.inputs.channels)}

    def barred(self, output: int) -> list[int]:
        service, remote, *_ = self.host.outputs.channels[output]
        channels = [Channel(service, remote, REPLY)]
        if remote == self.host.address:  # A call to oneself is also a request that one serves.
            channels += [Channel(service, remote, REQUEST), Channel(service, EVERY_REMOTE, REQUEST)]
        return [self.numbers[channel] for channel in channels if channel in self.numbers]

    def hypotheses(self, output: int) -> Hypotheses:
        """The pairs that this round tests for an output, those that never fell within a window included."""
        barred = [float(self.priority[channel]) for channel in self.barred(output) if self.tested[channel]]
        return self._all_tested + Hypotheses(-len(barred), -sum(barred))

    def target(self, output: int) -> Target:
        part = self.host.outputs.events(output)
        events = Output.of(self.host.outputs.time[part], self.host.outputs.end[part], self.grid.tick)
        kinds = self.autocorrelation if self.settings.autocorrelation else ()
        design, barred = background(events, self._replies(output), self.inputs, kinds), self.barred(output)
        if WAVE in kinds and len(events) >= WAVE_EVENTS:
            own = [(self.group[channel], self._load([channel])) for channel in barred if self.used[channel]]
            design = design.beside(
                *(
                    wave_columns(events.time, load, [part for its, part in own if its == group])
                    for group, load in enumerate(self._loads)
                )
            )
        return Target(output, events, design, barred)

    @cached_property
    def _loads(self) -> list[Load]:
        return [self._load(channels.tolist()) for channels in self.groups.values()]

    def _load(self, channels: list[int]) -> Load:
        time = np.concatenate([self.host.inputs.time[self.host.inputs.events(channel)] for channel in channels])
        return Load.of(np.sort(time), self.grid, self.host.spans)

    def own_bins(self, channel: int, family: str) -> Layout:
        """The coarse bins of an input channel, which depend on how long its requests stay open."""
        if (channel, family) not in self._own_bins:
            self._own_bins[channel, family] = own_bins(self.grid, self.inputs.exposure[channel], family == "auto")
        return self._own_bins[channel, family]

    @cached_property
    def _own_bins(self) -> dict[tuple[int, str], Layout]:
        return {}

    @cached_property
    def priority(self) -> Floats:
        return priority(np.diff(self.host.inputs.offsets))

    @cached_property
    def _all_tested(self) -> Hypotheses:
        return Hypotheses.weighing(self.priority[self.tested])

    def _replies(self, output: int) -> Times:
        number = self.numbers.get(self.host.outputs.channels[output]._replace(role=REPLY))
        return self.host.inputs.time[slice(0) if number is None else self.host.inputs.events(number)]
