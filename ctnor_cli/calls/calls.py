"""From the flows and bursts of captures to a trace of calls, or of packets."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ctnor_cli.calls import datagrams, tcp
from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.flows import QUIC_PORT, SENT_ANYTHING, SENT_PAYLOAD, SENT_SYN
from ctnor_cli.calls.protocols.http2 import mark_control
from ctnor_cli.calls.roles import TRANSPORTS, server_sides
from ctnor_cli.calls.scans import scanned_links
from ctnor_cli.calls.traffic import Traffic
from ctnor_cli.capture.packets import TCP, UDP
from ctnor_cli.errors import log
from ctnor_cli.trace.arrays import Column, Integers, count_within, offsets_of, rows_of
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace

DNS_PORTS = (53, 5353, 5355)


def events_of(traffic: Traffic, settings: ReadSettings) -> Trace:
    """A trace that is not yet `arranged` and has no spans."""
    each, server = np.arange(len(traffic.protocol)), server_sides(traffic, settings)
    numbers, service = np.unique(traffic.protocol << 16 | traffic.port[each, server], return_inverse=True)
    links = np.column_stack([traffic.address[each, 1 - server], traffic.address[each, server], service])
    # In the order of a trace's links, so that the events need not be moved again.
    flows = np.lexsort((service, links[:, 0] * len(traffic.addresses) + links[:, 1]))
    offsets, time, end, seen = _events(traffic, flows, server, settings.events == "packets")
    trace = Trace(
        addresses=traffic.addresses,
        services=tuple(f"{TRANSPORTS[number >> 16]}/{number & 0xFFFF}" for number in numbers.tolist()),
        links=links[flows],
        offsets=offsets,
        time=time,
        end=end,
        seen=seen,
        views=(),
        view=np.zeros(len(traffic.addresses), np.int64),
        events=settings.events,
        one_direction=_one_direction(traffic),
    )
    return _without_failures(trace, traffic, flows, server[flows])


def _events(
    traffic: Traffic, flows: Integers, server: Integers, every_packet: bool
) -> tuple[Integers, Integers, Integers, Column]:
    """Where the events of each of `flows` begin, and their `time`, `end` and `seen`."""
    # Pages that are never written to cost nothing, so room for the most that there could be is free.
    room, used = int(traffic.bursts.counts.sum()), 0
    time, end, seen = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.uint8)
    counts = [np.empty(0, np.int64)]
    unnumbered = (traffic.protocol != TCP) | every_packet
    doubled = cache(partial(_is_doubled, traffic, np.flatnonzero(unnumbered)))
    for share in traffic.bursts.shares(flows):
        bursts, offsets = _without_copies(*traffic.bursts.of(share), np.flatnonzero(unnumbered[share]), doubled)
        if every_packet:
            start = stop = bursts["time"]
            from_server = bursts["kind"] & SIDE == np.repeat(server[share], np.diff(offsets))
            counts_as = np.where(from_server, REPLIED, OUTPUT | SERVED)
        else:
            offsets, start, stop = _calls(traffic, share, server[share], bursts, offsets)
            counts_as = np.where(stop > start, OUTPUT | SERVED | REPLIED, OUTPUT | SERVED)
        rows, used = slice(used, used + len(start)), used + len(start)
        time[rows], end[rows], seen[rows] = start, stop, counts_as
        counts.append(np.diff(offsets))
    return offsets_of(np.concatenate(counts)), time[:used], end[:used], seen[:used]


def _copies(bursts: Column, offsets: Integers, flows: Integers, tally: Integers) -> Column:
    marks = np.zeros(len(bursts), np.uint8)
    datagrams.mark_copies(bursts, offsets, flows, marks, tally)
    return marks


def _is_doubled(traffic: Traffic, flows: Integers) -> bool:
    """Whether the capture may hold packets twice. It does not if those that can be told apart came once each."""
    tally = np.zeros(2, np.int64)
    for share in traffic.bursts.shares(flows):
        _copies(*traffic.bursts.of(share), np.arange(len(share)), tally)
    return bool(tally[0] <= 20 * tally[1])


def _without_copies(
    bursts: Column, offsets: Integers, flows: Integers, doubled: Callable[[], bool]
) -> tuple[Column, Integers]:
    marks = _copies(bursts, offsets, flows, np.zeros(2, np.int64))
    copy = marks != datagrams.ORIGINAL if (marks == datagrams.ALIKE).any() and doubled() else marks == datagrams.COPY
    return (bursts[~copy], offsets - offsets_of(count_within(offsets, copy))) if copy.any() else (bursts, offsets)


def _calls(
    traffic: Traffic, flows: Integers, server: Integers, bursts: Column, offsets: Integers
) -> tuple[Integers, Integers, Integers]:
    """Where the calls of each flow begin, and the calls' times and ends."""
    # A flow has no more calls than bursts, so its calls are first written where its bursts lie.
    time, end, counts = np.empty(len(bursts), np.int64), np.empty(len(bursts), np.int64), np.zeros(len(flows), np.int64)
    protocol, port = traffic.protocol[flows], traffic.port[flows]
    one_way = traffic.sent_bits[flows] >> server & (SENT_PAYLOAD | SENT_ANYTHING) == SENT_ANYTHING
    state = np.zeros(2, tcp.SENDER)
    mark_control(bursts, offsets)
    tcp.find_calls(bursts, offsets, np.flatnonzero(protocol == TCP), server, one_way, state, time, end, counts)
    quic = (protocol == UDP) & (port == QUIC_PORT).any(axis=1)
    tagged = (protocol == UDP) & np.isin(port, DNS_PORTS).any(axis=1)
    tags = np.zeros(datagrams.LOOK_BACK, np.int64)
    datagrams.find_calls(
        bursts, offsets, np.flatnonzero(protocol != TCP), server, quic, tagged, tags, time, end, counts
    )
    starts = offsets_of(counts)
    rows = np.repeat(offsets[:-1] - starts[:-1], counts) + np.arange(starts[-1])
    return starts, time[rows], end[rows]


def _one_direction(traffic: Traffic) -> bool:
    """Whether most TCP connections that carry payload lack even the other side's acknowledgments. Warns of many."""
    carrying = (traffic.protocol == TCP) & traffic.sent_by_either(SENT_PAYLOAD)
    halves = carrying & ~traffic.sent_by_both(SENT_ANYTHING)
    if 4 * halves.sum() <= carrying.sum() or traffic.bursts.counts[halves].sum() < 3:
        return False
    log.warning(
        "%d of %d TCP connections were captured in one direction only, so requests or replies are missing",
        halves.sum(),
        carrying.sum(),
    )
    return bool(2 * halves.sum() > carrying.sum())


def _without_failures(trace: Trace, traffic: Traffic, flows: Integers, server: Integers) -> Trace:
    """Leave out scans, and let a connection that was never accepted count for its client alone."""
    payload, alive = traffic.sent_by_either(SENT_PAYLOAD)[flows], traffic.sent(SENT_ANYTHING)[flows, server]
    refused = ~alive & ~payload & traffic.sent_by_either(SENT_SYN)[flows]
    trace.seen[rows_of(trace.offsets, np.flatnonzero(refused))] &= 0xFF ^ SERVED
    fruitless = np.where(traffic.protocol[flows] == UDP, ~alive & (np.diff(trace.offsets) <= 3), ~payload)
    scanned = scanned_links(trace, fruitless)
    return trace.only(trace.per_event(~scanned)) if scanned.any() else trace
