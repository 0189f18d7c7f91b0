"""From a trace to each host's channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctnor_cli.errors import log
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.addresses import is_machine
from ctnor_cli.trace.arrays import Integers, Mask, count_within, distinct, offsets_of, rows_of, sort_within
from ctnor_cli.trace.host import EVERY_REMOTE, REPLY, REQUEST, Channel, Host, Streams
from ctnor_cli.trace.selection import absent_hosts, chosen_hosts, selected
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace

TOO_SHORT_S = 10


@dataclass(frozen=True)
class _Side:
    """The links on which events count in one way (`OUTPUT`, `SERVED` or `REPLIED`), and for whom."""

    bit: int
    chosen: Mask  # for each event
    counts: Integers  # of chosen events, for each link
    host: Integers
    remote: Integers


def hosts(trace: Trace, settings: ChannelSettings, *, testable: bool = True) -> Sequence[Host]:
    """The hosts that `settings` choose, sorted by address.

    With `testable`, only those with an output and some input other than that output's own replies.
    """
    if 0 < len(absent := absent_hosts(trace, settings)) < len(settings.host):
        log.warning("--host %s matches no address in the trace", ", ".join(absent))
    trace = selected(trace, settings)
    outputs, served, replies = (_side(trace, bit) for bit in (OUTPUT, SERVED, REPLIED))
    calls, serves, hears = (_links_per_host(trace, side) for side in (outputs, served, replies))
    wanted = calls + serves + hears > 0
    if testable:
        # With one output, any replies on another link are a different input.
        own = np.bincount(outputs.host[(outputs.counts > 0) & (replies.counts > 0)], minlength=len(wanted))
        wanted = (calls > 0) & ((serves > 0) | (hears > own) | ((hears > 0) & (calls > 1)))
    wanted &= chosen_hosts(trace, settings)
    numbers = [number for number in np.flatnonzero(wanted).tolist() if is_machine(trace.addresses[number])]
    inputs = _streams(trace, numbers, [served, replies], pooled=settings.by == "service")
    return [
        Host(trace.addresses[number], received, sent, trace.views[trace.view[number]])
        for number, received, sent in zip(numbers, inputs, _streams(trace, numbers, [outputs], False), strict=True)
    ]


def _side(trace: Trace, bit: int) -> _Side:
    host, remote = trace.links[:, :2].T[:: -1 if bit == SERVED else 1]
    chosen = trace.seen & bit != 0
    time = trace.end if bit == REPLIED else trace.time
    views = trace.view[host]
    for view in np.unique(views).tolist():
        inside = observed.within(trace.views[view], time)
        chosen &= inside if len(trace.views) == 1 else inside | trace.per_event(views != view)
    return _Side(bit, chosen, count_within(trace.offsets, chosen), host, remote)


def _links_per_host(trace: Trace, side: _Side) -> Integers:
    return np.bincount(side.host[side.counts > 0], minlength=len(trace.addresses))


def _streams(trace: Trace, numbers: list[int], sides: list[_Side], pooled: bool) -> list[Streams]:
    """The channels of these hosts. All are built at once, so that very many small hosts stay cheap."""
    parts = []
    for side in sides:
        links = np.flatnonzero((side.counts > 0) & np.isin(side.host, numbers))
        remote = np.full(len(links), -1) if pooled and side.bit == SERVED else side.remote[links]
        parts.append((side.host[links], np.full(len(links), side.bit), trace.links[links, 2], remote, links))
    host, bit, service, remote, link = map(np.concatenate, zip(*parts, strict=True))
    examples, channel = distinct(host * 8 + bit, service, remote)
    order = np.argsort(channel, kind="stable")
    counts = np.concatenate([side.counts[part[-1]] for side, part in zip(sides, parts, strict=True)])
    starts = offsets_of(counts[order])
    time, end = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int64)
    for side in sides:
        mine = np.flatnonzero(bit[order] == side.bit)
        # A slice at a time bounds the memory for row numbers.
        for some in np.array_split(mine, 1 + starts[-1] // 250_000):
            rows, places = rows_of(trace.offsets, link[order[some]]), rows_of(starts, some)
            rows = rows[side.chosen[rows]]
            end[places] = trace.end[rows]
            time[places] = (trace.end if side.bit == REPLIED else trace.time)[rows]
    offsets = offsets_of(np.bincount(channel, counts, len(examples)))
    sort_within(offsets, time, end)

    remotes = (*trace.addresses, EVERY_REMOTE)
    # Many hosts have the same channels, and share the objects.
    kinds, kind = distinct(bit[examples], service[examples], remote[examples])
    keys = zip(*(column[examples[kinds]].tolist() for column in (service, remote, bit)), strict=True)
    made = [Channel(trace.services[s], remotes[r], REPLY if b == REPLIED else REQUEST) for s, r, b in keys]
    channels = [made[at] for at in kind.tolist()]
    streams = []
    firsts, stops = np.searchsorted(host[examples], numbers), np.searchsorted(host[examples], numbers, "right")
    for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
        its, bounds = slice(offsets[first], offsets[stop]), offsets[first : stop + 1] - offsets[first]
        streams.append(Streams(tuple(channels[first:stop]), bounds, time[its], end[its]))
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
