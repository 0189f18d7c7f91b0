"""From a trace to each host's channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.errors import log
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.addresses import address_order, is_machine
from ctnor_cli.trace.arrays import Column, Integers, Mask, count_within, distinct, offsets_of, rows_of, sort_within
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY, REQUEST, Channel, Host, Streams
from ctnor_cli.trace.selection import absent_hosts, chosen_hosts, selected
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.trace import OUTPUT, PUSHED, REPLIED, SERVED, Trace

TOO_SHORT_S = 10
_ROLES = {OUTPUT: REQUEST, SERVED: REQUEST, REPLIED: REPLY, PUSHED: PUSH}


@dataclass(frozen=True)
class _Owners:
    """The hosts behind a trace's addresses: a workload for its replicas, else the address itself."""

    names: tuple[str, ...]
    host: Integers  # of each address
    replica: Integers  # each address's place among those of its host

    @classmethod
    def of(cls, trace: Trace) -> "_Owners":
        count = len(trace.addresses)
        if not trace.workloads:
            return cls(trace.addresses, np.arange(count), np.zeros(count, np.int64))
        each = [trace.workloads.get(address, address) for address in trace.addresses]
        number = {name: at for at, name in enumerate(sorted(set(each), key=address_order))}
        host, replica = np.array([number[name] for name in each], np.int64), np.empty(count, np.int64)
        order = np.argsort(host, kind="stable")
        replica[order] = np.arange(count) - np.searchsorted(host[order], host[order])
        return cls(tuple(number), host, replica)


@dataclass(frozen=True)
class _Side:
    """The links on which events count in one way (a bit of `seen`), and for whom."""

    bit: int
    chosen: Mask  # for each event
    counts: Integers  # of chosen events, for each link
    host: Integers
    replica: Integers
    remote: Integers


def hosts(trace: Trace, settings: ChannelSettings, *, testable: bool = True) -> Sequence[Host]:
    """The hosts that `settings` choose, sorted by address.

    With `testable`, only those with an output and some input other than that output's own replies.
    """
    if 0 < len(absent := absent_hosts(trace, settings)) < len(settings.host):
        log.warning("--host %s matches no address in the trace", ", ".join(absent))
    trace = selected(trace, settings)
    owners = _Owners.of(trace)
    outputs, served, replies, pushed = sides = [_side(trace, owners, bit) for bit in _ROLES]
    calls, serves, hears, told = (np.bincount(s.host[s.counts > 0], minlength=len(owners.names)) for s in sides)
    wanted = calls + serves + hears + told > 0
    if testable:
        # With one output, any replies on another link are a different input.
        own = np.bincount(outputs.host[(outputs.counts > 0) & (replies.counts > 0)], minlength=len(wanted))
        wanted = (calls > 0) & ((serves + told > 0) | (hears > own) | ((hears > 0) & (calls > 1)))
    wanted &= np.bincount(owners.host, chosen_hosts(trace, settings), len(wanted)) > 0
    numbers = [number for number in np.flatnonzero(wanted).tolist() if is_machine(owners.names[number])]
    received = _streams(trace, owners, numbers, [served, replies, pushed], settings.by)
    sent = _streams(trace, owners, numbers, [outputs], "peer")
    return [_host(trace, owners, *parts) for parts in zip(numbers, received, sent, strict=True)]


def _host(trace: Trace, owners: _Owners, number: int, inputs: Streams, outputs: Streams) -> Host:
    name = owners.names[number]
    if not trace.workloads:
        return Host(name, inputs, outputs, trace.views[trace.view[number]])
    members = np.flatnonzero(owners.host == number)
    spans = observed.union(trace.views[view] for view in np.unique(trace.view[members]).tolist())
    return Host(name, inputs, outputs, spans, tuple(trace.addresses[member] for member in members.tolist()))


def _times(trace: Trace, bit: int) -> Integers:
    return {REPLIED: trace.end, SERVED: trace.arrival}.get(bit, trace.time)


def _side(trace: Trace, owners: _Owners, bit: int) -> _Side:
    client, server = trace.links[:, 0], trace.links[:, 1]
    address, remote = (server, client) if bit == SERVED else (client, server)
    chosen = trace.seen & bit != 0
    time = _times(trace, bit)
    views = trace.view[address]
    for view in np.unique(views).tolist():
        inside = observed.within(trace.views[view], time)
        chosen &= inside if len(trace.views) == 1 else inside | trace.per_event(views != view)
    counts = count_within(trace.offsets, chosen)
    return _Side(bit, chosen, counts, owners.host[address], owners.replica[address], owners.host[remote])


def _streams(trace: Trace, owners: _Owners, numbers: list[int], sides: list[_Side], by: str) -> list[Streams]:
    """The channels of these hosts. All are built at once, so that very many small hosts stay cheap."""
    parts = []
    for side in sides:
        links = np.flatnonzero((side.counts > 0) & np.isin(side.host, numbers))
        remote = np.full(len(links), -1) if by != "peer" and side.bit == SERVED else side.remote[links]
        keys = side.host[links], np.full(len(links), side.bit), trace.links[links, 2], remote
        parts.append((*keys, links, side.replica[links], side.counts[links]))
    host, bit, service, remote, link, replica, counts = map(np.concatenate, zip(*parts, strict=True))
    examples, channel = distinct(host * 16 + bit, service, remote)
    order = np.argsort(channel, kind="stable")
    starts = offsets_of(counts[order])
    time, event = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int32)
    for side in sides:
        mine = np.flatnonzero(bit[order] == side.bit)
        # A slice at a time bounds the memory for row numbers.
        for some in np.array_split(mine, 1 + starts[-1] // 250_000):
            rows, places = rows_of(trace.offsets, link[order[some]]), rows_of(starts, some)
            event[places] = rows = rows[side.chosen[rows]]
            time[places] = _times(trace, side.bit)[rows]
    end, port = trace.end[event], trace.port[event]
    np.maximum(end, time, out=end)
    # The links of one channel lie close together, so the low bits of their numbers tell them apart.
    connection = (np.repeat((link[order] << 16).astype(np.uint32), counts[order]) | port) * (port > 0)
    columns: list[Column] = [time, end, event, connection, np.repeat(replica[order].astype(np.int32), counts[order])]
    offsets, endpoint = offsets_of(np.bincount(channel, counts, len(examples))), np.zeros(len(examples), np.int64)
    if by == "endpoint":
        sizes = np.diff(offsets)
        label = trace.endpoint[event] * np.repeat(bit[examples] == SERVED, sizes)
        key = np.repeat(np.arange(len(examples)) << 16, sizes) | label
        by_key = np.argsort(key, kind="stable")
        found, firsts = np.unique(key[by_key], return_index=True)
        examples, endpoint, offsets = examples[found >> 16], found & 0xFFFF, np.append(firsts, len(key))
        columns = [column[by_key] for column in columns]
    sort_within(offsets, *columns)
    time, end, event, connection, replica = columns
    every = Streams((), offsets, time, end, replica, connection, trace.outcome[event], trace.opens[event], event)

    remotes = (*owners.names, EVERY_REMOTE)
    # Many hosts have the same channels, and share the objects.
    identity = service[examples], remote[examples], bit[examples], endpoint
    kinds, kind = distinct(*identity)
    made = [
        Channel(trace.services[s], remotes[r], _ROLES[b], trace.endpoints[e])
        for s, r, b, e in zip(*(column[kinds].tolist() for column in identity), strict=True)
    ]
    channels = [made[at] for at in kind.tolist()]
    streams = []
    firsts, stops = np.searchsorted(host[examples], numbers), np.searchsorted(host[examples], numbers, "right")
    for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
        its, bounds = slice(offsets[first], offsets[stop]), offsets[first : stop + 1] - offsets[first]
        streams.append(every.taken(its, tuple(channels[first:stop]), bounds))
    return streams


def why_nothing(trace: Trace, settings: ChannelSettings) -> str:
    """A sentence that says why `hosts` found none."""
    seconds = observed.duration(trace.spans)
    if not len(trace.spans):
        return (
            "There are no TCP, UDP or SCTP packets with usable times, and no events; `ctnor info` says what there is."
        )
    if settings.host and len(absent_hosts(trace, settings)) == len(settings.host):
        ranked = (trace.addresses[at] for at in np.argsort(-trace.involvement(), kind="stable")[:4])
        busiest = ", ".join([address for address in ranked if address != EVERY_REMOTE][:3])
        return f"--host {', '.join(settings.host)} matches no address in the trace; the busiest are {busiest}."
    if trace.one_direction:
        return "The capture holds one direction only, so no host is seen both receiving and sending; capture both."
    if not len(trace):
        return "There are no calls: no client opened a connection or sent any payload."
    if not len(selected(trace, settings)):
        return "--exclude leaves no events."
    if settings.host and hosts(trace, replace(settings, host=())):
        return "No host given with --host both receives and sends, but others do; `ctnor channels` lists them."
    reason = "No host both receives and sends: none has a call of its own and an input that could cause it."
    if seconds < TOO_SHORT_S:
        return f"The trace is too short ({seconds:.3g} s). {reason}"
    return f"{reason} If one machine has several addresses, join them with --same-host."
