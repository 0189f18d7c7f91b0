"""From the flows and bursts of captures to a trace of calls, or of packets."""

from dataclasses import replace

import numpy as np

from ctnor_cli.capture.packets import TCP, UDP
from ctnor_cli.errors import log
from ctnor_cli.events import datagrams, tcp
from ctnor_cli.events.arrays import Integers, count_within, offsets_of, rows_of
from ctnor_cli.events.flows import QUIC_PORT, SENT_ANYTHING, SENT_PAYLOAD, SENT_SYN, SIDE
from ctnor_cli.events.roles import TRANSPORTS, sent, server_sides
from ctnor_cli.events.scans import scanned_links
from ctnor_cli.events.settings import ReadSettings
from ctnor_cli.events.trace import OUTPUT, REPLIED, SERVED, Trace
from ctnor_cli.events.traffic import Traffic

DNS_PORTS = (53, 5353, 5355)


def events_of(traffic: Traffic, settings: ReadSettings) -> Trace:
    """A trace that is not yet `arranged` and has no spans."""
    flows, server = np.arange(len(traffic.sent)), server_sides(traffic, settings)
    port = traffic.port[flows, server]
    numbers, service = np.unique(traffic.protocol << 16 | port, return_inverse=True)
    links = np.column_stack([traffic.address[flows, 1 - server], traffic.address[flows, server], service])
    every_packet = settings.events == "packets"
    traffic = _without_copies(traffic, np.flatnonzero((traffic.protocol != TCP) | every_packet))
    if every_packet:
        offsets, time = traffic.offsets, traffic.bursts["time"][traffic.order]
        from_server = traffic.bursts["kind"][traffic.order] & SIDE == np.repeat(
            server.astype(np.uint8), np.diff(offsets)
        )
        end, seen = time.copy(), np.where(from_server, np.uint8(REPLIED), np.uint8(OUTPUT | SERVED))
    else:
        flows, offsets, time, end = _calls(traffic, server, port)
        seen = np.where(end > time, np.uint8(OUTPUT | SERVED | REPLIED), np.uint8(OUTPUT | SERVED))
    services = tuple(f"{TRANSPORTS[number >> 16]}/{number & 0xFFFF}" for number in numbers.tolist())
    trace = Trace(
        *(traffic.addresses, services, links[flows], offsets, time, end, seen),
        *((), np.zeros(len(traffic.addresses), np.int64)),
        events=settings.events,
        one_direction=_one_direction(traffic),
    )
    return _without_failures(trace, traffic, flows, server[flows])


def _without_copies(traffic: Traffic, flows: Integers) -> Traffic:
    marks, tally = np.zeros(len(traffic.order), np.uint8), np.zeros(2, np.int64)
    datagrams.mark_copies(traffic.bursts, traffic.order, traffic.offsets, flows, marks, tally)
    # Where the datagrams that can be told apart came once each, those that are alike were really sent twice.
    kept = marks != datagrams.COPY if tally[0] > 20 * tally[1] else marks == datagrams.ORIGINAL
    if kept.all():
        return traffic
    log.debug("%d packets were second copies", len(kept) - kept.sum())
    dropped = offsets_of(count_within(traffic.offsets, ~kept))
    return replace(traffic, order=traffic.order[kept], offsets=traffic.offsets - dropped)


def _calls(traffic: Traffic, server: Integers, port: Integers) -> tuple[Integers, Integers, Integers, Integers]:
    """The flows in the order taken, where the calls of each begin, and the calls' times and ends."""
    # Pages that are never written to cost nothing, so room for the most that there could be is free.
    time, end = np.empty(len(traffic.order), np.int64), np.empty(len(traffic.order), np.int64)
    connections, others = np.flatnonzero(traffic.protocol == TCP), np.flatnonzero(traffic.protocol != TCP)
    offsets = np.zeros(len(server) + 1, np.int64)
    grouped = traffic.bursts, traffic.order, traffic.offsets
    each = np.arange(len(server))
    one_way = ~sent(traffic, SENT_PAYLOAD)[each, server] & sent(traffic, SENT_ANYTHING)[each, server]
    state = np.zeros((2, tcp.STATE_FIELDS), np.int64)
    tcp.find_calls(*grouped, connections, server, one_way, state, time, end, offsets)
    is_udp = traffic.protocol == UDP
    quic, tagged = is_udp & (traffic.port == QUIC_PORT).any(axis=1), is_udp & np.isin(port, DNS_PORTS)
    tags = np.zeros(datagrams.LOOK_BACK, np.int64)
    datagrams.find_calls(*grouped, others, server, quic, tagged, tags, time, end, offsets[len(connections) :])
    return np.concatenate([connections, others]), offsets, time[: offsets[-1]], end[: offsets[-1]]


def _one_direction(traffic: Traffic) -> bool:
    """Whether most TCP connections that carry payload lack even the other side's acknowledgments."""
    carrying = (traffic.protocol == TCP) & sent(traffic, SENT_PAYLOAD).any(axis=1)
    halves = int((carrying & ~sent(traffic, SENT_ANYTHING).all(axis=1)).sum())
    if 4 * halves <= carrying.sum() or np.diff(traffic.offsets)[carrying].sum() < 3:
        return False
    log.warning(
        "%d of %d TCP connections were captured in one direction only, so requests or replies are missing",
        *(halves, carrying.sum()),
    )
    return bool(2 * halves > carrying.sum())


def _without_failures(trace: Trace, traffic: Traffic, flows: Integers, server: Integers) -> Trace:
    """Leave out scans, and let a connection that was never accepted count for its client alone."""
    payload, alive = sent(traffic, SENT_PAYLOAD)[flows], sent(traffic, SENT_ANYTHING)[flows, server]
    is_udp, counts = traffic.protocol[flows] == UDP, np.diff(trace.offsets)
    refused = ~alive & ~payload.any(axis=1) & sent(traffic, SENT_SYN)[flows].any(axis=1)
    trace.seen[rows_of(trace.offsets, np.flatnonzero(refused))] &= 0xFF ^ SERVED
    fruitless = np.where(is_udp, ~alive & (counts <= 3), ~payload.any(axis=1))
    scanned = scanned_links(trace, fruitless)
    return trace.only(trace.per_event(~scanned)) if scanned.any() else trace
