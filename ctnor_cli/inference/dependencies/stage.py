"""One round of fitting on a host: which of its inputs take part, how, and which of those are tested."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.dependencies.timeline import Timeline
from ctnor_cli.inference.fdr import Hypotheses, priority
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.arrays import Floats, Integers, Mask, Times
from ctnor_cli.model.delays import FAMILIES
from ctnor_cli.model.events import Events
from ctnor_cli.model.pairs import Inputs, Pairs, is_busy
from ctnor_cli.model.waves import Load
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arrays import rows_of
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY, REQUEST, Host

MANY_PAIRS = 8  # A group of this many shares a delay shape.

Roles = tuple[str, ...]
UNASKED, EVERY_ROLE = (REQUEST, PUSH), (REQUEST, PUSH, REPLY)

# For each choice of --inputs: the roles that take part in each round, and those that it tests.
# Replies hide the request behind a chain of calls, so `auto` turns to them only for what requests leave unexplained.
ROUNDS: dict[str, tuple[tuple[Roles, Roles], ...]] = {
    "auto": ((UNASKED, UNASKED), (EVERY_ROLE, (REPLY,))),
    "requests": ((UNASKED, UNASKED),),
    "replies": (((REPLY,), (REPLY,)),),
    "all": ((EVERY_ROLE, EVERY_ROLE),),
}


@dataclass(frozen=True)
class Stage:
    """A pair of channels has the key `output * channels + channel`."""

    timeline: Timeline
    settings: ModelSettings
    roles: Roles
    tested_roles: Roles
    output_family: str | None = None  # A delay family that was chosen for the outputs comes before an input's.

    @property
    def host(self) -> Host:
        return self.timeline.host

    @property
    def channels(self) -> int:
        return len(self.host.inputs.channels)

    @cached_property
    def used(self) -> Mask:
        return np.array([channel.role in self.roles for channel in self.host.inputs.channels], bool)

    @cached_property
    def tested(self) -> Mask:
        return np.array([channel.role in self.tested_roles for channel in self.host.inputs.channels], bool)

    @cached_property
    def group(self) -> Integers:
        """For each input channel, a number that it shares with those that differ only in their remote."""
        numbers: dict[tuple[str, str, str], int] = {}
        keys = ((service, role, endpoint) for service, _, role, endpoint in self.host.inputs.channels)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)

    @cached_property
    def families(self) -> list[str]:
        """The delay family of each group."""
        default = self.settings.family("") or "auto"
        examples = (self.host.inputs.channels[first] for first in np.unique(self.group, return_index=True)[1].tolist())
        return [self.output_family or self.settings.family(channel.service) or default for channel in examples]

    @cached_property
    def group_pairs(self) -> Integers:
        """How many pairs each group has with an output. A parametric shape is shared however few they are."""
        return np.bincount(self.group) + MANY_PAIRS * np.array([family in FAMILIES for family in self.families], bool)

    @cached_property
    def events(self) -> Events:
        """The inputs. Only the family `auto` knows when they end."""
        events, with_ends = self.timeline.inputs, np.array([family == "auto" for family in self.families], bool)
        with_ends &= self.settings.method == "ctnor"
        if with_ends.all():
            return events
        return Events(
            events.offsets, events.time, np.where(with_ends[self.group[events.channel]], events.end, events.time)
        )

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs.of(self.events, self.used, self._local() | self.crowded, self.timeline.grid, self.timeline.spans)

    @cached_property
    def serving(self) -> tuple[Times, Times]:
        """The spans in which a request is open or has just ended, and those in which one is close to its end."""
        (time, end, _), near = self.inputs.lasting, self.timeline.grid.gaps[-1]
        firsts = np.minimum(time, end - near), end - near
        serving, ending = (observed.union([np.column_stack([first, end + near])]) for first in firsts)
        return serving, ending

    @property
    def everything(self) -> int:
        return self.channels + len(self.families)

    def load(self, source: int) -> Load:
        """The events of an input channel, of the group `source - channels`, or of `everything`."""
        if source not in self._loads:
            chosen = self.used if source == self.everything else self.group == source - self.channels
            channels = np.array([source]) if source < self.channels else np.flatnonzero(chosen)
            time = np.sort(self.events.time[rows_of(self.events.offsets, channels)])
            self._loads[source] = Load.of(time, self.timeline.grid, self.timeline.spans)
        return self._loads[source]

    @cached_property
    def replies(self) -> Load:
        """The ends of all inputs that last, which show when the host is at work."""
        return Load.of(np.sort(self.inputs.lasting[1]), self.timeline.grid, self.timeline.spans)

    @cached_property
    def _loads(self) -> dict[int, Load]:
        return {}

    def pairs(self, rows: Integers, answered: Mask, entries_per_event: float) -> tuple[Pairs, Integers]:
        """The candidate causes of these output events, and the key of each entry. See `Inputs.pairs`."""
        outputs = self.timeline.outputs
        pairs = self.inputs.pairs(outputs, rows, answered, entries_per_event * len(rows))
        key = (outputs.events.channel[rows] * self.channels).take(pairs.row) + pairs.channel
        if len(self.barred):
            allowed = self.barred[np.minimum(np.searchsorted(self.barred, key), len(self.barred) - 1)] != key
            return pairs.only(allowed), key[allowed]
        return pairs, key

    @cached_property
    def barred(self) -> Integers:
        """The keys of each output with its own replies. A call to oneself is also a request that one serves."""
        numbers: dict[tuple[str, str, str], list[int]] = {}
        for number in np.flatnonzero(self.used).tolist():
            numbers.setdefault(self.host.inputs.channels[number][:3], []).append(number)
        keys = []
        for output, (service, remote, *_) in enumerate(self.host.outputs.channels):
            own = [(service, remote, REPLY)]
            if remote == self.host.address:
                own += [(service, remote, REQUEST), (service, EVERY_REMOTE, REQUEST)]
            keys += [output * self.channels + number for channel in own for number in numbers.get(channel, ())]
        return np.array(sorted(keys), np.int64)

    def hypotheses(
        self, outputs: Integers, among: Mask | None = None, weights: Floats | None = None
    ) -> list[Hypotheses]:
        """For each output, the pairs that this round tests, those that never fell within a window included."""
        tested = self.tested if among is None else self.tested & among
        weights = (priority(self.timeline.inputs.counts) if weights is None else weights) * tested
        output, channel = np.divmod(self.barred, max(self.channels, 1))
        size = len(self.host.outputs.channels)
        counts, totals = (each.sum() - np.bincount(output, each[channel], size)[outputs] for each in (tested, weights))
        return [Hypotheses(round(count), total) for count, total in zip(counts.tolist(), totals.tolist(), strict=True)]

    @cached_property
    def crowded(self) -> Mask:
        """The clients of a service that has many busy ones. Each has always just been answered, which says nothing."""
        busy = is_busy(self.events, self.timeline.grid, self.timeline.spans)
        return busy & (np.bincount(self.group, busy) >= MANY_PAIRS)[self.group]

    def _local(self) -> Mask:
        """The requests that mostly come from the host itself. What follows the reply to one is its caller's doing."""
        host, calls = self.host, self.timeline.outputs.events.counts.tolist()
        own = {
            c.service: count for c, count in zip(host.outputs.channels, calls, strict=True) if c.remote == host.address
        }
        if not own:
            return np.zeros(self.channels, bool)
        pooled = dict.fromkeys(own, 0)
        for (service, remote, role, _), count in zip(host.inputs.channels, self.events.counts.tolist(), strict=True):
            if service in own and (remote, role) == (EVERY_REMOTE, REQUEST):
                pooled[service] += count
        remotes = {service: (host.address, EVERY_REMOTE * (pooled[service] < 2 * own[service])) for service in own}
        return np.array(
            [c.role == REQUEST and c.remote in remotes.get(c.service, ()) for c in host.inputs.channels], bool
        )
